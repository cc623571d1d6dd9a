package network

import (
	"context"
	"slices"
	"sort"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/ranks"
)

// shardStates is about the states that a worker takes at once.
const shardStates = 1 << 13

// local is a rank's rows of a matrix. The rows that those read on other ranks are its halo.
type local struct {
	*matrix
	group  ranks.Group
	first  int   // the number of the rank's first state
	shards []int // the rank's rows, in ranges

	at         []int      // by row of the targets: its offset in the rank's vector, or the complement of that in the halo
	sends      [][]extent // by rank: what it reads of this one's vector
	receives   []extent   // by rank: its part of the halo
	halo       []float64  // made on first use
	widest     int        // the most states that a rank holds
	widestHalo int
}

// extent is the entries lo ≤ j < hi of a vector.
type extent struct{ lo, hi int }

// edges returns the first row of each rank, and then their number. The ranks have about as many states.
func (l *layer) edges(group ranks.Group) (edges []int) {
	_, count := group.Rank()
	for rank := range count + 1 {
		edge := divide.Edge(l.states, rank, count)
		edges = append(edges, sort.Search(len(l.rows), func(row int) bool { return l.offsets[row] >= edge }))
	}
	return edges
}

func newLocal(m *matrix, group ranks.Group) *local {
	rank, count := group.Rank()
	l := &local{matrix: m, group: group, at: make([]int, len(m.to.rows))}
	l.sends, l.receives = make([][]extent, count), make([]extent, count)
	from, to := m.from.edges(group), m.to.edges(group)
	l.first = m.from.offsets[from[rank]]
	for row := from[rank]; row < from[rank+1]; row++ {
		if l.shards == nil || m.from.offsets[row]-m.from.offsets[l.shards[len(l.shards)-1]] >= shardStates {
			l.shards = append(l.shards, row)
		}
	}
	l.shards = append(l.shards, from[rank+1])
	for row := to[rank]; row < to[rank+1]; row++ {
		l.at[row] = m.to.offsets[row] - m.to.offsets[to[rank]]
	}
	for reader := range count {
		l.widest = max(l.widest, m.from.offsets[from[reader+1]]-m.from.offsets[from[reader]])
		if count > 1 {
			l.connect(reader, m.terms[from[reader]:from[reader+1]], to)
		}
	}
	return l
}

// connect notes the rows that the terms of one rank read on others, given the edges of the targets.
func (l *local) connect(reader int, terms [][]term, edges []int) {
	rank, count := l.group.Rank()
	read := make([]bool, len(l.to.rows))
	for _, own := range terms {
		for _, t := range own {
			read[t.row] = true
		}
	}
	halo := 0
	for owner := range count {
		first := halo
		for row := edges[owner]; row < edges[owner+1] && owner != reader; row++ {
			if !read[row] {
				continue
			}
			size := l.to.rows[row].len()
			if reader == rank {
				l.at[row] = ^halo
			} else if owner == rank {
				l.sends[reader] = appendExtent(l.sends[reader], extent{l.at[row], l.at[row] + size})
			}
			halo += size
		}
		if reader == rank {
			l.receives[owner] = extent{first, halo}
		}
	}
	l.widestHalo = max(l.widestHalo, halo)
}

func appendExtent(all []extent, e extent) []extent {
	if last := len(all) - 1; last >= 0 && all[last].hi == e.lo {
		all[last].hi = e.hi
		return all
	}
	return append(all, e)
}

func (l *local) shardCount() int { return len(l.shards) - 1 }

// len returns the number of states in the rank's rows.
func (l *local) len() int {
	return l.from.offsets[l.shards[len(l.shards)-1]] - l.first
}

// span returns where one of the rank's rows lies in its vectors.
func (l *local) span(row int) (lo, hi int) {
	return l.from.offsets[row] - l.first, l.from.offsets[row+1] - l.first
}

func (l *local) own(x []float64, row int) []float64 {
	lo, hi := l.span(row)
	return x[lo:hi]
}

func (l *local) haloLen() int { return l.receives[len(l.receives)-1].hi }

// isRemote reports whether a row of the targets that the rank reads is another's.
func (l *local) isRemote(row int32) bool { return l.at[row] < 0 }

// fetch fills the halo, and returns the whole of a vector of which x is this rank's part.
func (l *local) fetch(ctx context.Context, x []float64) (Source, error) {
	if l.halo == nil {
		l.halo = kernel.Floats(l.haloLen())
	}
	return sourceOf(l, x, l.halo), exchange(ctx, l, x, l.halo)
}

func sourceOf[T any](l *local, x, halo []T) func(row int32) []T {
	return func(row int32) []T {
		if at := l.at[row]; at < 0 {
			return halo[^at:]
		}
		return x[l.at[row]:]
	}
}

// exchange sends each rank what it reads of x and receives the halo, in messages of up to ranks.BufferLen.
func exchange[T ranks.Word](ctx context.Context, l *local, x, halo []T) error {
	if l.group.Alone() {
		return nil
	}
	send, receive := make([][]byte, len(l.sends)), make([][]byte, len(l.sends))
	parcels := make([]parcel[T], len(l.sends))
	for rank, extents := range l.sends {
		parcels[rank].left = slices.Clone(extents)
	}
	for first := 0; ; first += ranks.BufferLen {
		more := false
		for rank, e := range l.receives {
			lo := min(e.lo+first, e.hi)
			send[rank] = ranks.Bytes(parcels[rank].next(x))
			receive[rank] = ranks.Bytes(halo[lo:min(lo+ranks.BufferLen, e.hi)])
			more = more || len(send[rank])+len(receive[rank]) > 0
		}
		if !more {
			return nil
		}
		if err := l.group.Exchange(ctx, send, receive); err != nil {
			return err
		}
	}
}

// parcel is what is still to be sent to one rank.
type parcel[T any] struct {
	left   []extent
	buffer []T
}

// next returns a message. It is copied only if it lies in several pieces.
func (p *parcel[T]) next(x []T) []T {
	p.buffer = p.buffer[:0]
	for len(p.left) > 0 && len(p.buffer) < ranks.BufferLen {
		e := &p.left[0]
		piece := x[e.lo:min(e.hi, e.lo+ranks.BufferLen-len(p.buffer))]
		e.lo += len(piece)
		if e.lo == e.hi {
			p.left = p.left[1:]
		}
		if len(p.buffer) == 0 && (len(piece) == ranks.BufferLen || len(p.left) == 0) {
			return piece
		}
		p.buffer = append(p.buffer, piece...)
	}
	return p.buffer
}
