package mask_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// classicBoard is Chutes and Ladders.
type classicBoard struct {
	chain   *sparse.Chain
	squares []float64
}

func newBoard() classicBoard {
	chain, squares := chaintest.Chutes(6)
	return classicBoard{chain, squares}
}

func (b classicBoard) game(players int) solve.Game {
	return solve.Game{Players: []solve.Player{{Chain: b.chain, Count: players}}}
}

func (b classicBoard) state(square float64) int { return slices.Index(b.squares, square) }

// table returns the masks of the paper's table.
func (b classicBoard) table() []mask.Mask {
	finishes := mask.Arrivals(b.state(100))
	return []mask.Mask{
		mask.Steps(),
		mask.Sum(mask.Traversals(b.state(99), b.state(99))),
		mask.Sum(mask.Func(func(from, to int) float64 { return truth(b.squares[from] < 28 && b.squares[to] == 84) })),
		mask.All(finishes),
		finishes.Of(0),
		mask.LeadChanges(),
		mask.Overtakes(),
	}
}

// odd is sum(from * to) % 7 == 0, which has no structure but symmetry.
func (b classicBoard) odd() mask.Mask {
	sum := mask.Sum(mask.Func(func(from, to int) float64 { return b.squares[from] * b.squares[to] }))
	return mask.Mask(formula.Binary(formula.Eq, formula.Binary(formula.Mod, formula.Expr(sum), formula.Const(7)), formula.Const(0)))
}

// The reference values were computed with NumPy, to about twelve digits, and the
// tie of a hundred players in exact fractions.
func TestPapersTable(t *testing.T) {
	b := newBoard()
	for players, want := range map[int][]float64{
		1:    {39.59836564020814, 1.2958411685728157, 0.5895959115409792, 1, 1, 0, 0},
		2:    {26.513296088950234, 1.1166422363769246, 0.8180284638240554, 0.015605546921827904, 0.5078027734609125, 3.967947814797621, 3.967947814797621},
		3:    {21.84451539760265, 0.9964558029560775, 1.0298275527497127, 0.0002998408855809504, 0.34285960627031853, 4.561605946152294, 10.18307019226569},
		100:  {8.81565459675656, 0.26462632095347777, 13.803466274134331, 3.957373359257076e-161, 0.01370409043530714, 5.2217515182521455, 8586.642989651562},
		1000: {7.211446749208742, 0.07570033274225127, 97.29950316106742, 0, 0.002501890838070759, 5.012957760254552, 747863.48182524},
	} {
		for _, stream := range []bool{false, players <= 3} {
			results, err := mask.Totals(t.Context(), b.game(players), mask.Settings{Stream: stream}, b.table()...)
			if err != nil || len(results) != len(want) {
				t.Fatal(results, err)
			}
			for i, r := range results {
				if !(check.Within(r.Value, want[i], r.Bound+1e-12*want[i]) && r.Bound <= 1e-10*want[i]+1e-280) {
					t.Errorf("%d players, stream %v, mask %d: got %+v, want %v", players, stream, i, r, want[i])
				}
			}
		}
	}
}

// Every game has a winner, and each player finishes once if all play on.
func TestIdentitiesHoldForAnyNumberOfPlayers(t *testing.T) {
	b := newBoard()
	finishes := mask.Absorption(b.state(100))
	winners := mask.Sum(finishes)
	is := func(test func(float64) bool) func(float64) float64 {
		return func(v float64) float64 { return truth(test(v)) }
	}
	for _, players := range []int{2, 17, 1000, 1_000_000} {
		g := b.game(players)
		check := func(name string, m mask.Mask, want float64) {
			results, err := mask.Totals(t.Context(), g, mask.Settings{}, m, mask.LeadChanges())
			if err != nil {
				t.Fatal(err)
			}
			if r := results[0]; !(check.Within(r.Value, want, r.Bound) && r.Bound <= 1e-10*want) {
				t.Errorf("%d players, %s: got %+v, want %v", players, name, r, want)
			}
			if r := results[1]; !(r.Bound <= 1e-10*r.Value) {
				t.Errorf("%d players until %v, lead changes: %+v misses the tolerance", players, g.Until, r)
			}
		}
		check("someone wins", mask.Any(finishes), 1)
		if players <= 1000 {
			check("one wins or several", winners.Map(is(func(n float64) bool { return n == 1 })).Plus(winners.Map(is(func(n float64) bool { return n > 1 }))), 1)
		}
		g.Until = solve.All
		check("all finish", winners, float64(players))
		check("the last finishes", mask.All(mask.Arrivals(b.state(100))), 1)
	}
}

func TestStructurelessMaskOnTenPlayersIsRefused(t *testing.T) {
	b := newBoard()
	_, err := mask.Totals(t.Context(), b.game(10), mask.Settings{}, mask.Steps(), b.odd().Times(mask.LeadChanges()))
	e, ok := errors.AsType[*mask.Error](err)
	if !ok || e.Index != 1 || !errors.Is(err, solve.ErrOutOfReach) || !strings.Contains(err.Error(), "fast") {
		t.Errorf("error = %v", err)
	}
}

func TestCancellationEndsALongStream(t *testing.T) {
	b := newBoard()
	ctx, cancel := context.WithCancel(t.Context())
	pool := &parallel.Pool{Progress: func(string, float64) { cancel() }}
	if _, err := mask.Totals(ctx, b.game(5), mask.Settings{Pool: pool}, b.odd()); !errors.Is(err, context.Canceled) {
		t.Errorf("error = %v", err)
	}
}

func benchmark(b *testing.B, g solve.Game, s mask.Settings, masks ...mask.Mask) {
	b.ReportAllocs()
	for b.Loop() {
		if _, err := mask.Totals(b.Context(), g, s, masks...); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkTable(b *testing.B) {
	board := newBoard()
	for _, players := range []int{1, 2, 3, 10, 1000, 1_000_000} {
		b.Run(fmt.Sprint("players=", players), func(b *testing.B) { benchmark(b, board.game(players), mask.Settings{}, board.table()...) })
	}
}

func BenchmarkKinds(b *testing.B) {
	board := newBoard()
	for _, kinds := range []int{10, 80} {
		var g solve.Game
		for kind := range kinds {
			g.Players = append(g.Players, solve.Player{Chain: board.chain, Start: make([]float64, board.chain.Len()), Count: 10})
			g.Players[kind].Start[0] += 0.99
			g.Players[kind].Start[kind] += 0.01
		}
		b.Run(fmt.Sprint("kinds=", kinds), func(b *testing.B) { benchmark(b, g, mask.Settings{}, board.table()...) })
	}
}

func BenchmarkStream(b *testing.B) {
	board := newBoard()
	for _, players := range []int{2, 3, 4} {
		b.Run(fmt.Sprint("players=", players), func(b *testing.B) { benchmark(b, board.game(players), mask.Settings{}, board.odd()) })
	}
}
