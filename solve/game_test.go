package solve

import (
	"context"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/exact"
	"github.com/kronmask/kronmask/internal/testkit/rankstest"
	"github.com/kronmask/kronmask/parallel"
)

// drawGame draws a game, and half the time gives its identical players as two entries.
func drawGame(t *rapid.T) Game {
	s := exact.DrawGame(t)
	if first := s.Players[0]; first.Count > 1 && rapid.Bool().Draw(t, "two entries") {
		s.Players[0].Count, first.Count = first.Count-1, 1
		s.Players = append(s.Players, first)
	}
	return game.Export[Player, Until](game.MustCompile(s))
}

// expand sums a series over the states that are Live, which must agree with the Roles.
func expand(t *rapid.T, e *exact.Game, series *Series, tol float64) solver.Solution {
	next := func() exact.Term {
		term, err := series.Next(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		return exact.Term(*term)
	}
	return e.Expand(next, func(states []int) bool {
		var roles []Role
		for player, state := range states {
			roles = append(roles, series.Roles(e.Entry[player])[state])
		}
		live := series.Live(states)
		if live != (slices.Contains(roles, Running) && !slices.Contains(roles, Stopped)) {
			t.Fatalf("Live(%v) = %v with roles %v", states, live, roles)
		}
		return live
	}, tol)
}

func placesOf(e *exact.Game, s *System) []int {
	return e.Places(func(player int) []int {
		if axis := s.Axes()[player]; len(e.Shape) > 1 {
			return axis
		}
		all := make([]int, len(e.T))
		for j := range all {
			all[j] = j
		}
		return all
	})
}

func TestSeriesMatchExactFractions(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		g := drawGame(t)
		e := exact.NewGame(game.SpecOf(g))
		series, err := NewSeries(t.Context(), g, Settings{})
		if e.Moot && errors.Is(err, game.ErrNoEnd) {
			return
		}
		if errors.Is(err, ErrNotFactored) && g.Len() > 1 && (g.Coupled() || g.Stop != nil || g.Until == All) {
			return
		}
		if err != nil || e.Moot {
			t.Fatalf("error %v, with no end: %v", err, e.Moot)
		}
		exact.CheckJoint(t, expand(t, e, series, 1e-11), e.Visits(), e.Live, false)
		if want := slices.Contains(e.Traps, true); series.Traps() != want {
			t.Fatalf("Traps = %v, want %v", series.Traps(), want)
		}
		if series, err = NewMomentSeries(t.Context(), g, Settings{}); err != nil {
			t.Fatal(err)
		}
		exact.CheckJoint(t, expand(t, e, series, 1e-11), e.Moment(), e.Live, false)
		if e.Finite() {
			return
		}
		if series, err = NewLimitSeries(t.Context(), g, Settings{}); err != nil {
			t.Fatal(err)
		}
		exact.CheckJoint(t, expand(t, e, series, 0), e.Limit(), e.Traps, false)
	})
}

// Every method is taken, whatever Auto would choose for so small a game.
func TestSystemsMatchExactFractions(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		g := drawGame(t)
		e, ctx := exact.NewGame(game.SpecOf(g)), t.Context()
		if e.Moot {
			return
		}
		n, visits := len(e.T), e.Visits()
		signed := make([]float64, n)
		for j := range signed {
			signed[j] = float64(j%5 - 1)
		}
		var limit, solved, adjoint []*big.Rat
		if g.Horizon == 0 {
			limit, solved, adjoint = e.Limit(), e.Solve(e.Live, exact.Rats(signed), false), e.Solve(e.Live, exact.Rats(signed), true)
		}
		for _, method := range []Method{Auto, Direct, Iterative, Dense} {
			s, err := NewSystem(ctx, g, Settings{Method: method})
			if g.Horizon > 0 && method == Direct && err != nil && strings.Contains(err.Error(), "cannot stop at a horizon") {
				continue
			} else if err != nil {
				t.Fatal(err)
			}
			places := placesOf(e, s)
			check := func(want []*big.Rat, allowed []bool, adjoint bool) func(*Solution, error) {
				return func(found *Solution, err error) {
					t.Helper()
					if err != nil {
						t.Fatalf("%v: %v", method, err)
					}
					if found.Method == Auto || method != Auto && found.Method != method {
						t.Fatalf("asked for %v and got %v", method, found.Method)
					}
					found.X = exact.Scatter(found.X, places, n)
					exact.CheckJoint(t, solver.Solution{X: found.X, Rel: found.Rel, Abs: found.Abs}, want, allowed, adjoint)
				}
			}
			if plan, err := s.Plan(ctx); err != nil || plan.Method == Auto || !(plan.Work >= 0 && plan.Memory > 0) {
				t.Fatalf("%v: plan %+v, error %v", method, plan, err)
			}
			check(visits, e.Live, false)(s.Visits(ctx, 0))
			live, _ := s.Live(ctx)
			traps, _ := s.Traps(ctx)
			if !slices.Equal(exact.Scatter(live, places, n), e.Live) || !slices.Equal(exact.Scatter(traps, places, n), e.Traps) {
				t.Fatalf("live %v and traps %v at %v, want %v and %v", live, traps, places, e.Live, e.Traps)
			}
			if g.Horizon > 0 {
				continue
			}
			b := make([]float64, len(places))
			for m, j := range places {
				b[m] = signed[j]
			}
			check(solved, e.Live, false)(s.Solve(ctx, b, 0))
			check(adjoint, e.Live, true)(s.Adjoint(ctx, b, 0))
			check(limit, e.Traps, false)(s.Limit(ctx, 0))
		}
	})
}

func TestPartsOfADividedSystemMatchExactFractions(t *testing.T) {
	g := Game{Players: []Player{{Chain: chaintest.Walk(3, 1, 1), Count: 2}}}
	e := exact.NewGame(game.SpecOf(g))
	places, all := e.Places(func(int) []int { return []int{0, 1, 2} }), make([]float64, len(e.T))
	parts, err := rankstest.Run(t.Context(), 2, func(ctx context.Context, pool *parallel.Pool) (*Solution, error) {
		s, err := NewDividedSystem(ctx, g, Settings{Method: Iterative, Pool: pool})
		if err != nil {
			return nil, err
		}
		found, err := s.Visits(ctx, 0)
		lo, hi, divided := s.Part()
		if err != nil || !divided || len(found.X) != hi-lo {
			return nil, errors.Join(err, errors.New("the rank did not get its part"))
		}
		for m, x := range found.X {
			all[places[lo+m]] = x
		}
		return found, nil
	})
	if err != nil {
		t.Fatal(err)
	}
	exact.CheckJoint(t, solver.Solution{X: all, Rel: parts[0].Rel, Abs: parts[0].Abs}, e.Visits(), e.Live, false)
}

func TestFaultsReachTheCaller(t *testing.T) {
	for want, g := range map[string]Game{
		"at least one player": {},
		"state 3, but":        {Players: []Player{{Chain: chaintest.Cycle(3), StartState: 3}}},
		"mask.Averages":       {Players: []Player{{Chain: chaintest.Cycle(3), Count: 2}}},
	} {
		_, fromSeries := NewSeries(t.Context(), g, Settings{})
		_, fromSystem := NewSystem(t.Context(), g, Settings{})
		for _, err := range []error{fromSeries, fromSystem} {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("error %v, want one with %q", err, want)
			}
		}
	}
}

func TestEnumsPrintTheirNames(t *testing.T) {
	got := fmt.Sprint(First, All, Never, Until(3), Until(-1), Running, Idle, Stopped, Role(3))
	if want := "first all never Until(3) Until(-1) running idle stopped Role(3)"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
