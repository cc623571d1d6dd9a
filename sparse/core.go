package sparse

import (
	"math/bits"
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/work/divide"
)

// A depth-first search has one worker, who waits for memory at every step on a large chain
// whose moves go all over it. Such a chain is mostly one class, its core, which is found first:
// the states that a pivot leads to and that lead back to it (Fleischer, Hendrickson and Pınar,
// 2000), by sweeps in the order of the states that all workers share.
const (
	coreStates = 1 << 12
	coreDegree = 3

	// A forward sweep looks only at the states that are new, and a backward one at all that are left.
	forwardSweeps  = 1024
	backwardSweeps = 24
)

// findCore finishes the class of a state near root, and all that it leads to. It must come
// before any other search.
func (s *search) findCore(root int) {
	n := len(s.index)
	if n < coreStates || len(s.entries.Index) < coreDegree*n {
		return
	}
	pivot := root
	for range 8 { // the start itself is often a class of its own
		if to, prob := s.entries.Of(pivot); !s.stops(pivot) {
			pivot = int(to[slices.Index(prob, slices.Max(prob))])
		}
	}
	reached, core := s.around(pivot)
	beyond := slices.Collect(reached.Without(core))
	for _, j := range slices.Backward(beyond) {
		if s.index[j] == unseen {
			s.explore(int32(j))
		}
	}
	divide.Pass(s.pool, n, func(lo, hi int) {
		for j := lo; j < hi; j++ {
			if core.Has(j) {
				s.index[j], s.of[j] = finished, int32(len(s.closed))
			}
		}
	})
	s.closed = append(s.closed, len(beyond) == 0)
}

// around returns the states that the pivot leads to, and those of its class. How soon the sweeps
// settle depends on the workers' timing, but the result does not.
func (s *search) around(pivot int) (reached, core compact.Set) {
	n := len(s.index)
	reached, core = compact.NewSet(n), compact.NewSet(n)
	reached.Add(pivot)
	core.Add(pivot)
	returns := func(j int) bool { return core.Meets(s.targets(j)) }
	spreads := func(j int) bool {
		if returns(j) { // where most moves have one back, that leaves little for the backward sweeps
			core.Add(j)
		}
		for _, i := range s.targets(j) {
			reached.Add(int(i))
		}
		return true
	}
	if s.sweep(reached, compact.NewSet(n), forwardSweeps, spreads) && s.sweep(reached, core, backwardSweeps, returns) {
		return reached, core
	}
	deep := newSearch(s.entries, s.stop, nil)
	deep.explore(int32(pivot))
	for j, index := range deep.index {
		if index != unseen {
			if reached.Add(j); deep.of[j] == deep.of[pivot] {
				core.Add(j)
			}
		}
	}
	return reached, core
}

// sweep goes up and down the states among some, and adds to passed those that pass a test.
// It reports whether that came to rest within so many sweeps.
func (s *search) sweep(among, passed compact.Set, sweeps int, passes func(state int) bool) bool {
	for round := range sweeps {
		down := round%2 == 1
		changed := divide.Any(s.pool, len(s.index), func(lo, hi int) (changed bool) {
			for k := lo / 64; k < divide.Count(hi, 64); k++ {
				w := k
				if down {
					w = len(among) - 1 - k
				}
				for tried := passed[w].Load(); among[w].Load()&^tried != 0; {
					left := among[w].Load() &^ tried
					bit := bits.TrailingZeros64(left)
					if down {
						bit = bits.Len64(left) - 1
					}
					if tried |= 1 << bit; passes(64*w + bit) {
						changed = passed.Add(64*w + bit)
					}
				}
			}
			return changed
		})
		if !changed {
			return true
		}
	}
	return false
}
