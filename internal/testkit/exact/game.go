package exact

import (
	"math"
	"math/big"
	"slices"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/kron"
	"github.com/kronmask/kronmask/sparse"
)

// DrawGame draws a game on at most 27 joint states, with every kind of rule.
func DrawGame(t *rapid.T) game.Spec {
	chance := func(label string, in int) bool { return rapid.IntRange(1, in).Draw(t, label) == in }
	g := game.Spec{Until: rapid.SampledFrom([]game.Until{game.First, game.All, game.First, game.All, game.Never}).Draw(t, "until")}
	players := rapid.SampledFrom([]int{2, 3, 1, 2}).Draw(t, "players")
	mixed, stops := chance("mixed", 3), chance("stops", 2)
	for left := players; left > 0; {
		p := game.Player{Count: rapid.IntRange(1, left).Draw(t, "count")}
		left -= p.Count
		if most := []int{8, 5, 3}[players-1]; chance("any chain", 2) {
			p.Chain = chaintest.Chain(t, most)
		} else {
			p.Chain = chaintest.Absorbing(t, most)
		}
		n := p.Chain.Len()
		if mixed && !chance("unmixed", 4) {
			p.Chain, _ = sparse.Mix([]float64{0.25, 0.75}, []*sparse.Chain{p.Chain, chaintest.ChainOf(t, n)})
		}
		if chance("spread", 2) {
			p.Start = make([]float64, n)
			for _, j := range rapid.SliceOfN(rapid.IntRange(0, n-1), 3, 3).Draw(t, "start") {
				p.Start[j] += 1.0 / 3
			}
		} else if chance("later start", 3) {
			p.StartState = rapid.IntRange(0, n-1).Draw(t, "start state")
		}
		if stops && !chance("no stop", 5) {
			p.Stop = game.Marks(n, func(j int) bool { return j == n-1 != chance("stop", 6) })
		}
		g.Players = append(g.Players, p)
	}
	if chance("joint stop", 4) {
		residue := rapid.IntRange(1, 4).Draw(t, "residue")
		g.Stop = func(states []int) bool { return (states[0]+2*states[len(states)-1])%5 == residue }
	}
	if chance("horizon", 5) {
		g.Horizon = rapid.IntRange(1, 12).Draw(t, "rounds")
	}
	if chance("discount", 5) {
		g.Discount = rapid.SampledFrom([]float64{0.5, 0.875, 1}).Draw(t, "factor")
	}
	return g
}

// Game is a game's joint chain in exact fractions, built from the rules as
// they are documented and with none of the code under test.
type Game struct {
	game.Spec
	Shape             kron.Shape
	Entry             []int        // each player's index in Players
	T                 [][]*big.Rat // T[j][i] = P(j → i); an ended game stays put
	Start             []*big.Rat
	Over, Live, Traps []bool
	Leads             [][]bool // Leads[j][i]: j is i or can reach it
	Moot              bool     // no total has an end
}

// fraction recovers the small fraction that a drawn probability stands for.
func fraction(x float64) *big.Rat {
	const denominator = 4 * 27720 // divisible by 1 to 12, and by 16
	return big.NewRat(int64(math.Round(x*denominator)), denominator)
}

// exactEntry returns T[i,j] of an exact chain that c may stand for: a small
// fraction, or else the stored entry over the exact sum of its column.
func exactEntry(c *sparse.Chain, i, j int) *big.Rat {
	if c.At(i, j) == 0 {
		return new(big.Rat)
	}
	_, column := c.Entries().Column(j)
	return shareOf(c.At(i, j), column, c.Rounding())
}

// shareOf returns the exact chance that p stands for among some that sum to 1, each within rel.
func shareOf(p float64, all []float64, rel float64) *big.Rat {
	sum, small := new(big.Rat), true
	for _, other := range all {
		near, _ := fraction(other).Float64()
		small = small && check.Close(near, other, rel)
		sum.Add(sum, Rat(other))
	}
	if small {
		return fraction(p)
	}
	return sum.Quo(Rat(p), sum)
}

// NewGame returns the joint chain of a game. Mixtures must have the weights ¼ and ¾.
func NewGame(g game.Spec) *Game {
	e := &Game{Spec: g}
	for k, p := range g.Players {
		for range max(p.Count, 1) {
			e.Entry, e.Shape = append(e.Entry, k), append(e.Shape, p.Chain.Len())
		}
	}
	n, _ := e.Shape.Len()
	ended := e.endRule()
	e.Over = game.Marks(n, func(j int) bool { return ended(e.States(j)) })
	e.Start, e.Live, e.Traps = Zeros(n), make([]bool, n), make([]bool, n)
	for j := range n {
		e.Start[j].SetInt64(1)
		for player, state := range e.States(j) {
			if start := g.Players[e.Entry[player]].Start; start != nil {
				e.Start[j].Mul(e.Start[j], shareOf(start[state], start, 1e-15))
			} else if state != g.Players[e.Entry[player]].StartState {
				e.Start[j].SetInt64(0)
			}
		}
		column := Zeros(n)
		for i := range column {
			if !e.Over[j] {
				column[i] = e.move(e.States(j), e.States(i))
			} else if i == j {
				column[i].SetInt64(1)
			}
		}
		e.T = append(e.T, column)
		e.Leads = append(e.Leads, game.Marks(n, func(i int) bool { return i == j || column[i].Sign() > 0 }))
	}
	for via := range n {
		for j := range n {
			for i := range n {
				e.Leads[j][i] = e.Leads[j][i] || e.Leads[j][via] && e.Leads[via][i]
			}
		}
	}
	for j := range n {
		if e.Reached(j) && !e.Over[j] {
			e.Traps[j] = e.recurrent(j) && !e.Finite()
			e.Live[j] = !e.Traps[j]
		}
	}
	return e
}

// Finite reports whether a horizon or a discount keeps all totals finite.
func (e *Game) Finite() bool { return e.Horizon > 0 || e.Discount > 0 && e.Discount < 1 }

func (e *Game) recurrent(j int) bool {
	return !slices.Contains(game.Marks(len(e.T), func(i int) bool { return e.Leads[j][i] && !e.Leads[i][j] }), true)
}

// States returns each player's state in joint state j.
func (e *Game) States(j int) []int {
	states := make([]int, len(e.Shape))
	e.Shape.States(states, j)
	return states
}

func (e *Game) endRule() func(states []int) bool {
	if e.Stop != nil {
		return e.Stop
	}
	stops := slices.ContainsFunc(e.Players, func(p game.Player) bool { return p.Stop != nil })
	transient := slices.ContainsFunc(e.Players, func(p game.Player) bool { return p.Chain.Classes().Transient() > 0 })
	if e.Until == game.Never || !stops && !transient {
		e.Moot = e.Until != game.Never && !e.Finite()
		return func([]int) bool { return false }
	}
	return func(states []int) bool {
		finished := 0
		for player, j := range states {
			if p := e.Players[e.Entry[player]]; p.Stop != nil && p.Stop[j] || !stops && p.Chain.Classes().Recurrent(j) {
				finished++
			}
		}
		return finished == len(states) || finished > 0 && e.Until == game.First
	}
}

func (e *Game) move(from, to []int) *big.Rat {
	sum := new(big.Rat)
	for draw, weight := range []float64{0.25, 0.75} {
		product := fraction(weight)
		for player, k := range e.Entry {
			terms := e.Players[k].Chain.Terms()
			product.Mul(product, exactEntry(terms[draw%len(terms)].Chain, to[player], from[player]))
		}
		sum.Add(sum, product)
	}
	return sum
}

func (e *Game) gamma() *big.Rat {
	if e.Discount == 0 {
		return big.NewRat(1, 1)
	}
	return new(big.Rat).SetFloat64(e.Discount)
}

// Solve returns (I − A)⁻¹b or (I − A)⁻ᵀb on the given states, by Gauss–Jordan.
func (e *Game) Solve(on []bool, b []*big.Rat, transposed bool) []*big.Rat {
	n := len(b)
	rows := make([][]*big.Rat, n)
	for i := range rows {
		rows[i] = Zeros(n + 1)
		rows[i][i].SetInt64(1)
		for j := range n {
			if on[i] && on[j] {
				p := e.T[j][i]
				if transposed {
					p = e.T[i][j]
				}
				rows[i][j].Sub(rows[i][j], new(big.Rat).Mul(p, e.gamma()))
			}
		}
		if on[i] {
			rows[i][n].Set(b[i])
		}
	}
	for k, pivot := range rows {
		for i, row := range rows {
			if i != k && row[k].Sign() != 0 {
				factor := new(big.Rat).Quo(row[k], pivot[k])
				for j := k; j <= n; j++ {
					row[j].Sub(row[j], new(big.Rat).Mul(factor, pivot[j]))
				}
			}
		}
	}
	x := Zeros(n)
	for i, row := range rows {
		x[i].Quo(row[n], row[i])
	}
	return x
}

// step returns A·x, on all states.
func (e *Game) step(x []*big.Rat) []*big.Rat {
	y := Zeros(len(x))
	for j, column := range e.T {
		for i, p := range column {
			if p.Sign() != 0 && x[j].Sign() != 0 {
				term := new(big.Rat).Mul(p, x[j])
				y[i].Add(y[i], term.Mul(term, e.gamma()))
			}
		}
	}
	return y
}

// Visits returns ν.
func (e *Game) Visits() []*big.Rat {
	if e.Horizon == 0 {
		return e.Solve(e.Live, e.Start, false)
	}
	return e.sumRounds(0)
}

// Moment returns Σ (k+1)·Aᵏμ.
func (e *Game) Moment() []*big.Rat {
	if e.Horizon == 0 {
		return e.Solve(e.Live, e.Visits(), false)
	}
	return e.sumRounds(1)
}

// sumRounds returns Σ (1 + slope·k)·Aᵏμ up to the horizon.
func (e *Game) sumRounds(slope int) []*big.Rat {
	sum, x := Zeros(len(e.T)), e.Start
	for k := range e.Horizon {
		for j := range sum {
			if weight := big.NewRat(int64(1+slope*k), 1); e.Live[j] {
				sum[j].Add(sum[j], weight.Mul(weight, x[j]))
			}
		}
		x = e.step(x)
	}
	return sum
}

// Limit returns Gμ on the traps: the mass that enters each closed class, spread
// like the visits between two returns to its first state.
func (e *Game) Limit() []*big.Rat {
	n := len(e.T)
	entering, limit := e.step(e.Visits()), Zeros(n)
	for first, trap := range e.Traps {
		if !trap || slices.Index(e.Leads[first], true) != first {
			continue
		}
		visits := e.Solve(game.Marks(n, func(j int) bool { return e.Leads[first][j] && j != first }), e.T[first], false)
		visits[first].SetInt64(1)
		mass, total := new(big.Rat), new(big.Rat)
		for j, member := range e.Leads[first] {
			if member {
				mass.Add(mass, entering[j]).Add(mass, e.Start[j])
				total.Add(total, visits[j])
			}
		}
		mass.Quo(mass, total)
		for j := range limit {
			limit[j].Add(limit[j], visits[j].Mul(visits[j], mass))
		}
	}
	return limit
}

// Places returns the joint state of each entry of a vector over the given axes.
func (e *Game) Places(axis func(player int) []int) []int {
	places := []int{0}
	for player := range e.Shape {
		var longer []int
		for _, index := range places {
			for _, j := range axis(player) {
				longer = append(longer, index*e.Shape[player]+j)
			}
		}
		places = longer
	}
	return places
}

// Scatter returns the entries of a vector at their joint states.
func Scatter[T any](x []T, places []int, n int) []T {
	all := make([]T, n)
	for m, v := range x {
		all[places[m]] = v
	}
	return all
}

// Reached reports whether a run can be in joint state j.
func (e *Game) Reached(j int) bool {
	return slices.Contains(game.Marks(len(e.T), func(i int) bool { return e.Start[i].Sign() > 0 && e.Leads[i][j] }), true)
}

// Process returns the joint chain up to its end, with a weight on each move.
func (e *Game) Process(weight func(from, to []int) float64) Process {
	p := Process{States: len(e.T)}
	if e.Discount > 0 && e.Discount < 1 {
		p.Discount = e.gamma()
	}
	for j, column := range e.T {
		for i, prob := range column {
			if prob.Sign() > 0 && !e.Over[j] {
				p.Moves = append(p.Moves, Move{j, i, prob, Rat(weight(e.States(j), e.States(i)))})
			}
		}
	}
	return p
}

// Time returns the horizon, or +Inf if there is none.
func (e *Game) Time() float64 {
	if e.Horizon == 0 {
		return math.Inf(1)
	}
	return float64(e.Horizon)
}

// Marginal returns a player's visits to each of its states.
func (e *Game) Marginal(player int) []*big.Rat {
	marginal := Zeros(e.Shape[player])
	for j, visits := range e.Visits() {
		sum := marginal[e.States(j)[player]]
		sum.Add(sum, visits)
	}
	return marginal
}
