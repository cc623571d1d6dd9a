package mask_test

import (
	"fmt"
	"math"
	"math/big"
	"slices"
	"testing"

	"github.com/kronmask/kronmask/internal/testkit/exact"
	"github.com/kronmask/kronmask/kron"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// tenths is a move whose rate, in tenths, is no float64.
type tenths struct{ from, to, rate int }

// ladder returns a walk on n states that is lost, in state n, or won, in state n + 1.
func ladder(n int) []tenths {
	moves := []tenths{{0, n, 1}, {n - 1, n + 1, 7}}
	for j := range n - 1 {
		moves = append(moves, tenths{j, j + 1, 11 + j%3}, tenths{j + 1, j, 9}, tenths{j + 1, j / 2, 1})
	}
	return moves
}

// rateGame is a game of identical players with rates, and a mask, beside their joint chain in fractions.
type rateGame struct {
	solve.Game
	mask    mask.Mask
	process exact.Process // with no end
	states  [][]int
	start   []*big.Rat
}

// newRateGame returns players who start in state 0 or 1. A move weighs 1/2 plus slope times its length,
// and each player earns a quarter of its state for each unit of time.
func newRateGame(t *testing.T, n, players int, moves []tenths, slope float64) rateGame {
	var edges []sparse.Edge
	for _, m := range moves {
		edges = append(edges, sparse.Edge{From: m.from, To: m.to, Prob: float64(m.rate) / 10})
	}
	start, values := make([]float64, n), make([]float64, n)
	start[0], start[1] = 0.75, 0.25
	for j := range values {
		values[j] = float64(j) / 4
	}
	gain := func(from, to int) float64 { return slope * float64(to-from) }
	g := rateGame{
		Game: solve.Game{Players: []solve.Player{{Chain: ratesOf(t, n, edges...), Count: players, Start: start}}},
		mask: mask.Sum(mask.Func(gain)).Plus(mask.Const(0.5)).Plus(mask.Sum(mask.Values(values)).Times(mask.Time())),
	}
	shape := kron.Shape(slices.Repeat([]int{n}, players))
	size, _ := shape.Len()
	g.process = exact.Process{States: size, Continuous: true}
	for j := range size {
		from, chance := make([]int, players), 1.0
		shape.States(from, j)
		for player, state := range from {
			chance *= start[state]
			for _, m := range moves {
				if m.from != state {
					continue
				}
				to := slices.Clone(from)
				to[player] = m.to
				g.process.Moves = append(g.process.Moves, exact.Move{
					From: j, To: shape.Index(to),
					Rate: big.NewRat(int64(m.rate), 10), Weight: exact.Rat(0.5 + gain(m.from, m.to)),
				})
			}
		}
		stay := sumOver(from, func(_, state int) float64 { return values[state] })
		g.process.Stay = append(g.process.Stay, exact.Rat(stay))
		g.states = append(g.states, from)
		g.start = append(g.start, exact.Rat(chance))
	}
	return g
}

// clock is a horizon, which may be +Inf, and a rate of decay, which may be 0.
type clock struct{ horizon, decay float64 }

func (g rateGame) under(c clock) rateGame {
	if !math.IsInf(c.horizon, 1) {
		g.Duration = c.horizon
	}
	if c.decay > 0 {
		g.Discount, g.DiscountError = math.Exp(-c.decay), 0x1p-51
		g.process.Discount = exact.Rat(c.decay)
	}
	return g
}

// ways returns settings for each method that serves a clock. At the looser tolerances an iteration
// stops early, and its residual or its tail is most of the bound.
func (c clock) ways() (ways []mask.Settings) {
	methods := []solve.Method{solve.Auto, solve.Iterative}
	if math.IsInf(c.horizon, 1) {
		methods = append(methods, solve.Direct, solve.Dense)
	} else if c.horizon > 1e4 {
		methods = methods[:1]
	}
	for _, method := range methods {
		for _, tol := range []float64{1e-2, 1e-5, solve.DefaultTol} {
			ways = append(ways, mask.Settings{Method: method, Tol: tol})
		}
	}
	return ways
}

// widest returns the bound that a result of some size may have. Each step to a horizon adds its rounding.
func (c clock) widest(s mask.Settings, size *big.Rat) float64 {
	rel := s.Tol
	if !math.IsInf(c.horizon, 1) {
		rel += 1e-12 * c.horizon
	}
	return rel * (1 + math.Abs(exact.Float(size)))
}

// must returns a result, or panics with its error.
func must[T any](result T, err error) T {
	if err != nil {
		panic(err)
	}
	return result
}

// anyEnd is the given state that stands for no condition.
const anyEnd = -1

// checkMoments checks the total, its variance and the totals from each start, among the runs that end
// with some player in the given state.
func (g rateGame) checkMoments(t *testing.T, c clock, over func(j int) bool, given int) {
	run := g.process.Until(over)
	chance := slices.Repeat([]*big.Rat{exact.Rat(1)}, run.States)
	var condition mask.Mask
	if given != anyEnd {
		condition = mask.Any(mask.Arrivals(given))
		chance = run.Chance(func(j int) bool { return slices.Contains(g.states[j], given) })
	}
	first, second := run.Moments(c.horizon, chance)
	mean, variance := exact.Given(exact.Dot(g.start, first), exact.Dot(g.start, second), exact.Dot(g.start, chance))
	square := new(big.Rat).Add(variance, exact.Product(mean, mean))
	audit := exact.Audit{}
	for _, s := range c.ways() {
		s.Given = condition
		total := must(mask.Totals(t.Context(), g.Game, s, g.mask))[0]
		audit.Check(t, "total", total.Value, total.Bound, mean, c.widest(s, mean))
		spread := must(mask.Variances(t.Context(), g.Game, s, g.mask))[0]
		audit.Check(t, "variance", spread.Value, spread.Bound, variance, 4*c.widest(s, square))
		table := must(mask.PerStart(t.Context(), g.Game, s, g.mask))
		for i, j := range placesIn(table, run.States, func(j int) []int { return g.states[j] }) {
			if chance[j].Sign() != 0 {
				want := new(big.Rat).Quo(first[j], chance[j])
				audit.Check(t, "per start", table.Values[0][i], table.Bounds[0][i], want, 4*c.widest(s, want))
			} else if !math.IsNaN(table.Values[0][i]) {
				t.Errorf("from %v, which cannot meet the condition: %v", g.states[j], table.Values[0][i])
			}
		}
	}
	audit.Require(t, 3, len(c.ways()))
}

// checkTimes checks the first player's time in each of its states.
func (g rateGame) checkTimes(t *testing.T, c clock, over func(j int) bool) {
	run := g.process.Until(over)
	var want []*big.Rat
	for state := range g.Players[0].Chain.Len() {
		in := exact.Indicator(run.States, func(j int) bool { return g.states[j][0] == state && !over(j) })
		if math.IsInf(c.horizon, 1) {
			want = append(want, exact.Dot(g.start, run.Total(in)))
		} else {
			want = append(want, exact.Dot(g.start, run.Within(c.horizon, in, nil)))
		}
	}
	audit := exact.Audit{}
	for _, s := range c.ways() {
		m := must(mask.Visits(t.Context(), g.Game, s))
		all := slices.MaxFunc(want, (*big.Rat).Cmp)
		widest := float64(len(want)) * c.widest(s, all)
		audit.Check(t, "error of the times", 0, m.TimeBound, exact.Distance(m.Times[0], want), widest)
	}
	audit.Require(t, 1, len(c.ways()))
}

func TestBoundsHoldTotalsWithRates(t *testing.T) {
	endless := math.Inf(1)
	short := []clock{{endless, 0}, {endless, 0.125}, {0.75, 0}, {9.5, 0.125}}
	for _, c := range []struct {
		name           string
		rungs, players int
		slope          float64
		clocks         []clock
	}{
		{"one player", 12, 1, 0, short},
		{"weights of both signs", 5, 1, -1, short},
		{"two players", 2, 2, 0.25, short},
		{"far horizons", 3, 1, 0, []clock{{300, 0}, {3e7, 0}, {3e7, 0x1p-20}}},
	} {
		for _, clock := range c.clocks {
			t.Run(fmt.Sprint(c.name, clock), func(t *testing.T) {
				g := newRateGame(t, c.rungs+2, c.players, ladder(c.rungs), c.slope).under(clock)
				over := func(j int) bool { return slices.Max(g.states[j]) >= c.rungs }
				g.checkMoments(t, clock, over, anyEnd)
				g.checkMoments(t, clock, over, c.rungs+1)
				g.checkTimes(t, clock, over)
			})
		}
	}
}

// Where only the clock ends the game, the players are solved one by one, and far horizons still count.
func TestBoundsHoldTotalsWithRatesAndNoEnd(t *testing.T) {
	ring := []tenths{{0, 1, 3}, {1, 2, 7}, {2, 0, 11}, {1, 0, 1}}
	never := func(int) bool { return false }
	for _, players := range []int{1, 2} {
		for _, c := range []clock{{math.Inf(1), 0x1p-7}, {2.5, 0}, {3e7, 0}} {
			t.Run(fmt.Sprint(players, c), func(t *testing.T) {
				g := newRateGame(t, 3, players, ring, 0).under(c)
				g.Until = solve.Never
				g.checkMoments(t, c, never, anyEnd)
				g.checkTimes(t, c, never)
			})
		}
	}
}

func TestBoundsHoldAveragesWithRates(t *testing.T) {
	for _, c := range []struct {
		name            string
		states, players int
		moves           []tenths
	}{
		{"one class", 14, 1, append(ladder(12), tenths{12, 1, 3}, tenths{13, 0, 13})},
		{"two classes", 15, 1, append(ladder(12), tenths{13, 14, 3}, tenths{14, 13, 13})},
		{"two players", 4, 2, append(ladder(2), tenths{2, 1, 3}, tenths{3, 0, 13})},
	} {
		t.Run(c.name, func(t *testing.T) {
			g := newRateGame(t, c.states, c.players, c.moves, 0.25)
			want := exact.Dot(g.start, g.process.Average(g.process.Flow()))
			audit, endless := exact.Audit{}, clock{horizon: math.Inf(1)}
			for _, s := range endless.ways() {
				for _, stream := range []bool{false, true} {
					s.Stream = stream
					r := must(mask.Averages(t.Context(), g.Game, s, g.mask))[0]
					audit.Check(t, "average", r.Value, r.Bound, want, endless.widest(s, want))
				}
			}
			audit.Require(t, 1, len(endless.ways()))
		})
	}
}
