package process

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/krylov"
)

// usualProducts is about how many Poisson takes.
const usualProducts = 150

// Poisson finds a Gain. Whatever h is, the long-run average of a flow lies between the least and the
// greatest entry of flow + Q·h (Odoni, 1969). With one closed class, that is constant if h solves
// Poisson's equation, −Q·h + g = flow, in which a multiple of h[0] stands for g. The solve is by a
// Krylov method under symmetric Gauss–Seidel. It needs no stationary vector, and no search.
type Poisson struct{}

// Serves reports whether the method can answer q.
func (Poisson) Serves(q *Query) bool {
	_, hasRows := q.Op.(*byRows)
	return q.Goal == Gain && hasRows && q.Iterates()
}

// Cost predicts a solve.
func (Poisson) Cost(_ context.Context, q *Query) (solver.Plan, error) {
	plan := solver.Plan{Method: q.Family, Rounds: usualProducts, Work: usualProducts * q.ProductWork}
	plan.Memory = q.Bytes(implicitVectors)
	return plan, q.Fit(plan.Memory, "a solve on")
}

// Run answers q.
func (m Poisson) Run(ctx context.Context, q *Query) (*solver.Solution, error) {
	if _, err := m.Cost(ctx, q); err != nil {
		return nil, err
	}
	flow, err := q.flow()
	if err != nil {
		return nil, err
	}
	s, err := q.newPoissonSystem(ctx, flow)
	if err != nil {
		return nil, err
	}
	gain := ball.Ball{Rad: math.Inf(1)}
	size := solver.NormBy(q.Pool(), flow.Mid, false) / float64(q.Len())
	err = solver.Sharpen(q.want.Tol/4, func(tol float64) (solver.Attempt, error) {
		found, err := s.improve(ctx, tol*size)
		if err != nil {
			return solver.Attempt{}, err
		}
		gain = ball.Tighter(gain, found)
		return solver.Attempt{Excess: excess(gain, q.want.Tol), Error: gain.Rad}, nil
	})
	return &solver.Solution{X: []float64{gain.Mid}, Abs: gain.Rad, Method: q.Family, Iterations: s.products}, err
}

// poissonSystem is Poisson's equation for a flow, in Eisenstat's form.
type poissonSystem struct {
	splitting
	flow ball.Vector
	sums []float64 // by which each row of the matrix is divided; nil for none

	x, b, ones []float64 // the unknown, the right side, and the column of g
	scale      float64   // of h[0] to g, which gives g the eigenvalue 1
	products   int
}

func (p *Process) newPoissonSystem(ctx context.Context, flow ball.Vector) (s *poissonSystem, err error) {
	o, n := p.Op.(*byRows), p.Len()
	s = &poissonSystem{flow: flow}
	if o.divides() {
		if s.sums, err = o.rowSums(ctx, p.Pool()); err != nil {
			return nil, err
		}
	}
	if s.splitting, err = p.newSplitting(ctx, nil, nil); err != nil {
		return nil, err
	}
	s.x, s.b, s.ones = kernel.Floats(n), kernel.Floats(n), p.constant(1)
	err = cmp.Or(s.side(ctx, s.b, flow.Mid), s.side(ctx, s.ones, s.ones), s.Right(ctx, s.Swept, s.ones))
	s.scale = 1 / s.Swept[0]
	return s, err
}

// side sets dst, which may be flow, to the right side for a flow.
func (s *poissonSystem) side(ctx context.Context, dst, flow []float64) error {
	if s.sums != nil {
		kernel.Mul.Vectors(dst, flow, s.sums)
		flow = dst
	}
	return s.Left(ctx, dst, flow)
}

func (s *poissonSystem) multiply(ctx context.Context, dst, x []float64) error {
	err := s.Multiply(ctx, dst, x)
	s.pass(func(lo, hi int) { kernel.Axpy(s.scale*s.Swept[0], s.ones[lo:hi], dst[lo:hi]) })
	return err
}

// improve iterates until each entry of the residual is within target, and encloses the gain.
func (s *poissonSystem) improve(ctx context.Context, target float64) (ball.Ball, error) {
	result, err := s.iterate(ctx, s.multiply, s.x, s.b, target)
	s.products += result.Products
	if err == nil && result.Status == krylov.Stalled {
		err = fmt.Errorf("%w after %d products: try the solver direct", solver.ErrNoConvergence, result.Products)
	}
	if err != nil {
		return ball.Ball{}, err
	}
	if err := s.Right(ctx, s.Swept, s.x); err != nil {
		return ball.Ball{}, err
	}
	return s.enclose(ctx, s.Swept)
}

// enclose returns a ball that holds every entry of flow + Q·h.
func (s *poissonSystem) enclose(ctx context.Context, h []float64) (ball.Ball, error) {
	drift, spread := kernel.Floats(s.Len()), kernel.Floats(s.Len())
	lows, highs := make([]float64, s.matrix.Blocks()), make([]float64, s.matrix.Blocks())
	rel := s.matrix.Rounding() + rounding.Gamma(4)
	if s.sums != nil {
		rel += s.matrix.Rounding() + rounding.Unit
	}
	err := s.Pool().Run(ctx, len(lows), func(_, block int) error {
		lo, hi := s.matrix.Drift(drift, spread, h, block)
		if s.sums != nil {
			kernel.Div.Vectors(drift[lo:hi], drift[lo:hi], s.sums[lo:hi])
			kernel.Div.Vectors(spread[lo:hi], spread[lo:hi], s.sums[lo:hi])
		}
		low, high := math.Inf(1), math.Inf(-1)
		for j := lo; j < hi; j++ {
			g := s.flow.Mid[j] + drift[j]
			rad := s.flow.Rad[j] + rel*spread[j] + rounding.Gamma(3)*math.Abs(s.flow.Mid[j])
			low, high = min(low, g-rad), max(high, g+rad)
		}
		lows[block], highs[block] = low, high
		return nil
	})
	return ball.Between(slices.Min(lows), slices.Max(highs)), err
}
