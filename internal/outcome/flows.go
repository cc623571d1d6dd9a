package outcome

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/stream"
	"github.com/kronmask/kronmask/sparse"
)

// Flows returns, for each of the Moves of each chain, its probability times the
// derivative of the expected total by it:
//
//	Σ ν[j]·T[i,j]·(M[i,j] + γ·h[i])
//
// over the transitions in which a player makes that move. The game must have no
// horizon, and the space no condition.
func (s *Space) Flows(ctx context.Context, mask formula.Expr) (map[*sparse.Chain][]float64, error) {
	m, err := s.moments(ctx, mask, false)
	if err != nil {
		return nil, err
	}
	visits, err := s.system.Visits(ctx, 0)
	if err != nil {
		return nil, err
	}
	roster, pass := formula.NewRoster(s.game), s.pass(mask)
	var chains []*sparse.Chain
	var firsts, offsets []int // in the sums: by chain, and by player
	for player := range roster.Players {
		c := roster.Chain(player)
		if !slices.Contains(chains, c) {
			chains, firsts = append(chains, c), append(firsts, pass.Sums)
			pass.Sums += len(c.Moves().To)
		}
		offsets = append(offsets, firsts[slices.Index(chains, c)])
	}
	sums, err := pass.Run(ctx, s.counted(func(b *stream.Batch, k int, part []float64) {
		h, _ := m.first.at(b.To[k])
		flow := visits.X[b.From[k]] * b.Prob[k] * (b.Weights[0][k] + s.discount*h)
		for player, offset := range offsets {
			part[offset+b.Move(player, k)] += flow
		}
	}))
	if err != nil {
		return nil, err
	}
	flows := map[*sparse.Chain][]float64{}
	for i, c := range chains {
		flows[c] = sums[firsts[i]:][:len(c.Moves().To)]
	}
	return flows, nil
}
