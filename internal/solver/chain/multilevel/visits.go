package multilevel

import (
	"cmp"
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/num/double"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/parallel"
)

// visits solves M·x = b, as B·(I − K)·D·x = B·b.
type visits struct {
	iteration
	r, b double.Vector
	none []float64 // zeros
}

// Visits returns a solver for M·x = b.
func (h *Hierarchy) Visits(ctx context.Context, pool *parallel.Pool) (Solver, error) {
	c, err := h.newCycle(ctx, pool, false)
	if err != nil {
		return nil, err
	}
	it, top := newIteration(c), c.stages[0]
	n := it.finest.Len()
	return &visits{iteration: it, r: top.vector(n), b: top.vector(n), none: kernel.Floats(n)}, nil
}

func (s *visits) Solve(
	ctx context.Context, b double.Vector, _ bool, settings krylov.Settings,
) (double.Vector, krylov.Result, error) {
	sides := s.reduce(b)
	if err := s.load(ctx, sides[len(s.censored)]); err != nil {
		return double.Vector{}, krylov.Result{}, err
	}
	take := func(weight float64, v []float64, lo, hi int) { kernel.Axpy(weight, v[lo:hi], s.x.High[lo:hi]) }
	result, err := s.run(ctx, s.product, take, 1, settings)
	x := s.rhs
	s.pass(func(lo, hi int) {
		for j := lo; j < hi; j++ {
			x[j] = s.x.High[s.finest.place[j]] * s.finest.inverse[j]
		}
	})
	for k, c := range slices.Backward(s.censored) {
		x = c.visits(s.pool, x, sides[k].High)
	}
	return double.Vector{High: x}, result, err
}

func (s *visits) load(ctx context.Context, b double.Vector) error {
	s.pass(func(lo, hi int) {
		for k := lo; k < hi; k++ {
			high, low := b.At(int(s.finest.order[k]))
			s.b.Set(k, high, low)
		}
	})
	err := s.solve(ctx, 0, vectors{s.z, s.r, s.b}, nil)
	s.rhs = kernel.Floats(len(b.High))
	s.pass(func(lo, hi int) { copy(s.rhs[lo:hi], s.z.High[lo:hi]) })
	return err
}

// product sets dst to B·(I − K)·y.
func (s *visits) product(ctx context.Context, dst, y []float64) error {
	err := cmp.Or(
		s.stages[0].residual(ctx, vectors{z: double.Vector{High: y, Low: s.none}, r: s.b, b: double.Vector{High: s.none}}),
		s.solve(ctx, 0, vectors{s.z, s.r, s.b}, nil),
	)
	s.pass(func(lo, hi int) { kernel.Mul.Right(dst[lo:hi], s.z.High[lo:hi], -1) })
	return err
}
