package class

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/double"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/work/divide"
)

const (
	// maxSharpenings limits the aims that a gain is solved to. The first is set before its size is known.
	maxSharpenings = 3

	// The mean of a residual is sought to at most leastMean of its greatest entry.
	leastMean = 1e-9
)

// Closed finds long-run averages in a closed class, with no stationary vector π. For any h and g, the
// average of a flow w is g + πᵀr, where r = w − g − Mᵀh. So it solves Poisson's equation, r = 0.
// Totals take fewer cycles to prove than visits do, and lose fewer digits to the rounding of the probabilities.
//
// In a solution, the entry of an anchor holds g, and h is 0 there.
type Closed struct {
	*Solver // of the class with an exit from the anchor
	anchor  int
}

// NewClosed returns a solver for a class whose matrix has no exits.
func NewClosed(ctx context.Context, m *lu.Matrix, settings Settings) (*Closed, error) {
	anchor := likelyState(m)
	s, err := prepare(ctx, grounded(m, anchor), settings, lu.Bytes(m.Len(), m.Moves()/2))
	return &Closed{s, anchor}, err
}

// Gain returns the long-run average of a flow, as the one entry of a result. Its radius is infinite
// if nothing is proved.
func (c *Closed) Gain(ctx context.Context, flow ball.Vector, r Request) (Result, error) {
	r.Transposed = true
	best := Result{Vector: ball.Vector{Mid: []float64{0}, Rad: []float64{math.Inf(1)}}, Method: solver.Iterative}
	if c.eliminated() == nil {
		it := &iteration{Solver: c.Solver, Request: r, best: &best, anchor: c.anchor}
		if err := it.start(ctx, nil); err != nil {
			return best, err
		}
		if err := c.enclose(ctx, it, flow, r, &best); err != nil || !it.stalled {
			return best, err
		}
	}
	f, err := c.factorWithin(ctx, r.Pool, refineWork)
	if f == nil {
		return best, err
	}
	best.Method = solver.Direct
	return best, c.enclose(ctx, &renewal{substitution: substitution{f, r}, anchor: c.anchor}, flow, r, &best)
}

// enclose solves Poisson's equation by an approximation until the gain has its tolerance.
func (c *Closed) enclose(ctx context.Context, a approximation, flow ball.Vector, r Request, best *Result) error {
	e := c.equations(r)
	e.poisson, e.anchor = true, c.anchor
	h := newRefinement(e, a, flow.Mid, norm{each: true, weighted: true})
	allowed := r.Tol * solver.NormBy(r.Pool, flow.Mid, false) / float64(e.Len())
	for range maxSharpenings {
		if err := h.reach(ctx, allowed/4); err != nil {
			return err
		}
		gain := h.gain()
		allowed = r.Tol * math.Abs(gain.Mid)
		if h.size > allowed/3 && !h.limited {
			continue
		}
		rho, _ := h.r.bound(r.Pool, flow.Rad)
		rad, err := meanBound(ctx, e, a, rho, allowed)
		gain.Rad += rad
		if rounding.Finite(gain.MaxAbs()) {
			best.Set(0, ball.Tighter(best.At(0), gain))
		}
		return err
	}
	return nil
}

// gain returns the g of a solution of Poisson's equation.
func (r *refinement) gain() ball.Ball {
	high, low := r.x.At(r.anchor)
	return ball.Ball{Mid: high, Rad: math.Abs(low)}
}

// meanBound returns a bound on πᵀρ. That is the greatest entry of ρ, if it is within what is allowed. But
// the rounding of the probabilities may leave far more in a few rare states, and then the average of ρ is
// found as any other.
func meanBound(ctx context.Context, e *equations, a approximation, rho []float64, allowed float64) (float64, error) {
	most := solver.NormBy(e.pool, rho, true)
	if most <= allowed || !rounding.Finite(most) {
		return most, nil
	}
	// With a padding δ, πᵀρ = g + πᵀ(r − δ) for the g and the residual r of ρ + δ.
	z := newRefinement(e, a, kernel.Floats(e.Len()), norm{each: true, weighted: true})
	weight, delta := z.weight(), max(allowed/8, leastMean*most)
	divide.Pass(e.pool, e.Len(), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			z.b[j] = rho[j] + delta/weight(j)
		}
	})
	if err := z.reach(ctx, delta); err != nil {
		return most, err
	}
	rest := divide.Fold(e.pool, e.Len(), func(lo, hi int) (rest float64) {
		for j := lo; j < hi; j++ {
			rest = max(rest, z.r.most(j)-(z.b[j]-rho[j])*(1-2*rounding.Unit))
		}
		return rest
	}, math.Max)
	if mean := (z.gain().MaxAbs() + rest) * (1 + 4*rounding.Unit); mean < most {
		return mean, nil
	}
	return most, nil
}

// renewal solves Poisson's equation with the factors of the class that has an exit from the anchor. The gain is
// a total from there over the steps from there, and h is the total of w − g.
type renewal struct {
	substitution
	anchor int
	steps  double.Vector
}

func (a *renewal) solve(
	ctx context.Context, b double.Vector, _ float64, _ norm,
) (x double.Vector, more bool, err error) {
	if a.steps.High == nil {
		ones := kernel.Floats(len(b.High))
		kernel.Fill(ones, 1)
		if a.steps, _, err = a.substitution.solve(ctx, double.Vector{High: ones}, 0, norm{}); err != nil {
			return x, false, err
		}
	}
	x, more, err = a.substitution.solve(ctx, b, 0, norm{})
	gain := x.High[a.anchor] / a.steps.High[a.anchor]
	kernel.Axpy(-gain, a.steps.High, x.High)
	x.High[a.anchor] = gain
	return x, more, err
}
