package network

import (
	"cmp"
	"context"
	"encoding/binary"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// taskStates is about the least states that a worker takes at once in a sweep.
const taskStates = 1 << 11

// schedule is a rank's rows in the order of a sweep. They go by levels, and no term of F joins two rows of a
// level, so workers can share it.
type schedule struct {
	level []int32 // by row
	tasks [][]int
	ends  [2][]int // of the levels: from the first task on, and from the last task back
}

// way is that of a sweep through the rows.
type way int

const (
	outward way = iota // from the initial state
	inward
)

func (p *Part) newSchedule() *schedule {
	l := p.back.flat
	first, end := int32(l.shards[0]), int32(l.shards[l.shardCount()])
	s := &schedule{level: make([]int32, len(p.rows))}
	placed := make([]bool, len(p.rows))
	var levels [][]int
	for _, row := range p.rowOrder {
		if row < first || row >= end {
			continue
		}
		for _, t := range l.terms[row] {
			if placed[t.row] {
				s.level[row] = max(s.level[row], s.level[t.row]+1)
			}
		}
		placed[row] = true
		for _, t := range l.terms[row] {
			if !placed[t.row] {
				s.level[t.row] = max(s.level[t.row], s.level[row]+1)
			}
		}
		levels = appendAt(levels, int(s.level[row]), int(row))
	}
	for _, rows := range levels {
		slices.Sort(rows)
		for len(rows) > 0 {
			count := 0
			for size := 0; count < len(rows) && size < taskStates; count++ {
				size += p.rows[rows[count]].len()
			}
			s.tasks, rows = append(s.tasks, rows[:count]), rows[count:]
		}
		s.ends[outward] = append(s.ends[outward], len(s.tasks))
	}
	s.ends[inward] = []int{len(s.tasks)}
	for _, end := range s.ends[outward][:max(len(levels)-1, 0)] {
		s.ends[inward] = append(s.ends[inward], len(s.tasks)-end)
	}
	slices.Sort(s.ends[inward])
	return s
}

// sweep calls visit for each row, after those that come before it and share a term with it.
func (s *schedule) sweep(ctx context.Context, pool *parallel.Pool, w way, visit func(row int)) error {
	if s.tasks == nil {
		return ctx.Err()
	}
	return divide.Levels(ctx, pool, s.ends[w], func(task int) {
		if w == inward {
			task = len(s.tasks) - 1 - task
		}
		for _, row := range s.tasks[task] {
			visit(row)
		}
	})
}

// splitRow is the terms of F in a row, parted for Gauss–Seidel.
type splitRow struct {
	before [2][]term // by way: those that lead to the rows which a sweep has passed
	beside []term    // those that the sweeps leave out
	own    *within   // nil if there are none, or they are left out
}

// within is the terms that lead from a row to itself, with no diagonal.
type within struct {
	before  [2][]entry // by way, with every entry into a state before those out of it
	leaving []float64
}

// splitRows returns the rank's rows, by row. Those with the same terms of their own share a list of their
// entries. Where hardly two have, the lists would hold the transitions, and those terms are left out.
func (p *Part) splitRows(ctx context.Context, pool *parallel.Pool) ([]splitRow, error) {
	const fewEntries = 1 << 20
	l, level := p.back.flat, p.order().level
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
	for _, t := range terms {
		for _, e := range t.block.entries {
			e.weight *= t.scale
			switch {
			case e.to == e.from:
				continue
			case rank(e.to) < rank(e.from):
				w.before[outward] = append(w.before[outward], e)
			default:
				w.before[inward] = append(w.before[inward], e)
			}
			w.leaving[e.from] += e.weight
		}
	}
	slices.SortStableFunc(w.before[outward], func(a, b entry) int { return cmp.Compare(rank(a.to), rank(b.to)) })
	slices.SortStableFunc(w.before[inward], func(a, b entry) int { return cmp.Compare(rank(b.to), rank(a.to)) })
	return w
}
