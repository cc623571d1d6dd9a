package class

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/double"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// residualStates is the number of states whose residuals a worker finds at a time.
const residualStates = 1 << 12

// equations is M·x = b or its transpose.
type equations struct {
	*lu.Matrix
	transposed bool
	pool       *parallel.Pool

	// stored takes the probabilities as they are stored to be the exact ones. It is only for visits.
	stored bool

	// jumps, if not 0, is about how many times a residual is magnified in the error. An iteration knows it.
	jumps float64

	// poisson makes them Mᵀ·h + g = b, where h is 0 at the anchor and a solution holds g there.
	poisson bool
	anchor  int
}

func (s *Solver) equations(r Request) *equations {
	return &equations{Matrix: s.m, transposed: r.Transposed, pool: r.Pool}
}

// residual is an enclosure of b − M·x.
type residual struct {
	double.Vector
	Rad []float64
}

func (e *equations) newResidual() residual {
	r := residual{Vector: double.Vector{High: kernel.Floats(e.Len())}, Rad: kernel.Floats(e.Len())}
	if !e.transposed {
		r.Low = kernel.Floats(e.Len())
	}
	return r
}

// findResidual sets r for the exact M.
func (e *equations) findResidual(ctx context.Context, r residual, b []float64, x double.Vector) error {
	if !e.transposed {
		return e.sumFlows(ctx, r, b, x)
	}
	var gain exactDot
	if e.poisson {
		high, low := x.At(e.anchor)
		gain = exactDot{high: -high, low: -low}
		x.Set(e.anchor, 0, 0)
		defer x.Set(e.anchor, high, low)
	}
	return e.sumDifferences(ctx, r, b, x, gain)
}

// sumFlows finds each state's inflow less its outflow, move by move, with exact products. What
// remains is the rounding of the stored probabilities.
func (e *equations) sumFlows(ctx context.Context, r residual, b []float64, x double.Vector) error {
	in, err := e.In(ctx, e.pool)
	if err != nil {
		return err
	}
	ofMoves, ofExit := e.Rounding, lu.ExitRounding
	if e.stored {
		ofMoves, ofExit = 0, 0
	}
	return divide.Ranges(ctx, e.pool, e.Len(), residualStates, func(lo, hi int) {
		for j := lo; j < hi; j++ {
			fetch(in, j, x)
			var sum exactDot
			from, inward := in.Of(j)
			for k, i := range from {
				high, low := x.At(int(i))
				sum = sum.plus(double.Times(inward[k], high, low))
			}
			high, low := x.At(j)
			_, outward := e.Out.Of(j)
			for _, p := range outward {
				sum = sum.plus(double.Times(-p, high, low))
			}
			sum = sum.plus(double.Times(-e.Exit[j], high, low))
			flow := sum.size
			sum = sum.plus(b[j], 0)
			r.Set(j, sum.high, sum.low)
			gamma := rounding.Gamma(len(inward) + len(outward) + 8)
			data := ofMoves*flow + ofExit*e.Exit[j]*math.Abs(high)
			r.Rad[j] = data*(1+2*gamma) + 2*gamma*gamma*sum.size + rounding.Underflow/16
		}
	})
}

// sumDifferences finds Σᵢ N[i,j]·(x[i] − x[j]) for each state j, and adds a shift. The rounding of a
// probability then counts against a difference of totals, and not against a total.
func (e *equations) sumDifferences(
	ctx context.Context, r residual, b []float64, x double.Vector, shift exactDot,
) error {
	return divide.Ranges(ctx, e.pool, e.Len(), residualStates, func(lo, hi int) {
		for j := lo; j < hi; j++ {
			fetch(&e.Out, j, x)
			var sum exactDot
			high, low := x.At(j)
			to, prob := e.Out.Of(j)
			for k, i := range to {
				sum = sum.plus(float64(prob[k]*(x.High[i]-high)), 0)
			}
			for k := 0; k < len(to) && x.Low != nil; k++ {
				sum = sum.plus(float64(prob[k]*(x.Low[to[k]]-low)), 0)
			}
			sum = sum.plus(float64(-e.Exit[j]*(high+low)), 0)
			flow := sum.size
			sum = sum.plus(b[j], 0).plus(shift.high, shift.low)
			r.High[j] = sum.high + sum.low
			gamma := rounding.Gamma(2*len(to) + 8)
			terms := (e.Rounding+2*rounding.Unit)*flow + lu.ExitRounding*e.Exit[j]*math.Abs(high)
			r.Rad[j] = terms*(1+2*gamma) + gamma*gamma*sum.size + rounding.Unit*math.Abs(r.High[j]) + rounding.Underflow/16
		}
	})
}

func fetch(moves *compact.Lists, j int, x double.Vector) {
	compact.Fetch(moves, j, x.High)
	if x.Low != nil {
		compact.Fetch(moves, j, x.Low)
	}
}

// exactDot is a sum of products as if in twice the precision: Dot2 of Ogita, Rump and
// Oishi (2005).
type exactDot struct {
	high, low float64
	size      float64 // the sum of their magnitudes
}

// plus adds a product and its rounding error. It is just small enough to inline.
func (s exactDot) plus(product, low float64) exactDot {
	total, rest := rounding.TwoSum(s.high, product)
	return exactDot{total, s.low + (rest + low), s.size + math.Abs(product)}
}

// most returns a bound on the magnitude of entry j.
func (r residual) most(j int) float64 {
	return math.Abs(r.High[j])*(1+2*rounding.Unit) + r.Rad[j] + rounding.Underflow
}

// measure returns the norm of what can be told from 0 in r, and that of a residual which is all rounding.
func (r residual) measure(pool *parallel.Pool, each bool, weight func(j int) float64) (size, noise float64) {
	type sums struct{ most, all, rad float64 }
	s := divide.Fold(pool, len(r.High), func(lo, hi int) (s sums) {
		for j := lo; j < hi; j++ {
			w := weight(j)
			excess := w * max(math.Abs(r.High[j])-r.Rad[j]/2, 0)
			s.most = max(s.most, excess)
			s.all += excess
			s.rad += w * r.Rad[j]
		}
		return s
	}, func(a, b sums) sums { return sums{max(a.most, b.most), a.all + b.all, a.rad + b.rad} })
	if each {
		return s.most, s.rad / float64(len(r.High)) / noiseMargin
	}
	return s.all, s.rad / noiseMargin
}

// noiseMargin is how far below the mean rounding a residual is worth taking.
const noiseMargin = 16

// bound returns ρ ≥ |b − M·x| for the exact b and M, so that x errs by at most M⁻¹ρ, with the
// fraction of its sum that is not b's own error.
func (r residual) bound(pool *parallel.Pool, inherited []float64) (rho []float64, own float64) {
	rho = kernel.Floats(len(r.High))
	own = divide.Fold(pool, len(rho), func(lo, hi int) (own float64) {
		for j := lo; j < hi; j++ {
			rho[j] = r.most(j)
			own += rho[j]
			rho[j] += inherited[j]
		}
		return own
	}, kernel.Add.Scalar)
	return rho, min(own/solver.NormBy(pool, rho, false), 1)
}

// factor returns κ such that κ·z ≥ M⁻¹ρ, or +Inf, if r is the residual of any z for the right side c.
// That follows from κ·M·z ≥ ρ, because M⁻¹ ≥ 0.
func (r residual) factor(pool *parallel.Pool, rho, c []float64) float64 {
	return (1 + 8*rounding.Unit) * divide.Fold(pool, len(rho), func(lo, hi int) (kappa float64) {
		for j := lo; j < hi; j++ {
			have := c[j] - (math.Abs(r.High[j])+r.Rad[j])*(1+8*rounding.Unit)
			if !(have > 0) {
				return math.Inf(1)
			}
			kappa = max(kappa, rho[j]/have)
		}
		return kappa
	}, math.Max)
}
