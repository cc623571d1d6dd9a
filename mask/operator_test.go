package mask_test

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/internal/testkit/exact"
	"github.com/kronmask/kronmask/kron"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

func productOf(t rapid.TB, factors ...mat.Matrix) *kron.Matrix {
	m, err := kron.Product(factors...)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func sumOf(t rapid.TB, weight float64, terms ...*kron.Matrix) *kron.Matrix {
	m, err := kron.Sum(slices.Repeat([]float64{weight}, len(terms)), terms)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// drawEighths draws a matrix whose columns sum to 1, or for rates may be empty.
func drawEighths(t *rapid.T, n int, rates bool) *mat.Dense {
	m := mat.NewDense(n, n, nil)
	dense := rapid.Bool().Draw(t, "dense")
	for j := range n {
		if rates && rapid.IntRange(0, 3).Draw(t, "guard") == 3 {
			continue
		}
		for k, share := range []float64{0.125, 0.125, 0.25, 0.5} {
			i := k % n
			if !dense {
				i = rapid.IntRange(0, n-1).Draw(t, "to")
			}
			m.Set(i, j, m.At(i, j)+share)
		}
	}
	return m
}

// drawFactor draws the identity, a matrix, or one of two matrices by the states of other players.
func drawFactor(t *rapid.T, shape kron.Shape, player int, rates bool) mat.Matrix {
	n := shape[player]
	switch rapid.IntRange(0, 3).Draw(t, "sort") {
	case 0:
		return drawEighths(t, n, rates)
	case 1:
		return kron.Identity(n)
	}
	reads := rapid.SliceOfN(rapid.IntRange(0, len(shape)-1), 1, 2).Draw(t, "reads")
	choices := []*mat.Dense{drawEighths(t, n, rates), drawEighths(t, n, rates)}
	pattern := mat.NewDense(n, n, slices.Repeat([]float64{0.5}, n*n))
	return kron.Functional(pattern, reads, func(from, to int, states []int) float64 {
		return 2 * choices[(states[0]+states[len(states)-1]/2)%2].At(to, from)
	})
}

// drawNetwork draws a game whose operator has exact entries, and the shape of its states.
func drawNetwork(t *rapid.T) (solve.Game, kron.Shape) {
	shape := rapid.SampledFrom([]kron.Shape{{2, 2}, {3, 2}, {2, 3, 2}, {3, 4, 3}, {2, 2, 2, 2}}).Draw(t, "shape")
	g := solve.Game{Rates: rapid.Bool().Draw(t, "rates")}
	terms := make([]*kron.Matrix, rapid.SampledFrom([]int{1, 2, 4}).Draw(t, "terms"))
	for r := range terms {
		var factors []mat.Matrix
		for player := range shape {
			factors = append(factors, drawFactor(t, shape, player, g.Rates))
		}
		terms[r] = productOf(t, factors...)
	}
	g.Operator = sumOf(t, 1/float64(len(terms)), terms...)
	return g, shape
}

// drawEnd gives a game an end and a clock, and returns the states in which it is over.
func drawEnd(t *rapid.T, g *solve.Game, shape kron.Shape) func(j int) bool {
	switch rapid.IntRange(0, 3).Draw(t, "clock") {
	case 1:
		g.Horizon = rapid.IntRange(1, 5).Draw(t, "horizon")
	case 2:
		g.Discount = map[bool]float64{false: 0.75}[g.Rates]
	}
	switch rapid.IntRange(0, 2).Draw(t, "end") {
	case 0:
		stop := func(states []int) bool { return states[0]+states[1] == 2 }
		g.Stop = stop
		return func(j int) bool { return stop(statesAt(shape, j)) }
	case 1:
		g.Quorum = rapid.IntRange(1, 2).Draw(t, "quorum")
		for _, n := range shape {
			g.Players = append(g.Players, solve.Player{Stop: append(make([]bool, n-1), true)})
		}
		return func(j int) bool {
			finished := 0
			for player, state := range statesAt(shape, j) {
				finished += state / (shape[player] - 1)
			}
			return finished >= g.Quorum
		}
	}
	return func(j int) bool {
		column := mat.Col(nil, j, g.Operator)
		column[j] = 0
		return slices.Max(column) == 0
	}
}

func statesAt(shape kron.Shape, j int) []int {
	states := make([]int, len(shape))
	shape.States(states, j)
	return states
}

// defined is a mask with no negative weight, and its definition.
type defined struct {
	mask mask.Mask
	jump func(from, to []int) float64
	stay func(states []int) float64 // nil for none
}

func drawDefined(t *rapid.T, g solve.Game) defined {
	rise := func(from, to int) float64 { return float64(max(to-from, 0)) }
	ones := func(states []int) (count float64) {
		for _, state := range states {
			count += truth(state == 1)
		}
		return count
	}
	joint := func(from, to []int) float64 { return float64((from[0] + 2*to[1]) % 3) }
	power := mask.Sum(mask.Arrivals(1)).Map(math.Exp2)
	all := []defined{
		{mask: mask.Steps(), jump: func(_, _ []int) float64 { return 1 }},
		{mask: mask.Sum(mask.Departures(1)), jump: func(from, _ []int) float64 { return ones(from) }},
		{mask: mask.Any(mask.Arrivals(1)), jump: func(_, to []int) float64 { return min(ones(to), 1) }},
		{mask: mask.Joint(joint), jump: joint},
		{mask: mask.Sum(mask.Func(rise)).Scale(3), jump: func(from, to []int) (sum float64) {
			for player := range from {
				sum += 3 * rise(from[player], to[player])
			}
			return sum
		}},
		{mask: mask.Func(rise).Of(0).Times(mask.SelfLoops().Of(1)), jump: func(from, to []int) float64 {
			return rise(from[0], to[0]) * truth(from[1] == to[1])
		}},
		{mask: power.Times(mask.Absorption(0).Of(1)), jump: func(from, to []int) float64 {
			return math.Exp2(ones(to)) * truth(from[1] != 0 && to[1] == 0)
		}},
	}
	w := all[rapid.IntRange(0, len(all)-1).Draw(t, "mask")]
	if g.Rates && rapid.Bool().Draw(t, "timed") {
		w.mask, w.stay = w.mask.Plus(mask.Sum(mask.Departures(1)).Times(mask.Time())), ones
	}
	return w
}

// inFractions returns the joint chain of a game, with no end.
func inFractions(g solve.Game, shape kron.Shape, w defined) exact.Process {
	p := exact.Process{Continuous: g.Rates}
	p.States, _ = shape.Len()
	g.Operator.DoNonZero(func(i, j int, v float64) {
		weight := exact.Rat(w.jump(statesAt(shape, j), statesAt(shape, i)))
		p.Moves = append(p.Moves, exact.Move{From: j, To: i, Rate: exact.Rat(v), Weight: weight})
	})
	for j := 0; w.stay != nil && j < p.States; j++ {
		p.Stay = append(p.Stay, exact.Rat(w.stay(statesAt(shape, j))))
	}
	return p
}

// exactTotals returns the total from each state.
func exactTotals(g solve.Game, p exact.Process) []*big.Rat {
	if g.Horizon > 0 {
		return p.Within(float64(g.Horizon), p.Flow(), nil)
	}
	if g.Discount > 0 {
		p.Discount = exact.Rat(g.Discount)
	}
	return p.Total(p.Flow())
}

// listedJointly returns a game as that of one player, and a mask for it.
func listedJointly(t *rapid.T, g solve.Game, shape kron.Shape, over func(int) bool, w defined) (solve.Game, mask.Mask) {
	var edges []sparse.Edge
	g.Operator.DoNonZero(func(i, j int, v float64) { edges = append(edges, sparse.Edge{From: j, To: i, Prob: v}) })
	n, _ := shape.Len()
	build := sparse.FromEdges
	if g.Rates {
		build = sparse.FromRates
	}
	c, err := build(n, edges)
	if err != nil {
		t.Fatal(err)
	}
	m := mask.Func(func(from, to int) float64 { return w.jump(statesAt(shape, from), statesAt(shape, to)) })
	stop, stay := make([]bool, n), make([]float64, n)
	for j := range n {
		stop[j] = over(j)
		if w.stay != nil {
			stay[j] = w.stay(statesAt(shape, j))
		}
	}
	if w.stay != nil {
		m = m.Plus(mask.Values(stay).Times(mask.Time()))
	}
	return solve.Game{Players: []solve.Player{{Chain: c, Stop: stop}}, Horizon: g.Horizon, Discount: g.Discount}, m
}

// holds fails unless there is one result, whose bound is tight and holds a fraction.
func holds(t *rapid.T, what string, want *big.Rat, digits float64) func([]mask.Result, error) {
	return func(got []mask.Result, err error) {
		t.Helper()
		if err != nil || !exact.Holds(got[0].Value, got[0].Bound, want) || !(got[0].Bound <= digits*(1+got[0].Value)) {
			t.Fatalf("%s is %+v, %v; want %v", what, got, err, exact.Float(want))
		}
	}
}

func TestOperatorsAgreeWithTheirListingsAndWithFractions(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		g, shape := drawNetwork(t)
		over, w := drawEnd(t, &g, shape), drawDefined(t, g)
		p := inFractions(g, shape, w)
		average, total := p.Average(p.Flow())[0], exactTotals(g, p.Until(over))[0]
		ctx := t.Context()

		listed, m := listedJointly(t, g, shape, over, w)
		holds(t, "the listed average", average, 1e-9)(mask.Averages(ctx, listed, mask.Settings{}, m))
		holds(t, "the listed total", total, 1e-9)(mask.Totals(ctx, listed, mask.Settings{}, m))
		for _, method := range []solve.Method{solve.Auto, solve.Iterative, solve.Direct, solve.Dense} {
			s, digits := mask.Settings{Method: method}, 1e-8
			if method == solve.Auto || method == solve.Direct {
				digits = 1e-10
			}
			kept, err := mask.NewSolver(ctx, g, s)
			if err != nil {
				t.Fatal(err)
			}
			holds(t, fmt.Sprint("the average by ", method), average, digits)(mask.Averages(ctx, g, s, w.mask))
			holds(t, fmt.Sprint("the kept average by ", method), average, digits)(kept.Averages(ctx, w.mask))
			if method != solve.Direct || g.Horizon == 0 {
				holds(t, fmt.Sprint("the total by ", method), total, digits)(mask.Totals(ctx, g, s, w.mask))
				holds(t, fmt.Sprint("the kept total by ", method), total, digits)(kept.Totals(ctx, w.mask))
			}
		}
	})
}

func TestFiguresOfOperatorsAgreeWithFractions(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		g, shape := drawNetwork(t)
		over, w := drawEnd(t, &g, shape), drawDefined(t, g)
		g.Discount = 0
		p := inFractions(g, shape, w).Until(over)
		totals, ctx := exactTotals(g, p), t.Context()
		s := mask.Settings{Method: rapid.SampledFrom([]solve.Method{solve.Auto, solve.Iterative}).Draw(t, "method")}

		table, err := mask.PerStart(ctx, g, s, w.mask)
		if err != nil || len(table.Values[0]) != p.States {
			t.Fatalf("the totals by start are %v, %v", table, err)
		}
		for j, want := range totals {
			got := []mask.Result{{Value: table.Values[0][j], Bound: table.Bounds[0][j]}}
			holds(t, fmt.Sprint("the total from state ", j), want, 1e-7)(got, nil)
		}
		if slices.Contains(totals, nil) {
			return
		}
		horizon := math.Inf(1)
		if g.Horizon > 0 {
			horizon = float64(g.Horizon)
		}
		first, second := p.Moments(horizon, exact.Indicator(p.States, func(int) bool { return true }))
		_, variance := exact.Given(first[0], second[0], exact.Rat(1))
		got, err := mask.Variances(ctx, g, s, w.mask)
		if err != nil || !check.Within(got[0].Value, exact.Float(variance), got[0].Bound+1e-30) {
			t.Fatalf("the variance is %+v, %v; want %v", got, err, exact.Float(variance))
		}
		if g.Horizon > 0 {
			const games = 500
			played, err := mask.Simulation{Games: games, Seed: 1}.Totals(ctx, g, w.mask)
			spread := 6*math.Sqrt(max(exact.Float(variance), 0)/games) + 0.1
			if err != nil || !check.Within(played[0].Value, exact.Float(totals[0]), spread) {
				t.Fatalf("simulation gives %+v, %v; want %v", played, err, exact.Float(totals[0]))
			}
		}
	})
}

func TestVisitsOfOperatorsAreTheTotalsOfDepartures(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		g, shape := drawNetwork(t)
		over := drawEnd(t, &g, shape)
		inOne := func(states []int) float64 { return truth(states[1] == 1) }
		m, err := mask.Visits(t.Context(), g, mask.Settings{})
		if err != nil {
			t.Fatal(err)
		}
		departures := defined{jump: func(from, _ []int) float64 { return inOne(from) }}
		want := exactTotals(g, inFractions(g, shape, departures).Until(over))[0]
		if !exact.Holds(m.Visits[1][1], m.Bound, want) {
			t.Fatalf("the visits are %+v; want %v", m, exact.Float(want))
		}
		if g.Rates {
			time := defined{jump: func(_, _ []int) float64 { return 0 }, stay: inOne}
			want := exactTotals(g, inFractions(g, shape, time).Until(over))[0]
			if !exact.Holds(m.Times[1][1], m.TimeBound, want) {
				t.Fatalf("the times are %+v; want %v", m, exact.Float(want))
			}
		}
	})
}

// switches returns so many players who all move at once, and last a regime that flips with the chance 1/4. In
// regime r each player is next in state 1 with the chance (1 + r)/4.
func switches(t *testing.T, players int) solve.Game {
	anyMove := mat.NewDense(2, 2, []float64{1, 1, 1, 1})
	coin := kron.Functional(anyMove, []int{players}, func(_, to int, regime []int) float64 {
		on := float64(1+regime[0]) / 4
		return []float64{1 - on, on}[to]
	})
	regime := mat.NewDense(2, 2, []float64{0.75, 0.25, 0.25, 0.75})
	return solve.Game{Operator: productOf(t, append(slices.Repeat([]mat.Matrix{coin}, players), regime)...)}
}

// A column has 2²¹ entries, so no pass over the moves could end.
func TestTwentyPlayersMoveAtOnce(t *testing.T) {
	const players = 20
	agree := func(got []mask.Result, err error, want ...float64) {
		t.Helper()
		for i, w := range want {
			if err != nil || !check.Within(got[i].Value, w, got[i].Bound+1e-15*w) || !(got[i].Bound < 1e-9*w) {
				t.Fatalf("got %+v, %v; want %v", got, err, want)
			}
		}
	}
	ctx, g := t.Context(), switches(t, players)
	both := mask.Arrivals(1).Of(0).Times(mask.Arrivals(1).Of(7))
	got, err := mask.Averages(ctx, g, mask.Settings{}, both)
	agree(got, err, (1.0/16+1.0/4)/2)

	g.Until, g.Horizon = solve.Never, 2
	got, err = mask.Totals(ctx, g, mask.Settings{}, mask.Absorption(1).Of(3), mask.All(mask.Arrivals(0)))
	none := math.Pow(0.75, players+1)
	agree(got, err, 0.25+0.75*(0.75*0.25+0.25*0.5), none+0.75*none+0.25*0.25*math.Pow(0.5, players))

	if _, err := mask.Totals(ctx, g, mask.Settings{}, mask.LeadChanges()); !errors.Is(err, solve.ErrOutOfReach) {
		t.Errorf("got %v for a mask that needs every transition", err)
	}
	g.Horizon = 0
	got, err = mask.Totals(ctx, g, mask.Settings{}, mask.Steps())
	if err != nil || !math.IsInf(got[0].Value, 1) {
		t.Errorf("a game without end lasts %+v, %v", got, err)
	}
	g.Stop = func(states []int) bool { return states[players] == 1 }
	got, err = mask.Totals(ctx, g, mask.Settings{}, mask.Steps(), mask.Departures(1).Of(5))
	agree(got, err, 4, 0.75)
	played, err := mask.Simulation{Games: 4000, Seed: 1}.Totals(ctx, g, mask.Departures(1).Of(0))
	if err != nil || !check.Within(played[0].Value, 0.75, 4*played[0].StdError) {
		t.Errorf("simulation gives %+v, %v; want 0.75", played, err)
	}
}

// All move at once, and each is next in state 1 with the chance (1 + its neighbours' states)/8. So the share p of
// that state solves p = (1 + 2p)/8.
func TestPlayersWhoMoveAtOnceMayReadTheirNeighbours(t *testing.T) {
	const players = 16
	anyMove := mat.NewDense(2, 2, []float64{1, 1, 1, 1})
	rate := func(_, to int, neighbours []int) float64 {
		on := float64(1+neighbours[0]+neighbours[1]) / 8
		return []float64{1 - on, on}[to]
	}
	var factors []mat.Matrix
	for i := range players {
		factors = append(factors, kron.Functional(anyMove, []int{(i + players - 1) % players, (i + 1) % players}, rate))
	}
	g := solve.Game{Operator: productOf(t, factors...)}
	got, err := mask.Averages(t.Context(), g, mask.Settings{}, mask.Sum(mask.Arrivals(1)))
	if err != nil || !check.Within(got[0].Value, players/6.0, got[0].Bound) || !(got[0].Bound < 1e-9) {
		t.Errorf("got %+v, %v; want %v", got, err, players/6.0)
	}
}

func TestFaultyOperatorsAreRefused(t *testing.T) {
	flip := mat.NewDense(2, 2, []float64{0, 1, 1, 0})
	with := func(bad float64) solve.Game {
		rate := func(_, _ int, states []int) float64 { return []float64{1, bad}[states[0]] }
		reader := productOf(t, kron.Identity(2), kron.Functional(flip, []int{0}, rate))
		return solve.Game{Operator: sumOf(t, 1, productOf(t, flip, kron.Identity(2)), reader), Rates: true}
	}
	staged := switches(t, 8)
	var factors []mat.Matrix
	for _, own := range staged.Operator.Terms() {
		for _, f := range own {
			factors = append(factors, f)
		}
	}
	sign := func(_, _ int, regime []int) float64 { return 1 - 2*float64(regime[0]) }
	factors[2] = kron.Functional(flip, []int{8}, sign)
	staged.Operator = productOf(t, factors...)
	alone := []solve.Player{{Chain: waiting(0.5)}}
	generator := productOf(t, mat.NewDense(2, 2, []float64{-1, 1, 1, -1}), kron.Identity(2))
	for want, g := range map[string]solve.Game{
		"term 1 of the operator gives player 1 the rate -1 for its move from state": with(-1),
		"the players [0] are in the states [1]: return a finite number":             with(math.NaN()),
		"the rate +Inf": with(math.Inf(1)),
		"term 0 of the operator gives player 2 the rate -1": staged,
		"leave out the generator's diagonal":                {Operator: generator, Rates: true},
		"sums to 2 and not to 1":                            {Operator: with(1).Operator},
		"Rates but no Operator":                             {Players: alone, Rates: true},
	} {
		g.Horizon = 50
		_, err := mask.Totals(t.Context(), g, mask.Settings{}, mask.Steps())
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
		_, err = mask.Simulation{Games: 10}.Totals(t.Context(), g, mask.Steps())
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("simulation gives %v, want an error with %q", err, want)
		}
	}
	small := mask.Settings{Pool: &parallel.Pool{Memory: 1 << 24}}
	_, err := mask.Averages(t.Context(), switches(t, 26), small, mask.Steps())
	if _, refused := errors.AsType[*parallel.MemoryError](err); !refused {
		t.Errorf("got %v for more states than fit", err)
	}
}

// A countdown starts again from any of its states, and each step is lost with the chance 1/2. So a cycle takes
// n + 1 steps on average.
func TestAnOperatorMayHaveOneWideColumn(t *testing.T) {
	const n = 1 << 15
	countdown := chaintest.Weighted(n, func(from int, add func(to int, weight float64)) {
		if from > 0 {
			add(from-1, 1)
			return
		}
		for to := range n {
			add(to, 1)
		}
	})
	flip := mat.NewDense(2, 2, []float64{0, 1, 1, 0})
	for player := range 2 {
		counts, flips := []mat.Matrix{kron.Identity(2), kron.Identity(2)}, []mat.Matrix{flip, flip}
		counts[player], flips[player] = countdown, kron.Identity(n)
		g := solve.Game{Operator: sumOf(t, 0.5, productOf(t, counts...), productOf(t, flips...))}
		got, err := mask.Averages(t.Context(), g, mask.Settings{}, mask.Departures(0).Of(player))
		if err != nil || !check.Within(got[0].Value, 2.0/(n+1), got[0].Bound) || !(got[0].Bound < 1e-11) {
			t.Errorf("player %d: got %+v, %v; want %v", player, got, err, 2.0/(n+1))
		}
	}
}

func TestSimulatedRatesAgreeWithTheSolve(t *testing.T) {
	flip := mat.NewDense(2, 2, []float64{0, 1, 3, 0})
	follows := kron.Functional(flip, []int{0}, func(_, _ int, leader []int) float64 { return float64(1 + leader[0]) })
	both := productOf(t, flip, follows)
	g := solve.Game{Operator: sumOf(t, 0.5, both, productOf(t, kron.Identity(2), follows)), Rates: true}
	g.Until, g.Discount = solve.Never, 0.25
	masks := []mask.Mask{mask.Departures(1).Of(1).Times(mask.Time()), mask.All(mask.Absorption(1))}
	ctx, play := t.Context(), mask.Simulation{Games: 1000, Seed: 1}
	totals, err1 := mask.Totals(ctx, g, mask.Settings{}, masks...)
	averages, err2 := mask.Averages(ctx, g, mask.Settings{}, masks...)
	playedTotals, err3 := play.Totals(ctx, g, masks...)
	playedAverages, err4 := play.Averages(ctx, g, masks...)
	if err := errors.Join(err1, err2, err3, err4); err != nil {
		t.Fatal(err)
	}
	for i, got := range append(playedTotals, playedAverages...) {
		want := append(totals, averages...)[i].Value
		if !check.Within(got.Value, want, 4*got.StdError) || !(got.StdError < want/10) {
			t.Errorf("figure %d: simulation gives %+v; want %v", i, got, want)
		}
	}
}

func TestAFunctionalOperatorIsAMask(t *testing.T) {
	g := switches(t, 2)
	shape := kron.Shape{2, 2, 2}
	entry := mask.Joint(func(from, to []int) float64 { return g.Operator.At(shape.Index(to), shape.Index(from)) })
	got, err := mask.Averages(t.Context(), g, mask.Settings{}, mask.Kron(g.Operator), entry)
	if err != nil || !(got[0].Value > 0) || !check.Close(got[0].Value, got[1].Value, 1e-14) {
		t.Errorf("got %+v, %v; want two equal values", got, err)
	}
}

func TestASolverSearchesAndSolvesOnce(t *testing.T) {
	network := switches(t, 11)
	network.Stop = func(states []int) bool { return states[0]+states[1]+states[2] == 3 }
	cycle := solve.Player{Chain: chaintest.Cycle(3), Stop: []bool{true, false, false}}
	returning := solve.Game{Players: []solve.Player{cycle}, Return: true}
	listed := switches(t, 2)
	listed.Discount = 0.5
	for name, g := range map[string]solve.Game{
		"network": network, "listed operator": listed, "turns": bumping(solve.Turns), "return": returning,
	} {
		var phases []string
		pool := &parallel.Pool{Stats: func(p parallel.Phase) { phases = append(phases, p.Name) }}
		kept, err := mask.NewSolver(t.Context(), g, mask.Settings{Pool: pool})
		if err != nil {
			t.Fatal(err)
		}
		for i, m := range []mask.Mask{mask.Steps(), mask.Arrivals(1).Of(0), mask.Sum(mask.Absorption(1))} {
			phases = nil
			totals, err1 := kept.Totals(t.Context(), m)
			averages, err2 := kept.Averages(t.Context(), m)
			wantTotals, err3 := mask.Totals(t.Context(), g, mask.Settings{}, m)
			wantAverages, err4 := mask.Averages(t.Context(), g, mask.Settings{}, m)
			if err := errors.Join(err1, err2, err3, err4); err != nil {
				t.Fatal(name, err)
			}
			for k, got := range append(totals, averages...) {
				want := append(wantTotals, wantAverages...)[k]
				if !check.Within(got.Value, want.Value, got.Bound+want.Bound) || !(got.Bound <= 1e-9*got.Value+1e-12) {
					t.Errorf("%s, mask %d: got %+v, want %+v", name, i, got, want)
				}
			}
			solves := slices.ContainsFunc(phases, func(phase string) bool { return phase != "weighing" })
			if solves != (i == 0) {
				t.Errorf("%s, mask %d: the phases are %q", name, i, phases)
			}
		}
	}
}
