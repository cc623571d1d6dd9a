package mask_test

import (
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// drawCycles draws the moves of a chain that starts in a transient state, and ends in one of two closed
// classes. Each is a cycle, with perhaps a chord.
func drawCycles(t *rapid.T) (n int, edges []sparse.Edge) {
	n = 1
	for range rapid.IntRange(1, 2).Draw(t, "classes") {
		first, length := n, rapid.IntRange(1, 3).Draw(t, "length")
		member := rapid.IntRange(first, first+length-1)
		for j := range length {
			edges = append(edges, sparse.Edge{From: first + j, To: first + (j+1)%length, Prob: 1})
		}
		if rapid.Bool().Draw(t, "chord") {
			edges[len(edges)-1].Prob = 0.75
			edges = append(edges, sparse.Edge{From: first + length - 1, To: member.Draw(t, "chord to"), Prob: 0.25})
		}
		edges = append(edges, sparse.Edge{From: 0, To: member.Draw(t, "entry"), Prob: 0.25})
		n += length
	}
	left := 1.0
	for _, e := range edges {
		left -= e.Prob * truth(e.From == 0)
	}
	return n, append(edges, sparse.Edge{From: 0, To: rapid.IntRange(0, n-1).Draw(t, "first move"), Prob: left})
}

// drawMovers draws two or three players on such chains, and masks for them of which some read the mover.
func drawMovers(t *rapid.T, build func(int, []sparse.Edge) (*sparse.Chain, error)) (solve.Game, []formula.Expr) {
	var g solve.Game
	var players []int
	for total := rapid.IntRange(2, 3).Draw(t, "players"); len(players) < total; {
		c, err := build(drawCycles(t))
		if err != nil {
			t.Fatal(err)
		}
		p := solve.Player{Chain: c, Count: rapid.IntRange(1, total-len(players)).Draw(t, "count")}
		for range p.Count {
			players = append(players, len(players))
		}
		g.Players = append(g.Players, p)
	}
	to := formula.State(formula.To, formula.Each, nil)
	ofMover := formula.Over(formula.Add, formula.Cond(formula.Moved(formula.Each), to, formula.Const(0)))
	random := drawMask(t, players, 2, true)
	t.Log("the last mask is", random.text)
	return g, []formula.Expr{
		formula.Over(formula.Add, to),
		formula.Over(formula.Mul, formula.Binary(formula.Add, to, formula.Prob(formula.Each))),
		formula.Over(formula.Add, formula.Binary(formula.Eq, to, ofMover)),
		formula.Binary(formula.Mul, formula.Mover(), formula.Over(formula.Max, to)),
		formula.Binary(formula.Mul, formula.Moved(1), to.For(0)),
		formula.LeadChanges(nil),
		random.expr,
	}
}

// agreeOnAverages compares each average with that of the joint chain, which Stream insists on.
func agreeOnAverages(t *rapid.T, g solve.Game, masks []formula.Expr) {
	for i, e := range masks {
		want, err := mask.Averages(t.Context(), g, mask.Settings{Stream: true}, mask.Mask(e))
		got, gotErr := mask.Averages(t.Context(), g, mask.Settings{}, mask.Mask(e))
		if (err == nil) != (gotErr == nil) {
			t.Fatalf("mask %d: got the error %v, want %v", i, gotErr, err)
		}
		if err != nil {
			continue
		}
		tight := got[0].Bound <= 1e-9*(1+math.Abs(want[0].Value))
		if !check.Within(got[0].Value, want[0].Value, got[0].Bound+want[0].Bound) || !tight {
			t.Fatalf("mask %d: got %+v, want %+v", i, got, want)
		}
	}
}

func TestAveragesOfIndependentTurnsAgreeWithTheJointChain(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		g, masks := drawMovers(t, sparse.FromEdges)
		g.Order = rapid.SampledFrom([]solve.Order{solve.Turns, solve.Turns, solve.Turns, solve.Random}).Draw(t, "order")
		if g.Order == solve.Turns && rapid.Bool().Draw(t, "again") {
			lucky := rapid.IntRange(0, 127).Draw(t, "lucky")
			g.Again = func(m solve.Move) bool { return lucky>>m.To&1 == 1 && m.To > m.From }
		}
		agreeOnAverages(t, g, masks)
	})
}

func TestAveragesOfPlayersWithRatesAgreeWithTheirCounts(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		g, masks := drawMovers(t, sparse.FromRates)
		highest := formula.Over(formula.Max, formula.State(formula.From, formula.Each, nil))
		flow := formula.Binary(formula.Mul, highest, formula.Dt())
		agreeOnAverages(t, g, append(masks, formula.Binary(formula.Add, flow, formula.Const(1))))
	})
}
