package block

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/lu"
	"github.com/kronmask/kronmask/parallel"
)

// analysis is an order of elimination.
type analysis struct{ order []int32 }

func (a *analysis) factor(ctx context.Context, _ *parallel.Pool, m *lu.Matrix) (lu.Factors, error) {
	return new(lu.Workspace).Eliminate(ctx, m, a.order, math.Inf(1))
}

// Choose returns a solver for m that has settled on a method. It must be
// prepared before it can solve.
func Choose(_ context.Context, _ *parallel.Pool, m *lu.Matrix, method Method) (*Solver, error) {
	s := &Solver{m: m, asked: method, analysis: &analysis{}}
	n := float64(m.Len())
	switch {
	case method == Dense:
		s.choice = Cost{Method: Dense, Work: 4 * n * n * n / 3, Memory: 8 * n * n}
	case method == Iterative || method == Auto && n > 2000:
		s.choice = Cost{Method: Iterative, Products: 100, Work: 600 * float64(m.Moves()), Memory: 8 * iterationVectors * n}
	default:
		s.choice = Cost{Method: Direct, Work: n * n * n / 3, Memory: 12 * float64(m.Moves())}
	}
	return s, nil
}

// Economize switches to a method that needs less memory, if it may.
func (s *Solver) Economize() {}

// Factored returns a solver that uses the given factors of m, in the natural order.
func Factored(m *lu.Matrix, f *lu.Columnwise) *Solver {
	return &Solver{m: m, asked: Direct, choice: Cost{Method: Direct}, factors: f, analysis: &analysis{}}
}
