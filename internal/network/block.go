package network

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
)

// block is the weights from the states of one set to those of another, by their places in the sets. Many rows
// share it. Nil is the identity.
type block struct {
	entries []entry // in order of from, and then of to
	start   []int32 // by from

	// The same entries, for products: those that lie along diagonals, and the rest.
	pieces  kernel.Diagonals
	singles []entry

	longest     int  // entries of a state
	total       bool // every state has one
	uniform     bool // it is a multiple of the identity
	least, most float64

	transposed func() *block
}

type entry struct {
	from, to uint32
	weight   float64
}

// newBlock takes over some entries, in any order. It adds up those that share a place.
func newBlock(entries []entry, rows, cols int) *block {
	b := &block{start: make([]int32, rows+1), total: true, least: math.Inf(1)}
	slices.SortStableFunc(entries, func(a, b entry) int { return cmp.Or(cmp.Compare(a.from, b.from), cmp.Compare(a.to, b.to)) })
	b.entries = entries[:0]
	for _, e := range entries {
		b.start[e.from+1]++ // repeats count towards the rounding
		b.longest = max(b.longest, int(b.start[e.from+1]))
		if last := len(b.entries) - 1; last >= 0 && b.entries[last].from == e.from && b.entries[last].to == e.to {
			b.entries[last].weight += e.weight
		} else {
			b.entries = append(b.entries, e)
		}
	}
	clear(b.start)
	for _, e := range b.entries {
		b.start[e.from+1]++
		b.least, b.most = min(b.least, e.weight), max(b.most, e.weight)
	}
	for j := range rows {
		b.total = b.total && b.start[j+1] > 0
		b.start[j+1] += b.start[j]
	}
	moves := func(e entry) bool { return e.from != e.to }
	b.uniform = b.total && b.longest == 1 && b.least == b.most && !slices.ContainsFunc(b.entries, moves)
	b.pack(rows, cols)
	b.transposed = sync.OnceValue(b.transpose)
	return b
}

func (b *block) transpose() *block {
	entries := slices.Clone(b.entries)
	for k, e := range entries {
		entries[k].from, entries[k].to = e.to, e.from
	}
	return newBlock(entries, b.pieces.Cols, b.pieces.Rows)
}

// out returns the entries of a state.
func (b *block) out(place int) []entry { return b.entries[b.start[place]:b.start[place+1]] }

// add adds scale times the product of the block and x to y.
func (b *block) add(y []float64, scale float64, x []float64) {
	if b == nil {
		kernel.Axpy(scale, x[:len(y)], y)
		return
	}
	b.pieces.Add(y, scale, x)
	for _, e := range b.singles {
		y[e.from] += scale * e.weight * x[e.to]
	}
}

// members is a set of inner states, which are in lexicographic order.
type members struct {
	list   []int32
	ranked *compact.Ranked
}

func (m *members) len() int { return len(m.list) }
