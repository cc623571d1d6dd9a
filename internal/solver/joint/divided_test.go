package joint_test

import (
	"context"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/joint"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/exact"
	"github.com/kronmask/kronmask/internal/testkit/rankstest"
	"github.com/kronmask/kronmask/parallel"
)

// onRanks returns the parts of a solution put together. Their bounds must be equal.
func onRanks(t *rapid.T, count int, g game.Spec, find func(context.Context, joint.System) (*solver.Solution, error)) solver.Solution {
	parts, err := rankstest.Run(t.Context(), count, func(ctx context.Context, pool *parallel.Pool) (*solver.Solution, error) {
		s, err := newSystem(ctx, g, solver.Settings{Method: solver.Iterative, Pool: pool})
		if err != nil {
			return nil, err
		}
		return find(ctx, s)
	})
	if err != nil {
		t.Fatal(err)
	}
	all := *parts[0]
	for _, part := range parts[1:] {
		if all.X = slices.Concat(all.X, part.X); part.Abs != all.Abs || part.Rel != all.Rel {
			t.Fatalf("the ranks disagree: %+v and %+v", part, parts[0])
		}
	}
	return all
}

// The axes have a few states, so there are often more ranks than that.
func TestDividedSystemsMatchExactFractions(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		g, count := exact.DrawGame(t), rapid.IntRange(2, 5).Draw(t, "ranks")
		e := exact.NewGame(g)
		if e.Moot || game.Count(g) == 1 || g.Horizon > solver.SlowRounds {
			return
		}
		whole, err := newSystem(t.Context(), g, solver.Settings{})
		if err != nil {
			t.Fatal(err)
		}
		n, places := len(e.T), placesOf(e, whole)
		run := func(find func(context.Context, joint.System) (*solver.Solution, error)) solver.Solution {
			found := onRanks(t, count, g, find)
			found.X = exact.Scatter(found.X, places, n)
			return found
		}
		exact.CheckJoint(t, run(func(ctx context.Context, s joint.System) (*solver.Solution, error) {
			return s.Find(ctx, process.Visits, nil, 0)
		}), e.Visits(), e.Live, false)
		if g.Horizon > 0 {
			return
		}
		exact.CheckJoint(t, run(func(ctx context.Context, s joint.System) (*solver.Solution, error) {
			return s.Find(ctx, process.Limit, nil, 0)
		}), e.Limit(), e.Traps, false)

		signed, w := make([]float64, n), make([]float64, len(places))
		for m, j := range places {
			signed[j] = float64(j%5 - 1)
			w[m] = signed[j]
		}
		want := e.Solve(e.Live, exact.Rats(signed), true)
		for _, m := range []vectorMethod{process.Krylov{}, process.Listing{}} {
			exact.CheckJoint(t, run(func(ctx context.Context, s joint.System) (*solver.Solution, error) {
				lo, hi := s.Split.Own()
				return runMethod(ctx, m, s, process.Adjoint, w[lo:hi])
			}), want, e.Live, true)
		}
	})
}
