package solve

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/kronmask/kronmask/internal/hugepage"
	"github.com/kronmask/kronmask/internal/joint"
	"github.com/kronmask/kronmask/internal/kernel"
	"github.com/kronmask/kronmask/internal/krylov"
	"github.com/kronmask/kronmask/internal/schur"
)

// schurInverse returns (I − A)⁻¹ or its transpose for independent players.
// For others it returns that of a game in which each follows its own chain
// alone, which is close enough to precondition with.
func (s *System) schurInverse(ctx context.Context, adjoint bool) (krylov.Operator, error) {
	inverse := &s.implicit.inverses[0]
	if adjoint {
		inverse = &s.implicit.inverses[1]
	}
	if *inverse != nil {
		return *inverse, nil
	}
	live, err := s.Live(ctx)
	if err != nil {
		return nil, err
	}
	product := s.factored() == nil
	forms := make([]*schur.Form, len(s.seats))
	for i, k := range s.seats {
		if i > 0 && k == s.seats[i-1] {
			forms[i] = forms[i-1]
			continue
		}
		a := joint.Restrict(k.chain, s.axes[i]).Matrix()
		if adjoint {
			a = a.T()
		}
		idle := marks(len(s.axes[i]), func(m int) bool { return k.roles[s.axes[i][m]] != Running && (product || !s.mayTrap()) })
		if forms[i], err = schur.Decompose(ctx, a, idle); errors.Is(err, schur.ErrNoForm) {
			return nil, fmt.Errorf("%w: %w", ErrNoConvergence, err)
		} else if err != nil {
			return nil, err
		}
	}
	gamma := s.discount
	if !product && s.endless() {
		// Without its stop the game would have no end. Give it one after as
		// many rounds as it takes to see each joint state once.
		gamma = min(gamma, 1-1/float64(s.size+1))
	}
	solver := schur.NewSolver(forms, gamma, s.settings.Pool)
	*inverse = func(ctx context.Context, dst, b []float64) error {
		err := solver.Solve(ctx, dst, b)
		keep(dst, live)
		return err
	}
	return *inverse, nil
}

// refine returns the improver that adds inverse·residual for as long as that
// halves the residual.
func (m *implicit) refine(inverse func(ctx context.Context, adjoint bool) (krylov.Operator, error)) improver {
	return func(ctx context.Context, q query, x []float64, target float64) (krylov.Result, error) {
		solve, err := inverse(ctx, q.adjoint)
		if err != nil {
			return krylov.Result{}, err
		}
		residual, step := hugepage.Floats(len(x)), hugepage.Floats(len(x))
		result := krylov.Result{Residual: math.Inf(1)}
		for {
			if err := m.matrix(q.adjoint)(ctx, residual, x); err != nil {
				return result, err
			}
			kernel.Sub.Vectors(residual, q.b, residual)
			before := result.Residual
			result.Residual = q.norm(residual)
			result.Products++
			if result.Residual <= target {
				return result, nil
			}
			if !(result.Residual < before/2) && result.Products > 2 {
				result.Status = krylov.Stalled
				return result, nil
			}
			if err := solve(ctx, step, residual); err != nil {
				return result, err
			}
			kernel.Axpy(1, step, x)
		}
	}
}
