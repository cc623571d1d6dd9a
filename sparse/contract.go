package sparse

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/work/divide"
)

// Where neighbours have near numbers, as on a grid, each range of the states has few classes of
// its own, the blocks. Workers find those a range each, and one search of the graph of the blocks
// then joins them.
const (
	contractStates = 4 * divide.Entries

	// leastShrink is the states for each block from which that pays.
	leastShrink = 8
)

// contracts reports whether the search should go by blocks, judging by a few ranges.
func (s *search) contracts() bool {
	const samples, length = 4, divide.Entries / 2
	n := len(s.index)
	if n < contractStates {
		return false
	}
	var blocks atomic.Int64
	_ = divide.Tasks(context.Background(), s.pool, samples, func(k int) { // only a context could fail
		lo := divide.Edge(n, 2*k+1, 2*samples)
		blocks.Add(int64(s.findBlocks(lo, lo+length)))
		clear(s.index[lo : lo+length])
	})
	return leastShrink*blocks.Load() <= samples*length
}

// findBlocks numbers from 0 the components that the states lo to hi−1 have by their moves to one
// another, and returns how many there are.
func (s *search) findBlocks(lo, hi int) int {
	part := search{entries: s.entries, stop: s.stop, index: s.index, of: s.of, lo: int32(lo), hi: int32(hi)}
	part.pending, part.path = make([]int32, 0, hi-lo), make([]frame, 0, hi-lo)
	for j := hi - 1; j >= lo; j-- {
		if s.index[j] == unseen {
			part.explore(int32(j))
		}
	}
	return len(part.closed)
}

// byBlocks does the whole search.
func (s *search) byBlocks(start []float64) {
	n := len(s.index)
	firsts := compact.Lists{Start: make([]int, divide.Count(n, divide.Entries)+1)}
	divide.Pass(s.pool, n, func(lo, hi int) { firsts.Start[lo/divide.Entries+1] = s.findBlocks(lo, hi) })
	blocks := firsts.SumStarts()
	blockOf := func(j int32) int32 { return int32(firsts.Start[j/divide.Entries]) + s.of[j] }

	graph, mass := &compact.Lists{Start: make([]int, blocks+1)}, make([]float64, blocks)
	parts := make([][]int32, firsts.Len())
	divide.Pass(s.pool, n, func(lo, hi int) {
		var moves []uint64 // between blocks: from above, to below
		own := s.of[lo:hi]
		for j := lo; j < hi; j++ {
			from := blockOf(int32(j))
			if start == nil || start[j] != 0 {
				mass[from] = 1
			}
			for _, i := range s.targets(j) {
				if k := int(i) - lo; uint(k) < uint(len(own)) && own[k] == own[j-lo] {
					continue
				}
				move := uint64(from)<<32 | uint64(blockOf(i))
				if !slices.Contains(moves[max(0, len(moves)-4):], move) {
					moves = append(moves, move)
				}
			}
		}
		slices.Sort(moves)
		for _, move := range slices.Compact(moves) {
			graph.Start[move>>32+1]++
			parts[lo/divide.Entries] = append(parts[lo/divide.Entries], int32(move))
		}
	})
	graph.SumStarts()
	graph.Index = slices.Concat(parts...)

	joined := newSearch(graph, nil, nil)
	joined.exploreFrom(mass)
	divide.Pass(s.pool, n, func(lo, hi int) {
		for j := lo; j < hi; j++ {
			block := blockOf(int32(j))
			s.index[j], s.of[j] = joined.index[block], joined.of[block]
		}
	})
	s.closed = joined.closed
}
