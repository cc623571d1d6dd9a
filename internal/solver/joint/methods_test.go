package joint_test

import (
	"context"
	"math/big"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/plan"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/solver/joint"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/exact"
	"github.com/kronmask/kronmask/internal/work/ranks"
)

func newSystem(ctx context.Context, g game.Spec, s solver.Settings) (joint.System, error) {
	return plan.NewSystem(ctx, game.MustCompile(g), game.Symmetry{}, chain.Settings{Settings: s}, ranks.Of(s.Pool))
}

func placesOf(e *exact.Game, s joint.System) []int {
	return e.Places(func(player int) []int { return s.Space.Axis(player).States() })
}

type vectorMethod interface {
	Run(context.Context, *process.Query) (*solver.Solution, error)
}

// runMethod finds a vector by one method, whatever the planner would choose.
func runMethod(ctx context.Context, m vectorMethod, s joint.System, goal process.Goal, b []float64) (*solver.Solution, error) {
	q, err := s.NewQuery(ctx, goal, b, 0)
	if err != nil {
		return nil, err
	}
	return m.Run(ctx, q)
}

// Every method is taken, whatever the planner would choose for so small a game.
func TestEachMethodMatchesExactFractions(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		g := exact.DrawGame(t)
		e := exact.NewGame(g)
		if e.Moot || game.Count(g) == 1 {
			return
		}
		s, err := newSystem(t.Context(), g, solver.Settings{Method: solver.Iterative})
		if err != nil {
			t.Fatal(err)
		}
		verify := func(m vectorMethod, family solver.Method, goal process.Goal, want []*big.Rat, allowed []bool) {
			found, err := runMethod(t.Context(), m, s, goal, nil)
			if err != nil || found.Method != family {
				t.Fatalf("%#v: got %+v, %v; want a solution by %v", m, found, err, family)
			}
			found.X = exact.Scatter(found.X, placesOf(e, s), len(want))
			exact.CheckJoint(t, *found, want, allowed, false)
		}
		visits := e.Visits()
		if g.Horizon > 0 {
			verify(process.Steps{}, solver.Iterative, process.Visits, visits, e.Live)
			verify(process.ListedSeries{}, solver.Iterative, process.Visits, visits, e.Live)
			return
		}
		for _, m := range []vectorMethod{process.Krylov{}, joint.Schur{Precondition: true}, process.Listing{}} {
			verify(m, solver.Iterative, process.Visits, visits, e.Live)
		}
		verify(process.Listing{Eliminate: true}, solver.Direct, process.Visits, visits, e.Live)
		if slices.Contains(e.Traps, true) {
			verify(process.Krylov{}, solver.Iterative, process.Limit, e.Limit(), e.Traps)
		}
	})
}
