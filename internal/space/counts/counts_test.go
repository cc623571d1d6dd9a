package counts_test

import (
	"errors"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/space/counts"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/sparse"
)

const states = 3

var line = chaintest.Must(states, []sparse.Edge{
	{From: 0, To: 1, Prob: 1}, {From: 1, To: 2, Prob: 1}, {From: 2, To: 2, Prob: 1},
})

// drawPlayers draws up to six, whose kinds may alternate and of whom some may be named.
func drawPlayers(t *rapid.T) *counts.Players {
	starts, stop := [][]float64{{1, 0, 0}, {0.5, 0.25, 0.25}, {0, 0.875, 0.125}}, []bool{false, false, true}
	var spec game.Spec
	players := 0
	for range rapid.IntRange(1, 3).Draw(t, "entries") {
		count, start := rapid.IntRange(1, 2).Draw(t, "count"), rapid.SampledFrom(starts).Draw(t, "start")
		spec.Players = append(spec.Players, game.Player{Chain: line, Count: count, Start: start, Stop: stop})
		players += count
	}
	spec.Quorum = rapid.IntRange(1, players).Draw(t, "quorum")
	symmetry := game.Symmetry{Holds: rapid.Bool().Draw(t, "holds")}
	for player := range players {
		if symmetry.Holds && rapid.IntRange(0, 3).Draw(t, "named") == 3 {
			symmetry.Named = append(symmetry.Named, player)
		}
	}
	return counts.New(game.MustCompile(spec), symmetry)
}

// eachSeating calls visit for every way to give each player a state, with its chance at the start.
func eachSeating(g *game.Game, seats []int, chance float64, visit func([]int, float64)) {
	if len(seats) == g.Players {
		visit(seats, chance)
		return
	}
	for state, p := range g.Player(len(seats)).Start {
		eachSeating(g, append(seats, state), chance*p, visit)
	}
}

func TestCountsStandForTheirSeatings(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		p := drawPlayers(t)
		var index counts.Index
		var want []float64
		eachSeating(p.Game, nil, 1, func(seats []int, chance float64) {
			c := p.Of(seats)
			if !slices.Equal(p.Of(p.Seat(c)), c) || p.Over(c) != p.Game.Over(seats) {
				t.Fatalf("%v counts as %v, is seated as %v, and is over: %v", seats, c, p.Seat(c), p.Over(c))
			}
			j, found := index.Find(c)
			if !found {
				j = index.Add(c)
				want = append(want, 0)
			}
			if !slices.Equal(index.Counts(j), c) {
				t.Fatalf("%v comes back as %v", c, index.Counts(j))
			}
			want[j] += chance
		})
		start, got, size := p.Start(), make([]float64, index.Len()), 0.0
		err := start.Each(func(c counts.Counts, chance float64) {
			j, _ := index.Find(c)
			got[j] += chance
			size++
		})
		if err != nil || size != start.Size {
			t.Fatalf("%v starts of %v, and %v", size, start.Size, err)
		}
		for j := range want { // whose sums are exact, as the chances are short binary fractions
			if !check.Within(got[j], want[j], start.Rel*want[j]) {
				t.Fatalf("%v starts with the chance %v, want %v", index.Counts(j), got[j], want[j])
			}
		}
	})
}

func TestIndexKeepsLongKeysAndLargeCounts(t *testing.T) {
	var c counts.Counts
	for state := range 100 {
		c = c.Add(state%3, 1000*state, 1<<30+state)
	}
	var index counts.Index
	index.Add(c[:99])
	index.Add(c)
	j, found := index.Find(c)
	if !found || j != 1 || !slices.Equal(index.Counts(j), c) {
		t.Errorf("got number %d, with %v", j, index.Counts(j))
	}
}

func TestAStartThatUnderflowsIsOutOfReach(t *testing.T) {
	g := game.MustCompile(game.Spec{Players: []game.Player{{Chain: line, Count: 2000, Start: []float64{0.5, 0.5, 0}}}})
	err := counts.New(g, g.Symmetry()).Start().Each(func(counts.Counts, float64) {})
	if !errors.Is(err, solver.ErrOutOfReach) {
		t.Errorf("got %v for a chance of 2⁻²⁰⁰⁰", err)
	}
}
