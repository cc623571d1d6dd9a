package class

import (
	"context"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/double"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/work/divide"
)

// approximation is a way to solve the equations that proves nothing.
type approximation interface {
	// solve returns about M⁻¹b. It aims at a residual of norm target, and reports whether it may get
	// further if it is run again on the residual.
	solve(ctx context.Context, b double.Vector, target float64, n norm) (x double.Vector, more bool, err error)

	// weights returns how much the residual of a total counts in each state, at most 1. Nil is 1 for all.
	weights() []float64
}

// norm says how a residual is measured. It is the 1-norm by default.
type norm struct {
	each     bool // the maximum norm
	weighted bool // by the weights of the approximation
}

const (
	// maxRefinements limits the rounds of refinement. Each gains several digits.
	maxRefinements = 12

	// A right side is even if its least entry is at least evenRatio times its greatest.
	evenRatio = 1.0 / 16
)

// refinement is iterative refinement, x ← x + M̃⁻¹(b − M·x) for an approximation M̃. The sum x is not
// rounded, since a rounding of x leaves a residual that is far above what one of the probabilities does.
type refinement struct {
	*equations
	approximation
	b    []float64
	norm norm

	x           double.Vector
	r           residual // of x, once there is one
	size, noise float64  // as r.measure has them
	limited     bool     // no more can be gained
}

func newRefinement(e *equations, a approximation, b []float64, n norm) *refinement {
	return &refinement{equations: e, approximation: a, b: b, norm: n, size: solver.NormBy(e.pool, b, n.each)}
}

// weight returns a function for that of each state in the norm.
func (r *refinement) weight() func(j int) float64 {
	if !r.norm.weighted || r.weights() == nil {
		return func(int) float64 { return 1 }
	}
	weights := r.weights()
	return func(j int) float64 { return weights[j] }
}

// refine solves by an approximation until the residual proves the tolerance.
// Its first aim is a residual of aim·‖b‖.
func refine(
	ctx context.Context, e *equations, a approximation, b ball.Vector, aim, tol float64,
	method solver.Method, best *Result,
) error {
	least, even := 0.0, false
	if e.transposed {
		least = divide.Fold(e.pool, e.Len(), func(lo, hi int) float64 { return floats.Min(b.Mid[lo:hi]) }, math.Min)
		even = least >= max(evenRatio*solver.NormBy(e.pool, b.Mid, true), rounding.Clear)
	}
	// The residual of totals must be small in every state to prove them by itself, and else only on average.
	each := e.transposed && (e.jumps == 0 || even && 4*e.Rounding*math.Sqrt(e.jumps) < tol)
	r := newRefinement(e, a, b.Mid, norm{each: each, weighted: e.transposed && !each})
	target := aim * r.size
	switch {
	case even && each:
		target = min(3*aim, tol) * least
	case r.norm.weighted:
		target /= 2
	}
	for before := math.Inf(1); ; {
		if err := r.reach(ctx, target); err != nil {
			return err
		}
		best.estimate = r.x.High
		if e.jumps > 0 && !e.transposed && !r.limited { // so that one bound is likely to do
			needed := tol * solver.NormBy(e.pool, r.x.High, false) / e.jumps / 16
			if err := r.reach(ctx, needed); err != nil {
				return err
			}
		}
		var z []float64
		var own float64
		var err error
		if even {
			z, own = r.boundByItself(b.Rad, tol)
		}
		if z == nil {
			z, own, err = r.bound(ctx, b.Rad, tol)
		}
		if z == nil {
			return err
		}
		if own <= tol || r.limited || own > before/2 {
			return r.finish(ctx, z, own, tol, method, best)
		}
		target, before = r.size*tol/own/4, own
	}
}

// finish offers x, given a bound z on its error and the relative size of that.
func (r *refinement) finish(
	ctx context.Context, z []float64, own, tol float64, method solver.Method, best *Result,
) error {
	x := ball.Vector{Mid: r.x.High, Rad: z}
	if r.x.Low != nil {
		divide.Pass(r.pool, r.Len(), func(lo, hi int) {
			for j := lo; j < hi; j++ {
				z[j] += math.Abs(r.x.Low[j])
			}
		})
	}
	if r.stored {
		added, err := r.allowForRounding(ctx, x, tol-own)
		if err != nil {
			return err
		}
		own += added
	}
	keepSign(r.pool, x, r.b)
	best.improve(x, own, method)
	return nil
}

// reach corrects x until the norm of its residual is within target, or as close
// as rounding and the approximation allow.
func (r *refinement) reach(ctx context.Context, target float64) error {
	for round := range maxRefinements {
		if r.x.High != nil && r.size <= max(target, r.noise, rounding.Clear) {
			r.limited = r.size <= max(r.noise, rounding.Clear)
			return nil
		}
		before := r.size
		aim := max(target, r.noise/2)
		if round > 0 { // a narrow miss would cost another round
			aim /= 2
		}
		more, err := r.correct(ctx, aim)
		if err != nil {
			return err
		}
		// The first step is far greater than b, and so may be its residual.
		if gained := round == 0 || r.size < before/2; !(r.size <= target) && (!more || !gained) {
			break
		}
	}
	r.limited = true
	return nil
}

// correct takes one step, and finds the new residual.
func (r *refinement) correct(ctx context.Context, target float64) (more bool, err error) {
	rest := r.r.Vector
	if r.x.High == nil {
		rest = double.Vector{High: r.b}
	}
	step, more, err := r.solve(ctx, rest, target, r.norm)
	if err != nil {
		return false, err
	}
	r.add(step)
	err = r.findResidual(ctx, r.r, r.b, r.x)
	r.size, r.noise = r.r.measure(r.pool, r.norm.each, r.weight())
	return more, err
}

func (r *refinement) add(step double.Vector) {
	if r.x.High == nil {
		r.x, r.r = step, r.newResidual()
		return
	}
	if r.x.Low == nil {
		r.x.Low = kernel.Floats(r.Len())
	}
	divide.Pass(r.pool, r.Len(), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			high, low := step.At(j)
			r.x.Add(j, high, low)
			r.x.Set(j, r.x.High[j], r.x.Low[j])
		}
	})
}
