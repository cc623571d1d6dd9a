package compact

import "math"

// fetchLists is the number of lists whose neighbours stay in cache together.
const fetchLists = 128

// Fetch brings into cache the entries of x that the lists from j on name, once in every so many lists. A loop that
// does much with each neighbour would wait for them one by one, where this one has many on their way at a time.
func Fetch(l *Lists, j int, x []float64) {
	if j%fetchLists == 0 {
		fetch(l, j, x)
	}
}

// fetch returns a sum, so that the reads are not compiled away.
//
//go:noinline
func fetch(l *Lists, j int, x []float64) (sum uint64) {
	for _, i := range l.Index[l.Start[j]:l.Start[min(j+fetchLists, l.Len())]] {
		sum += math.Float64bits(x[i])
	}
	return sum
}
