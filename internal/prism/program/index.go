package program

import (
	"maps"
	"math/bits"
	"slices"

	"github.com/kronmask/kronmask/internal/network/automata"
)

const (
	// leafGuards is the most in a leaf, which has a bit for each.
	leafGuards = 64

	// A cut must leave at least 1/unbalance of the guards on each side.
	unbalance = 16

	// The conditions on a variable are tabulated if it has up to maxTabulated values.
	maxTabulated = 1 << 12
)

// guard is a condition on a state.
type guard struct {
	conjuncts []conjunct
	extents   []extent // outside which it is false; one for a slot at most
}

type conjunct struct {
	*automata.Expr
	slot int // the only one that it reads, or −1
}

// extentOf returns the range of a variable outside which g is false.
func (g guard) extentOf(slot int) interval {
	for _, e := range g.extents {
		if e.slot == slot {
			return e.interval
		}
	}
	return anything
}

// index finds which of some guards hold, without trying them all. It is a k-d tree of their extents,
// in which the guards that cross a cut go to the next tree of a list. For n guards that each fix some
// variables it takes O(n log² n) to build, and O(log n) for a state. Nil is an empty index.
type index struct {
	// A branch has the guards that need a variable below a cut, and those that need it at least that.
	slot         int
	cut          float64
	below, above *index

	// A leaf has some guards, and for each the conjuncts that no table holds.
	members []int32
	rest    [][]conjunct
	tables  []table

	next *index
}

// table has, for each value of a variable from lo up, the members of a leaf that it allows.
type table struct {
	slot, lo int
	allowed  []uint64
}

// holding returns in ascending order the guards that hold in s. It overwrites dst.
func (x *index) holding(dst []int32, s *State) []int32 {
	dst = x.appendHolding(dst[:0], s)
	if x != nil && (x.below != nil || x.next != nil) {
		slices.Sort(dst)
	}
	return dst
}

func (x *index) appendHolding(dst []int32, s *State) []int32 {
	for ; x != nil; x = x.next {
		switch {
		case x.below == nil:
			dst = x.appendMembers(dst, s)
		case s.Values[x.slot] < x.cut:
			dst = x.below.appendHolding(dst, s)
		default:
			dst = x.above.appendHolding(dst, s)
		}
	}
	return dst
}

func (x *index) appendMembers(dst []int32, s *State) []int32 {
	possible := everyOf(len(x.members))
	for i := range x.tables {
		t := &x.tables[i]
		possible &= t.allowed[int(s.Values[t.slot])-t.lo]
	}
members:
	for ; possible != 0; possible &= possible - 1 {
		i := bits.TrailingZeros64(possible)
		for _, c := range x.rest[i] {
			if c.Eval(s) == 0 {
				continue members
			}
		}
		dst = append(dst, x.members[i])
	}
	return dst
}

// everyOf returns the set of n ≤ 64 members.
func everyOf(n int) uint64 { return 1<<n - 1 }

// indexer builds an index.
type indexer struct {
	*Program
	guards      []guard
	evaluations int // that are left for making tables
	state       *State
}

// newIndex returns that of some guards, and spends up to so many evaluations on its tables.
func (p *Program) newIndex(guards []guard, evaluations int) *index {
	all := make([]int32, len(guards))
	for i := range all {
		all[i] = int32(i)
	}
	b := &indexer{Program: p, guards: guards, evaluations: evaluations}
	if evaluations > 0 {
		b.state = p.NewState()
	}
	return b.build(all, nil)
}

// build returns the index of some members, followed by another.
func (b *indexer) build(members []int32, next *index) *index {
	if len(members) == 0 {
		return next
	}
	if len(members) <= leafGuards {
		return b.leaf(members, next)
	}
	slot, cut, fewer := b.bestCut(members)
	if fewer*unbalance < len(members) {
		half := (len(members)/leafGuards + 1) / 2 * leafGuards
		return b.build(members[:half], b.build(members[half:], next))
	}
	var below, above, across []int32
	for _, m := range members {
		switch r := b.guards[m].extentOf(slot); {
		case r.hi < cut:
			below = append(below, m)
		case r.lo >= cut:
			above = append(above, m)
		default:
			across = append(across, m)
		}
	}
	return &index{slot: slot, cut: cut, below: b.build(below, nil), above: b.build(above, nil), next: b.build(across, next)}
}

// bestCut returns the cut that leaves the most members on its lesser side, and their number.
func (b *indexer) bestCut(members []int32) (slot int, cut float64, fewer int) {
	los, his := map[int][]float64{}, map[int][]float64{}
	for _, m := range members {
		for _, e := range b.guards[m].extents {
			los[e.slot] = append(los[e.slot], e.lo)
			his[e.slot] = append(his[e.slot], e.hi)
		}
	}
	for _, candidate := range slices.Sorted(maps.Keys(los)) {
		lo, hi := los[candidate], his[candidate]
		slices.Sort(lo)
		slices.Sort(hi)
		// There are k on each side if the kth least upper end is below the kth greatest lower end.
		k := leading(len(lo), func(k int) bool { return hi[k] < lo[len(lo)-1-k] })
		if k > fewer {
			slot, cut, fewer = candidate, lo[len(lo)-k], k
		}
	}
	return slot, cut, fewer
}

func (b *indexer) leaf(members []int32, next *index) *index {
	x := &index{members: members, rest: make([][]conjunct, len(members)), next: next}
	for i, m := range members {
		for _, c := range b.guards[m].conjuncts {
			if !b.tabulate(x, i, c) {
				x.rest[i] = append(x.rest[i], c)
			}
		}
	}
	return x
}

// tabulate takes a member of a leaf from the sets of the values at which a conjunct is false, and
// reports whether that settles it. It does not if some value has a fault, which only the rest of the
// guard may keep from mattering.
func (b *indexer) tabulate(x *index, member int, c conjunct) bool {
	if c.slot < 0 {
		return false
	}
	v := &b.Variables[c.slot]
	values := v.Hi - v.Lo + 1
	if values > min(maxTabulated, b.evaluations) {
		return false
	}
	b.evaluations -= values + len(x.tables)
	at := slices.IndexFunc(x.tables, func(t table) bool { return t.slot == c.slot })
	if at < 0 {
		at = len(x.tables)
		x.tables = append(x.tables, table{c.slot, v.Lo, slices.Repeat([]uint64{everyOf(len(x.members))}, values)})
	}
	b.state.Fault = nil
	for k := range values {
		b.state.Values[c.slot] = float64(v.Lo + k)
		if c.Eval(b.state) == 0 && b.state.Fault == nil {
			x.tables[at].allowed[k] &^= 1 << member
		}
	}
	return b.state.Fault == nil
}
