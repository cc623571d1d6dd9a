package game

import (
	"iter"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/sparse"
)

// Marks returns is(j) for each j below n.
func Marks(n int, is func(j int) bool) []bool {
	marked := make([]bool, n)
	for j := range marked {
		marked[j] = is(j)
	}
	return marked
}

// Search yields the states that origin leads to and their distances from it, by
// breadth-first search. It marks them in seen, and leaves out those marked before.
func Search(c *sparse.Chain, origin int, seen []bool) iter.Seq2[int, int] {
	return func(yield func(state, distance int) bool) {
		if seen[origin] {
			return
		}
		seen[origin] = true
		var next []int
		for level, distance := []int{origin}, 0; len(level) > 0; level, next, distance = next, level[:0], distance+1 {
			for _, j := range level {
				if !yield(j, distance) {
					return
				}
				for _, i := range compact.Of(c).Entries.Targets(j) {
					if !seen[i] {
						seen[i], next = true, append(next, int(i))
					}
				}
			}
		}
	}
}
