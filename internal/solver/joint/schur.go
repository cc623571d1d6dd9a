package joint

import (
	"context"
	"errors"
	"fmt"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/joint/schur"
	"github.com/kronmask/kronmask/internal/solver/krylov"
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
func (f Schur) Serves(q *process.Query) bool {
	o, ok := q.Op.(*operator)
	switch {
	case !ok || q.ToHorizon() || q.Goal >= process.Limit || o.Layout().Sorted() || o.game.Steps != nil:
		return false
	case f.Precondition:
		return q.Iterates()
	}
	return o.game.Independent() && (q.Settings.Method == solver.Auto || q.Settings.Method == solver.Direct)
}

// Cost is 25n³ for each form, and 8n for each joint state and form in a solve.
func (f Schur) Cost(_ context.Context, q *process.Query) (plan solver.Plan, err error) {
	if q, err = q.OnOneRank(); err != nil {
		return plan, err
	}
	vectors, fixed, err := f.vectors(q.Process)
	plan = solver.Plan{Method: solver.Direct, Rounds: 1, Memory: q.Bytes(vectors + fixed)}
	if f.Precondition {
		plan.Method, plan.Rounds = solver.Iterative, 20
	}
	o, step := q.Op.(*operator), q.StepWork(vectors)
	for player := range o.game.Players {
		n := float64(o.Axis(player).Len())
		step += 8 * float64(q.Split.Len()) * n
		plan.Work += 25 * n * n * n
	}
	plan.Work += plan.Rounds * step
	return plan, err
}

// Run answers q.
func (f Schur) Run(ctx context.Context, q *process.Query) (*solver.Solution, error) {
	return q.OnWhole(ctx, func(q *process.Query) (*solver.Solution, error) {
		vectors, _, err := f.vectors(q.Process)
		if err != nil {
			return nil, err
		}
		inverse := q.Op.(*operator).schurInverse
		if f.Precondition {
			return q.Iterate(ctx, solver.Iterative, func(m *process.Iteration) process.Improver { return m.Krylov(vectors, inverse) })
		}
		return q.Iterate(ctx, solver.Direct, func(m *process.Iteration) process.Improver { return m.Refine(inverse) })
	})
}

// vectors returns how many the iteration gets and how many are held beside them, or
// an error if the method is beyond the means at hand.
func (f Schur) vectors(p *process.Process) (vectors, fixed float64, err error) {
	if p.Diameter > maxSchurStates {
		return 0, 0, fmt.Errorf("%w: a player has %d states, and Schur forms serve up to %d: use the solver auto",
			solver.ErrOutOfReach, p.Diameter, maxSchurStates)
	}
	fixed = p.Vectors + schur.Vectors + 1
	if f.Precondition {
		vectors, err = p.KrylovVectors(fixed)
		return vectors, fixed, err
	}
	return 1, fixed, p.Fit(p.Bytes(fixed+1), "solving")
}

// schurInverse returns (I − A)⁻¹ or its transpose for independent players.
// For others it returns that of a game in which each follows its own chain
// alone, which is close enough to precondition with.
func (o *operator) schurInverse(ctx context.Context, d process.Direction) (krylov.Operator, error) {
	adjoint := d == process.Back
	inverse := &o.inverses[0]
	if adjoint {
		inverse = &o.inverses[1]
	}
	if *inverse != nil {
		return *inverse, nil
	}
	live, err := o.process.Live(ctx)
	if err != nil {
		return nil, err
	}
	g, independent := o.game, o.game.Independent()
	byKind, forms := make([]*schur.Form, len(g.Kinds)), make([]*schur.Form, g.Players)
	for player := range forms {
		kind, axis := g.KindOf(player), o.Axis(player)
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
		gamma = min(gamma, 1-1/(float64(o.Part().Len())+1))
	}
	recursion := schur.NewSolver(forms, gamma, o.process.Pool())
	*inverse = func(ctx context.Context, dst, b []float64) error {
		err := recursion.Solve(ctx, dst, b)
		process.Keep(dst, live)
		return err
	}
	return *inverse, nil
}
