package counts_test

import (
	"math/big"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/space/counts"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/internal/testkit/exact"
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
		start, size := p.Start(), 0.0
		got, err := start.Law(t.Context(), 0, func(c counts.Counts) int {
			j, _ := index.Find(c)
			size++
			return j
		})
		if err != nil || size != start.Size {
			t.Fatalf("%v starts of %v, and %v", size, start.Size, err)
		}
		got = append(got, make([]float64, len(want)-len(got))...)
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

// Whether the starts with a quorum are told apart makes no difference to their chance, or to that of the others.
func TestStartsWithAQuorumAreOne(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		p := drawPlayers(t)
		var index counts.Index
		locate := func(c counts.Counts) int {
			if p.Over(c) {
				return 0
			}
			j, found := index.Find(c)
			if !found {
				j = index.Add(c)
			}
			return j + 1
		}
		want, _ := p.Start().Law(t.Context(), 0, locate)
		got, err := p.Start().Law(t.Context(), p.Game.End().Quorum, locate)
		if err != nil || !check.AllWithin(got, want, 1e-14) {
			t.Fatalf("got %v, %v; want %v", got, err, want)
		}
	})
}

func TestEveryStartHasAChanceHoweverRare(t *testing.T) {
	for _, tc := range []struct {
		players int
		p       float64
	}{{2, 1e-20}, {30, 1e-20}, {3, 1e-200}, {2000, 0.5}} {
		player := game.Player{Chain: line, Count: tc.players, Start: []float64{1 - tc.p, tc.p, 0}}
		g := game.MustCompile(game.Spec{Players: []game.Player{player}})
		start := counts.New(g, g.Symmetry()).Start()
		got, err := start.Law(t.Context(), 0, func(c counts.Counts) int { return c[len(c)-1].State * c[len(c)-1].Count })
		if err != nil || len(got) != tc.players+1 {
			t.Fatalf("%+v: got %v, %v", tc, got, err)
		}
		p := exact.Rat(tc.p)
		q := new(big.Rat).Sub(exact.Rat(1), p)
		want := exact.Product(slices.Repeat([]*big.Rat{q}, tc.players)...)
		for n, chance := range got {
			if !(chance > 0) || !exact.Holds(chance, start.Rel*chance+rounding.Underflow, want) {
				t.Errorf("%+v: %d start in state 1 with the chance %v, want %v", tc, n, chance, exact.Float(want))
			}
			want = exact.Product(want, new(big.Rat).Quo(p, q), big.NewRat(int64(tc.players-n), int64(n+1)))
		}
	}
}
