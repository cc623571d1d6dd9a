package mask_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/kron"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// drawTurns draws two or three players who move one at a time, under any rules.
func drawTurns(t *rapid.T, chain func(t *rapid.T, maxStates int) *sparse.Chain) (g solve.Game, players []int) {
	total := rapid.IntRange(2, 3).Draw(t, "players")
	first := chain(t, 7-total)
	n := first.Len()
	for len(players) < total {
		p := solve.Player{Chain: first, Count: rapid.IntRange(1, total-len(players)).Draw(t, "count"), Start: make([]float64, n)}
		if other := chain(t, 7-total); other.Len() == n && len(players) > 0 {
			p.Chain = other
		}
		p.Start[0] = 0.75
		p.Start[rapid.IntRange(0, n-1).Draw(t, "start")] += 0.25
		for range p.Count {
			players = append(players, len(players))
		}
		g.Players = append(g.Players, p)
	}
	g.Until = rapid.SampledFrom([]solve.Until{solve.First, solve.All}).Draw(t, "until")
	g.Order = rapid.SampledFrom([]solve.Order{solve.Turns, solve.Random}).Draw(t, "order")
	if rapid.IntRange(0, 3).Draw(t, "meets") > 0 {
		g.Meet = &solve.Meeting{
			Mover: rapid.Bool().Draw(t, "mover"), To: rapid.IntRange(solve.Back, n-1).Draw(t, "sent to"),
			Except: rapid.SliceOfN(rapid.IntRange(0, n-1), 0, 1).Draw(t, "except"),
		}
	}
	if g.Order == solve.Turns && rapid.Bool().Draw(t, "again") {
		lucky := rapid.IntRange(0, n-1).Draw(t, "lucky")
		g.Again = func(m solve.Move) bool { return m.To == lucky && m.From != lucky }
	}
	return g, players
}

// turnsOracle writes the rules out as a dense chain on the turn and the players' states.
func turnsOracle(g solve.Game, stop func(states []int) bool) *oracle {
	var chains []*sparse.Chain
	for _, p := range g.Players {
		chains = append(chains, slices.Repeat([]*sparse.Chain{p.Chain}, p.Count)...)
	}
	together, phases := newOracle(g, stop), len(chains)
	if g.Order == solve.Random {
		phases = 1
	}
	size := len(together.states)
	o := &oracle{states: slices.Repeat(together.states, phases), over: slices.Repeat(together.over, phases), t: mat.NewDense(phases*size, phases*size, nil)}
	o.start = append(slices.Clone(together.start), make([]float64, (phases-1)*size)...)
	for j, from := range o.states {
		for mover, c := range chains {
			chance := truth(mover == j/size)
			if g.Order == solve.Random {
				chance = 1 / float64(len(chains))
			}
			for target := range c.Len() {
				to, next := meet(g.Meet, chains, from, mover, target), (mover+1)%phases
				if g.Again != nil && g.Again(solve.Move{From: from[mover], To: to[mover]}) {
					next = mover
				}
				i := next*size + slices.IndexFunc(together.states, func(s []int) bool { return slices.Equal(s, to) })
				o.t.Set(i, j, o.t.At(i, j)+chance*c.At(target, from[mover]))
			}
		}
	}
	return o
}

// meet returns the players' states after a move to target.
func meet(m *solve.Meeting, chains []*sparse.Chain, from []int, mover, target int) []int {
	to := slices.Clone(from)
	to[mover] = target
	if m == nil || target == from[mover] || slices.Contains(m.Except, target) ||
		slices.ContainsFunc(chains, func(c *sparse.Chain) bool { return c.At(target, target) == 1 }) {
		return to
	}
	away := m.To
	if away == solve.Back {
		away = from[mover]
	}
	for other, state := range from {
		if state == target && m.Mover {
			to[mover] = away
		} else if state == target {
			to[other] = away
		}
	}
	return to
}

func TestTurnsAgreeWithTheDenseChain(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		g, players := drawTurns(t, chaintest.Absorbing)
		o := turnsOracle(g, nil)
		additive := aggregates[0].over(drawMask(t, []int{-1}, 0, true))
		for _, s := range []sample{drawMask(t, players, 3, true), additive, constant(1)} {
			want, scale := o.total(s)
			agree(t, totalsOf(t, g), s, want, scale)
		}
	})
}

func TestStoppedTurnsAgreeWithTheDenseChain(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		g, players := drawTurns(t, chaintest.Chain)
		stop := operators[7].of(drawMask(t, players, 2, false), constant(float64(rapid.IntRange(1, 2).Draw(t, "target"))))
		o := turnsOracle(g, func(states []int) bool { return stop.eval(states, states, 0) != 0 })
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

func averagesOf(t *rapid.T, g solve.Game) expectation {
	return func(s mask.Settings, masks ...mask.Mask) ([]mask.Result, error) {
		return mask.Averages(t.Context(), g, s, masks...)
	}
}

func TestAveragesOfTurnsAgreeWithTheDenseChain(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		g, players := drawTurns(t, chaintest.Chain)
		s := drawMask(t, players, 2, true)
		want, scale := turnsOracle(g, nil).average(s)
		agree(t, averagesOf(t, g), s, want, scale)
	})
}

func (o *oracle) meanAndVariance(s sample, horizon int, discount float64) (mean, variance float64) {
	m := o.moments(s, nil, horizon, discount)
	return m[1], m[2] - m[1]*m[1]
}

func TestTurnsUnderAClockAgreeWithTheDenseChain(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		g, players := drawTurns(t, chaintest.Absorbing)
		g.Horizon, g.Discount = rapid.IntRange(0, 7).Draw(t, "horizon"), rapid.SampledFrom([]float64{1, 0.25}).Draw(t, "discount")
		steps := g.Horizon
		if steps == 0 {
			steps, g.Discount = 30, 0.25
		}
		o := turnsOracle(g, nil)
		for _, s := range []sample{drawMask(t, players, 2, true), aggregates[0].over(drawMask(t, []int{-1}, 0, true))} {
			mean, variance := o.meanAndVariance(s, steps, g.Discount)
			got, err := mask.Totals(t.Context(), g, mask.Settings{}, mask.Mask(s.expr))
			slack := 1e-14 * (1 + math.Abs(mean)) // for the rounding of the dense chain
			if err != nil || !check.Within(got[0].Value, mean, got[0].Bound+slack) || !(got[0].Bound < 1e-8) {
				t.Fatalf("the total of %s is %+v, %v; want %v", s.text, got, err, mean)
			}
			got, err = mask.Variances(t.Context(), g, mask.Settings{}, mask.Mask(s.expr))
			if err != nil {
				t.Fatal(err)
			}
			scale := 1 + variance + mean*mean
			if !check.Within(got[0].Value, variance, got[0].Bound+1e-14*scale) || !(got[0].Bound < 1e-8*scale) {
				t.Fatalf("the variance of %s is %+v, %v; want %v", s.text, got, err, variance)
			}
		}
	})
}

// bumping is a short race in which a player who is landed on starts again.
func bumping(order solve.Order) solve.Game {
	track := chaintest.Weighted(6, func(from int, add func(to int, weight float64)) {
		add(min(from+1, 5), 1)
		add(min(from+2, 5), 2)
	})
	return solve.Game{Players: []solve.Player{{Chain: track, Count: 3, Start: []float64{1, 0, 0, 0, 0, 0}}}, Order: order, Meet: &solve.Meeting{}}
}

func TestFiguresOfTurnsAgreeWithTheDenseChain(t *testing.T) {
	again := bumping(solve.Turns)
	again.Again = func(m solve.Move) bool { return m.To == 2 }
	setbacks := aggregates[0].over(operators[8].of(state(true, -1), state(false, -1)))
	for _, g := range []solve.Game{bumping(solve.Turns), bumping(solve.Random), again} {
		ctx, m, o := t.Context(), mask.Mask(setbacks.expr), turnsOracle(g, nil)
		mean, variance := o.meanAndVariance(setbacks, 150, 1)
		got, err := mask.Variances(ctx, g, mask.Settings{}, m)
		if err != nil || !check.Close(got[0].Value, variance, 1e-9) {
			t.Errorf("%v: the variance is %+v, %v; want %v", g.Order, got, err, variance)
		}
		law, err := mask.Distribution(ctx, g, mask.Settings{}, m)
		sum := 0.0
		for i, v := range law.Values {
			sum += float64(v) * law.Probs[i]
		}
		if err != nil || !check.Close(sum, mean, 1e-7) {
			t.Errorf("%v: the law has the mean %v, %v; want %v", g.Order, sum, err, mean)
		}
		visits, err := mask.Visits(ctx, g, mask.Settings{})
		if want, _ := o.total(operators[7].of(state(false, 0), constant(3))); err != nil || !check.Close(visits.Visits[0][3], want, 1e-9) {
			t.Errorf("%v: the visits are %+v, %v; want %v in state 3", g.Order, visits, err, want)
		}
		table, err := mask.PerStart(ctx, g, mask.Settings{}, m)
		if err != nil || len(table.Values[0]) != 125 || !check.Close(table.Values[0][0], mean, 1e-9) {
			t.Errorf("%v: the totals by start are %v, %v; want 125, the first being %v", g.Order, table.Values, err, mean)
		}
		// Over the winners, the conditional totals make up the whole.
		sum = 0
		for seat := range 3 {
			wins := mask.Arrivals(5).Of(seat)
			chance, err1 := mask.Totals(ctx, g, mask.Settings{}, wins)
			given, err2 := mask.Totals(ctx, g, mask.Settings{Given: wins}, m)
			if err := errors.Join(err1, err2); err != nil {
				t.Fatal(err)
			}
			sum += chance[0].Value * given[0].Value
		}
		if !check.Close(sum, mean, 1e-9) {
			t.Errorf("%v: the conditional totals come to %v, want %v", g.Order, sum, mean)
		}
		played, err := mask.Simulation{Games: 20_000, Seed: 1}.Totals(ctx, g, m)
		if err != nil || !check.Within(played[0].Value, mean, 4*math.Sqrt(variance/20_000)) {
			t.Errorf("%v: simulation gives %+v, %v; want %v", g.Order, played, err, mean)
		}
	}
}

func TestSimulatedTurnsAgreeWithinFourStandardErrors(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		const games, horizon = 2000, 6
		g, players := drawTurns(t, chaintest.Absorbing)
		g.Horizon = horizon
		s := aggregates[0].over(state(true, -1))
		s = operators[0].of(s, state(false, rapid.SampledFrom(players).Draw(t, "player")))
		mean, variance := turnsOracle(g, nil).meanAndVariance(s, horizon, 1)
		got, err := mask.Simulation{Games: games, Seed: 7}.Totals(t.Context(), g, mask.Mask(s.expr))
		if err != nil || !check.Within(got[0].Value, mean, 4*math.Sqrt(max(variance, 0)/games)+1e-9) {
			t.Fatalf("got %+v, %v; want %v with variance %v", got, err, mean, variance)
		}
	})
}

// Seat i wins in round k if all failed k times, and then the i before it once more.
func TestAMillionSeatsWinGeometrically(t *testing.T) {
	const players, p = 1_000_000, 1e-6
	g := copies(waiting(p), players)
	g.Order = solve.Turns
	for _, seat := range []int{0, 1234, players - 1} {
		got, err := mask.Totals(t.Context(), g, mask.Settings{}, mask.Arrivals(1).Of(seat))
		want := p * math.Exp(float64(seat)*math.Log1p(-p)) / -math.Expm1(players*math.Log1p(-p))
		if err != nil || !check.Within(got[0].Value, want, got[0].Bound) || !(got[0].Bound < 1e-7*want) {
			t.Errorf("seat %d: got %+v, %v; want %v", seat, got, err, want)
		}
	}
	got, err := mask.Totals(t.Context(), g, mask.Settings{}, mask.Sum(mask.Moved()))
	if err != nil || !check.Close(got[0].Value, 1/p, 1e-8) {
		t.Errorf("the moves are %+v, %v; want %v", got, err, 1/p)
	}
}

// drawOperator draws a mixture of products, each of which is split by a guard on one player.
func drawOperator(t *rapid.T) (operator *kron.Matrix, o *oracle, players []int) {
	var plain solve.Game
	for i, n := range rapid.SliceOfN(rapid.IntRange(2, 4), 2, 3).Draw(t, "sizes") {
		start := make([]float64, n)
		start[0], players = 1, append(players, i)
		plain.Players = append(plain.Players, solve.Player{Chain: chaintest.Cycle(n), Start: start})
	}
	var weights []float64
	var terms []*kron.Matrix
	for _, weight := range []float64{0.25, 0.75} {
		guarded := rapid.SampledFrom(players).Draw(t, "guarded")
		for _, holds := range []bool{true, false} {
			var factors []mat.Matrix
			for i, p := range plain.Players {
				n := p.Chain.Len()
				f := mat.DenseCopyOf(mat.NewDiagDense(n, slices.Repeat([]float64{1}, n)))
				if rapid.Bool().Draw(t, "moves") {
					f = mat.DenseCopyOf(chaintest.ChainOf(t, n))
				}
				f.Apply(func(_, j int, v float64) float64 { return v * truth(i != guarded || j == 0 == holds) }, f)
				factors = append(factors, f)
			}
			term, err := kron.Product(factors...)
			if err != nil {
				t.Fatal(err)
			}
			weights, terms = append(weights, weight), append(terms, term)
		}
	}
	operator, err := kron.Sum(weights, terms)
	if err != nil {
		t.Fatal(err)
	}
	o = newOracle(plain, nil)
	o.t = mat.DenseCopyOf(operator)
	return operator, o, players
}

func TestOperatorsAgreeWithTheirDenseForm(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		operator, o, players := drawOperator(t)
		g, s := solve.Game{Operator: operator}, drawMask(t, players, 2, true)
		want, scale := o.average(s)
		agree(t, averagesOf(t, g), s, want, scale)

		// As a mask, the operator weighs each move by its chance.
		index := func(states []int) int {
			return slices.IndexFunc(o.states, func(s []int) bool { return slices.Equal(s, states) })
		}
		own := sample{"the operator", formula.Expr(mask.Kron(operator)), func(from, to []int, _ int) float64 { return o.t.At(index(to), index(from)) }}
		want, scale = o.average(own)
		agree(t, averagesOf(t, g), own, want, scale)

		for j := range o.over {
			o.over[j] = check.Close(o.t.At(j, j), 1, 1e-12)
		}
		if rapid.Bool().Draw(t, "stop") {
			g.Stop = func(states []int) bool { return states[0]+states[1] == 2 }
			for j, states := range o.states {
				o.over[j] = g.Stop(states)
			}
		}
		want, scale = o.total(s)
		agree(t, totalsOf(t, g), s, want, scale)
	})
}

func TestFaultyRulesOfTurnsAreRefused(t *testing.T) {
	half := mat.NewDense(2, 2, []float64{0.25, 0, 0.25, 0.5})
	leaky, err := kron.Product(half, half)
	if err != nil {
		t.Fatal(err)
	}
	for want, change := range map[string]func(*solve.Game){
		"unknown order":      func(g *solve.Game) { g.Order = 7 },
		"one at a time":      func(g *solve.Game) { g.Order = solve.Together },
		"take turns":         func(g *solve.Game) { g.Order, g.Again = solve.Random, func(solve.Move) bool { return true } },
		"states are 0 to 5":  func(g *solve.Game) { g.Meet.To = 6 },
		"the same states":    func(g *solve.Game) { g.Players = append(g.Players, solve.Player{Chain: waiting(0.5)}) },
		"Game.Return":        func(g *solve.Game) { g.Return = true },
		"states every move":  func(g *solve.Game) { g.Operator = leaky },
		"sums to 0.25 and n": func(g *solve.Game) { *g = solve.Game{Operator: leaky} },
	} {
		g := bumping(solve.Turns)
		change(&g)
		if _, err := mask.Totals(t.Context(), g, mask.Settings{}, mask.Steps()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	if _, err := mask.Totals(t.Context(), copies(waiting(0.5), 3), mask.Settings{}, mask.Kron(leaky)); err == nil || !strings.Contains(err.Error(), "2 factors") {
		t.Errorf("got %v for a mask with too few factors", err)
	}
}
