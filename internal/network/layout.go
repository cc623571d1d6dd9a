package network

import (
	"cmp"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/work/divide"
)

// layer is the rows that a vector runs over: the chain's own, or those between two stages.
type layer struct {
	rows    []*members
	offsets []int // of the rows, and then the number of states
	states  int
}

// matrix is the weights from the states of one layer to those of another.
type matrix struct {
	from, to *layer
	terms    [][]term // by row

	moves       float64
	longest     int // terms of one state's sum
	least, most float64
}

// term is a scale times a block, which leads to a row.
type term struct {
	scale       float64
	block       *block
	row, action int32
}

// measure finds what the terms add up to.
func (m *matrix) measure() {
	identity := &block{longest: 1, least: 1, most: 1}
	m.least = math.Inf(1)
	for i, terms := range m.terms {
		longest := 0
		for _, t := range terms {
			size, moves := identity, m.from.rows[i].len()
			if t.block != nil {
				size, moves = t.block, len(t.block.entries)
			}
			longest += size.longest
			m.moves += float64(moves)
			m.least, m.most = min(m.least, t.scale*size.least), max(m.most, t.scale*size.most)
		}
		m.longest = max(m.longest, longest)
	}
}

// transposed returns m with a row for each target. The blocks keep their transposes.
func (m *matrix) transposed() *matrix {
	t := &matrix{from: m.to, to: m.from, terms: make([][]term, len(m.to.rows))}
	for i, terms := range m.terms {
		for _, out := range terms {
			in := term{scale: out.scale, row: int32(i), action: out.action}
			if out.block != nil {
				in.block = out.block.transposed()
			}
			t.terms[out.row] = append(t.terms[out.row], in)
		}
	}
	t.measure()
	return t
}

// layout is a builder whose search has ended, putting the states in lexicographic order.
type layout struct {
	*builder
	innerOrder []int32
	innerPlace []int32   // the inverse
	rowOrder   [][]int32 // by layer
	rowPlace   []int32   // within its layer
	members    map[set]*members
	blocks     map[blockKey]*block
}

type blockKey struct {
	relation *relation
	from, to set
}

// network returns what the search has found.
func (b *builder) network(stages int) (*Network, error) {
	l := &layout{builder: b, innerOrder: b.inner.sorted(), members: map[set]*members{}, blocks: map[blockKey]*block{}}
	l.innerPlace = make([]int32, b.inner.count)
	for place, inner := range l.innerOrder {
		l.innerPlace[inner] = int32(place)
	}
	layers := l.layers(max(stages, 1))
	if err := l.makeBlocks(); err != nil {
		return nil, err
	}
	n := &Network{cut: b.cut, model: b.model, layer: layers[0]}
	n.outer, n.inner = b.outer.reordered(l.rowOrder[0]), b.inner.reordered(l.innerOrder)
	n.flat = l.matrix(layers, 0, 0)
	for k := range stages {
		n.stages = append(n.stages, l.matrix(layers, k, (k+1)%stages))
	}
	for i, row := range l.rowOrder[0] {
		if initial := b.rows[row].initial; initial != empty {
			n.initial = append(n.initial, initialRow{i, l.membersOf(initial).list})
		}
	}
	n.weightRounding = b.model.Rounding + rounding.Gamma(3*b.mostFactors()*max(stages, 1))
	l.order(n)
	return n, cmp.Or(l.err, b.ctx.Err())
}

// mostFactors bounds the numbers that are multiplied for a weight, in one stage.
func (b *builder) mostFactors() (most int) {
	for _, r := range slices.Concat(b.rules...) {
		factors := 1
		for _, moves := range slices.Concat(r.outer, r.inner) {
			longest := 0
			for _, m := range moves {
				longest = max(longest, len(m.scale)+len(m.weight)-1)
			}
			factors += longest
		}
		most = max(most, factors+(len(r.outer)+len(r.inner))/3)
	}
	return most
}

func (l *layout) layerOf(row int32) int { return l.phases[l.rows[row].phase].layer }

func (l *layout) layers(count int) (layers []*layer) {
	for range count {
		layers = append(layers, &layer{offsets: []int{0}})
	}
	l.rowOrder, l.rowPlace = make([][]int32, count), make([]int32, len(l.rows))
	for _, i := range l.outer.sorted() {
		k := l.layerOf(i)
		r := l.membersOf(l.rows[i].set)
		l.rowPlace[i] = int32(len(layers[k].rows))
		l.rowOrder[k] = append(l.rowOrder[k], i)
		layers[k].rows = append(layers[k].rows, r)
		layers[k].states += r.len()
		layers[k].offsets = append(layers[k].offsets, layers[k].states)
	}
	return layers
}

func (l *layout) membersOf(s set) *members {
	if l.members[s] == nil {
		sorted := make(bitset, l.inner.count/64+1)
		for inner := range l.sets.bits[s].all {
			sorted.add(l.innerPlace[inner])
		}
		ranked := compact.NewRanked(len(sorted), func(w int) uint64 { return sorted[w] })
		l.members[s] = &members{slices.Collect(sorted.all), ranked}
		l.stored += 4*l.sets.sizes[s] + 16*len(sorted)
	}
	return l.members[s]
}

// keyOf returns that of the block of a link, and false for the identity.
func (l *layout) keyOf(r *growingRow, to link) (blockKey, bool) {
	key := blockKey{to.relation, r.set, l.rows[to.to].set}
	return key, key.relation != nil || key.from != key.to
}

// blockBytes is the memory of a block for each state that it leaves, and for each entry.
const blockBytes = 40

func (l *layout) makeBlocks() error {
	var keys []blockKey
	for _, r := range l.rows {
		for _, to := range r.links {
			key, needed := l.keyOf(r, to)
			if _, known := l.blocks[key]; needed && !known {
				l.blocks[key] = nil
				keys = append(keys, key)
				size := max(l.imageOf(to, r.live).moves, l.sets.sizes[r.set]/4)
				l.work += size
				l.stored += 256 + blockBytes*size
			}
		}
	}
	if err := l.check(); err != nil {
		return err
	}
	blocks := make([]*block, len(keys))
	err := l.pool.Run(l.ctx, len(keys), func(_, k int) error {
		blocks[k] = l.block(keys[k])
		return nil
	})
	for k, key := range keys {
		l.blocks[key] = blocks[k]
	}
	return err
}

// block makes one. Only a stop state can have a move that leads out of the target's set, and that is dropped.
func (l *layout) block(key blockKey) *block {
	from, to := l.members[key.from], l.members[key.to]
	entries := make([]entry, 0, len(from.list))
	add := func(place int, inner int32, weight float64) {
		if to.ranked.Has(inner) {
			entries = append(entries, entry{uint32(place), uint32(to.ranked.Place(inner)), weight})
		}
	}
	for place, inner := range from.list {
		if key.relation == nil {
			add(place, inner, 1)
			continue
		}
		for _, o := range key.relation.known(l.innerOrder[inner]) {
			if o.relation == key.relation.index {
				add(place, l.innerPlace[o.to], o.weight)
			}
		}
	}
	return newBlock(slices.Clone(entries), len(from.list), len(to.list))
}

// matrix returns the links from one layer to another.
func (l *layout) matrix(layers []*layer, from, to int) *matrix {
	const grain = 64 // rows
	m := &matrix{from: layers[from], to: layers[to], terms: make([][]term, len(l.rowOrder[from]))}
	l.err = cmp.Or(l.err, divide.Ranges(l.ctx, l.pool, len(m.terms), grain, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			m.terms[i] = l.termsOf(l.rows[l.rowOrder[from][i]], to)
		}
	}))
	m.measure()
	return m
}

// termsOf returns those of a row that lead to a layer.
func (l *layout) termsOf(r *growingRow, layer int) []term {
	terms := make([]term, 0, len(r.links))
	for _, link := range r.links {
		if l.layerOf(link.to) != layer {
			continue
		}
		t := term{link.scale, nil, l.rowPlace[link.to], link.action}
		key, needed := l.keyOf(r, link)
		if needed {
			t.block = l.blocks[key]
		}
		if needed && key.from == key.to && t.block.uniform {
			t.scale, t.block = rounding.Possible(t.scale*t.block.least), nil
		}
		terms = append(terms, t)
	}
	return terms
}
