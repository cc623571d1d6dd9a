package mask_test

import (
	"errors"
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// drawGame draws like and unlike players with at most a hundred joint states.
func drawGame(t *rapid.T, chain func(t *rapid.T, maxStates int) *sparse.Chain) (g solve.Game, players []int) {
	total := rapid.IntRange(1, 4).Draw(t, "players")
	for len(players) < total {
		p := solve.Player{Chain: chain(t, []int{0, 9, 6, 4, 3}[total]), Count: rapid.IntRange(1, total-len(players)).Draw(t, "count")}
		p.Start = make([]float64, p.Chain.Len())
		p.Start[0] = 0.75
		p.Start[rapid.IntRange(0, p.Chain.Len()-1).Draw(t, "start")] += 0.25
		for range p.Count {
			players = append(players, len(players))
		}
		g.Players = append(g.Players, p)
	}
	g.Until = rapid.SampledFrom([]solve.Until{solve.First, solve.All}).Draw(t, "until")
	return g, players
}

func drawMixture(t *rapid.T, maxStates int) *sparse.Chain {
	a := chaintest.Absorbing(t, maxStates)
	b := rapid.Custom(func(t *rapid.T) *sparse.Chain { return chaintest.ChainOf(t, a.Len()) }).Draw(t, "term")
	mixed, err := sparse.Mix([]float64{0.75, 0.25}, []*sparse.Chain{a, b})
	if err != nil {
		t.Fatal(err)
	}
	return mixed
}

// finish returns g with the rule that it ends where stop is true.
func finish(stop formula.Expr, g solve.Game) (solve.Game, error) {
	stopped, err := formula.Finish(stop, game.MustCompile(g))
	if err != nil {
		return g, err
	}
	return game.Export[solve.Player, solve.Until](stopped), nil
}

var everyWay = []mask.Settings{
	{},
	{Method: solve.Factored},
	{Method: solve.Factored, Stream: true},
	{Method: solve.Direct},
	{Method: solve.Iterative},
	{Method: solve.Dense},
}

type expectation func(s mask.Settings, masks ...mask.Mask) ([]mask.Result, error)

// agree checks every method, on the tree and on the plain function, against a
// value whose own error is a small part of scale.
func agree(t *rapid.T, expect expectation, s sample, want, scale float64) {
	opaque := mask.Joint(func(from, to []int) float64 { return s.eval(from, to, 0) })
	for _, settings := range everyWay {
		results, err := expect(settings, mask.Mask(s.expr), opaque)
		if errors.Is(err, solve.ErrNotFactored) && settings.Method == solve.Factored {
			continue
		}
		if _, ok := errors.AsType[*mask.Error](err); ok && math.IsNaN(want) {
			continue
		}
		if err != nil || len(results) != 2 {
			t.Fatalf("%s with %+v: %v", s.text, settings, err)
		}
		for i, r := range results {
			if !check.Within(r.Value, want, r.Bound+1e-12*scale+1e-14) || !(r.Bound <= 1e-9*(scale+1)) {
				t.Fatalf("%s, form %d with %+v: got %+v, want %v", s.text, i, settings, r, want)
			}
			if settings.Method != solve.Auto && r.Method != settings.Method || r.Method == solve.Auto {
				t.Fatalf("asked for %v and got %v", settings.Method, r.Method)
			}
		}
	}
}

func totalsOf(t *rapid.T, g solve.Game) expectation {
	return func(s mask.Settings, masks ...mask.Mask) ([]mask.Result, error) {
		return mask.Totals(t.Context(), g, s, masks...)
	}
}

func TestTotalsAgreeWithTheDenseProduct(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		g, players := drawGame(t, chaintest.Absorbing)
		o := newOracle(g, nil)
		for range 4 {
			s := drawMask(t, players, 3, true)
			want, scale := o.total(s)
			agree(t, totalsOf(t, g), s, want, scale)
		}
	})
}

func TestStoppedTotalsAgreeWithTheDenseProduct(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		g, players := drawGame(t, rapid.SampledFrom([]func(*rapid.T, int) *sparse.Chain{chaintest.Chain, chaintest.Absorbing, drawMixture}).Draw(t, "chains"))
		stop := operators[7].of(drawMask(t, players, 2, false), constant(float64(rapid.IntRange(1, 2).Draw(t, "target"))))
		g.Return = rapid.IntRange(0, 2).Draw(t, "return") == 2
		o := newOracle(g, func(states []int) bool { return stop.eval(states, states, 0) != 0 })
		g, err := finish(stop.expr, g)
		if err != nil {
			t.Fatal(err)
		}
		t.Log("stop at", stop.text)
		s := drawMask(t, players, 2, true)
		want, scale := o.total(s)
		agree(t, totalsOf(t, g), s, want, scale)
	})
}

func TestAveragesAgreeWithTheDenseProduct(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		g, players := drawGame(t, rapid.SampledFrom([]func(*rapid.T, int) *sparse.Chain{chaintest.Chain, drawMixture}).Draw(t, "chains"))
		s := drawMask(t, players, 3, true)
		want, scale := newOracle(g, nil).average(s)
		agree(t, func(s mask.Settings, masks ...mask.Mask) ([]mask.Result, error) {
			return mask.Averages(t.Context(), g, s, masks...)
		}, s, want, scale)
	})
}

func TestWorkersDoNotChangeTheBits(t *testing.T) {
	b := newBoard()
	g := b.game(3)
	masks := append(b.table(), b.odd())
	var first []mask.Result
	for _, workers := range []int{1, 2, 7, 64} {
		results, err := mask.Totals(t.Context(), g, mask.Settings{Pool: &parallel.Pool{Workers: workers}}, masks...)
		if err != nil {
			t.Fatal(err)
		}
		if first == nil {
			first = results
		}
		for i := range results {
			if results[i] != first[i] {
				t.Errorf("mask %d: %+v on %d workers, %+v on one", i, results[i], workers, first[i])
			}
		}
	}
}
