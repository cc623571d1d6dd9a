package mask_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

func ExampleSimulation() {
	// A fair coin is tossed until it shows heads, which takes two tosses on average.
	coin, _ := sparse.FromEdges(2, []sparse.Edge{{From: 0, To: 0, Prob: 0.5}, {From: 0, To: 1, Prob: 0.5}, {From: 1, To: 1, Prob: 1}})
	game := solve.Game{Players: []solve.Player{{Chain: coin}}}
	estimates, err := mask.Simulation{Games: 1_000_000, Seed: 1}.Totals(context.Background(), game, mask.Steps())
	if err != nil {
		panic(err)
	}
	fmt.Printf("%.2f ± %.4f\n", estimates[0].Value, estimates[0].StdError)
	// Output: 2.00 ± 0.0014
}

// near reports whether an estimate is within so many standard errors and a slack.
func near(e mask.Estimate, want, errors, slack float64) bool {
	return check.Within(e.Value, want, errors*e.StdError+slack)
}

func alone(n int, edges ...sparse.Edge) solve.Game {
	return solve.Game{Players: []solve.Player{{Chain: chaintest.Must(n, edges)}}}
}

func edge(from, to int, prob float64) sparse.Edge { return sparse.Edge{From: from, To: to, Prob: prob} }

// Few games are played move by move, and many from one table.
func TestSimulationAgreesWithThePapersTable(t *testing.T) {
	b := newBoard()
	for _, tc := range []struct{ players, games int }{{1, 400}, {1, 100_000}, {2, 20_000}, {2, 500_000}, {3, 20_000}, {13, 3000}, {1000, 300}} {
		exact, err := mask.Totals(t.Context(), b.game(tc.players), mask.Settings{}, b.table()...)
		if err != nil {
			t.Fatal(err)
		}
		estimates, err := mask.Simulation{Games: tc.games}.Totals(t.Context(), b.game(tc.players), b.table()...)
		if err != nil || len(estimates) != len(exact) {
			t.Fatal(estimates, err)
		}
		for i, e := range estimates {
			if !near(e, exact[i].Value, 4, 1/float64(tc.games)) || e.Games != tc.games || e.Note != "" {
				t.Errorf("%+v, mask %d: got %+v, want %v", tc, i, e, exact[i].Value)
			}
		}
	}
}

// A thousand comparisons get five standard errors, and some slack for events that
// are too rare for their spread to be known.
func TestSimulatedTotalsOfRandomGames(t *testing.T) {
	var compared, capped int
	chaintest.Check(t, func(t *rapid.T) {
		g, players := drawGame(t, rapid.SampledFrom([]func(*rapid.T, int) *sparse.Chain{chaintest.Absorbing, drawMixture}).Draw(t, "chains"))
		var err error
		if rapid.Bool().Draw(t, "stop") {
			if g, err = finish(operators[7].of(drawMask(t, players, 2, false), constant(1)).expr, g); err != nil {
				t.Fatal(err)
			}
		}
		g.Horizon = rapid.SampledFrom([]int{0, 0, 1, 7}).Draw(t, "horizon")
		g.Discount = rapid.SampledFrom([]float64{0, 0, 0.5}).Draw(t, "discount")
		s := drawMask(t, players, 3, true)
		exact, err := mask.Totals(t.Context(), g, mask.Settings{}, mask.Mask(s.expr), mask.Steps())
		if err != nil && strings.Contains(err.Error(), "no state is transient") {
			t.Skip("the game has no end")
		} else if err != nil {
			t.Fatal(err)
		}
		const games = 4000
		opaque := mask.Joint(func(from, to []int) float64 { return s.eval(from, to, 0) })
		estimates, err := mask.Simulation{Games: games, MaxRounds: 500}.Totals(t.Context(), g, mask.Mask(s.expr), mask.Steps(), opaque)
		if err != nil {
			t.Fatal(err)
		}
		if estimates[0] != estimates[2] {
			t.Fatalf("%s: the tree gives %+v and the function %+v", s.text, estimates[0], estimates[2])
		}
		for i, r := range exact {
			e := estimates[i]
			if e.Capped > 0 {
				capped++
				continue
			}
			compared++
			if !near(e, r.Value, 5, 20.0/games) {
				t.Fatalf("%s, mask %d: got %+v, want %v", s.text, i, e, r.Value)
			}
		}
	})
	if compared <= 2*capped {
		t.Errorf("%d estimates were compared, and %d were capped", compared, capped)
	}
}

func TestSimulatedAveragesOfRandomGames(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		g, players := drawGame(t, rapid.SampledFrom([]func(*rapid.T, int) *sparse.Chain{chaintest.Chain, drawMixture}).Draw(t, "chains"))
		s := drawMask(t, players, 3, true)
		want, scale := newOracle(g, nil).average(s)
		estimates, err := mask.Simulation{Games: 1000}.Averages(t.Context(), g, mask.Mask(s.expr))
		if err != nil {
			t.Fatal(err)
		}
		if e := estimates[0]; !near(e, want, 5, 1e-3*scale+1e-9) || e.Note != "" {
			t.Fatalf("%s: got %+v, want %v", s.text, e, want)
		}
	})
}

func TestSimulatedRanksOfManyPlayersFollowTheDefinition(t *testing.T) {
	chain, _ := chaintest.Chutes(6)
	var long []sparse.Edge // more ranks than one pass of the sort takes
	for j := range 300 {
		long = append(long, edge(j, min(j+37, 300), 0.5), edge(j, j*7%300, 0.5))
	}
	for _, c := range []*sparse.Chain{chain, chaintest.Must(301, append(long, edge(300, 300, 1)))} {
		g := solve.Game{Players: []solve.Player{{Chain: c, Count: 30}, {Chain: chain, Count: 10}}, Until: solve.All, Horizon: 40}
		e, err := mask.Simulation{Games: 50}.Totals(t.Context(), g, mask.Overtakes(), mask.Joint(overtakes), mask.LeadChanges(), mask.Joint(leadChange))
		if err != nil || e[0] != e[1] || e[2] != e[3] {
			t.Errorf("got %+v, %v", e, err)
		}
	}
}

func TestSimulationOfGamesThatNeverEnd(t *testing.T) {
	g := alone(4, edge(0, 1, 0.25), edge(0, 2, 0.75), edge(1, 1, 1), edge(2, 3, 1), edge(3, 2, 1))
	g.Players[0].Stop = []bool{false, true, false, false}
	e, err := mask.Simulation{}.Totals(t.Context(), g, mask.Arrivals(1), mask.Steps(), mask.Arrivals(3).Scale(-1))
	if err != nil || !near(e[0], 0.25, 4, 0) || e[0].Note != "" || e[1].Value != math.Inf(1) || e[2].Value != math.Inf(-1) || e[1].Note == "" {
		t.Errorf("got %+v, %v", e, err)
	}
	if _, err = (mask.Simulation{}).Totals(t.Context(), g, mask.Arrivals(2).Plus(mask.Arrivals(3).Scale(-1))); err == nil {
		t.Error("weights that cancel for ever got a total")
	}

	// Two clocks out of phase never meet, which no one player's chain shows.
	clock := chaintest.Must(2, []sparse.Edge{edge(0, 1, 1), edge(1, 0, 1)})
	g = solve.Game{Players: []solve.Player{{Chain: clock}, {Chain: clock, Start: []float64{0, 1}}}, Stop: func(s []int) bool { return s[0] == s[1] }}
	for _, games := range []int{3, 1000} {
		e, err = mask.Simulation{Games: games}.Totals(t.Context(), g, mask.Steps())
		if err != nil || e[0].Value != math.Inf(1) || !strings.Contains(e[0].Note, "can never end") {
			t.Errorf("got %+v, %v", e, err)
		}
	}

	// A game that is only slow is cut off.
	g = alone(2, edge(0, 0, 1-1e-15), edge(0, 1, 1e-15), edge(1, 1, 1))
	for _, games := range []int{3, 1000} {
		e, err = mask.Simulation{Games: games, MaxRounds: 50}.Totals(t.Context(), g, mask.Steps())
		if err != nil || e[0].Value != 50 || e[0].Capped != games || !strings.Contains(e[0].Note, "had not ended") {
			t.Errorf("got %+v, %v", e, err)
		}
	}
	if testing.Short() {
		return
	}
	if e, err = (mask.Simulation{Games: 1e12, MaxRounds: 1000}).Totals(t.Context(), g, mask.Steps()); err != nil || e[0].Capped != e[0].Games || e[0].Games > 1e6 {
		t.Errorf("got %+v, %v; want it to give up", e, err)
	}
}

func TestSimulationRefuses(t *testing.T) {
	b := newBoard()
	faulty := mask.Func(func(from, to int) float64 { return 1 / truth(from != 0 || b.squares[to] != 38) })
	for _, games := range []int{100, 100_000} {
		_, err := mask.Simulation{Games: games}.Totals(t.Context(), b.game(1), mask.Steps(), faulty)
		weight, _ := errors.AsType[*mask.WeightError](err)
		if which, _ := errors.AsType[*mask.Error](err); weight == nil || which.Index != 1 || weight.From[0] != 0 || weight.To[0] != b.state(38) {
			t.Errorf("an infinite weight gave %v", err)
		}
	}
	_, err := mask.Simulation{Pool: &parallel.Pool{Memory: 1000}}.Totals(t.Context(), b.game(2), mask.Steps())
	if _, ok := errors.AsType[*parallel.MemoryError](err); !ok {
		t.Errorf("too little memory gave %v", err)
	}
	if _, err = (mask.Simulation{}).Totals(t.Context(), b.game(1e9), mask.Steps()); !errors.Is(err, solve.ErrOutOfReach) {
		t.Errorf("a billion players gave %v", err)
	}
	if _, err = (mask.Simulation{}).Totals(t.Context(), alone(1, edge(0, 0, 1)), mask.Steps()); err == nil {
		t.Error("a game without an end got a total")
	}
	ctx, cancel := context.WithCancel(t.Context())
	pool := &parallel.Pool{Workers: 1, Progress: func(string, float64) { cancel() }}
	if _, err = (mask.Simulation{Games: 1e15, Pool: pool}).Totals(ctx, b.game(3), mask.Steps()); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelling gave %v", err)
	}
}

func TestSimulationDependsOnTheSeedAlone(t *testing.T) {
	b := newBoard()
	play := func(seed uint64, workers int) (all []mask.Estimate) {
		s := mask.Simulation{Games: 3000, Seed: seed, Pool: &parallel.Pool{Workers: workers}}
		for _, players := range []int{1, 3} {
			totals, err := s.Totals(t.Context(), b.game(players), b.table()...)
			averages, failed := s.Averages(t.Context(), alone(2, edge(0, 0, 0.3), edge(0, 1, 0.7), edge(1, 0, 1)), mask.Arrivals(0))
			if err != nil || failed != nil {
				t.Fatal(err, failed)
			}
			all = slices.Concat(all, totals, averages)
		}
		return all
	}
	first := play(7, 1)
	for _, workers := range []int{2, 7, 64} {
		if got := play(7, workers); !slices.Equal(got, first) {
			t.Errorf("%+v on %d workers, %+v on one", got, workers, first)
		}
	}
	if play(8, 1)[0] == first[0] {
		t.Error("two seeds gave the same games")
	}
}

func BenchmarkSimulate(b *testing.B) {
	board := newBoard()
	for _, tc := range []struct{ players, games, workers int }{{1, 1e7, 1}, {2, 1e7, 1}, {2, 1e7, 2}, {2, 1e5, 1}, {3, 1e5, 1}, {3, 1e5, 2}, {1000, 1000, 1}} {
		b.Run(fmt.Sprintf("players=%d/games=%d/workers=%d", tc.players, tc.games, tc.workers), func(b *testing.B) {
			s := mask.Simulation{Games: tc.games, Pool: &parallel.Pool{Workers: tc.workers}}
			var moves float64
			for b.Loop() {
				estimates, err := s.Totals(b.Context(), board.game(tc.players), board.table()...)
				if err != nil {
					b.Fatal(err)
				}
				moves += estimates[0].Value * float64(tc.games*tc.players)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/moves, "ns/move")
		})
	}
}
