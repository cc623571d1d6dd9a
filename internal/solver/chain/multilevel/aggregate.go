package multilevel

import (
	"context"
	"math"
	"math/bits"
	"sync/atomic"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// A move is strong if it has strongMove of the probability of its state's likeliest.
	strongMove = 0.5

	// An aggregate is grown to between leastGrown and mostGrown members, where the moves allow.
	leastGrown, mostGrown = 3, 8

	// Aggregates are grown in up to growingRanges, of at least leastRange states.
	growingRanges = 8
	leastRange    = 1 << 12

	// free is the root of a state that is in no aggregate yet.
	free = -1
)

// forest is aggregates in the making. Each is a shallow tree, in which every state but the root has a
// strong move to its parent. That move carries a fair part of all the flow through the state, so an
// error that sweeps do not reduce is nearly the same at its two ends, whatever the flows are. A
// seldom visited state between two frequent ones follows one of them, and never joins them together.
type forest struct {
	moves  *compact.Lists
	exit   []float64
	strong []float64 // the least probability of a strong move out of each state
	root   []int32
	rank   []uint8       // it is greater for a state than for its parent
	lot    []uint32      // of two free neighbours, the one with the lesser becomes a root
	led    []atomic.Bool // by root: it has a follower
	seen   []int32       // 1 + the root of the latest aggregate that each state has had a strong move into
	ties   []uint8       // how many it has into that
}

// aggregate returns a partition into small sets of strongly joined states.
func aggregate(ctx context.Context, pool *parallel.Pool, m *lu.Matrix) (partition, error) {
	n := m.Len()
	f := &forest{
		moves: &m.Out, exit: m.Exit, strong: kernel.Floats(n),
		root: kernel.Make[int32](n), rank: kernel.Make[uint8](n), seen: kernel.Make[int32](n),
		ties: kernel.Make[uint8](n), lot: kernel.Make[uint32](n), led: kernel.Make[atomic.Bool](n),
	}
	if err := divide.Ranges(ctx, pool, n, shard(n), f.clear); err != nil {
		return partition{}, err
	}
	if err := divide.Ranges(ctx, pool, n, max(divide.Count(n, growingRanges), leastRange), f.cover); err != nil {
		return partition{}, err
	}
	if err := f.joinAll(ctx, pool); err != nil {
		return partition{}, err
	}
	return f.number(ctx, pool)
}

// clear frees some states, and finds which of their moves are strong.
func (f *forest) clear(lo, hi int) {
	for j := lo; j < hi; j++ {
		_, prob := f.moves.Of(j)
		most, all := 0.0, 0.0
		for _, p := range prob {
			most = max(most, p)
			all += p
		}
		// A state with many likely moves is a hub, and makes a better root than its neighbours.
		hub := bits.Len32(uint32(1.2 * all / max(most, rounding.Tiny)))
		f.lot[j] = uint32(32-hub)<<26 | scramble(j+len(f.root))>>6
		f.root[j], f.strong[j] = free, strongMove*most
		if f.exit[j] >= 2*all {
			f.strong[j] = math.Inf(1)
		}
	}
}

func likeliest(prob []float64) (most float64) {
	for _, p := range prob {
		most = max(most, p)
	}
	return most
}

// cover grows aggregates within a range of the states, one after another. Where neighbours have near
// numbers, that leaves few states free. States that mostly exit are put together, as a sweep solves for them.
func (f *forest) cover(lo, hi int) {
	set := make([]int32, 0, mostGrown)
	idle := int32(free)
	for j := int32(lo); j < int32(hi); j++ {
		switch {
		case f.root[j] != free:
		case !math.IsInf(f.strong[j], 1):
			if len(f.grow(set, j, int32(lo), int32(hi))) == 1 {
				f.root[j] = free
			} else {
				f.led[j].Store(true)
			}
		case idle == free:
			idle, f.root[j] = j, j
			f.led[j].Store(true)
		default:
			f.root[j], f.rank[j] = idle, 1
		}
	}
}

// grow returns an aggregate around a root. A free state joins it d moves from the root if it has strong moves to d
// members. That gives squares on a grid and cubes on a lattice. Along a path it goes on until it has leastGrown.
func (f *forest) grow(set []int32, root, lo, hi int32) []int32 {
	var depth [mostGrown]uint8 // by member
	take := func(j int32, moves uint8) {
		f.root[j], f.rank[j], depth[len(set)] = root, uint8(len(set)), moves
		set = append(set, j)
	}
	take(root, 0)
	spare := root
	for k := 0; k < len(set) && len(set) < mostGrown; k++ {
		for _, i := range f.moves.Targets(int(set[k])) {
			if i < lo || i >= hi || f.root[i] != free || len(set) == mostGrown || !f.follows(i, set[k]) {
				continue
			}
			if f.tie(i, root) > depth[k] {
				take(i, depth[k]+1)
			} else if f.root[spare] != free {
				spare = i
			}
		}
		if k == len(set)-1 && len(set) < leastGrown && f.root[spare] == free {
			take(spare, depth[k]+1)
		}
	}
	return set
}

// tie notes a strong move from a state into the aggregate of a root, and returns how many it has.
func (f *forest) tie(j, root int32) uint8 {
	if f.seen[j] != root+1 {
		f.seen[j], f.ties[j] = root+1, 0
	}
	f.ties[j]++
	return f.ties[j]
}

// follows reports whether there is a strong move from one state to another.
func (f *forest) follows(from, to int32) bool {
	p := f.moves.Entry(int(from), int(to))
	return p > 0 && p >= f.strong[from]
}
