package lu

import (
	"cmp"
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver/chain/order"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/internal/work/ulimit/room"
	"github.com/kronmask/kronmask/parallel"
)

// Columnwise is a left-looking factorization: it is made one column at a time, with
// no symbolic analysis. Its cost follows the entries that it touches, which suits
// small classes and those with little fill.
type Columnwise struct {
	order []int32

	// List 2k is column k of U: what flows from k into each earlier state, once
	// the states before that one are eliminated. List 2k+1 is column k of L: the
	// probability of each later state to be the next that k moves to.
	lists compact.Lists
	pivot []float64

	leastEntries leastEntries
	err          float64
	full         error // the lists had no room to grow
}

// Workspace is the scratch space of a columnwise elimination. It can be reused.
type Workspace struct {
	flow     []float64 // the column in hand, by position; zero between columns
	mark     []int32   // 1 + the last column that touched each position
	exitProb []float64 // the probability that the next move of a finished column is an exit
	later    []int32   // touched positions after the pivot
	queue    heap      // touched positions before it, yet to be applied

	task *progress.Task // counts the columns
}

// Eliminate factors m in the given order, or the natural one if that is nil.
// It returns nil if that takes more than limit multiplications.
func (w *Workspace) Eliminate(ctx context.Context, m *Matrix, sequence []int32, limit float64) (*Columnwise, error) {
	n := m.Len()
	if err := roomFor(48*n + 12*m.Moves()); err != nil {
		return nil, err
	}
	w.flow, w.mark, w.exitProb = zeroed(w.flow, n), zeroed(w.mark, n), zeroed(w.exitProb, n)
	f := &Columnwise{order: sequence, pivot: kernel.Floats(n), leastEntries: leastEntries{1, 1}}
	f.lists = compact.Lists{Start: kernel.Make[int](2*n + 1)[:1], Index: kernel.Make[int32](m.Moves())[:0], Value: kernel.Make[float64](m.Moves())[:0]}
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
		if w.finish(f, k, exit); f.full != nil {
			return nil, f.full
		}
		if work += steps + 1; float64(work) > limit {
			return nil, nil
		}
		if work-checked > checkEvery {
			checked = work
			w.task.Count(int(k))
			if ctx.Err() != nil {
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
		w.later = append(w.later, i)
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
		f.add(via, flow, &f.leastEntries.upper)
		exit += flow * w.exitProb[via]
		index, lower := f.lists.Of(2*int(via) + 1)
		for e, i := range index {
			if w.mark[i] != k+1 {
				w.touch(i, k)
			}
			w.flow[i] += flow * lower[e]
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
	for _, i := range w.later {
		sum.Add(w.flow[i])
	}
	pivot := sum.Value()
	for _, i := range w.later {
		f.add(i, w.flow[i]/pivot, &f.leastEntries.lower)
		w.flow[i] = 0
	}
	f.lists.Start = append(f.lists.Start, len(f.lists.Index))
	f.pivot[k], w.exitProb[k] = pivot, exit/pivot
	f.leastEntries.lower = leastOf(f.leastEntries.lower, w.exitProb[k:k+1])
	w.flow[k], w.later = 0, w.later[:0]
}

func (f *Columnwise) add(i int32, value float64, least *float64) {
	if len(f.lists.Index) == cap(f.lists.Index) && !f.grow() {
		return
	}
	f.lists.Index, f.lists.Value = append(f.lists.Index, i), append(f.lists.Value, value)
	*least = min(*least, value)
}

// grow lengthens the lists to what the columns so far suggest, if there is room. It
// does so seldom, since a longer list does not fit in the gaps that shorter ones leave.
func (f *Columnwise) grow() bool {
	size, done := float64(len(f.lists.Index)), float64(len(f.lists.Start))/float64(2*len(f.pivot))
	wanted := 8 + int(size*min(max(1.05/done, 1.25), 3))
	if f.full = cmp.Or(f.full, roomFor(18*wanted)); f.full != nil {
		return false
	}
	f.lists.Index = append(kernel.Make[int32](wanted)[:0], f.lists.Index...)
	f.lists.Value = append(kernel.Floats(wanted)[:0], f.lists.Value...)
	return true
}

func roomFor(bytes int) error {
	if bytes < 1<<20 {
		return nil
	}
	return room.For(float64(bytes), "elimination")
}

// Entries returns the number of entries in the factors, off the diagonal.
func (f *Columnwise) Entries() int { return len(f.lists.Index) }

// ColumnwiseBytes returns the memory that Eliminate needs for factors of a given size.
func ColumnwiseBytes(states int, entries float64) float64 { return 24*entries + 48*float64(states) }

// Error implements Factors.
func (f *Columnwise) Error() float64 { return f.err }

// InRange implements Factors.
func (f *Columnwise) InRange(least float64) bool { return f.leastEntries.inRange(least) }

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

// scatter adds alpha times a list to x.
func (f *Columnwise) scatter(list int, alpha float64, x []float64) {
	l := &f.lists
	for k := l.Start[list]; k < l.Start[list+1]; k++ {
		x[l.Index[k]] += alpha * l.Value[k]
	}
}

func (f *Columnwise) forward(x []float64) {
	for k := range x {
		f.scatter(2*k+1, x[k], x)
	}
}

func (f *Columnwise) backward(x []float64) {
	for k, pivot := range slices.Backward(f.pivot) {
		x[k] /= pivot
		f.scatter(2*k, x[k], x)
	}
}

func (f *Columnwise) forwardTransposed(x []float64) {
	for k, pivot := range f.pivot {
		x[k] = (x[k] + f.lists.Dot(2*k, x)) / pivot
	}
}

func (f *Columnwise) backwardTransposed(x []float64) {
	for k := range slices.Backward(x) {
		x[k] += f.lists.Dot(2*k+1, x)
	}
}

// zeroed returns n zeros, in the storage of s if they fit.
func zeroed[T any](s []T, n int) []T {
	if cap(s) < n {
		return kernel.Make[T](n)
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
