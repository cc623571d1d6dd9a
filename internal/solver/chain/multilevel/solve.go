package multilevel

import (
	"cmp"
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/num/double"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// MostJumps is the Jumps beyond which no solve has the digits to converge.
	MostJumps = 1e27

	// Beyond plainJumps, a cycle is in double-double arithmetic.
	plainJumps = 1e12

	// No solve aims to reduce a residual below leastGain of its size.
	leastGain = 0x1p-42
)

// Solver solves M·x = b or its transpose. One goroutine uses it at a time.
type Solver struct {
	*cycle
	finest *layout
	noise  float64 // the rounding in a product, beside its argument

	z, r, b double.Vector // of the finest level
	y, rhs  []float64     // of the Krylov method
	none    []float64     // zeros

	weighted bool      // the residuals of this solve are multiplied by scale
	scale    []float64 // made on first use

	poisson // if stepped is not nil
}

// NewSolver returns one for M or Mᵀ.
func (h *Hierarchy) NewSolver(ctx context.Context, pool *parallel.Pool, transposed bool) (*Solver, error) {
	layouts, err := h.laidOut(ctx, pool, transposed)
	if err != nil {
		return nil, err
	}
	exact := h.Jumps > plainJumps
	s := &Solver{cycle: h.newCycle(pool, layouts, transposed, exact), finest: layouts[0], noise: h.Jumps * rounding.Unit}
	if exact {
		s.noise *= rounding.Unit
	}
	n, top := s.finest.Len(), s.stages[0]
	s.z, s.y, s.rhs = top.vector(n), kernel.Floats(n), kernel.Floats(n)
	if exact || !transposed {
		s.r = top.vector(n)
	}
	if !transposed {
		s.b, s.none = top.vector(n), kernel.Floats(n)
	}
	return s, nil
}

// Solve returns about M⁻¹b or M⁻ᵀb. It aims at the Target for the residual, or as near as one solve can get.
// That of totals may be weighted by the Weights.
//
// A cycle B turns a residual of totals into a smaller one, but an error in the totals into a larger one at
// first. For visits it is the reverse. So it is applied on the right for totals, and on the left for visits.
func (s *Solver) Solve(
	ctx context.Context, b double.Vector, weighted bool, settings krylov.Settings,
) (double.Vector, krylov.Result, error) {
	s.weigh(weighted)
	multiply, load := s.leftProduct, s.loadLeft
	if s.transposed {
		multiply, load = s.rightProduct, s.loadRight
	}
	sides := s.reduce(b)
	if err := load(ctx, sides[len(s.censored)]); err != nil {
		return double.Vector{}, krylov.Result{}, err
	}
	size := solver.NormBy(s.pool, s.rhs, settings.Norm == krylov.MaxNorm)
	settings.Target = max(min(settings.Target, size/8), size*max(leastGain, 2*s.noise))
	settings.FromZero, settings.Refined, settings.Pool = true, true, s.pool
	s.pass(func(lo, hi int) { clear(s.y[lo:hi]) })
	result, err := krylov.Solve(ctx, multiply, s.y, s.rhs, settings)
	if result.Products == 0 {
		s.gain = 0
		return s.restore(double.Vector{High: kernel.Floats(len(s.y))}, sides), result, err
	}
	return s.restore(s.unload(), sides), result, err
}

// reduce returns a right side before each censoring, and after the last.
func (s *Solver) reduce(b double.Vector) []double.Vector {
	sides := []double.Vector{b}
	for k, c := range s.censored {
		sides = append(sides, c.reduce(s.pool, sides[k], s.transposed))
	}
	return sides
}

// restore returns the solution for the class, given that for the finest level.
func (s *Solver) restore(x double.Vector, sides []double.Vector) double.Vector {
	for k, c := range slices.Backward(s.censored) {
		b := sides[k].High
		switch {
		case !s.transposed:
			x.High = c.visits(s.pool, x.High, b)
		case s.ones == nil:
			x = c.totals(s.pool, x, func(j int) float64 { return b[j] })
		default:
			x = c.totals(s.pool, x, func(j int) float64 { return b[j] - s.gain*s.ones[k].High[j] })
		}
	}
	if s.ones != nil {
		x.Set(s.exit, s.gain, 0)
	}
	return x
}

// weigh readies a solve for totals whose residuals are weighted, or one whose residuals are not.
func (s *Solver) weigh(weighted bool) {
	s.weighted = weighted && s.Weights(s.pool) != nil
	if !s.weighted || s.scale != nil {
		return
	}
	weights := s.Weights(s.pool)
	s.scale, s.b.High = kernel.Floats(len(s.y)), kernel.Floats(len(s.y))
	s.pass(func(lo, hi int) {
		for k := lo; k < hi; k++ {
			j := s.finest.order[k]
			s.scale[k] = weights[s.original(j)] / s.finest.inverse[j]
		}
	})
}

func (s *Solver) pass(body func(lo, hi int)) { each(s.pool, len(s.y), body) }

func (s *Solver) loadRight(_ context.Context, b double.Vector) error {
	s.pass(func(lo, hi int) {
		for k := lo; k < hi; k++ {
			j := s.finest.order[k]
			s.rhs[k] = b.High[j] * s.finest.inverse[j]
		}
		if s.weighted {
			kernel.Mul.Vectors(s.rhs[lo:hi], s.rhs[lo:hi], s.scale[lo:hi])
		}
	})
	return nil
}

// rightProduct sets dst to (I − K)·B·y, and leaves B·y in z.
func (s *Solver) rightProduct(ctx context.Context, dst, y []float64) error {
	if s.weighted {
		s.pass(func(lo, hi int) { kernel.Div.Vectors(s.b.High[lo:hi], y[lo:hi], s.scale[lo:hi]) })
		y = s.b.High
	}
	err := s.solve(ctx, 0, vectors{z: s.z, r: double.Vector{High: dst, Low: s.r.Low}, b: double.Vector{High: y}}, true)
	if s.stepped != nil {
		s.gain = s.z.High[s.anchor] / s.steps.High[s.anchor]
	}
	s.pass(func(lo, hi int) {
		kernel.Sub.Vectors(dst[lo:hi], y[lo:hi], dst[lo:hi])
		if s.stepped != nil {
			kernel.Axpy(s.gain, s.stepped[lo:hi], dst[lo:hi])
		}
		if s.weighted {
			kernel.Mul.Vectors(dst[lo:hi], dst[lo:hi], s.scale[lo:hi])
		}
	})
	return err
}

func (s *Solver) loadLeft(ctx context.Context, b double.Vector) error {
	s.pass(func(lo, hi int) {
		for k := lo; k < hi; k++ {
			high, low := b.At(int(s.finest.order[k]))
			s.b.Set(k, high, low)
		}
	})
	err := s.solve(ctx, 0, vectors{s.z, s.r, s.b}, false)
	s.pass(func(lo, hi int) { copy(s.rhs[lo:hi], s.z.High[lo:hi]) })
	return err
}

// leftProduct sets dst to B·(I − K)·y.
func (s *Solver) leftProduct(ctx context.Context, dst, y []float64) error {
	err := cmp.Or(
		s.stages[0].residual(ctx, vectors{z: double.Vector{High: y, Low: s.none}, r: s.b, b: double.Vector{High: s.none}}),
		s.solve(ctx, 0, vectors{s.z, s.r, s.b}, false),
	)
	s.pass(func(lo, hi int) { kernel.Mul.Right(dst[lo:hi], s.z.High[lo:hi], -1) })
	return err
}

// unload returns the solution in the numbering of the finest level. The last product of a Krylov
// method is with its result.
func (s *Solver) unload() double.Vector {
	if !s.transposed {
		x := kernel.Floats(len(s.y))
		s.pass(func(lo, hi int) {
			for j := lo; j < hi; j++ {
				x[j] = s.y[s.finest.place[j]] * s.finest.inverse[j]
			}
		})
		return double.Vector{High: x}
	}
	if s.stepped != nil {
		s.subtractSteps()
	}
	x := s.stages[0].vector(len(s.y))
	s.pass(func(lo, hi int) {
		for j := lo; j < hi; j++ {
			high, low := s.z.At(int(s.finest.place[j]))
			x.Set(j, high, low)
		}
	})
	return x
}
