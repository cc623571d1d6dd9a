package moments

import (
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver/series"
	"github.com/kronmask/kronmask/sparse"
)

// history follows something about the players along the terms of a series with the goal
// Rounds. For a tree it keeps what it had after each draw on the way to the last term.
type history[T any] struct {
	after []T // from the start on; for independent players, the latest alone
	draws []int
	step  func(before T, round, draw int) T
}

// now returns what holds at the start of the last term of a series.
func (h *history[T]) now(s *series.Series) T {
	if !s.Game.Coupled() {
		if s.Round > 0 {
			h.after[0] = h.step(h.after[0], s.Round-1, 0)
		}
		return h.after[0]
	}
	same := 0
	for same < min(len(h.draws), len(s.Draws)) && h.draws[same] == s.Draws[same] {
		same++
	}
	h.after, h.draws = h.after[:same+1], append(h.draws[:0], s.Draws...)
	for round := same; round < len(s.Draws); round++ {
		h.after = append(h.after, h.step(h.after[round], round, s.Draws[round]))
	}
	return h.after[len(s.Draws)]
}

// eachMove calls visit for the moves that a kind may make under a draw, out of some states.
// A move is known by its position in the kind's chain.
func eachMove(factor sparse.Term, states []int, visit func(from, to, move int, prob float64)) {
	moves := factor.Chain.Moves()
	for _, j := range states {
		for k := moves.Start[j]; k < moves.Start[j+1]; k++ {
			visit(j, moves.To[k], compact.Position(factor, k), moves.Prob[k])
		}
	}
}

// stepRounding returns the relative error of a step that adds a few products for each move.
func stepRounding(g *game.Game) (rel float64) {
	for _, k := range g.Kinds {
		into := make([]int, k.Chain.Len())
		for _, i := range k.Chain.Moves().To {
			into[i]++
		}
		rel = max(rel, k.Chain.Rounding()+rounding.Gamma(slices.Max(into)+8))
	}
	return rel
}
