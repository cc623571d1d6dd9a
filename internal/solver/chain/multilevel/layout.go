package multilevel

import (
	"context"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver/strip"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// Where over half of the moves would leave even the longest strips, the level is scattered. A sweep then takes
// it in scatteredPhases, each of up to phaseStrips with at least leastMoves.
const (
	scatteredPhases = 8
	phaseStrips     = 32
	leastMoves      = 1 << 11
)

// layout is a level as a cycle reads it. Its states are renumbered so that each aggregate is a range, and
// the aggregates follow the next level's order. States that are strongly joined then have near numbers,
// and mostly share a strip, however they came.
//
// Its matrix is I − K. K is the jump chain N·D⁻¹, whose unknowns are departures, or the transpose of that.
type layout struct {
	*level
	order, place []int32 // the state that has each new number, and the reverse
	edges        []int   // of the strips
	phases       int

	parent []int32   // the new number of each state's aggregate
	first  []int32   // by that number: where the aggregate begins. At last, the number of states.
	share  []float64 // each state's departures for one of its aggregate

	strips map[bool]*strip.Matrix // for M, or under true for Mᵀ
}

// laidOut returns the levels above the coarsest, with their strips for M or Mᵀ.
func (h *Hierarchy) laidOut(ctx context.Context, pool *parallel.Pool, transposed bool) ([]*layout, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.layouts == nil {
		last := len(h.levels) - 1
		h.layouts = make([]*layout, last)
		below := &layout{level: h.levels[last], order: single(nil, h.levels[last].Len()).members.Index}
		for k := last - 1; k >= 0; k-- {
			h.layouts[k] = newLayout(pool, h.levels[k], below)
			below = h.layouts[k]
		}
	}
	for _, l := range h.layouts {
		if err := l.cut(ctx, pool, transposed); err != nil {
			return nil, err
		}
	}
	return h.layouts, nil
}

func newLayout(pool *parallel.Pool, fine *level, below *layout) *layout {
	n := fine.Len()
	l := &layout{level: fine, share: kernel.Floats(n), strips: map[bool]*strip.Matrix{}}
	if l.whole() {
		l.order, l.place, l.parent, l.first = l.members.Index, l.members.Index, l.of, []int32{0, int32(n)}
	} else {
		l.renumber(pool, below.order)
	}
	each(pool, n, func(lo, hi int) {
		for k := lo; k < hi; k++ {
			j := l.order[k]
			l.share[k] = l.visits[j] / l.inverse[j] * below.inverse[l.of[j]]
		}
	})
	l.edges, l.phases = l.evenEdges(), 1
	if l.scattered() {
		l.edges, l.phases = l.edgesByMoves(), scatteredPhases
	}
	return l
}

// renumber lays out the states, given the order of their aggregates.
func (l *layout) renumber(pool *parallel.Pool, aggregates []int32) {
	n, count := l.Len(), len(aggregates)
	l.order, l.place, l.parent = kernel.Make[int32](n), kernel.Make[int32](n), kernel.Make[int32](n)
	l.first = kernel.Make[int32](count + 1)
	each(pool, count, func(lo, hi int) {
		for a := lo; a < hi; a++ {
			l.first[a+1] = int32(len(l.members.Targets(int(aggregates[a]))))
		}
	})
	divide.Accumulate(pool, l.first)
	each(pool, count, func(lo, hi int) {
		for a := lo; a < hi; a++ {
			for m, j := range l.members.Targets(int(aggregates[a])) {
				k := l.first[a] + int32(m)
				l.order[k], l.place[j], l.parent[k] = j, k, int32(a)
			}
		}
	})
}

// evenEdges cuts the states into strips, between aggregates where those are small.
func (l *layout) evenEdges() []int {
	n, length := l.Len(), shard(l.Len())
	edges := []int{0}
	for edge := length; edge+length/2 < n; edge += length {
		begins := int(l.first[l.parent[edge]])
		if edge-begins > length/2 {
			begins = edge
		}
		edges = append(edges, begins)
	}
	return append(edges, n)
}

// edgesByMoves cuts the states into strips that are about equal work, since a hub may have as many moves as
// thousands of other states.
func (l *layout) edgesByMoves() []int {
	work := max(int(l.Size())/scatteredPhases/phaseStrips, leastMoves)
	edges, taken := []int{0}, 0
	for k, j := range l.order {
		between := int(l.first[l.parent[k]]) == k
		if taken >= work && between || taken >= 2*work || k-edges[len(edges)-1] == strip.MaxRows {
			edges, taken = append(edges, k), 0
		}
		taken += 1 + len(l.Out.Targets(int(j)))
	}
	return append(edges, l.Len())
}

// cut makes the strips for M or Mᵀ, unless it has.
func (l *layout) cut(ctx context.Context, pool *parallel.Pool, transposed bool) (err error) {
	if l.strips[transposed] != nil {
		return nil
	}
	plan := strip.Layout{Edges: l.edges, Phases: l.phases, Order: l.order, Place: l.place}
	if l.whole() {
		plan.Order, plan.Place = nil, nil
	}
	rows := &l.Out
	if transposed {
		plan.ByList = l.inverse
	} else {
		plan.ByIndex = l.inverse
		if rows, err = l.In(ctx, pool); err != nil {
			return err
		}
	}
	strips, err := strip.New(ctx, pool, rows, plan)
	if err == nil {
		l.strips[transposed] = strips
	}
	return err
}

// scattered reports whether the level is, from a sample of its moves.
func (l *layout) scattered() bool {
	const samples = 256
	n := l.Len()
	near, all := 0, 0
	for sample := range samples {
		k := divide.Edge(n, sample, samples)
		for _, i := range l.Out.Targets(int(l.order[k])) {
			all++
			if int(l.place[i])/longestShard == k/longestShard {
				near++
			}
		}
	}
	return 2*near < all
}

// excess returns by how much the moves and the exit of each state sum to over 1, as the strips have them.
func (l *layout) excess(pool *parallel.Pool) []float64 {
	excess := kernel.Floats(l.Len())
	each(pool, l.Len(), func(lo, hi int) {
		for k := lo; k < hi; k++ {
			j := l.order[k]
			var sum rounding.Sum
			sum.Add(-1)
			_, prob := l.Out.Of(int(j))
			for _, p := range prob {
				sum.Add(float64(p * l.inverse[j]))
			}
			sum.Add(float64(l.Exit[j] * l.inverse[j]))
			excess[k] = sum.Value()
		}
	})
	return excess
}
