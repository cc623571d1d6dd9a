package lu

import (
	"context"
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/solver/chain/order"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

// Frontal is a multifrontal factorization (Duff and Reid, 1983). Each front is a
// dense matrix that is assembled from the moves of its pivots and the updates of its
// children, so nearly all the work is in matrix products, and subtrees are
// independent.
type Frontal struct {
	order  []int32
	fronts []order.Front
	links  []link
	levels levels

	slabs  [][]float64 // top and left of each front
	border []int32     // the border of each front, as positions in the order
	slot   []int32     // the same, as columns of its parent

	err          float64
	leastEntries func() leastEntries
}

// link tells where a front's storage and children are.
type link struct {
	values, border int
	slab           int32
	child, sibling int32 // −1 for none
}

// FrontalBytes returns the memory that NewFrontal needs.
func FrontalBytes(tree *order.Tree) float64 {
	stored, waiting, peak := 0.0, 0.0, 0.0
	released := make([]float64, len(tree.Fronts))
	for k, f := range tree.Fronts {
		p, b := float64(f.Pivots), float64(f.Border)
		stored += 8*p*(p+2*b+4) + 16*b + 80
		peak = max(peak, waiting+8*b*b)
		if waiting += 8*b*b - released[k]; f.Parent >= 0 {
			released[f.Parent] += 8 * b * b
		}
	}
	return stored + 3*peak // workers are in several subtrees at once, and keep spare buffers
}

// NewFrontal factors m along a tree that was found for the graph of N + Nᵀ.
func NewFrontal(ctx context.Context, pool *parallel.Pool, m *Matrix, tree *order.Tree) (*Frontal, error) {
	in, err := m.In(ctx, pool)
	if err != nil {
		return nil, err
	}
	f := &Frontal{order: tree.Order, fronts: tree.Fronts, levels: schedule(tree.Fronts, pool.Size())}
	f.err = eliminationError(m, int(tree.Entries), int(tree.Entries))
	f.leastEntries = sync.OnceValue(f.measure)
	if err := f.allocate(ctx, pool); err != nil {
		return nil, err
	}

	shared := assembly{Frontal: f, m: m, in: in, position: order.Inverse(tree.Order), updates: make([][]float64, len(f.fronts))}
	workers := slices.Repeat([]assembly{shared}, pool.Size())
	total := 0.0
	for _, t := range slices.Concat(f.levels...) {
		total += t.work
	}
	var eliminating *progress.Task
	if total > 100*leastTask { // large fronts go several times as fast as small ones, so the pace tells no time
		eliminating = progress.Start(pool, "eliminating", "")
		defer eliminating.End()
	}
	var done atomic.Int64
	err = f.levels.up(ctx, pool, func(worker int, t task, part *parallel.Pool) error {
		a, e := workers[worker], eliminator{ctx: ctx, pool: part}
		for k := t.lo; k < t.hi && e.err == nil; k++ {
			if k%64 == 0 && ctx.Err() != nil {
				return ctx.Err()
			}
			front := a.assemble(k)
			e.eliminate(&front)
		}
		workers[worker] = a
		eliminating.Reach(float64(done.Add(int64(t.work))) / total)
		return e.err
	})
	if err != nil {
		return nil, err
	}
	return f, nil
}

// allocate makes the storage in slabs, since one worker would take long to clear it all.
func (f *Frontal) allocate(ctx context.Context, pool *parallel.Pool) error {
	const slabValues = 1 << 21
	f.links = slices.Repeat([]link{{child: -1}}, len(f.fronts))
	sizes, border := []int{0}, 0
	for k, front := range f.fronts {
		if sizes[len(sizes)-1] >= slabValues {
			sizes = append(sizes, 0)
		}
		p, b, slab := int(front.Pivots), int(front.Border), len(sizes)-1
		f.links[k].slab, f.links[k].values, f.links[k].border = int32(slab), sizes[slab], border
		sizes[slab], border = sizes[slab]+p*(p+2*b+1), border+b
		if front.Parent >= 0 {
			f.links[k].sibling, f.links[front.Parent].child = f.links[front.Parent].child, int32(k)
		}
	}
	f.slabs, f.border, f.slot = make([][]float64, len(sizes)), kernel.Make[int32](border), kernel.Make[int32](border)
	return pool.Run(ctx, len(sizes), func(_, slab int) error {
		f.slabs[slab] = kernel.Floats(sizes[slab])
		return nil
	})
}

// front returns front k without its update.
func (f *Frontal) front(k int) front {
	p, b := int(f.fronts[k].Pivots), int(f.fronts[k].Border)
	values := f.slabs[f.links[k].slab][f.links[k].values:][:p*(p+2*b+1)]
	return front{pivots: p, border: b, top: dense{values[:p*(p+b+1)], p + b + 1}, left: dense{values[p*(p+b+1):], p}}
}

// ofFront returns the entries of s, which is laid out like f.border, for front k.
func ofFront[T any](f *Frontal, s []T, k int) []T {
	size := f.fronts[k].Border
	return s[f.links[k].border:][:size:size]
}

// Error implements Factors.
func (f *Frontal) Error() float64 { return f.err }

// InRange implements Factors.
func (f *Frontal) InRange(least float64) bool { return f.leastEntries().inRange(least) }

func (f *Frontal) measure() leastEntries {
	e := leastEntries{1, 1}
	for k := range f.fronts {
		front := f.front(k)
		for j := range front.pivots {
			row := front.top.row(j)
			e.upper, e.lower = leastOf(e.upper, row[:j]), leastOf(e.lower, row[j+1:])
		}
		e.upper = leastOf(e.upper, front.left.data)
	}
	return e
}

// assembly is one worker's state for assembling fronts.
type assembly struct {
	*Frontal
	m        *Matrix
	in       *compact.Lists
	position []int32
	updates  [][]float64 // by front, until its parent adds it

	spare       [bits.UintSize][][]float64 // buffers, by the logarithm of their capacity
	set, merged []int32
}

// assemble returns front k with its own moves and its children's updates.
func (a *assembly) assemble(k int) front {
	f := a.front(k)
	a.updates[k] = a.buffer(f.border * (f.border + 1))
	f.update = dense{a.updates[k], f.border + 1}
	first := a.fronts[k].First
	end := first + int32(f.pivots)
	border := a.findBorder(k, first, end)
	for j := range f.pivots {
		state, row := int(a.order[int(first)+j]), f.top.row(j)
		row[len(row)-1] = a.m.Exit[state]
		to, prob := a.m.Out.Of(state)
		for e, i := range to {
			if i = a.position[i]; i >= end {
				row[f.pivots+indexIn(border, i)] = prob[e]
			} else if i >= first {
				row[i-first] = prob[e]
			}
		}
		from, prob := a.in.Of(state)
		for e, i := range from {
			if i = a.position[i]; i >= end {
				f.left.row(indexIn(border, i))[j] = prob[e]
			}
		}
	}
	for child := int(a.links[k].child); child >= 0; child = int(a.links[child].sibling) {
		slots := ofFront(a.Frontal, a.slot, child)
		locate(slots, ofFront(a.Frontal, a.border, child), first, end, border)
		f.extendAdd(a.updates[child], slots)
		a.release(a.updates[child])
		a.updates[child] = nil
	}
	return f
}

func indexIn(set []int32, i int32) int {
	k, _ := slices.BinarySearch(set, i)
	return k
}

// findBorder stores the later neighbours of front k's pivots and children.
func (a *assembly) findBorder(k int, first, end int32) []int32 {
	set := a.set[:0]
	for _, state := range a.order[first:end] {
		for _, lists := range [...]*compact.Lists{&a.m.Out, a.in} {
			neighbours, _ := lists.Of(int(state))
			for _, i := range neighbours {
				if a.position[i] >= end {
					set = append(set, a.position[i])
				}
			}
		}
	}
	slices.Sort(set)
	set = slices.Compact(set)
	for child := int(a.links[k].child); child >= 0; child = int(a.links[child].sibling) {
		theirs := ofFront(a.Frontal, a.border, child)
		set, a.merged = order.Merge(a.merged[:0], set, theirs[indexIn(theirs, end):]), set
	}
	a.set = set
	border := ofFront(a.Frontal, a.border, k)
	copy(border, set)
	return border
}

// locate sets slots to the columns of some positions in the front that has the
// pivots first to end and the given border.
func locate(slots, positions []int32, first, end int32, border []int32) {
	k := int32(0)
	for e, i := range positions {
		if i < end {
			slots[e] = i - first
			continue
		}
		for border[k] != i {
			k++
		}
		slots[e] = end - first + k
	}
}

// extendAdd adds a child's update, whose states are at the given slots of f.
func (f *front) extendAdd(update []float64, slots []int32) {
	n, early := len(slots), indexIn(slots, int32(f.pivots))
	for j, slot := range slots {
		row := update[j*(n+1):][:n+1]
		var to []float64
		if j < early {
			to = f.top.row(int(slot))
			addAt(to, 0, slots, row)
		} else {
			to = f.update.row(int(slot) - f.pivots)
			addAt(f.left.row(int(slot)-f.pivots), 0, slots[:early], row)
			addAt(to, f.pivots, slots[early:], row[early:])
		}
		to[len(to)-1] += row[n]
	}
}

// addAt adds x[k] to dst[slots[k] − offset].
func addAt(dst []float64, offset int, slots []int32, x []float64) {
	x = x[:len(slots)]
	for k, slot := range slots {
		dst[int(slot)-offset] += x[k]
	}
}

// buffer returns n zeros.
func (a *assembly) buffer(n int) []float64 {
	sizeBits := bits.Len(uint(n))
	spare := a.spare[sizeBits]
	if len(spare) == 0 {
		if sizeBits > maxKeptBits {
			return kernel.Floats(n)
		}
		return kernel.Floats(1<<sizeBits - 1)[:n]
	}
	a.spare[sizeBits] = spare[:len(spare)-1]
	return zeroed(spare[len(spare)-1], n)
}

// maxKeptBits is the logarithm of the longest buffer that is used again.
const maxKeptBits = 21

func (a *assembly) release(buffer []float64) {
	if sizeBits := bits.Len(uint(len(buffer))); sizeBits <= maxKeptBits {
		a.spare[sizeBits] = append(a.spare[sizeBits], buffer)
	}
}
