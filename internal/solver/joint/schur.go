package joint

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/joint/schur"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/internal/work/budget"
)

// maxSchurStates is the size of a factor whose Schur form takes about a minute.
const maxSchurStates = 1500

// Schur applies the inverse that the real Schur forms of the players' own chains
// give, by the Bartels–Stewart recursion. For independent players that is (I − A)⁻¹,
// and iterative refinement follows. Its bound is τ·‖residual‖.
type Schur struct {
	// Precondition makes it the preconditioner of a Krylov method instead, which
	// serves any players.
	Precondition bool
}

// Serves reports whether the method can answer q.
func (f Schur) Serves(q *Query) bool {
	switch method := q.Settings.Method; {
	case q.Cost().Explicit || q.ToHorizon() || q.Goal == Limit || q.Layout().Sorted() || q.game.Steps != nil:
		return false
	case f.Precondition:
		return q.iterates()
	default:
		return q.game.Independent() && (method == solver.Auto || method == solver.Direct)
	}
}

// Cost is 25n³ for each form, and 8n for each joint state and form in a solve.
func (f Schur) Cost(_ context.Context, q *Query) (plan solver.Plan, err error) {
	if q, err = q.onOneRank(); err != nil {
		return plan, err
	}
	vectors, fixed, err := f.vectors(q.System)
	plan = solver.Plan{Method: solver.Direct, Rounds: 1, Memory: q.bytes(vectors + fixed)}
	if f.Precondition {
		plan.Method, plan.Rounds = solver.Iterative, 20
	}
	step := q.stepWork(vectors)
	for player := range q.game.Players {
		n := float64(q.Axis(player).Len())
		step, plan.Work = step+8*q.size*n, plan.Work+25*n*n*n
	}
	plan.Work += plan.Rounds * step
	return plan, err
}

// Run answers q.
func (f Schur) Run(ctx context.Context, q *Query) (*solver.Solution, error) {
	return q.onWhole(ctx, func(q *Query, ctx context.Context) (*solver.Solution, error) {
		vectors, _, err := f.vectors(q.System)
		switch {
		case err != nil:
			return nil, err
		case f.Precondition:
			return q.solveImplicit(ctx, solver.Iterative, func(m *implicit) improver { return m.krylov(vectors, q.schurInverse) })
		}
		return q.solveImplicit(ctx, solver.Direct, func(m *implicit) improver { return m.refine(q.schurInverse) })
	})
}

// vectors returns how many the iteration gets and how many are held beside them, or
// an error if the method is beyond the means at hand.
func (f Schur) vectors(s *System) (vectors, fixed float64, err error) {
	if n := s.LongestAxis(); n > maxSchurStates {
		return 0, 0, fmt.Errorf("%w: a player has %d states, and Schur forms serve up to %d: use the solver auto", solver.ErrOutOfReach, n, maxSchurStates)
	}
	if fixed = s.fixedVectors() + schur.Vectors + 1; f.Precondition {
		vectors, err = s.krylovVectors(fixed)
		return vectors, fixed, err
	}
	return 1, fixed, budget.Fit(s.Settings.Pool, s.bytes(fixed+1), s.job("solving"), s.cure())
}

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
	g, independent := s.game, s.game.Independent()
	byKind, forms := make([]*schur.Form, len(g.Kinds)), make([]*schur.Form, g.Players)
	for player := range forms {
		kind, axis := g.KindOf(player), s.Axis(player)
		if k := g.Kinds[kind]; byKind[kind] == nil {
			a := axis.Restrict(k.Chain).Matrix()
			if adjoint {
				a = a.T()
			}
			idle := game.Marks(axis.Len(), func(place int) bool {
				return k.Roles()[axis.State(place)] != game.Running && (independent || !g.MayTrap())
			})
			if byKind[kind], err = schur.Decompose(ctx, a, idle); errors.Is(err, schur.ErrNoForm) {
				return nil, fmt.Errorf("%w: %w", solver.ErrNoConvergence, err)
			} else if err != nil {
				return nil, err
			}
		}
		forms[player] = byKind[kind]
	}
	gamma := g.Clock.Discount
	if !independent && g.MayNotEnd() {
		// Without its stop the game would have no end. Give it one after as
		// many rounds as it takes to see each joint state once.
		gamma = min(gamma, 1-1/(s.size+1))
	}
	recursion := schur.NewSolver(forms, gamma, s.Settings.Pool)
	*inverse = func(ctx context.Context, dst, b []float64) error {
		err := recursion.Solve(ctx, dst, b)
		keep(dst, live)
		return err
	}
	return *inverse, nil
}

// refine returns the improver that adds inverse·residual for as long as that
// halves the residual.
func (m *implicit) refine(inverse func(ctx context.Context, adjoint bool) (krylov.Operator, error)) improver {
	return func(ctx context.Context, e equations, x []float64, target float64) (krylov.Result, error) {
		solve, err := inverse(ctx, e.adjoint)
		if err != nil {
			return krylov.Result{}, err
		}
		residual, step := kernel.Floats(len(x)), kernel.Floats(len(x))
		result := krylov.Result{Residual: math.Inf(1)}
		for {
			if err := m.matrix(e.adjoint)(ctx, residual, x); err != nil {
				return result, err
			}
			kernel.Sub.Vectors(residual, e.b, residual)
			before := result.Residual
			result.Residual = solver.Norm(residual, e.adjoint)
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
