package space

import (
	"cmp"
	"context"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/space/lister"
	"github.com/kronmask/kronmask/sparse"
)

// listedClock returns the discount that List turns into a chance of ending, and the
// clock that is left.
func listedClock(c game.Clock) (discount float64, rest game.Clock) {
	if c.Limited() {
		return 1, c
	}
	return c.Discount, game.Unbounded
}

// List adds one state, the last, which absorbs all that leaves the space.
func (p *product) List(ctx context.Context, over []bool) (*game.Game, error) {
	discount, _ := listedClock(p.game.Clock)
	chain, err := p.chain(ctx, over, discount)
	if err != nil {
		return nil, err
	}
	return listedGame(p, chain, over)
}

// listedGame returns the game on the chain that a space has been written out as.
func listedGame(s Space, chain *sparse.Chain, over []bool) (*game.Game, error) {
	n := s.Part().Len()
	_, clock := listedClock(s.Game().Clock)
	player := game.Player{Chain: chain, Start: append(Start(s), 0), Stop: make([]bool, n+1)}
	copy(player.Stop, over)
	player.Stop[n], player.Start[n] = true, max(1-rounding.Total(player.Start), 0)
	return game.Restated(player, 2*s.Game().StartRounding(), clock)
}

// chain writes out the moves. Each probability is a sum of products of the factors'
// entries, with no subtraction. The discount is in the weights of the terms, where it costs nothing.
func (p *product) chain(ctx context.Context, over []bool, discount float64) (*sparse.Chain, error) {
	matrix, err := matrixOf(p.terms(), discount)
	if err != nil {
		return nil, err
	}
	n, places := p.split.Len(), make([]int, len(p.shape))
	l := lister.New(lister.Options{States: n + 1, Moves: int(p.Cost().ListMoves)})
	for j, column := range matrix.Columns(0, n) {
		if over == nil || !over[j] {
			for k, to := range column.Rows {
				l.Add(to, column.Values[k])
			}
			p.shape.States(places, j)
			if discount < 1 || p.leaks(places) {
				l.Add(n, discount*p.exit(places)+(1-discount))
			}
		}
		if err := cmp.Or(l.End(), ctx.Err()); err != nil {
			return nil, err
		}
	}
	if err := l.End(); err != nil {
		return nil, err
	}
	chain, _, err := l.Chain(p.game.Rounding()+rounding.Gamma(2*len(places)+len(p.terms())+4), nil)
	return chain, err
}

// exit returns the probability of leaving the space from a joint state, as the sum
// over the players of the chance that this one is the first to leave its axis.
func (p *product) exit(places []int) float64 {
	var exit rounding.Sum
	for _, t := range p.terms() {
		stay := t.weight
		for player, f := range t.factors {
			exit.Add(stay * f.exit(places[player]))
			_, prob := f.Column(places[player])
			stay *= rounding.Total(prob)
		}
	}
	return exit.Value()
}
