package unlisted

import (
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/network"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
)

const (
	// fewMoves is the most out of a state for which comparing all pairs is quicker than a map.
	fewMoves = 48

	// noAction is the action of the loop that a deadlock has in place of a move.
	noAction = -1

	// moveBytes is the memory of one of some moves.
	moveBytes = 44
)

// moves is some transitions. Those out of one state are consecutive.
type moves struct {
	from, to      []int           // from this rank's first state
	before, after []network.State // the same
	// weight is the rate, or in a DTMC the probability. The loop of a deadlock has the rate 0 or the probability 1.
	weight []float64
	action []int32
}

func (m *moves) slice(lo, hi int) moves {
	return moves{m.from[lo:hi], m.to[lo:hi], m.before[lo:hi], m.after[lo:hi], m.weight[lo:hi], m.action[lo:hi]}
}

// cursor is one worker's place in a pass: up to formula.BatchSize moves, and scratch space for reading them.
// In a pass over the states it has no moves, and only tells where some consecutive states begin.
type cursor struct {
	moves
	chain *Chain

	at      network.State // the next state
	left    int           // states, from there on
	first   int           // of this rank
	whole   moves         // all the moves out of the current states
	end     int           // of the current moves in whole
	entries []float64     // T[to, from] for whole; empty until it is asked for
	add     network.Visitor
}

func (c *Chain) newCursor() *cursor {
	at := &cursor{chain: c}
	at.first, _ = c.Split().Own()
	m := &at.whole
	at.add = func(to network.State, weight float64, action int32) bool {
		m.after, m.weight, m.action = append(m.after, to), append(m.weight, weight), append(m.action, action)
		return true
	}
	return at
}

// seek puts the cursor before the moves out of this rank's states lo ≤ j < hi.
func (at *cursor) seek(lo, hi int) {
	at.left, at.whole, at.end = hi-lo, at.whole.slice(0, 0), 0
	if lo < hi {
		at.at = at.chain.StateOf(at.first + lo)
	}
}

// next goes on to the next moves, and reports whether there are any. They are all those out of some states,
// unless one state has more than formula.BatchSize.
func (at *cursor) next() bool {
	if at.end == len(at.whole.from) {
		at.whole, at.end, at.entries = at.whole.slice(0, 0), 0, at.entries[:0]
		for at.left > 0 && at.addState() {
			at.advance()
		}
	}
	begin := at.end
	at.end = min(begin+formula.BatchSize, len(at.whole.from))
	at.moves = at.whole.slice(begin, at.end)
	return at.end > begin
}

func (at *cursor) advance() {
	at.left--
	at.at.Place++
	if lo, hi := at.chain.Span(int(at.at.Row)); int(at.at.Place) == hi-lo {
		at.at = network.State{Row: at.at.Row + 1}
	}
}

// addState appends the moves out of the next state, and reports whether they fit beside any others.
func (at *cursor) addState() bool {
	c, m, begin := at.chain, &at.whole, len(at.whole.from)
	if begin >= formula.BatchSize {
		return false
	}
	c.Out(at.at, at.add)
	switch {
	case len(m.weight) == begin && c.Continuous():
		at.add(at.at, 0, noAction)
	case len(m.weight) == begin:
		at.add(at.at, 1, noAction)
	case !c.Continuous():
		kernel.Div.Right(m.weight[begin:], m.weight[begin:], rounding.Total(m.weight[begin:]))
	}
	if begin > 0 && len(m.weight) > formula.BatchSize {
		*m = m.slice(0, begin)
		return false
	}
	from := c.Number(at.at) - at.first
	for _, to := range m.after[begin:] {
		m.from, m.to, m.before = append(m.from, from), append(m.to, c.Number(to)-at.first), append(m.before, at.at)
	}
	return true
}

func (at *cursor) numbers(side formula.Side) []int {
	if side == formula.To {
		return at.to
	}
	return at.from
}

// probabilities returns T[to, from] for each move, in which parallel moves add up. With rates, T is the jump chain.
func (at *cursor) probabilities() []float64 {
	if len(at.entries) == 0 {
		m := &at.whole
		at.entries = slices.Grow(at.entries, len(m.from))[:len(m.from)]
		for lo, hi := 0, 0; lo < len(m.from); lo = hi {
			for hi < len(m.from) && m.from[hi] == m.from[lo] {
				hi++
			}
			shareByTarget(at.entries[lo:hi], m.to[lo:hi], m.weight[lo:hi])
		}
	}
	return at.entries[at.end-len(at.from) : at.end]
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
