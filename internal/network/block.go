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
	quads   kernel.Quads
	singles []entry

	longest     int  // entries of a state
	total       bool // every state has one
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
	b.quads = kernel.Quads{Rows: rows, Cols: cols}
	b.pack()
	b.transposed = sync.OnceValue(b.transpose)
	return b
}

func (b *block) transpose() *block {
	entries := slices.Clone(b.entries)
	for k, e := range entries {
		entries[k].from, entries[k].to = e.to, e.from
	}
	return newBlock(entries, b.quads.Cols, b.quads.Rows)
}

// out returns the entries of a state.
func (b *block) out(place int) []entry { return b.entries[b.start[place]:b.start[place+1]] }

// isUniform reports whether the block is a multiple of the identity.
func (b *block) isUniform() bool {
	moves := func(e entry) bool { return e.from != e.to }
	return b.total && b.longest == 1 && b.least == b.most && !slices.ContainsFunc(b.entries, moves)
}

// lanes is the weights of a quad.
type lanes = [kernel.QuadLen]float64

// packer sorts entries into quads and singles. Each list has the first of every state before any second, so
// that a sum need not wait for the one before.
type packer struct {
	*block
	quads   [][]kernel.Quad // by rank
	singles [][]entry
	recent  [64]uint32 // where some lanes stand in the values, by their hash
}

func (b *block) pack() {
	p := packer{block: b}
	var group []entry
	for first := 0; first < b.quads.Rows; first += kernel.QuadLen {
		end := min(first+kernel.QuadLen, b.quads.Rows)
		group = append(group[:0], b.entries[b.start[first]:b.start[end]]...)
		p.packGroup(group, first)
	}
	b.quads.List, b.singles = slices.Concat(p.quads...), slices.Concat(p.singles...)
}

func (e entry) diagonal() int { return int(e.to) - int(e.from) }

// packGroup takes the entries of the states of one quad.
func (p *packer) packGroup(group []entry, first int) {
	slices.SortFunc(group, func(a, b entry) int { return cmp.Or(a.diagonal()-b.diagonal(), int(a.from)-int(b.from)) })
	var quads int
	var singles [kernel.QuadLen]int
	for len(group) > 0 {
		n, column := 1, first+group[0].diagonal()
		for n < len(group) && group[n].diagonal() == group[0].diagonal() {
			n++
		}
		within := first+kernel.QuadLen <= p.block.quads.Rows && 0 <= column && column+kernel.QuadLen <= p.block.quads.Cols
		var weights lanes
		for _, e := range group[:n] {
			lane := int(e.from) - first
			weights[lane] = e.weight
			if n == 1 || !within {
				p.singles = appendAt(p.singles, singles[lane], e)
				singles[lane]++
			}
		}
		if n > 1 && within {
			p.quads = appendAt(p.quads, quads, kernel.Quad{Row: uint32(first), Column: uint32(column), Index: p.indexOf(weights)})
			quads++
		}
		group = group[n:]
	}
}

func appendAt[T any](lists [][]T, i int, v T) [][]T {
	if i == len(lists) {
		lists = append(lists, nil)
	}
	lists[i] = append(lists[i], v)
	return lists
}

// indexOf returns where some weights stand in the values. Few differ, so the values stay in the nearest cache.
func (p *packer) indexOf(weights lanes) uint32 {
	var hash uint64
	for _, w := range weights {
		hash = (hash>>7 ^ math.Float64bits(w)) * 0x9e3779b97f4a7c15
	}
	values, slot := &p.block.quads.Values, &p.recent[hash>>58]
	if len(*values) == 0 || lanes((*values)[*slot:]) != weights {
		*slot = uint32(len(*values))
		*values = append(*values, weights[:]...)
	}
	return *slot
}

// add adds scale times the product of the block and x to y.
func (b *block) add(y []float64, scale float64, x []float64) {
	if b == nil {
		kernel.Axpy(scale, x[:len(y)], y)
		return
	}
	b.quads.Add(y, scale, x)
	for _, e := range b.singles {
		y[e.from] += scale * e.weight * x[e.to]
	}
}

// members is a set of inner states, which are in lexicographic order.
type members struct {
	list   []int32
	ranked *compact.Ranked
}
