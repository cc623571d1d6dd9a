package multilevel

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/num/double"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/parallel"
)

// Rounding leaves more in a residual of totals than in one of visits, which a cycle has smoothed.
const totalsRoundings = 32

// totals solves Mᵀ·x = b, as (I − Kᵀ)·B·y = D⁻¹·b with x = B·y.
type totals struct {
	iteration
	spare []float64 // the Low of a residual, if that has one

	// Weighted residuals are multiplied by scale, and unscaled is room to undo that. Both are made on first use.
	scale, unscaled []float64
}

// Totals returns a solver for Mᵀ·x = b.
func (h *Hierarchy) Totals(ctx context.Context, pool *parallel.Pool) (Solver, error) {
	return h.newTotals(ctx, pool)
}

func (h *Hierarchy) newTotals(ctx context.Context, pool *parallel.Pool) (*totals, error) {
	c, err := h.newCycle(ctx, pool, true)
	if err != nil {
		return nil, err
	}
	s := &totals{iteration: newIteration(c)}
	s.spare = kernel.Floats(len(s.z.Low))
	return s, nil
}

func (s *totals) Solve(
	ctx context.Context, b double.Vector, weighted bool, settings krylov.Settings,
) (double.Vector, krylov.Result, error) {
	sides := s.reduce(b)
	result, err := s.find(ctx, sides[len(s.censored)].High, weighted, func(_ []float64, _ int) {}, settings)
	return s.restore(func(k, j int) float64 { return sides[k].High[j] }), result, err
}

// find sets x for a right side on the finest level. It calls amend on each range of each product, from lo on.
func (s *totals) find(
	ctx context.Context, b []float64, weighted bool, amend func(part []float64, lo int), settings krylov.Settings,
) (krylov.Result, error) {
	weighted = weighted && s.weigh()
	s.load(b)
	if weighted {
		s.pass(func(lo, hi int) { kernel.Mul.Vectors(s.rhs[lo:hi], s.rhs[lo:hi], s.scale[lo:hi]) })
	}
	product := func(ctx context.Context, dst, y []float64) error {
		if weighted {
			s.pass(func(lo, hi int) { kernel.Div.Vectors(s.unscaled[lo:hi], y[lo:hi], s.scale[lo:hi]) })
			y = s.unscaled
		}
		return s.apply(ctx, dst, y, func(lo, hi int) {
			part := dst[lo:hi]
			kernel.Sub.Vectors(part, y[lo:hi], part)
			amend(part, lo)
			if weighted {
				kernel.Mul.Vectors(part, part, s.scale[lo:hi])
			}
		})
	}
	take := func(weight float64, _ []float64, lo, hi int) { s.x.Slice(lo, hi).AddScaled(weight, s.z.Slice(lo, hi)) }
	return s.run(ctx, product, take, totalsRoundings, settings)
}

// apply sets z to B·y, and r to the residual of that.
func (s *totals) apply(ctx context.Context, r, y []float64, then func(lo, hi int)) error {
	return s.solve(ctx, 0, vectors{z: s.z, r: double.Vector{High: r, Low: s.spare}, b: double.Vector{High: y}}, then)
}

func (s *totals) load(b []float64) {
	s.rhs = kernel.Floats(len(b))
	s.pass(func(lo, hi int) {
		for k := lo; k < hi; k++ {
			j := s.finest.order[k]
			s.rhs[k] = b[j] * s.finest.inverse[j]
		}
	})
}

// weigh readies the scale, and reports whether there is one.
func (s *totals) weigh() bool {
	weights := s.Weights(s.pool)
	if weights != nil && s.scale == nil {
		s.scale, s.unscaled = kernel.Floats(s.finest.Len()), kernel.Floats(s.finest.Len())
		s.pass(func(lo, hi int) {
			for k := lo; k < hi; k++ {
				j := s.finest.order[k]
				s.scale[k] = weights[s.original(j)] / s.finest.inverse[j]
			}
		})
	}
	return weights != nil
}

// restore returns x for the class, given entry j of the right side before censoring k.
func (s *totals) restore(b func(k, j int) float64) double.Vector {
	x := double.Vector{High: s.rhs, Low: slices.Clone(s.x.Low)}
	s.pass(func(lo, hi int) {
		for j := lo; j < hi; j++ {
			high, low := s.x.At(int(s.finest.place[j]))
			x.Set(j, high, low)
		}
	})
	for k, c := range slices.Backward(s.censored) {
		x = c.totals(s.pool, x, func(j int) float64 { return b(k, j) })
	}
	return x
}
