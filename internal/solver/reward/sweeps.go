package reward

import (
	"context"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/internal/solver/strip"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// Sweeper is an Operator that is not listed.
type Sweeper interface {
	Operator

	// Triangles returns the rates between different states, and sets leaving to each state's sum of them.
	Triangles(ctx context.Context, pool *parallel.Pool, leaving []float64) (krylov.Triangles, error)
}

// sweeps is −Q under symmetric Gauss–Seidel.
type sweeps struct {
	krylov.Eisenstat
	*Process
}

// newSweeps returns the system on the marked states, of which nil marks all. Its vectors are 0 on the others.
func (p *Process) newSweeps(ctx context.Context, marks []bool) (s *sweeps, err error) {
	n, pool := p.Len(), p.settings.Pool
	s = &sweeps{Process: p}
	s.Pivots, s.Swept = &krylov.Pivots{Pivot: kernel.Floats(n), Inverse: kernel.Floats(n)}, kernel.Floats(n)
	if p.chain == nil {
		s.Triangles, err = p.sweeper.Triangles(ctx, pool, s.Pivot)
	} else {
		s.Triangles, err = listedTriangles(ctx, pool, &compact.Of(p.chain).Rates, s.Pivot)
	}
	divide.Pass(pool, n, func(lo, hi int) {
		for j := lo; j < hi; j++ {
			if marks == nil || marks[j] {
				s.Inverse[j] = 1 / s.Pivot[j]
			}
		}
	})
	return s, err
}

// left sets dst, which may be flow, to the right side for a flow.
func (s *sweeps) left(ctx context.Context, dst, flow []float64) error {
	if steps, ok := s.rates.(jumps); ok { // the triangles have each state's rates before their division
		kernel.Mul.Vectors(dst, flow, steps.exit)
		flow = dst
	}
	return s.Left(ctx, dst, flow)
}

func listedTriangles(ctx context.Context, pool *parallel.Pool, rates *compact.Lists, leaving []float64) (krylov.Triangles, error) {
	n := rates.Len()
	if err := budget.Fit(pool, ImplicitBytes(float64(n))+solver.MoveBytes/2*float64(len(rates.Index)), "the long-run average", "raise Pool.Memory"); err != nil {
		return nil, err
	}
	divide.Pass(pool, n, func(lo, hi int) {
		for j := lo; j < hi; j++ {
			to, rate := rates.Of(j)
			for k, i := range to {
				if int(i) != j {
					leaving[j] += rate[k]
				}
			}
		}
	})
	strips, err := strip.New(ctx, pool, rates, true, strip.Length(n))
	return strip.Sweeps{Strips: strips, Pool: pool}, err
}
