package compact

import (
	"cmp"
	"slices"

	"github.com/kronmask/kronmask/internal/num/kernel"
)

// shortList is the length up to which insertion is the fastest sort.
const shortList = 24

// NewLists returns no lists, with room for so many lists and entries. Add and End append them.
func NewLists[I Integer](lists, entries int) *ListsOf[I] {
	return &ListsOf[I]{
		Start: kernel.Make[int](lists + 1)[:1],
		Index: kernel.Make[I](entries)[:0],
		Value: kernel.Floats(entries)[:0],
	}
}

// Add appends an entry to the open list, which is number Len. At must be nil.
func (l *ListsOf[I]) Add(i I, value float64) {
	l.Index = append(l.Index, i)
	l.Value = append(l.Value, value)
}

// End closes the open list.
func (l *ListsOf[I]) End() { l.Start = append(l.Start, len(l.Index)) }

// SumStarts turns the length of each list j, given in Start[j+1], into the starts. It returns their sum.
func (l *ListsOf[I]) SumStarts() (size int) {
	for j, length := range l.Start {
		size += length
		l.Start[j] = size
	}
	return size
}

// Group returns n lists of the entries that are not 0, sorted as by Sort. It calls entries twice,
// to count and to place, and that must give add the same ones in the same order.
func Group[I Integer](n int, entries func(add func(list, index int, value float64))) *ListsOf[I] {
	// start[j+2] counts list j. Summed, start[j+1] is where its next entry goes, and so ends as its end.
	start := make([]int, n+2)
	entries(func(list, _ int, value float64) {
		if value != 0 {
			start[list+2]++
		}
	})
	l := &ListsOf[I]{Start: start}
	size := l.SumStarts()
	l.Start, l.Index, l.Value = start[:n+1], kernel.Make[I](size), kernel.Floats(size)
	entries(func(list, index int, value float64) {
		if value != 0 {
			at := start[list+1]
			l.Index[at], l.Value[at] = I(index), value
			start[list+1]++
		}
	})
	var s Sorter[I]
	for j := range n {
		s.Sort(l, j, nil)
	}
	return l
}

// Sorter sorts lists. It holds scratch space, so each goroutine needs its own.
type Sorter[I Integer] struct {
	order []int
	old   []float64
}

// Sort puts list j in ascending order, in which repeats keep theirs. Its entries in some
// tables with the layout of Value go along. At must be nil.
func (s *Sorter[I]) Sort(l *ListsOf[I], j int, tables [][]float64) {
	index, value := l.Of(j)
	if len(index) <= shortList && len(tables) == 0 {
		insertionSort(index, value)
		return
	}
	if slices.IsSorted(index) {
		return
	}
	s.order = s.order[:0]
	for k := range index {
		s.order = append(s.order, k)
	}
	slices.SortFunc(s.order, func(a, b int) int { return cmp.Or(int(index[a]-index[b]), a-b) })
	slices.Sort(index)
	s.permute(value)
	for _, table := range tables {
		s.permute(table[l.Start[j]:l.Start[j+1]])
	}
}

func (s *Sorter[I]) permute(x []float64) {
	s.old = append(s.old[:0], x...)
	for k, source := range s.order {
		x[k] = s.old[source]
	}
}

func insertionSort[I Integer](index []I, value []float64) {
	for k := 1; k < len(index); k++ {
		if index[k-1] <= index[k] {
			continue
		}
		i, v, at := index[k], value[k], k
		for ; at > 0 && index[at-1] > i; at-- {
			index[at], value[at] = index[at-1], value[at-1]
		}
		index[at], value[at] = i, v
	}
}
