package stream

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/chaintest"
)

// The reorderings of the sorted tuples must be every tuple, each once.
func TestSortedTuplesCoverTheJointStates(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		seats, size := make([]seat, rapid.IntRange(1, 5).Draw(t, "players")), 1
		for i := range seats {
			if seats[i].tied = i > 0 && rapid.Bool().Draw(t, "tied"); seats[i].tied {
				seats[i].states = seats[i-1].states
			} else {
				seats[i].states = make([]int, rapid.IntRange(1, 4).Draw(t, "states"))
			}
			size *= len(seats[i].states)
		}
		sorted, tuple, seen := newTuples(seats), make([]int, len(seats)), make([]int, size)
		for number := range sorted.len() {
			sorted.at(tuple, number)
			first, count := slices.Clone(tuple), 0.0
			for more := true; more; more = nextOrdering(seats, tuple) {
				index := 0
				for i, x := range tuple {
					index = index*len(seats[i].states) + x
				}
				seen[index]++
				count++
			}
			if !slices.Equal(tuple, first) || count != orderings(seats, tuple) {
				t.Fatalf("%v has %v reorderings and returns to %v; predicted %v", first, count, tuple, orderings(seats, first))
			}
		}
		if slices.Min(seen) != 1 || slices.Max(seen) != 1 {
			t.Fatalf("times that each tuple is reached: %v", seen)
		}
	})
}
