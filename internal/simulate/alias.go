package simulate

import (
	"context"
	"math"
	"math/bits"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// aliasTable draws a move out of any state in constant time. A state has as many
// equally likely slots as moves, and each slot is shared by two of them.
type aliasTable struct {
	start []int
	slots []slot
}

type slot struct {
	cut      uint64 // the second move is taken if 64 random bits are below this
	move, to [2]uint32
}

const slotBytes = 24

// newAliasTable returns the table of some moves. Each is reported under its position in the
// mixture that has the term.
func newAliasTable(ctx context.Context, pool *parallel.Pool, moves sparse.Columns, term sparse.Term) (*aliasTable, error) {
	const shardStates = 1 << 13
	t := &aliasTable{moves.Start, make([]slot, len(moves.To))}
	return t, divide.Ranges(ctx, pool, len(moves.Start)-1, shardStates, func(first, end int) {
		var b balancer
		for j := first; j < end; j++ {
			lo, hi := moves.Start[j], moves.Start[j+1]
			for k := lo; k < hi; k++ {
				t.slots[k].move[0], t.slots[k].to[0] = uint32(compact.Position(term, k)), uint32(moves.To[k])
			}
			b.balance(t.slots[lo:hi], moves.Prob[lo:hi])
		}
	})
}

// newDrawTable returns a table of one state, whose moves lead to each outcome with
// the given probability.
func newDrawTable(ctx context.Context, prob []float64) (*aliasTable, error) {
	var moves sparse.Columns
	for outcome, p := range prob {
		if p > 0 {
			moves.To, moves.Prob = append(moves.To, outcome), append(moves.Prob, p)
		}
	}
	moves.Start = []int{0, len(moves.To)}
	return newAliasTable(ctx, nil, moves, sparse.Term{})
}

// balancer is the scratch space of Vose's method.
type balancer struct {
	load         []float64
	light, heavy []int
}

// balance tops up the slot of each unlikely move with a share of a likely one.
func (b *balancer) balance(slots []slot, prob []float64) {
	b.load, b.light, b.heavy = b.load[:0], b.light[:0], b.heavy[:0]
	file := func(k int) {
		if b.load[k] < 1 {
			b.light = append(b.light, k)
		} else {
			b.heavy = append(b.heavy, k)
		}
	}
	scale := float64(len(prob)) / rounding.Total(prob)
	for k, p := range prob {
		b.load = append(b.load, p*scale)
		file(k)
	}
	for len(b.light) > 0 && len(b.heavy) > 0 {
		light, heavy := b.light[len(b.light)-1], b.heavy[len(b.heavy)-1]
		b.light, b.heavy = b.light[:len(b.light)-1], b.heavy[:len(b.heavy)-1]
		s := &slots[light]
		s.cut, s.move[1], s.to[1] = math.MaxUint64-uint64(b.load[light]*0x1p64), slots[heavy].move[0], slots[heavy].to[0]
		b.load[heavy] -= 1 - b.load[light]
		file(heavy)
	}
}

// draw returns the move that 64 random bits choose, and where it leads. The high
// half of a product picks the slot and the low half one of its moves.
func (t *aliasTable) draw(from uint32, random uint64) (move, to uint32) {
	lo := t.start[from]
	k, rest := bits.Mul64(random, uint64(t.start[from+1]-lo))
	s := &t.slots[lo+int(k)]
	_, second := bits.Sub64(rest, s.cut, 0)
	return s.move[second&1], s.to[second&1]
}

// step draws a move out of each state in from.
func (t *aliasTable) step(rng source, from, moves, to []uint32) source {
	moves, to = moves[:len(from)], to[:len(from)]
	for i, state := range from {
		var random uint64
		rng, random = rng.next()
		moves[i], to[i] = t.draw(state, random)
	}
	return rng
}

// fill overwrites dst with draws from a lottery.
func (t *aliasTable) fill(rng source, dst []uint32) source {
	if len(t.slots) == 1 {
		only := t.slots[0].to[0]
		for i := range dst {
			dst[i] = only
		}
		return rng
	}
	for i := range dst {
		var random uint64
		rng, random = rng.next()
		_, dst[i] = t.draw(0, random)
	}
	return rng
}
