package multilevel

import (
	"cmp"
	"context"
	"math"
	"math/bits"
	"slices"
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
	growingRanges = 16
	leastRange    = 1 << 12

	// joiningRounds is how often the states that are left look for an aggregate.
	joiningRounds = 5

	// free is the root of a state that is in no aggregate yet.
	free = -1
)

// partition divides the states of a level into aggregates.
type partition struct {
	of      []int32       // by state
	members compact.Lists // by aggregate, each after the one that it joined. There are no values.
	unmoved bool          // the members are in ascending order
}

// single returns the partition of n states into one aggregate.
func single(pool *parallel.Pool, n int) partition {
	all := kernel.Make[int32](n)
	divide.Pass(pool, n, func(lo, hi int) {
		for j := lo; j < hi; j++ {
			all[j] = int32(j)
		}
	})
	return partition{of: kernel.Make[int32](n), members: compact.Lists{Start: []int{0, n}, Index: all}, unmoved: true}
}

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
}

// aggregate returns a partition into small sets of strongly joined states.
func aggregate(ctx context.Context, pool *parallel.Pool, m *lu.Matrix) (partition, error) {
	n := m.Len()
	f := &forest{
		moves: &m.Out, exit: m.Exit, strong: kernel.Floats(n),
		root: kernel.Make[int32](n), rank: kernel.Make[uint8](n), seen: kernel.Make[int32](n),
		lot: kernel.Make[uint32](n), led: kernel.Make[atomic.Bool](n),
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

// grow returns an aggregate of a root, its free neighbours that have a strong move to it, and those that
// have such moves to two members. That gives squares on a grid and cubes on a lattice. Along a path
// it goes on until it has leastGrown.
func (f *forest) grow(set []int32, root, lo, hi int32) []int32 {
	take := func(j int32) {
		f.root[j], f.rank[j] = root, uint8(len(set))
		set = append(set, j)
	}
	take(root)
	spare := root
	for k := 0; k < len(set) && len(set) < mostGrown; k++ {
		for _, i := range f.moves.Targets(int(set[k])) {
			switch {
			case i < lo || i >= hi || f.root[i] != free || len(set) == mostGrown || !f.follows(i, set[k]):
			case k == 0 || f.seen[i] == root+1:
				take(i)
			default:
				f.seen[i] = root + 1
				if f.root[spare] != free {
					spare = i
				}
			}
		}
		if k == len(set)-1 && len(set) < leastGrown && f.root[spare] == free {
			take(spare)
		}
	}
	return set
}

// follows reports whether there is a strong move from one state to another.
func (f *forest) follows(from, to int32) bool {
	p := f.moves.Entry(int(from), int(to))
	return p > 0 && p >= f.strong[from]
}

// joinAll gives the free states an aggregate, in rounds. Each chooses by what the last round left, so
// neither the numbering nor the workers bear on the choice.
func (f *forest) joinAll(ctx context.Context, pool *parallel.Pool) error {
	type choice struct{ state, root int32 }
	n := len(f.root)
	length := shard(n)
	waiting := make([][]choice, divide.Count(n, length))
	for round := range joiningRounds {
		choose := f.elect
		if round == joiningRounds-1 {
			choose = f.attach
		}
		err := divide.Ranges(ctx, pool, n, length, func(lo, hi int) {
			choices := waiting[lo/length]
			for j := lo; j < hi && round == 0; j++ {
				if f.root[j] == free {
					choices = append(choices, choice{state: int32(j)})
				}
			}
			choices = slices.DeleteFunc(choices, func(c choice) bool { return f.settled(c.state) })
			for k, c := range choices {
				choices[k].root = choose(c.state)
			}
			waiting[lo/length] = choices
		})
		if err != nil {
			return err
		}
		err = divide.Tasks(ctx, pool, len(waiting), func(k int) {
			for _, c := range waiting[k] {
				if c.root != free && c.root != c.state {
					f.rank[c.state] = uint8(mostGrown + round)
					f.led[c.root].Store(true)
				}
				f.root[c.state] = c.root
			}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// settled reports whether a state is in an aggregate of several.
func (f *forest) settled(j int32) bool {
	return f.root[j] != free && (f.root[j] != j || f.led[j].Load())
}

// elect returns the root to which a free state has its likeliest strong move. If there is none, the
// state becomes a root when its lot beats those of all the free states that it could follow.
func (f *forest) elect(j int32) (root int32) {
	if f.root[j] != free {
		return j
	}
	root = free
	most, wins := 0.0, true
	to, prob := f.moves.Of(int(j))
	for k, i := range to {
		switch {
		case prob[k] < f.strong[j]:
		case f.root[i] == free:
			wins = wins && f.lot[j] < f.lot[i]
		case f.root[i] == i && prob[k] > most:
			root, most = i, prob[k]
		}
	}
	if root == free && wins {
		return j
	}
	return root
}

// attach returns the root of the aggregate into which a lone state has its likeliest strong move, or the state itself.
func (f *forest) attach(j int32) (root int32) {
	root = j
	most := 0.0
	to, prob := f.moves.Of(int(j))
	for k, i := range to {
		if prob[k] >= f.strong[j] && prob[k] > most && f.settled(i) {
			root, most = f.root[i], prob[k]
		}
	}
	return root
}

// scramble returns a hash of a number.
func scramble(k int) uint32 {
	x := uint32(k) * 0x9E3779B1
	x = (x ^ x>>15) * 0x85EBCA77
	return x ^ x>>13
}

// number returns the partition, with the aggregates in the order of their roots. It uses up the forest.
func (f *forest) number(ctx context.Context, pool *parallel.Pool) (partition, error) {
	n := len(f.root)
	length := shard(n)
	each := func(body func(lo, hi int)) error { return divide.Ranges(ctx, pool, n, length, body) }
	firsts := compact.Lists{Start: make([]int, divide.Count(n, length)+1)}
	err := each(func(lo, hi int) {
		roots := int32(0)
		for j := lo; j < hi; j++ {
			if int(f.root[j]) == j {
				f.seen[j] = roots
				roots++
			}
		}
		firsts.Start[lo/length+1] = int(roots)
	})
	if err != nil {
		return partition{}, err
	}
	count := firsts.SumStarts()
	p := partition{of: f.root, members: compact.Lists{Start: kernel.Make[int](count + 1), Index: f.seen}}
	sizes, arrival := make([]atomic.Int32, count), kernel.Make[int32](n)
	err = each(func(lo, hi int) {
		for j := lo; j < hi; j++ {
			root := f.root[j]
			p.of[j] = int32(firsts.Start[uint32(root)/uint32(length)]) + f.seen[root]
			arrival[j] = sizes[p.of[j]].Add(1) - 1
		}
	})
	if err != nil {
		return partition{}, err
	}
	for a := range sizes {
		p.members.Start[a+1] = p.members.Start[a] + int(sizes[a].Load())
	}
	err = each(func(lo, hi int) {
		for j := lo; j < hi; j++ {
			p.members.Index[p.members.Start[p.of[j]]+int(arrival[j])] = int32(j)
		}
	})
	if err != nil {
		return partition{}, err
	}
	byRank := func(i, j int32) int { return cmp.Or(int(f.rank[i])-int(f.rank[j]), int(i-j)) }
	return p, divide.Ranges(ctx, pool, count, shard(count), func(lo, hi int) {
		for a := lo; a < hi; a++ {
			slices.SortFunc(p.members.Targets(a), byRank)
		}
	})
}
