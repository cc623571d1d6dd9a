package solve

import (
	"context"
	"math/big"
	"testing"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/exact"
	"github.com/kronmask/kronmask/sparse"
)

// sumExactly adds up the terms of one player's series with no rounding, until its tail is below any.
// It returns the sum on the live states, and the bound that the terms claim for its 1-norm.
func sumExactly(t *testing.T, s *Series, states int) (sum []*big.Rat, bound float64) {
	sum = exact.Zeros(states)
	for {
		term, err := s.Next(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		for j, x := range term.X[0] {
			if s.Live([]int{j}) {
				sum[j].Add(sum[j], exact.Product(exact.Rat(term.Weight), exact.Rat(x)))
				bound += term.Weight * x * term.Rel * (2 + term.Rel)
			}
		}
		bound += term.Abs
		if term.Tail < 1e-30 {
			return sum, bound + term.Tail
		}
	}
}

// A sum in floating point would round as much as the terms do, and so hide a bound of theirs that is too small.
func TestBoundsOfTheTermsHoldTheirExactSum(t *testing.T) {
	walk := func(leave float64, last int) Game {
		return Game{Players: []Player{{Chain: chaintest.Must(3, []sparse.Edge{
			{From: 0, To: 0, Prob: 1 - leave}, {From: 0, To: 1, Prob: leave},
			{From: 1, To: 0, Prob: leave / 4}, {From: 1, To: 1, Prob: 1 - leave}, {From: 1, To: 2, Prob: 0.75 * leave},
			{From: 2, To: last, Prob: 1},
		})}}}
	}
	endless := walk(1.0/3, 0)
	endless.Until = Never
	for name, c := range map[string]struct {
		game Game
		open func(context.Context, Game, Settings) (*Series, error)
		want func(*exact.Game) []*big.Rat
	}{
		"round by round": {walk(1.0/3, 2), NewSeries, (*exact.Game).Visits},
		"by quadrature":  {walk(1e-9, 2), NewSeries, (*exact.Game).Visits},
		"moments":        {walk(1e-9, 2), NewMomentSeries, (*exact.Game).Moment},
		"limit":          {endless, NewLimitSeries, (*exact.Game).Limit},
	} {
		t.Run(name, func(t *testing.T) {
			s, err := c.open(t.Context(), c.game, Settings{})
			if err != nil {
				t.Fatal(err)
			}
			want := c.want(exact.NewGame(game.SpecOf(c.game)))
			sum, bound := sumExactly(t, s, len(want))
			miss := new(big.Rat)
			for j, x := range sum {
				miss.Add(miss, x.Abs(x.Sub(x, want[j])))
			}
			audit := exact.Audit{}
			audit.Check(t, "error of the sum", 0, bound, miss, DefaultTol*exact.Float(want[0]))
			audit.Require(t, 1, 1)
		})
	}
}
