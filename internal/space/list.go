package space

import (
	"context"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/sparse"
)

var errUnderflow = fmt.Errorf("%w: the probability of a joint move is below %g, so the joint moves cannot be listed", solver.ErrOutOfReach, rounding.Tiny)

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
	g, err := game.Compile(game.Spec{Players: []game.Player{player}, Horizon: clock.Horizon, Discount: clock.Discount, DiscountError: clock.Rel})
	if err == nil {
		g.Kinds[0].StartRel += 2 * s.Game().StartRounding()
	}
	return g, err
}

// chain writes out the moves. Each probability is a sum of products of the factors'
// entries, with no subtraction.
func (p *product) chain(ctx context.Context, over []bool, discount float64) (*sparse.Chain, error) {
	matrix, err := matrixOf(p.terms(), discount)
	if err != nil {
		return nil, err
	}
	n, size := p.split.Len(), int(p.Cost().ListMoves)
	moves := sparse.Columns{Start: make([]int, 1, n+2), To: make([]int, 0, size), Prob: make([]float64, 0, size)}
	add := func(to int, prob float64) { moves.To, moves.Prob = append(moves.To, to), append(moves.Prob, prob) }
	places := make([]int, len(p.shape))
	for j, column := range matrix.Columns(0, n) {
		if over != nil && over[j] {
			add(j, 1)
		} else {
			moves.To, moves.Prob = append(moves.To, column.Rows...), append(moves.Prob, column.Values...)
			if p.shape.States(places, j); discount < 1 || p.leaks(places) {
				add(n, discount*p.exit(places)+(1-discount))
			}
		}
		if slices.Min(moves.Prob[moves.Start[j]:]) < rounding.Tiny {
			return nil, errUnderflow
		}
		if moves.Start = append(moves.Start, len(moves.To)); ctx.Err() != nil {
			return nil, ctx.Err()
		}
	}
	add(n, 1)
	moves.Start = append(moves.Start, len(moves.To))
	chain, err := sparse.FromColumns(moves, nil)
	if err != nil {
		return nil, err
	}
	return compact.Widened(chain, p.game.Rounding()+rounding.Gamma(2*len(places)+len(p.terms())+4)), nil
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
