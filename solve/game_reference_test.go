package solve

import (
	"math"
	"math/big"
	"slices"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/chaintest"
	"github.com/kronmask/kronmask/kron"
	"github.com/kronmask/kronmask/sparse"
)

// drawGame draws a game on at most 27 joint states, with every kind of rule.
func drawGame(t *rapid.T) Game {
	chance := func(label string, in int) bool { return rapid.IntRange(1, in).Draw(t, label) == in }
	g := Game{Until: rapid.SampledFrom([]Until{First, All, First, All, Never}).Draw(t, "until")}
	players := rapid.SampledFrom([]int{2, 3, 1, 2}).Draw(t, "players")
	mixed, stops := chance("mixed", 3), chance("stops", 2)
	for left := players; left > 0; {
		p := Player{Count: rapid.IntRange(1, left).Draw(t, "count")}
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
		}
		if stops && !chance("no stop", 5) {
			p.Stop = marks(n, func(j int) bool { return j == n-1 != chance("stop", 6) })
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

// exactGame is a game's joint chain in exact fractions, built from the rules as
// they are documented and with none of the code under test.
type exactGame struct {
	Game
	shape kron.Shape
	kind  []int        // by player
	t     [][]*big.Rat // t[j][i] = P(j → i); an ended game stays put
	start []*big.Rat
	live  []bool
	traps []bool
	leads [][]bool // leads[j][i]: j is i or can reach it
	moot  bool     // no total has an end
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
	sum, small := new(big.Rat), true
	for _, p := range column {
		near, _ := fraction(p).Float64()
		small = small && math.Abs(near-p) <= c.Rounding()*p
		sum.Add(sum, new(big.Rat).SetFloat64(p))
	}
	if small {
		return fraction(c.At(i, j))
	}
	return sum.Quo(new(big.Rat).SetFloat64(c.At(i, j)), sum)
}

func newExactGame(g Game) *exactGame {
	e := &exactGame{Game: g}
	for k, p := range g.Players {
		for range max(p.Count, 1) {
			e.kind, e.shape = append(e.kind, k), append(e.shape, p.Chain.Len())
		}
	}
	n, _ := e.shape.Len()
	ended := e.endRule()
	e.start, e.live, e.traps = ratZeros(n), make([]bool, n), make([]bool, n)
	for j := range n {
		e.start[j].SetInt64(1)
		for player, state := range e.states(j) {
			if start := g.Players[e.kind[player]].Start; start != nil {
				e.start[j].Mul(e.start[j], fraction(start[state]))
			} else if state != 0 {
				e.start[j].SetInt64(0)
			}
		}
		column := ratZeros(n)
		for i := range column {
			if !ended(e.states(j)) {
				column[i] = e.move(e.states(j), e.states(i))
			} else if i == j {
				column[i].SetInt64(1)
			}
		}
		e.t = append(e.t, column)
		e.leads = append(e.leads, marks(n, func(i int) bool { return i == j || column[i].Sign() > 0 }))
	}
	for via := range n {
		for j := range n {
			for i := range n {
				e.leads[j][i] = e.leads[j][i] || e.leads[j][via] && e.leads[via][i]
			}
		}
	}
	for j := range n {
		reached := slices.Contains(marks(n, func(i int) bool { return e.start[i].Sign() > 0 && e.leads[i][j] }), true)
		if reached && !ended(e.states(j)) {
			e.traps[j] = e.recurrent(j) && !e.finite()
			e.live[j] = !e.traps[j]
		}
	}
	return e
}

func (e *exactGame) finite() bool { return e.Horizon > 0 || e.Discount > 0 && e.Discount < 1 }

func (e *exactGame) recurrent(j int) bool {
	return !slices.Contains(marks(len(e.t), func(i int) bool { return e.leads[j][i] && !e.leads[i][j] }), true)
}

func (e *exactGame) states(j int) []int {
	states := make([]int, len(e.shape))
	e.shape.States(states, j)
	return states
}

func (e *exactGame) endRule() func(states []int) bool {
	if e.Stop != nil {
		return e.Stop
	}
	stops := slices.ContainsFunc(e.Players, func(p Player) bool { return p.Stop != nil })
	transient := slices.ContainsFunc(e.Players, func(p Player) bool { return p.Chain.Classes().Transient() > 0 })
	if e.Until == Never || !stops && !transient {
		e.moot = e.Until != Never && !e.finite()
		return func([]int) bool { return false }
	}
	return func(states []int) bool {
		finished := 0
		for player, j := range states {
			if p := e.Players[e.kind[player]]; p.Stop != nil && p.Stop[j] || !stops && p.Chain.Classes().Recurrent(j) {
				finished++
			}
		}
		return finished == len(states) || finished > 0 && e.Until == First
	}
}

func (e *exactGame) move(from, to []int) *big.Rat {
	sum := new(big.Rat)
	for draw, weight := range []float64{0.25, 0.75} {
		product := fraction(weight)
		for player, k := range e.kind {
			terms := e.Players[k].Chain.Terms()
			product.Mul(product, exactEntry(terms[draw%len(terms)].Chain, to[player], from[player]))
		}
		sum.Add(sum, product)
	}
	return sum
}

func (e *exactGame) gamma() *big.Rat {
	if e.Discount == 0 {
		return big.NewRat(1, 1)
	}
	return new(big.Rat).SetFloat64(e.Discount)
}

// solve returns (I − A)⁻¹b or (I − A)⁻ᵀb on the given states, by Gauss–Jordan.
func (e *exactGame) solve(on []bool, b []*big.Rat, transposed bool) []*big.Rat {
	n := len(b)
	rows := make([][]*big.Rat, n)
	for i := range rows {
		rows[i] = ratZeros(n + 1)
		rows[i][i].SetInt64(1)
		for j := range n {
			if on[i] && on[j] {
				p := e.t[j][i]
				if transposed {
					p = e.t[i][j]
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
	x := ratZeros(n)
	for i, row := range rows {
		x[i].Quo(row[n], row[i])
	}
	return x
}

// step returns A·x, on all states.
func (e *exactGame) step(x []*big.Rat) []*big.Rat {
	y := ratZeros(len(x))
	for j, column := range e.t {
		for i, p := range column {
			if p.Sign() != 0 && x[j].Sign() != 0 {
				term := new(big.Rat).Mul(p, x[j])
				y[i].Add(y[i], term.Mul(term, e.gamma()))
			}
		}
	}
	return y
}

// visits returns ν.
func (e *exactGame) visits() []*big.Rat {
	if e.Horizon == 0 {
		return e.solve(e.live, e.start, false)
	}
	return e.sumRounds(0)
}

// moment returns Σ (k+1)·Aᵏμ.
func (e *exactGame) moment() []*big.Rat {
	if e.Horizon == 0 {
		return e.solve(e.live, e.visits(), false)
	}
	return e.sumRounds(1)
}

// sumRounds returns Σ (1 + slope·k)·Aᵏμ up to the horizon.
func (e *exactGame) sumRounds(slope int) []*big.Rat {
	sum, x := ratZeros(len(e.t)), e.start
	for k := range e.Horizon {
		for j := range sum {
			if weight := big.NewRat(int64(1+slope*k), 1); e.live[j] {
				sum[j].Add(sum[j], weight.Mul(weight, x[j]))
			}
		}
		x = e.step(x)
	}
	return sum
}

// limit returns Gμ on the traps: the mass that enters each closed class, spread
// like the visits between two returns to its first state.
func (e *exactGame) limit() []*big.Rat {
	n := len(e.t)
	entering, limit := e.step(e.visits()), ratZeros(n)
	for first, trap := range e.traps {
		if !trap || slices.Index(e.leads[first], true) != first {
			continue
		}
		visits := e.solve(marks(n, func(j int) bool { return e.leads[first][j] && j != first }), e.t[first], false)
		visits[first].SetInt64(1)
		mass, total := new(big.Rat), new(big.Rat)
		for j, member := range e.leads[first] {
			if member {
				mass.Add(mass, entering[j]).Add(mass, e.start[j])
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

// places returns the joint state of each entry of a System's vectors.
func (e *exactGame) places(s *System) []int {
	places := []int{0}
	for player, axis := range s.labels() {
		var longer []int
		for _, index := range places {
			for _, j := range axis {
				longer = append(longer, index*e.shape[player]+j)
			}
		}
		places = longer
	}
	return places
}

// scatter returns the entries of a System's vector at their joint states.
func scatter[T any](x []T, places []int, n int) []T {
	all := make([]T, n)
	for m, v := range x {
		all[places[m]] = v
	}
	return all
}
