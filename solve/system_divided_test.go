package solve

import (
	"context"
	"errors"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/chaintest"
	"github.com/kronmask/kronmask/internal/ranks/rankstest"
	"github.com/kronmask/kronmask/parallel"
)

// onRanks returns the parts of a solution put together. Their bounds must be equal.
func onRanks(t *rapid.T, count int, g Game, find func(context.Context, *System) (*Solution, error)) Solution {
	parts, err := rankstest.Run(t.Context(), count, func(ctx context.Context, pool *parallel.Pool) (*Solution, error) {
		s, err := NewDividedSystem(ctx, g, Settings{Method: Iterative, Pool: pool})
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
		g, count := drawGame(t), rapid.IntRange(2, 5).Draw(t, "ranks")
		e := newExactGame(g)
		if e.moot || g.Len() == 1 || g.Horizon > slowRounds {
			return
		}
		whole, err := NewSystem(t.Context(), g, Settings{})
		if err != nil {
			t.Fatal(err)
		}
		n, places := len(e.t), e.places(whole)
		run := func(find func(context.Context, *System) (*Solution, error)) Solution {
			found := onRanks(t, count, g, find)
			found.X = scatter(found.X, places, n)
			return found
		}
		checkJoint(t, run(func(ctx context.Context, s *System) (*Solution, error) { return s.Visits(ctx, 0) }), e.visits(), e.live, query{})
		if g.Horizon > 0 {
			return
		}
		checkJoint(t, run(func(ctx context.Context, s *System) (*Solution, error) { return s.Limit(ctx, 0) }), e.limit(), e.traps, query{})

		signed, w := make([]float64, n), make([]float64, len(places))
		for m, j := range places {
			signed[j] = float64(j%5 - 1)
			w[m] = signed[j]
		}
		exact, q := e.solve(e.live, ratsOf(signed), true), query{adjoint: true, tol: DefaultTol}
		for _, r := range []route{byKrylov, byListing} {
			checkJoint(t, run(func(ctx context.Context, s *System) (*Solution, error) {
				lo, hi, _ := s.Part()
				live, err := s.Live(ctx)
				if err != nil {
					return nil, err
				}
				own := q
				own.b = slices.Clone(w[lo:hi])
				keep(own.b, live)
				return s.take(ctx, r, own)
			}), exact, e.live, q)
		}
	})
}

// Three players need 37 MB in one process.
func TestRanksSolveWhatOneCannotHold(t *testing.T) {
	const memory = 20e6
	_, err := NewSystem(t.Context(), weather(3), Settings{Pool: &parallel.Pool{Memory: memory}})
	if _, ok := errors.AsType[*parallel.MemoryError](err); !ok {
		t.Fatalf("one process: error %v, want a lack of memory", err)
	}
	lengths, err := rankstest.Run(t.Context(), 3, func(ctx context.Context, pool *parallel.Pool) (float64, error) {
		pool.Memory = memory
		s, err := NewDividedSystem(ctx, weather(3), Settings{Pool: pool})
		if err != nil {
			return 0, err
		}
		found, err := s.Visits(ctx, 0)
		if err != nil {
			return 0, err
		}
		return query{}.normOf(ctx, s.split.Group, found.X)
	})
	if want := weatherLengths[3]; err != nil || !(max(lengths[0]-want, want-lengths[0]) <= 2*DefaultTol*want) {
		t.Errorf("lengths %v and error %v, want %v", lengths, err, want)
	}
}
