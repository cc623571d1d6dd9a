package mask_test

import (
	"errors"
	"math"
	"math/big"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/internal/testkit/exact"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// The chain is a ring with chords, which may be periodic. A move weighs the value of its source, and with rates
// a stay weighs 1/4.
func TestMomentsAtFarHorizons(t *testing.T) {
	audit := exact.Audit{}
	chaintest.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(2, 5).Draw(t, "states")
		p := exact.Process{States: n, Continuous: rapid.Bool().Draw(t, "rates")}
		values := rapid.SliceOfN(rapid.SampledFrom([]float64{-1, 0, 2, 3}), n, n).Draw(t, "values")
		var edges []sparse.Edge
		for from := range n {
			for k, to := range []int{(from + 1) % n, rapid.IntRange(0, n-1).Draw(t, "chord")} {
				rate := big.NewRat(int64(1+k), 3)
				edges = append(edges, sparse.Edge{From: from, To: to, Prob: exact.Float(rate)})
				p.Moves = append(p.Moves, exact.Move{From: from, To: to, Rate: rate, Weight: exact.Rat(values[from])})
			}
		}
		m, player := mask.Values(values), solve.Player{}
		if p.Continuous {
			m, player.Chain = m.Plus(mask.Time().Times(mask.Const(0.25))), ratesOf(t, n, edges...)
			p.Stay = slices.Repeat([]*big.Rat{exact.Rat(0.25)}, n)
		} else {
			player.Chain = chaintest.Must(n, edges)
		}
		g := solve.Game{Until: solve.Never, Horizon: rapid.SampledFrom([]int{1e6, 1e12 + 1, 1e18}).Draw(t, "horizon")}
		horizon := float64(g.Horizon)
		widest := 1e3 * math.Sqrt(horizon) * (1 + 1e-9*math.Sqrt(horizon))
		switch rapid.SampledFrom([]string{"lasts", "stops", "discounted"}).Draw(t, "end") {
		case "stops":
			g.Until, player.Stop, widest = solve.First, make([]bool, n), 1e-3
			player.Stop[n-1] = true
			p = p.Until(func(j int) bool { return j == n-1 })
		case "discounted":
			if !p.Continuous {
				g.Discount, p.Discount = 1-0x1p-20, exact.Rat(1-0x1p-20)
				widest = max(widest, 1e4)
			}
		}
		g.Players = []solve.Player{player}
		first, second := p.Moments(horizon, slices.Repeat([]*big.Rat{exact.Rat(1)}, n))
		mean, variance := exact.Given(first[0], second[0], exact.Rat(1))
		totals, err := mask.Totals(t.Context(), g, mask.Settings{}, m)
		if err != nil {
			t.Fatal(err)
		}
		audit.Check(t, "mean", totals[0].Value, totals[0].Bound, mean, 1e-9*horizon)
		variances, err := mask.Variances(t.Context(), g, mask.Settings{}, m)
		if err != nil {
			t.Fatal(err)
		}
		audit.Check(t, "variance", variances[0].Value, variances[0].Bound, variance, widest)
	})
	audit.Require(t, 2, 5)
}

// The number of steps overflows. A stay of the rate 4 has the variance 1/16.
func TestVarianceAtTheGreatestHorizon(t *testing.T) {
	player := solve.Player{Chain: ratesOf(t, 2, sparse.Edge{From: 0, To: 1, Prob: 4})}
	g := solve.Game{Players: []solve.Player{player}, Duration: math.MaxFloat64}
	got, err := mask.Variances(t.Context(), g, mask.Settings{}, mask.Time())
	if err != nil || !exact.Holds(got[0].Value, got[0].Bound, big.NewRat(1, 16)) || !(got[0].Bound < 1e-10) {
		t.Errorf("the variance is %+v with the error %v, want 1/16", got, err)
	}
}

func TestDistributionAtAFarHorizonIsRefused(t *testing.T) {
	g := solve.Game{Players: []solve.Player{{Chain: chaintest.Weather()}}, Until: solve.Never, Horizon: 1e15}
	_, err := mask.Distribution(t.Context(), g, mask.Settings{}, mask.Arrivals(0))
	if !errors.Is(err, solve.ErrOutOfReach) || !strings.Contains(err.Error(), "takes 1e+15") {
		t.Errorf("the error is %v, want the number of steps", err)
	}
}

// The walk gives up on so many rounds, and the next method must find the question as it was. The runs all but
// surely last, so a count of tosses is binomial.
func TestAVarianceAfterAWalkHasGivenUp(t *testing.T) {
	const rounds, discount = 5000, 0.99
	coin := chaintest.Must(3, []sparse.Edge{
		edge(0, 0, 0.5), edge(0, 1, 0.5), edge(1, 0, 0.5), edge(1, 1, 0.5), edge(1, 2, 1e-30), edge(2, 2, 1),
	})
	g := copies(coin, 2)
	g.Horizon, g.Discount = rounds, discount
	got, err := mask.Variances(t.Context(), g, mask.Settings{}, mask.All(mask.Arrivals(1)))
	if want := 3.0 / 16 / (1 - discount*discount); err != nil || !check.Close(got[0].Value, want, 1e-8) {
		t.Errorf("got %+v, %v; want %v", got, err, want)
	}
}
