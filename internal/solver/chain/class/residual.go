package class

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/solver/strip"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/ulimit/room"
	"github.com/kronmask/kronmask/parallel"
)

// equations is M·x = b or its transpose.
type equations struct {
	*lu.Matrix
	strips     []strip.Strip // of N or Nᵀ. A residual needs them for N.
	transposed bool
	pool       *parallel.Pool
}

func (s *Solver) equations(r Request) *equations {
	return &equations{Matrix: s.m, transposed: r.Transposed, pool: r.Pool}
}

// checkable returns equations that are ready for residuals.
func (s *Solver) checkable(ctx context.Context, r Request) (e *equations, err error) {
	if e = s.equations(r); !r.Transposed {
		e.strips, err = s.stripsFor(ctx, r)
	}
	return e, err
}

func (s *Solver) stripsFor(ctx context.Context, r Request) ([]strip.Strip, error) {
	slot := &s.strips
	if r.Transposed {
		slot = &s.transposedStrips
	}
	strips, err := once(&s.mu, slot, func() (*[]strip.Strip, error) {
		if err := room.For(stripBytes(s.m), jobOn("solving for", s.m)); err != nil {
			return nil, err
		}
		strips, err := strip.New(ctx, r.Pool, &s.m.Out, r.Transposed, strip.Length(s.m.Len()))
		return &strips, err
	})
	if err != nil {
		return nil, err
	}
	return *strips, nil
}

// residual sets r, which may be b, to an enclosure of b − M·x for the exact M. Midpoints or radii
// that b lacks are 0.
func (e *equations) residual(ctx context.Context, r, b ball.Vector, x []float64) error {
	gamma := rounding.Gamma(2*e.Len() + 2)
	ofFlow, ofResult := e.Rounding*(1+2*gamma)+2*gamma*gamma, rounding.Unit+2*gamma*gamma
	finish := func(i int, sum exactDot) {
		sum = sum.plus(rounding.TwoProduct(e.Exit[i], -x[i]))
		rad := ofFlow*sum.size + lu.ExitRounding*e.Exit[i]*math.Abs(x[i]) + rounding.Underflow/16
		if b.Mid != nil {
			sum = sum.plus(b.Mid[i], 0)
		}
		if b.Rad != nil {
			rad += b.Rad[i]
		}
		r.Mid[i] = sum.high + sum.low
		r.Rad[i] = rad + ofResult*math.Abs(r.Mid[i])
	}
	if e.transposed {
		ofFlow += rounding.Gamma(2)
		return e.sumDifferences(ctx, x, finish)
	}
	return e.sumFlows(ctx, x, finish)
}

// sumFlows finds each state's inflow less its outflow within the class, move by move, with exact
// products. What remains is the rounding of the stored probabilities.
func (e *equations) sumFlows(ctx context.Context, x []float64, finish func(state int, sum exactDot)) error {
	scratch := make([][]exactDot, e.pool.Size())
	return e.pool.Run(ctx, len(e.strips), func(worker, k int) error {
		s := &e.strips[k]
		scratch[worker] = append(scratch[worker][:0], make([]exactDot, s.Hi-s.Lo)...)
		addExactly(s, scratch[worker], x)
		for k, sum := range scratch[worker] {
			_, outflow := e.Out.Of(s.Lo + k)
			for _, p := range outflow {
				sum = sum.plus(rounding.TwoProduct(p, -x[s.Lo+k]))
			}
			finish(s.Lo+k, sum)
		}
		return nil
	})
}

// sumDifferences finds Σᵢ N[i,j]·(x[i] − x[j]) for each state j, with two roundings in each term.
// The rounding of a probability then counts against a difference of totals, and not against a total.
func (e *equations) sumDifferences(ctx context.Context, x []float64, finish func(state int, sum exactDot)) error {
	return divide.Ranges(ctx, e.pool, e.Len(), divide.Entries/4, func(lo, hi int) {
		for j := lo; j < hi; j++ {
			var sum exactDot
			to, prob := e.Out.Of(j)
			for k, i := range to {
				sum = sum.plus(float64(prob[k]*(x[i]-x[j])), 0)
			}
			finish(j, sum)
		}
	})
}

// addExactly adds the strip's rows of N·x to sums.
func addExactly(s *strip.Strip, sums []exactDot, x []float64) {
	for _, t := range []*strip.Triangle{&s.Lower, &s.Upper} {
		for i := range sums {
			if p := t.Adjacent[i]; p != 0 {
				sums[i] = sums[i].plus(rounding.TwoProduct(p, x[s.Lo+i+t.Side]))
			}
			for k := t.Start[i]; k < t.Start[i+1]; k++ {
				sums[i] = sums[i].plus(rounding.TwoProduct(t.Value[k], x[s.Lo+int(t.Column[k])]))
			}
		}
	}
	for k, i := range s.Row {
		sums[i] = sums[i].plus(rounding.TwoProduct(s.Value[k], x[s.Column[k]]))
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

// residualBound returns ρ ≥ |b − M·x| for the exact b and M, so that x errs by at most
// M⁻¹ρ, with its sum and the fraction of that which is not b's own error. r is the residual.
func residualBound(pool *parallel.Pool, b, r ball.Vector) (rho []float64, total, own float64) {
	rho = kernel.Floats(len(r.Mid))
	own = divide.Fold(pool, len(rho), func(lo, hi int) (own float64) {
		for i := lo; i < hi; i++ {
			rho[i] = math.Abs(r.Mid[i]) + r.Rad[i] + rounding.Underflow
			own += rho[i]
			rho[i] += b.Rad[i]
		}
		return own
	}, kernel.Add.Scalar)
	total = solver.NormBy(pool, rho, false)
	return rho, total, min(own/total, 1)
}

// boundFactor returns κ such that κ·z ≥ M⁻¹ρ, or +Inf, given the residual −M·z of any z.
// That follows from κ·M·z ≥ ρ, because M⁻¹ ≥ 0.
func boundFactor(pool *parallel.Pool, rho []float64, residual ball.Vector) float64 {
	return (1 + 8*rounding.Unit) * divide.Fold(pool, len(rho), func(lo, hi int) (kappa float64) {
		for i := lo; i < hi; i++ {
			have := -residual.Mid[i] - residual.Rad[i]
			if !(have > 0) {
				return math.Inf(1)
			}
			kappa = max(kappa, rho[i]/have)
		}
		return kappa
	}, math.Max)
}
