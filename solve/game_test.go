package solve

import (
	"context"
	"errors"
	"math"
	"math/big"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/chaintest"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/sparse"
)

// checkJoint checks that a solution encloses the exact vector, is 0 wherever
// that is 0 off the allowed states, and proves ten digits.
func checkJoint(t rapid.TB, s Solution, exact []*big.Rat, allowed []bool, q query) {
	t.Helper()
	checkEnclosure(t, &s, exact, q.adjoint)
	for j, x := range s.X {
		if x != 0 && !allowed[j] {
			t.Fatalf("entry %d is %g and must be 0", j, x)
		}
	}
	if !(s.Rel <= DefaultTol && s.Abs <= DefaultTol*q.norm(s.X)+1e-290) {
		t.Fatalf("the bound is only %g relative and %g absolute, on a norm of %g", s.Rel, s.Abs, q.norm(s.X))
	}
}

// expand sums a series over the joint states, until its Tail is within tol.
func (e *exactGame) expand(t rapid.TB, series *Series, tol float64) Solution {
	sums, total := make([]rounding.Sum, len(e.t)), 0.0
	var s Solution
	for {
		term, err := series.Next(context.Background())
		if err != nil {
			t.Fatal(err)
		}
		for j := range sums {
			x, running := term.Weight, false
			for player, state := range e.states(j) {
				role := series.Roles(e.kind[player])[state]
				if x *= term.X[e.kind[player]][state]; role == Stopped {
					x = 0
				}
				running = running || role == Running
			}
			if running {
				sums[j].Add(x)
				total += x
			}
		}
		s.Rel, s.Abs = max(s.Rel, 1.01*float64(len(e.kind)+1)*(term.Rel+rounding.Unit)), s.Abs+term.Abs
		if term.Tail <= tol*total || series.exhausted {
			s.Abs += term.Tail
			break
		}
	}
	for _, sum := range sums {
		s.X = append(s.X, sum.Value())
	}
	return s
}

func TestSeriesMatchExactFractions(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		g := drawGame(t)
		e := newExactGame(g)
		series, err := NewSeries(t.Context(), g, Settings{})
		if e.moot && errors.Is(err, errNoTransient) {
			return
		}
		if errors.Is(err, ErrNotFactored) && g.Len() > 1 && (g.Coupled() || g.Stop != nil || g.Until == All) {
			return
		}
		if err != nil || e.moot {
			t.Fatalf("error %v, with no end: %v", err, e.moot)
		}
		checkJoint(t, e.expand(t, series, 1e-11), e.visits(), e.live, query{})
		if want := slices.Contains(e.traps, true); series.Traps() != want {
			t.Fatalf("Traps = %v, want %v", series.Traps(), want)
		}
		if series, err = NewMomentSeries(t.Context(), g, Settings{}); err != nil {
			t.Fatal(err)
		}
		checkJoint(t, e.expand(t, series, 1e-11), e.moment(), e.live, query{})
		if e.finite() {
			return
		}
		if series, err = NewLimitSeries(t.Context(), g, Settings{}); err != nil {
			t.Fatal(err)
		}
		checkJoint(t, e.expand(t, series, 0), e.limit(), e.traps, query{})
	})
}

// Every route is taken, whatever Auto would choose for so small a game.
func TestSystemsMatchExactFractions(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		g := drawGame(t)
		e, ctx := newExactGame(g), t.Context()
		if e.moot {
			return
		}
		n, visits := len(e.t), e.visits()
		signed := make([]float64, n)
		for j := range signed {
			signed[j] = float64(j%5 - 1)
		}
		var limit, solved, adjoint []*big.Rat
		if g.Horizon == 0 {
			limit, solved, adjoint = e.limit(), e.solve(e.live, ratsOf(signed), false), e.solve(e.live, ratsOf(signed), true)
		}
		for _, method := range []Method{Auto, Direct, Iterative, Dense} {
			s, err := NewSystem(ctx, g, Settings{Method: method})
			if g.Horizon > 0 && (method == Direct || method == Dense) && err != nil {
				continue
			} else if err != nil {
				t.Fatal(err)
			}
			places := e.places(s)
			check := func(exact []*big.Rat, allowed []bool, q query) func(*Solution, error) {
				return func(found *Solution, err error) {
					t.Helper()
					if err != nil {
						t.Fatalf("%v: %v", method, err)
					}
					if found.Method == Auto || method != Auto && found.Method != method {
						t.Fatalf("asked for %v and got %v", method, found.Method)
					}
					found.X = scatter(found.X, places, n)
					checkJoint(t, *found, exact, allowed, q)
				}
			}
			if plan, err := s.Plan(ctx); err != nil || plan.Method == Auto || !(plan.Work >= 0 && plan.Memory > 0) {
				t.Fatalf("%v: plan %+v, error %v", method, plan, err)
			}
			check(visits, e.live, query{})(s.Visits(ctx, 0))
			live, _ := s.Live(ctx)
			traps, _ := s.Traps(ctx)
			if !slices.Equal(scatter(live, places, n), e.live) || !slices.Equal(scatter(traps, places, n), e.traps) {
				t.Fatalf("live %v and traps %v at %v, want %v and %v", live, traps, places, e.live, e.traps)
			}
			if g.Horizon > 0 {
				continue
			}
			b := make([]float64, len(places))
			for m, j := range places {
				b[m] = signed[j]
			}
			check(solved, e.live, query{})(s.Solve(ctx, b, 0))
			check(adjoint, e.live, query{adjoint: true})(s.Adjoint(ctx, b, 0))
			check(limit, e.traps, query{})(s.Limit(ctx, 0))
			if method != Iterative || g.Len() == 1 {
				continue
			}
			for _, r := range []route{byKrylov, byPreconditions, byListing} {
				check(visits, e.live, query{})(s.take(ctx, r, query{fromStart: true, tol: DefaultTol}))
			}
			if traps != nil {
				found, err := s.limitImplicit(ctx, DefaultTol)
				if err == nil {
					found.Rel += s.startRel()
				}
				check(limit, e.traps, query{})(found, err)
			}
		}
	})
}

func TestFaultyGamesAreExplained(t *testing.T) {
	coin := chaintest.Must(2, []sparse.Edge{{From: 0, To: 0, Prob: 0.5}, {From: 0, To: 1, Prob: 0.5}, {From: 1, To: 1, Prob: 1}})
	even, _ := sparse.Mix([]float64{0.5, 0.5}, []*sparse.Chain{coin, coin})
	odd, _ := sparse.Mix([]float64{0.25, 0.75}, []*sparse.Chain{coin, coin})
	one := []Player{{Chain: coin}}
	for want, g := range map[string]Game{
		"at least one player": {},
		"no chain":            {Players: []Player{{}}},
		"count is -1":         {Players: []Player{{Chain: coin, Count: -1}}},
		"at most":             {Players: []Player{{Chain: coin, Count: math.MaxInt}, {Chain: coin}}},
		"start has 1":         {Players: []Player{{Chain: coin, Start: []float64{1}}}},
		"probability NaN":     {Players: []Player{{Chain: coin, Start: []float64{1, math.NaN()}}}},
		"sum to 2":            {Players: []Player{{Chain: coin, Start: []float64{1, 1}}}},
		"stop set has 3":      {Players: []Player{{Chain: coin, Stop: make([]bool, 3)}}},
		"other weights":       {Players: []Player{{Chain: even}, {Chain: odd}}},
		"unknown rule":        {Players: one, Until: 7},
		"horizon is -2":       {Players: one, Horizon: -2},
		"discount is 1.5":     {Players: one, Discount: 1.5},
		"--average":           {Players: []Player{{Chain: clock(3), Count: 2}}},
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

// clock returns the chain that goes round n states.
func clock(n int) *sparse.Chain {
	var edges []sparse.Edge
	for j := range n {
		edges = append(edges, sparse.Edge{From: j, To: (j + 1) % n, Prob: 1})
	}
	return chaintest.Must(n, edges)
}
