package sensitivity

import (
	"context"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/weigh/moments"
	"github.com/kronmask/kronmask/internal/weigh/stream"
	"github.com/kronmask/kronmask/sparse"
)

// ByAdjoint returns every slope from two solves and one pass. The slope of a move is
// its own flow over its probability, less the same for the other moves together.
// The game must have no horizon, and the analysis no condition.
func ByAdjoint(ctx context.Context, g *game.Game, a *moments.Analysis, mask formula.Expr) (slopes []Slope, err error) {
	flows, err := flowsOf(ctx, g, a, mask)
	if err != nil {
		return nil, err
	}
	for _, c := range choices(g) {
		moves, first := c.moves()
		flow, prob := make([]float64, len(moves)), make([]float64, len(moves))
		for k, move := range moves {
			flow[k], prob[k] = flows[c.chain][compact.Position(c.term, first+k)], move.Prob
		}
		flowBefore, flowAfter := rounding.Around(flow)
		probBefore, probAfter := rounding.Around(prob)
		for k := range moves {
			moves[k].Slope = flow[k]/prob[k] - (flowBefore[k]+flowAfter[k])/(probBefore[k]+probAfter[k])
		}
		slopes = append(slopes, moves...)
	}
	return slopes, nil
}

// flowsOf returns, for each of the Moves of each chain, its share of the total:
//
//	Σ ν[j]·T[i,j]·(M[i,j] + γ·(h[i] − h[j]))
//
// over the transitions in which a player makes that move. h[j] changes no slope, and
// taking it out keeps the digits of a long game.
func flowsOf(ctx context.Context, g *game.Game, a *moments.Analysis, mask formula.Expr) (map[*sparse.Chain][]float64, error) {
	totals, err := a.FromEachState(ctx, mask)
	if err != nil {
		return nil, err
	}
	visits, err := a.Find(ctx, process.Visits, nil, 0)
	if err != nil {
		return nil, err
	}
	first, moves := map[*sparse.Chain]int{}, 0
	for _, c := range g.Chains() {
		first[c], moves = moves, moves+compact.CountMoves(c)
	}
	offsets := make([]int, g.Players)
	for player := range offsets {
		offsets[player] = first[g.Player(player).Chain]
	}
	sums, err := a.Sum(ctx, moves, func(b *stream.Batch, k int, part []float64) {
		rise := -totals.Mid[b.From[k]]
		if to := b.To[k]; to >= 0 {
			rise += totals.Mid[to]
		}
		gain := b.Weights[0][k] + g.Clock.Discount*rise
		for player, offset := range offsets {
			part[offset+b.Move(player, k)] += visits.X[b.From[k]] * b.Prob[k] * gain
		}
	}, mask)
	if err != nil {
		return nil, err
	}
	flows := map[*sparse.Chain][]float64{}
	for c, offset := range first {
		flows[c] = sums[offset:][:compact.CountMoves(c)]
	}
	return flows, nil
}
