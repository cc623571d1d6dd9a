package process

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"sync/atomic"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/krylov"
)

// mostSweeps is the products after which a solve under Gauss–Seidel gives up, unless the Settings say.
// On a listed chain it does so after listedSweeps, which take as long as a multilevel solve.
const mostSweeps, listedSweeps = 20_000, 400

// splitting is D − N under symmetric Gauss–Seidel, in Eisenstat's form. N is the weights of a Matrix
// between different states, and D their sum out of each state, plus what else ends a stay there.
type splitting struct {
	krylov.Eisenstat
	*Process
	matrix Matrix
}

// newSplitting takes the states that are not live out of the sweeps. Nil marks all as live, and a nil
// ends adds nothing to D.
func (p *Process) newSplitting(ctx context.Context, live []bool, ends func(j int) float64) (s splitting, err error) {
	n := p.Len()
	s = splitting{Process: p, matrix: p.Op.(*byRows).matrix}
	s.Pivots = &krylov.Pivots{Pivot: kernel.Floats(n), Inverse: kernel.Floats(n)}
	if s.Triangles, err = s.matrix.Triangles(ctx, p.Pool(), s.Pivot); err != nil {
		return s, err
	}
	var absorbs atomic.Bool
	p.pass(func(lo, hi int) {
		for j := lo; j < hi; j++ {
			if live != nil && !live[j] {
				continue
			}
			if ends != nil {
				s.Pivot[j] += ends(j)
			}
			if s.Pivot[j] == 0 {
				absorbs.Store(true)
			}
			s.Inverse[j] = 1 / s.Pivot[j]
		}
	})
	if absorbs.Load() {
		return s, fmt.Errorf("%w: some state is never left, so Gauss–Seidel does not serve", solver.ErrOutOfReach)
	}
	s.Swept = kernel.Floats(n)
	return s, nil
}

// iterate improves x until each entry of the residual of multiply is within target.
func (s *splitting) iterate(ctx context.Context, multiply krylov.Operator, x, b []float64, target float64) (krylov.Result, error) {
	settings := krylov.Settings{
		Target: target, Norm: krylov.MaxNorm, Memory: max(s.Bytes(ampleVectors), 1<<24),
		MaxProducts: cmp.Or(s.Settings.MostProducts, mostSweeps), Task: "iterating", Pool: s.Pool(),
	}
	if s.Listed {
		settings.MaxProducts = listedSweeps
	}
	result, err := krylov.Solve(ctx, multiply, x, b, settings)
	if s.Len() > 1<<20 {
		runtime.GC() // so that the next vectors take the place of the method's
	}
	return result, err
}

// Sweeps finds an Adjoint on a Matrix that is not listed, by a Krylov method under symmetric Gauss–Seidel.
type Sweeps struct{}

// Serves reports whether the method can answer q.
func (Sweeps) Serves(q *Query) bool {
	_, hasRows := q.Op.(*byRows)
	return hasRows && q.Goal == Adjoint && Krylov{}.Serves(q)
}

// Cost predicts a solve.
func (Sweeps) Cost(ctx context.Context, q *Query) (solver.Plan, error) { return Poisson{}.Cost(ctx, q) }

// Run answers q.
func (m Sweeps) Run(ctx context.Context, q *Query) (*solver.Solution, error) {
	if _, err := m.Cost(ctx, q); err != nil {
		return nil, err
	}
	correct, err := q.newSweeps(ctx)
	if err != nil {
		return nil, err
	}
	return q.Iterate(ctx, q.Family, func(m *Iteration) Improver {
		return func(ctx context.Context, e Equations, x []float64, target float64) (krylov.Result, error) {
			return m.refine(ctx, e, x, target, correct)
		}
	})
}

// newSweeps returns the corrector for the direction Back. Row j of I − A is that of D − N over the scale of j.
func (p *Process) newSweeps(ctx context.Context) (corrector, error) {
	live, err := p.counted(ctx)
	if err != nil {
		return nil, err
	}
	sums, err := p.Op.(*byRows).rowSums(ctx, p.Pool())
	if err != nil {
		return nil, err
	}
	decay, discount := p.Clock.Decay().Mid, p.Clock.Discount
	scale := func(j int) float64 { return sums[j] + decay }
	ends := func(int) float64 { return decay }
	if !p.Continuous {
		scale = func(j int) float64 { return cmp.Or(sums[j], 1) / discount }
		ends = func(j int) float64 { return scale(j) * (1 - discount) }
	}
	s, err := p.newSplitting(ctx, live, ends)
	return func(ctx context.Context, step, residual []float64, share float64) (int, error) {
		p.pass(func(lo, hi int) {
			clear(step[lo:hi])
			for j := lo; j < hi; j++ {
				residual[j] *= scale(j)
			}
		})
		if err := s.Left(ctx, residual, residual); err != nil {
			return 0, err
		}
		target := solver.NormBy(p.Pool(), residual, true) * max(share/8, 64*rounding.Unit)
		result, err := s.iterate(ctx, s.Multiply, step, residual, target)
		if err != nil {
			return 0, err
		}
		return result.Products, s.Right(ctx, step, step)
	}, err
}
