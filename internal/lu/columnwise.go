package lu

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/hugepage"
	"github.com/kronmask/kronmask/internal/order"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/parallel"
)

// Columnwise is a factorization made one column at a time, with no analysis
// beforehand. Its cost follows the entries that it touches, which suits small
// blocks and those with little fill.
type Columnwise struct {
	order []int32

	// List 2k is column k of U: what flows from k into each earlier state, once
	// the states before that one are eliminated. List 2k+1 is column k of L: the
	// chance of each later state to be the next that k moves to.
	lists Lists
	pivot []float64

	extent extent
	err    float64
}

// Workspace is the scratch space of a columnwise elimination. It can be reused.
type Workspace struct {
	flow  []float64 // the column in hand, by position; zero between columns
	mark  []int32   // 1 + the last column that touched each position
	leak  []float64 // the chance that the next move of a finished column is an exit
	ahead []int32   // touched positions after the pivot
	queue heap      // touched positions before it, yet to be applied
}

// Eliminate factors m in the given order, or the natural one if that is nil.
// It returns nil if that takes more than limit multiplications.
func (w *Workspace) Eliminate(ctx context.Context, m *Matrix, sequence []int32, limit float64) (*Columnwise, error) {
	n := m.Len()
	w.flow, w.mark, w.leak = zeroed(w.flow, n), zeroed(w.mark, n), zeroed(w.leak, n)
	f := &Columnwise{order: sequence, pivot: hugepage.Floats(n), extent: extent{1, 1}}
	f.lists = Lists{Start: hugepage.Make[int](2*n + 1)[:1], Index: hugepage.Make[int32](m.Moves())[:0], Value: hugepage.Make[float64](m.Moves())[:0]}
	position := order.Inverse(sequence)
	work, checked, upper := 0, 0, 0
	for k := range int32(n) {
		j := int(at(sequence, k))
		to, prob := m.Out.Of(j)
		w.mark[k] = k + 1
		for e, i := range to {
			i = at(position, i)
			w.touch(i, k)
			w.flow[i] = prob[e]
		}
		exit, steps := w.applyEarlier(f, k, m.Exit[j])
		upper += len(f.lists.Index) - f.lists.Start[2*k]
		w.finish(f, k, exit)
		if work += steps + 1; float64(work) > limit {
			return nil, nil
		}
		if work-checked > checkEvery {
			if checked = work; ctx.Err() != nil {
				return nil, ctx.Err()
			}
		}
	}
	f.err = eliminationError(m, len(f.lists.Index)-upper, upper)
	return f, nil
}

// touch notes that column k has an entry at position i.
func (w *Workspace) touch(i, k int32) {
	w.mark[i] = k + 1
	if i < k {
		w.queue.push(i)
	} else {
		w.ahead = append(w.ahead, i)
	}
}

// applyEarlier passes the flow from k into eliminated states on to where they
// lead, and stores column k of U. It returns k's exit and the work done.
func (w *Workspace) applyEarlier(f *Columnwise, k int32, exit float64) (float64, int) {
	work := 0
	for len(w.queue) > 0 {
		via := w.queue.pop()
		flow := w.flow[via]
		w.flow[via] = 0
		f.add(via, flow, &f.extent.upper)
		exit += flow * w.leak[via]
		index, chance := f.lists.Of(2*int(via) + 1)
		for e, i := range index {
			if w.mark[i] != k+1 {
				w.touch(i, k)
			}
			w.flow[i] += flow * chance[e]
		}
		work += len(index) + 1
	}
	f.lists.Start = append(f.lists.Start, len(f.lists.Index))
	return exit, work
}

// finish stores the pivot and column k of L. Flow that has come back to k is
// dropped, where ordinary elimination would subtract it.
func (w *Workspace) finish(f *Columnwise, k int32, exit float64) {
	var sum rounding.Sum
	sum.Add(exit)
	for _, i := range w.ahead {
		sum.Add(w.flow[i])
	}
	pivot := sum.Value()
	for _, i := range w.ahead {
		f.add(i, w.flow[i]/pivot, &f.extent.lower)
		w.flow[i] = 0
	}
	f.lists.Start = append(f.lists.Start, len(f.lists.Index))
	f.pivot[k], w.leak[k] = pivot, exit/pivot
	f.extent.lower = leastOf(f.extent.lower, w.leak[k:k+1])
	w.flow[k], w.ahead = 0, w.ahead[:0]
}

func (f *Columnwise) add(i int32, value float64, least *float64) {
	f.lists.Index, f.lists.Value = append(f.lists.Index, i), append(f.lists.Value, value)
	*least = min(*least, value)
}

// Entries returns the number of entries in the factors, off the diagonal.
func (f *Columnwise) Entries() int { return len(f.lists.Index) }

// ColumnwiseBytes returns the memory that Eliminate needs for factors of a given size.
func ColumnwiseBytes(states int, entries float64) float64 { return 24*entries + 48*float64(states) }

// Error implements Factors.
func (f *Columnwise) Error() float64 { return f.err }

// InRange implements Factors.
func (f *Columnwise) InRange(least float64) bool { return f.extent.inRange(least) }

// Solve implements Factors.
func (f *Columnwise) Solve(ctx context.Context, _ *parallel.Pool, x []float64, transposed bool) (least float64, err error) {
	err = inOrder(f.order, x, func(x []float64) error {
		first, second := f.forward, f.backward
		if transposed {
			first, second = f.forwardTransposed, f.backwardTransposed
		}
		first(x)
		least = leastOf(1, x)
		second(x)
		least = leastOf(least, x)
		return ctx.Err()
	})
	return least, err
}

func (f *Columnwise) forward(x []float64) {
	for k := range x {
		f.lists.scatter(2*k+1, x[k], x)
	}
}

func (f *Columnwise) backward(x []float64) {
	for k, pivot := range slices.Backward(f.pivot) {
		x[k] /= pivot
		f.lists.scatter(2*k, x[k], x)
	}
}

func (f *Columnwise) forwardTransposed(x []float64) {
	for k, pivot := range f.pivot {
		x[k] = (x[k] + f.lists.dot(2*k, x)) / pivot
	}
}

func (f *Columnwise) backwardTransposed(x []float64) {
	for k := range slices.Backward(x) {
		x[k] += f.lists.dot(2*k+1, x)
	}
}

// zeroed returns n zeros, in the storage of s if they fit.
func zeroed[T any](s []T, n int) []T {
	if cap(s) < n {
		return hugepage.Make[T](n)
	}
	clear(s[:n])
	return s[:n]
}

// at returns entry k of a permutation, of which nil is the identity.
func at(permutation []int32, k int32) int32 {
	if permutation == nil {
		return k
	}
	return permutation[k]
}

// heap is a binary heap with its least entry on top.
type heap []int32

func (h *heap) push(v int32) {
	s := append(*h, v)
	i := len(s) - 1
	for ; i > 0 && s[(i-1)/2] > v; i = (i - 1) / 2 {
		s[i] = s[(i-1)/2]
	}
	s[i], *h = v, s
}

func (h *heap) pop() int32 {
	s := *h
	top, n := s[0], len(s)-1
	i := 0
	for child := 1; child < n; i, child = child, 2*child+1 {
		if child+1 < n && s[child+1] < s[child] {
			child++
		}
		if s[n] <= s[child] {
			break
		}
		s[i] = s[child]
	}
	s[i], *h = s[n], s[:n]
	return top
}
