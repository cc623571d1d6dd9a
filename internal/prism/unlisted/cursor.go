package unlisted

import (
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/prism/descriptor"
	"github.com/kronmask/kronmask/internal/prism/program"
)

// fewMoves is the most out of a state for which comparing all pairs is quicker than a map.
const fewMoves = 48

// cursor is one worker's place in a pass: up to formula.BatchSize moves, and scratch space for reading them.
type cursor struct {
	descriptor.Moves

	walker *descriptor.Walker
	whole  descriptor.Moves // all the moves out of their states
	end    int              // of the Moves in whole

	entries []float64 // T[to, from] for whole; empty until it is asked for
	state   *program.State
}

func (c *Chain) newCursor() *cursor {
	return &cursor{walker: c.NewWalker(formula.BatchSize), state: c.model.Program().NewState()}
}

// seek puts the cursor before the moves out of the states lo ≤ j < hi.
func (at *cursor) seek(lo, hi int) {
	at.walker.Seek(lo, hi)
	at.whole, at.end = descriptor.Moves{}, 0
}

// next goes on to the next moves, and reports whether there are any.
func (at *cursor) next() bool {
	if at.end == len(at.whole.From) {
		at.whole, at.end, at.entries = at.walker.Next(), 0, at.entries[:0]
	}
	begin := at.end
	at.end = min(begin+formula.BatchSize, len(at.whole.From))
	at.Moves = at.whole.Slice(begin, at.end)
	return at.end > begin
}

func (at *cursor) states(side formula.Side) []int {
	if side == formula.To {
		return at.To
	}
	return at.From
}

func (at *cursor) halves(side formula.Side) []descriptor.Halves {
	if side == formula.To {
		return at.After
	}
	return at.Before
}

// probabilities returns T[to, from] for each move, in which parallel moves add up. With rates, T is the jump chain.
func (at *cursor) probabilities() []float64 {
	if len(at.entries) == 0 {
		m := &at.whole
		at.entries = slices.Grow(at.entries, len(m.From))[:len(m.From)]
		for lo, hi := 0, 0; lo < len(m.From); lo = hi {
			for hi < len(m.From) && m.From[hi] == m.From[lo] {
				hi++
			}
			shareByTarget(at.entries[lo:hi], m.To[lo:hi], m.Weight[lo:hi])
		}
	}
	return at.entries[at.end-len(at.From) : at.end]
}

// shareByTarget sets dst[k] to the share of some weights that goes to the target to[k].
func shareByTarget(dst []float64, to []int, weights []float64) {
	switch {
	case len(to) == 1: // whose rate may be 0
		dst[0] = 1
		return
	case len(to) <= fewMoves:
		clear(dst)
		for k, target := range to {
			for i, other := range to {
				if other == target {
					dst[k] += weights[i]
				}
			}
		}
	default:
		sums := make(map[int]float64, len(to))
		for k, target := range to {
			sums[target] += weights[k]
		}
		for k, target := range to {
			dst[k] = sums[target]
		}
	}
	kernel.Div.Right(dst, dst, rounding.Total(weights))
}
