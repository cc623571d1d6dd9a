// Package compact builds, sorts and transposes sparse lists. It holds the moves of a chain as the
// solvers read them: with indices of 32 bits, and with one copy of the values for states that have the same.
package compact

import (
	"slices"

	"github.com/kronmask/kronmask/internal/num/kernel"
)

// Integer is the type of an index. The public API and the product kernels take an int.
type Integer interface{ int32 | int }

// Lists is the form in which chains, factors and graphs are stored.
type Lists = ListsOf[int32]

// ListsOf holds a list of weighted neighbours for each state. A graph has no Value.
type ListsOf[I Integer] struct {
	Start []int
	Index []I
	Value []float64

	// At, if not nil, has where in Value the weights of each list begin. Otherwise that is Start.
	At []uint32
}

// Len returns the number of lists.
func (l *ListsOf[I]) Len() int { return len(l.Start) - 1 }

// Of returns the list of state j.
func (l *ListsOf[I]) Of(j int) (index []I, value []float64) {
	at := l.Start[j]
	index = l.Index[at:l.Start[j+1]]
	if l.At != nil {
		at = int(l.At[j])
	}
	return index, l.Value[at:][:len(index)]
}

// Targets returns the list of state j without its weights.
func (l *ListsOf[I]) Targets(j int) []I { return l.Index[l.Start[j]:l.Start[j+1]] }

// Offset returns where in Value the weights of state j begin.
func (l *ListsOf[I]) Offset(j int) int {
	if l.At == nil {
		return l.Start[j]
	}
	return int(l.At[j])
}

// Entry returns the weight of state i in the ascending list of state j, or 0.
func (l *ListsOf[I]) Entry(j, i int) float64 {
	if k := l.Position(j, i); k >= 0 {
		return l.Value[l.Offset(j)+k]
	}
	return 0
}

// Position returns that of state i in the ascending list of state j, or −1.
func (l *ListsOf[I]) Position(j, i int) int {
	const short = 16 // a scan of so many costs less than the wrong guesses of a binary search
	list := l.Targets(j)
	if len(list) <= short {
		return slices.Index(list, I(i))
	}
	if k, found := slices.BinarySearch(list, I(i)); found {
		return k
	}
	return -1
}

// Span returns the positions lo ≤ k < hi of Index at which the ascending list of state j has state i.
func (l *ListsOf[I]) Span(j, i int) (lo, hi int) {
	lo, _ = slices.BinarySearch(l.Targets(j), I(i))
	hi, _ = slices.BinarySearch(l.Targets(j), I(i+1))
	return l.Start[j] + lo, l.Start[j] + hi
}

// Longest returns the greatest length of a list.
func (l *ListsOf[I]) Longest() (most int) {
	for j := range l.Len() {
		most = max(most, l.Start[j+1]-l.Start[j])
	}
	return most
}

// Dot returns the sum of x over list j, weighted.
func (l *ListsOf[I]) Dot(j int, x []float64) (sum float64) {
	index, value := l.Of(j)
	for k, i := range index {
		sum += value[k] * x[i]
	}
	return sum
}

// Mul sets each dst[k] to Dot(first+k, x).
func (l *ListsOf[I]) Mul(dst []float64, first int, x []float64) {
	ends, k := l.Start[first+1:][:len(dst)], l.Start[first]
	for j, end := range ends {
		index, at := l.Index[k:end], k
		if l.At != nil {
			at = int(l.At[first+j])
		}
		value, sum := l.Value[at:][:len(index)], 0.0
		for e, i := range index {
			sum += value[e] * x[i]
		}
		dst[j], k = sum, end
	}
}

// Spread returns a table with the layout of Value as one with an entry for each of Index.
func Spread[T any](l *Lists, table []T) []T {
	if l.At == nil {
		return table
	}
	all := kernel.Make[T](len(l.Index))
	for j, at := range l.At {
		copy(all[l.Start[j]:l.Start[j+1]], table[at:])
	}
	return all
}

// Matrix returns the operand of the product kernels whose rows are the lists. At must be nil.
func Matrix(l *ListsOf[int], cols int) *kernel.Sparse {
	return &kernel.Sparse{Rows: l.Len(), Cols: cols, Start: l.Start, Index: l.Index, Value: l.Value}
}
