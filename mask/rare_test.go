package mask_test

import (
	"errors"
	"math"
	"math/big"
	"testing"

	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/internal/weigh/moments"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// gauntlet returns a player who must win so many tosses in a row to enter a trap,
// state tosses, and who otherwise stops in the state after it.
func gauntlet(tosses int) solve.Player {
	edges := []sparse.Edge{{From: tosses, To: tosses, Prob: 1}, {From: tosses + 1, To: tosses + 1, Prob: 1}}
	for j := range tosses {
		edges = append(edges, sparse.Edge{From: j, To: j + 1, Prob: 0.5}, sparse.Edge{From: j, To: tosses + 1, Prob: 0.5})
	}
	p := solve.Player{Chain: chaintest.Must(tosses+2, edges), Stop: make([]bool, tosses+2)}
	p.Stop[tosses+1] = true
	return p
}

func TestATrapCountsHoweverRare(t *testing.T) {
	crowd := gauntlet(1)
	crowd.Count = 2000
	for name, player := range map[string]solve.Player{"a long way": gauntlet(2000), "many players": crowd} {
		trap := player.Chain.Len() - 2
		for _, s := range everyWay[:5] {
			if player.Count > 1 && (s.Stream || s.Method > solve.Factored) {
				continue
			}
			got, err := mask.Totals(t.Context(), solve.Game{Players: []solve.Player{player}}, s,
				mask.Steps(), mask.All(mask.Departures(trap)).Scale(-1), mask.Any(mask.Arrivals(trap+1)))
			if err != nil || got[0].Value != math.Inf(1) || got[1].Value != math.Inf(-1) || !check.Close(got[2].Value, 1, 1e-10) {
				t.Errorf("%s with %+v: got %+v, %v; want +Inf, -Inf and 1", name, s, got, err)
			}
		}
	}
}

func TestARareConditionIsNotCalledImpossible(t *testing.T) {
	for _, tosses := range []int{200, 2000} {
		p := gauntlet(tosses)
		p.Stop = nil
		got, err := mask.Totals(t.Context(), solve.Game{Players: []solve.Player{p}}, mask.Settings{Given: mask.Arrivals(tosses)}, mask.Steps())
		if tosses == 2000 && errors.Is(err, solve.ErrOutOfReach) && !errors.Is(err, moments.ErrImpossible) {
			continue
		}
		if err != nil || !check.Within(got[0].Value, float64(tosses), got[0].Bound) || !(got[0].Bound < 1e-6) {
			t.Errorf("%d tosses: got %+v, %v", tosses, got, err)
		}
	}
}

// A coin that never stops has the total 1/(1 − γ), and its heads the variance ¼/(1 − γ²).
func TestBoundsCoverTheDiscountAsWritten(t *testing.T) {
	coin := chaintest.Must(2, []sparse.Edge{{From: 0, To: 0, Prob: 0.5}, {From: 0, To: 1, Prob: 0.5}, {From: 1, To: 0, Prob: 0.5}, {From: 1, To: 1, Prob: 0.5}})
	overRest := func(top float64, x *big.Rat) float64 {
		rest, _ := new(big.Rat).Sub(big.NewRat(1, 1), x).Float64()
		return top / rest
	}
	for _, written := range []string{"0.999", "0.999999", "0.999999999", "0.999999999999"} {
		gamma, _ := new(big.Rat).SetString(written)
		for players := 1; players <= 2; players++ {
			g := copies(coin, players)
			g.Discount, _ = gamma.Float64()
			for _, s := range everyWay {
				got, err := mask.Totals(t.Context(), g, s, mask.Steps())
				if want := overRest(1, gamma); err != nil || !check.Within(got[0].Value, want, got[0].Bound+1e-15*want) {
					t.Errorf("γ = %s, %d players, %+v: got %+v, %v; want %v", written, players, s, got, err, want)
				}
			}
			got, err := mask.Variances(t.Context(), g, mask.Settings{}, mask.Arrivals(1).Of(0))
			if want := overRest(0.25, new(big.Rat).Mul(gamma, gamma)); err != nil || !check.Within(got[0].Value, want, got[0].Bound) {
				t.Errorf("γ = %s, %d players: the variance is %+v, %v; want %v", written, players, got, err, want)
			}
		}
	}
}

// loan is paid in state 1 or goes bad in state 2.
var loan = chaintest.Must(3, []sparse.Edge{
	edge(0, 0, 0.499), edge(0, 1, 0.5), edge(0, 2, 0.001), edge(1, 1, 1), edge(2, 2, 1),
})

// Given that all go bad, each loan was so from the start with some chance, and otherwise lasts a geometric time.
func TestAConditionCountsTheRunsThatAreOverAtTheStart(t *testing.T) {
	const sound, bad = 0.99 * 0.001 / 0.501, 0.01
	for _, players := range []int{2, 10, 100} {
		book := solve.Player{Chain: loan, Count: players, Start: []float64{0.99, 0, bad}}
		g := solve.Game{Players: []solve.Player{book}, Until: solve.All}
		s, late := mask.Settings{Given: mask.All(mask.Arrivals(2))}, sound/(sound+bad)
		lasts := func(k float64) float64 { return -math.Expm1(float64(players) * math.Log1p(-late*math.Pow(0.499, k))) }
		var mean, square float64
		for k := range 100 {
			mean += lasts(float64(k))
			square += float64(2*k+1) * lasts(float64(k))
		}
		got, err := mask.Totals(t.Context(), g, s, mask.Steps())
		isNear(t, "the length", got, err, mean)
		got, err = mask.Totals(t.Context(), g, s, mask.All(mask.Arrivals(2)))
		isNear(t, "a last round", got, err, lasts(0))
		got, err = mask.Variances(t.Context(), g, s, mask.Steps())
		isNear(t, "the variance of the length", got, err, square-mean*mean)
		for _, m := range []mask.Mask{mask.Steps(), mask.Sum(mask.Traversals(0, 2))} {
			law, err := mask.Distribution(t.Context(), g, s, m)
			if err != nil || !(law.Bound < 1e-6) || !check.Within(law.Probs[0], 1-lasts(0), law.Bound) {
				t.Errorf("%d players: got %+v, %v; want 0 with the chance %v", players, law, err, 1-lasts(0))
			}
		}
	}
}

// Players who run from 0 to 1 or from 2 to 3 at one rate: the first to finish is as likely as any to have started in 2.
func TestRatesKeepARareStart(t *testing.T) {
	c := ratesOf(t, 4, edge(0, 1, 1), edge(2, 3, 1))
	for _, p := range []float64{1e-20, 1e-200, 0.01} {
		for _, players := range []int{2, 300} {
			g := solve.Game{Players: []solve.Player{{Chain: c, Count: players, Start: []float64{1 - p, 0, p, 0}}}}
			got, err := mask.Totals(t.Context(), g, mask.Settings{}, mask.Sum(mask.Arrivals(3)))
			isNear(t, "the rare end", got, err, p)
		}
	}
}

// The chance of the trap, 1e-400, is no float64. It makes the length infinite, and is not exactly 0.
func TestAChanceThatUnderflowsIsNotZero(t *testing.T) {
	const p = 1e-200
	safe := chaintest.Must(3, []sparse.Edge{edge(0, 1, 1), edge(1, 1, 1), edge(2, 2, 1)})
	risky := chaintest.Must(3, []sparse.Edge{edge(0, 1, 1), edge(0, 2, p), edge(1, 1, 1), edge(2, 2, 1)})
	stop := []bool{false, true, false}
	for name, player := range map[string]solve.Player{
		"a start and a move": {Chain: risky, Start: []float64{p, 1, 0}, Stop: stop},
		"a draw and a move":  {Chain: must(sparse.Mix([]float64{1, p}, []*sparse.Chain{safe, risky})), Stop: stop},
		"two moves":          {Chain: risky, Count: 2, Stop: stop},
	} {
		g := solve.Game{Players: []solve.Player{player}}
		got, err := mask.Totals(t.Context(), g, mask.Settings{}, mask.Steps(), mask.All(mask.Traversals(0, 2)))
		if err != nil || !math.IsInf(got[0].Value, 1) || !(got[1].Bound > got[1].Value) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

// In the trap, state 1 moves to 0 with the chance 1e-30 and to 2 with 1e-20, so the losses outweigh the gains.
func TestARareWeightDecidesTheSignOfAnInfiniteTotal(t *testing.T) {
	c := chaintest.Must(4, []sparse.Edge{
		edge(0, 1, 1), edge(1, 1, 1), edge(1, 0, 1e-30), edge(1, 2, 1e-20), edge(2, 1, 1), edge(3, 3, 1),
	})
	g := solve.Game{Players: []solve.Player{{Chain: c, Stop: []bool{false, false, false, true}}}}
	m := mask.Departures(0).Plus(mask.Traversals(1, 2).Scale(-1))
	got, err := mask.Totals(t.Context(), g, mask.Settings{}, m, m.Scale(-1))
	if err != nil || !math.IsInf(got[0].Value, -1) || !math.IsInf(got[1].Value, 1) {
		t.Errorf("got %+v, %v; want -Inf and +Inf", got, err)
	}
}

// Only the runs that meet the condition need whole weights, and their law keeps its digits however rare they are.
func TestTheLawUnderARareCondition(t *testing.T) {
	c := chaintest.Must(3, []sparse.Edge{
		edge(0, 0, 0.5), edge(0, 1, 0.5), edge(0, 2, 1e-20), edge(1, 1, 1), edge(2, 2, 1),
	})
	m := mask.Steps().Plus(mask.Arrivals(1).Scale(0.25))
	for _, horizon := range []int{0, 3} {
		g := solve.Game{Players: []solve.Player{{Chain: c}}, Horizon: horizon}
		law, err := mask.Distribution(t.Context(), g, mask.Settings{Given: mask.Arrivals(2)}, m)
		if err != nil || !(law.Bound < 1e-10) || !check.AllWithin(law.Probs[:2], []float64{0.5, 0.25}, law.Bound) {
			t.Errorf("horizon %d: got %+v, %v", horizon, law, err)
		}
	}
}

// The time that a discount leaves is −1/log γ.
func TestASubnormalDiscount(t *testing.T) {
	g := solve.Game{Players: []solve.Player{{Chain: ratesOf(t, 2, edge(0, 1, 1), edge(1, 0, 2))}}, Discount: 1e-320}
	got := total(t, g, mask.Settings{}, mask.Time())
	if want := 1 / (320 * math.Ln10); !check.Within(got.Value, want, got.Bound) || !(got.Bound < 1e-5*want) {
		t.Errorf("got %+v, want %v", got, want)
	}
}

// A run that must leave state 0 may fall into state 2, and then never returns.
func TestAReturnThatMayNeverComeHasAnInfiniteVariance(t *testing.T) {
	edges := []sparse.Edge{edge(0, 1, 0.75), edge(0, 2, 0.25), edge(1, 0, 1), edge(2, 2, 1)}
	for _, c := range []*sparse.Chain{chaintest.Must(3, edges), ratesOf(t, 3, edges...)} {
		for players := 1; players <= 2; players++ {
			player := solve.Player{Chain: c, Count: players, Stop: []bool{true, false, false}}
			g := solve.Game{Players: []solve.Player{player}, Until: solve.All, Return: true}
			played, err := mask.Simulation{Games: 100}.Totals(t.Context(), g, mask.Steps())
			if err != nil || !math.IsInf(played[0].Value, 1) {
				t.Errorf("%d players, with rates %v: simulated %+v, %v", players, c.Continuous(), played, err)
			}
			got, err := mask.Variances(t.Context(), g, mask.Settings{}, mask.Steps().Scale(-1))
			if err != nil || !math.IsInf(got[0].Value, 1) {
				t.Errorf("%d players, with rates %v: got %+v, %v", players, c.Continuous(), got, err)
			}
			if _, err := mask.Distribution(t.Context(), g, mask.Settings{}, mask.Steps()); err == nil {
				t.Errorf("%d players, with rates %v: an infinite total has a distribution", players, c.Continuous())
			}
		}
	}
}

// With rates, a run that must leave a state which is never left waits for ever.
func TestAReturnToAStateThatIsNeverLeft(t *testing.T) {
	player := solve.Player{Chain: ratesOf(t, 2, edge(1, 0, 1)), Stop: []bool{true, false}}
	g := solve.Game{Players: []solve.Player{player}, Return: true}
	got, err := mask.Variances(t.Context(), g, mask.Settings{}, mask.Time())
	if err != nil || !math.IsInf(got[0].Value, 1) {
		t.Errorf("got %+v, %v", got, err)
	}
	played, err := mask.Simulation{Games: 100}.Totals(t.Context(), g, mask.Time())
	if err != nil || !math.IsInf(played[0].Value, 1) {
		t.Errorf("simulated %+v, %v", played, err)
	}
}

// Half of the runs spend the horizon in state 1, which is all but never left, and the others none of it.
func TestAVarianceWhereStatesAreHardlyLeft(t *testing.T) {
	for _, rate := range []float64{0, 1e-140, 1e-30} {
		for _, time := range []float64{1e-9, 2, 1e9} {
			c := ratesOf(t, 3, edge(0, 1, 1), edge(1, 2, rate))
			player := solve.Player{Chain: c, Start: []float64{0, 0.5, 0.5}, Stop: []bool{true, false, false}}
			g := solve.Game{Players: []solve.Player{player}, Duration: time}
			got, err := mask.Variances(t.Context(), g, mask.Settings{}, mask.Departures(1).Times(mask.Time()))
			isNear(t, "the variance", got, err, time*time/4)
			if time > 2 {
				continue
			}
			g.Discount = 0.9999999999
			got, err = mask.Variances(t.Context(), g, mask.Settings{}, mask.Departures(1).Times(mask.Time()))
			isNear(t, "the discounted variance", got, err, time*time/4*(1-1e-10*time))
		}
	}
}

// Two quick moves end the run long before the horizon, so the time is the sum of two exponentials.
func TestAVarianceWhereStatesAreLeftAtOnce(t *testing.T) {
	for _, rate := range []float64{1e9, 1e100, 1e140} {
		c := ratesOf(t, 3, edge(0, 1, rate), edge(1, 2, rate))
		g := solve.Game{Players: []solve.Player{{Chain: c}}, Duration: 2}
		got, err := mask.Variances(t.Context(), g, mask.Settings{}, mask.Time().Scale(rate))
		isNear(t, "the variance", got, err, 2)
	}
}

// One move takes half of the runs to state 1 for good. If it is quick they earn ∫γᵗ there. If it is slow,
// all runs earn q·T²/2 on average.
func TestAStayForGoodAfterOneMove(t *testing.T) {
	stay := mask.Departures(1).Times(mask.Time())
	fork := func(q float64) solve.Game {
		player := solve.Player{Chain: ratesOf(t, 3, edge(0, 1, q), edge(0, 2, q))}
		return solve.Game{Players: []solve.Player{player}, Until: solve.Never, Duration: 2}
	}
	for _, q := range []float64{1e15, 1e100} {
		g := fork(q)
		g.Discount = 0.5
		got, err := mask.Variances(t.Context(), g, mask.Settings{}, stay)
		isNear(t, "the variance", got, err, 0.75*0.75/(math.Ln2*math.Ln2)/4)
	}
	for _, q := range []float64{1e-15, 1e-140} {
		got, err := mask.Totals(t.Context(), fork(q), mask.Settings{}, stay)
		isNear(t, "the time", got, err, 2*q)
	}
}

// Two states that swap at the rate q have the covariance exp(−2q·s)/4 after a time s. So for a large q the
// discounted time in one has the variance ∫γ²ᵗ/4q, but for terms in 1/q².
func TestADiscountedVarianceOfAFastChain(t *testing.T) {
	for _, q := range []float64{1e7, 1e15, 1e100} {
		g := copies(ratesOf(t, 2, edge(0, 1, q), edge(1, 0, q)), 1)
		g.Duration, g.Discount = 2, 0.5
		got, err := mask.Variances(t.Context(), g, mask.Settings{}, mask.Departures(1).Times(mask.Time()))
		want := (15.0 / 16) / (2 * math.Ln2) / (4 * q)
		if err != nil || !check.Within(got[0].Value, want, got[0].Bound+1/(q*q)) || !(got[0].Bound < 1e-8) {
			t.Errorf("rate %g: got %+v, %v; want %v", q, got, err, want)
		}
	}
}
