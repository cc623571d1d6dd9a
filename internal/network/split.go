package network

import (
	"cmp"
	"context"
	"encoding/binary"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// splitRow is the terms of F in a row, parted for Gauss–Seidel.
type splitRow struct {
	before [2][]term // by way: those that lead to the rows which a sweep has passed
	beside []term    // those that the sweeps leave out
	own    *within   // nil if there are none, or they are left out
}

// within is the terms that lead from a row to itself, with no diagonal. Substitution cannot go along diagonals,
// so it takes several rows that share them side by side, in a tile.
type within struct {
	before  [2]kernel.Rows // by way
	leaving []float64
}

// splitRows returns the rank's rows, by row. Those with the same terms of their own share a list of their
// entries. Where hardly two have, the lists would hold the transitions, and those terms are left out.
func (p *Part) splitRows(ctx context.Context, pool *parallel.Pool) ([]splitRow, error) {
	const fewEntries = 1 << 20
	l, level := p.back.flat, p.levels().of
	rows, own := make([]splitRow, len(p.rows)), make([][]term, len(p.rows))
	err := divide.Tasks(ctx, pool, l.shardCount(), func(shard int) {
		for row := l.shards[shard]; row < l.shards[shard+1]; row++ {
			r := &rows[row]
			for _, t := range l.terms[row] {
				switch {
				case int(t.row) == row && t.block == nil:
				case int(t.row) == row:
					own[row] = append(own[row], t)
				case l.isRemote(t.row):
					r.beside = append(r.beside, t)
				case level[t.row] < level[row]:
					r.before[outward] = append(r.before[outward], t)
				default:
					r.before[inward] = append(r.before[inward], t)
				}
			}
		}
	})
	if err != nil {
		return nil, err
	}
	classes, entries := alike(own)
	if entries > max(fewEntries, l.len()) {
		for row, terms := range own {
			rows[row].beside = append(rows[row].beside, terms...)
		}
		return rows, nil
	}
	return rows, pool.Run(ctx, len(classes), func(_, k int) error {
		w := p.newWithin(classes[k][0], own[classes[k][0]])
		for _, row := range classes[k] {
			rows[row].own = w
		}
		return nil
	})
}

// alike groups the rows that have the same terms, and counts the entries of one from each group.
func alike(terms [][]term) (classes [][]int, entries int) {
	blocks, numbers := map[*block]int{}, map[string]int{}
	var name []byte
	for row, own := range terms {
		if own == nil {
			continue
		}
		size := 0
		name = name[:0]
		for _, t := range own {
			if blocks[t.block] == 0 {
				blocks[t.block] = len(blocks) + 1
			}
			name = binary.AppendUvarint(name, uint64(blocks[t.block]))
			name = binary.LittleEndian.AppendUint64(name, math.Float64bits(t.scale))
			size += len(t.block.entries)
		}
		k, known := numbers[string(name)]
		if !known {
			k, classes, entries = len(classes), append(classes, nil), entries+size
			numbers[string(name)] = k
		}
		classes[k] = append(classes[k], row)
	}
	return classes, entries
}

func (n *Network) newWithin(row int, terms []term) *within {
	inner := n.rows[row].list
	rank := func(place uint32) int32 { return n.innerRank[inner[place]] }
	w := &within{leaving: make([]float64, len(inner))}
	var before [2][]entry
	for _, t := range terms {
		for _, e := range t.block.entries {
			e.weight *= t.scale
			switch {
			case e.to == e.from:
				continue
			case rank(e.to) < rank(e.from):
				before[outward] = append(before[outward], e)
			default:
				before[inward] = append(before[inward], e)
			}
			w.leaving[e.from] += e.weight
		}
	}
	order := make([]uint32, len(inner))
	for place := range order {
		order[place] = uint32(place)
	}
	slices.SortFunc(order, func(a, b uint32) int { return cmp.Compare(rank(a), rank(b)) })
	w.before[outward] = newTriangle(before[outward], order)
	slices.Reverse(order)
	w.before[inward] = newTriangle(before[inward], order)
	return w
}

// newTriangle returns that of some entries, given the states in an order of substitution. They then go by their
// depth in the triangle, so that one need not wait for the one before, and by their number of entries, so that
// the ends of the loops are predicted.
func newTriangle(entries []entry, order []uint32) kernel.Rows {
	out := compact.Group[int](len(order), func(add func(int, int, float64)) {
		for _, e := range entries {
			add(int(e.from), int(e.to), e.weight)
		}
	})
	t := kernel.Rows{Len: len(order), Entries: make([]kernel.RowEntry, 0, len(entries))}
	depth := make([]int, len(order))
	for _, place := range order {
		targets := out.Targets(int(place))
		for _, to := range targets {
			depth[place] = max(depth[place], depth[to]+1)
		}
		t.Rows = append(t.Rows, kernel.Row{Row: place, Entries: uint32(len(targets))})
	}
	slices.SortFunc(t.Rows, func(a, b kernel.Row) int {
		return cmp.Or(depth[a.Row]-depth[b.Row], int(a.Entries)-int(b.Entries), int(a.Row)-int(b.Row))
	})
	for _, r := range t.Rows {
		targets, weights := out.Of(int(r.Row))
		for k, to := range targets {
			t.Entries = append(t.Entries, kernel.RowEntry{Column: to, Value: weights[k]})
		}
	}
	return t
}
