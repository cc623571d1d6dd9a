package text

import (
	"slices"
	"testing"
)

func TestFirstFew(t *testing.T) {
	values := []int{9, 4, 7, 1, 8, 3, 0}
	smaller := func(a, b int) int { return values[a] - values[b] }
	for few, want := range map[int][]int{1: {3}, 3: {3, 5, 1}, 9: {3, 5, 1, 2, 4}} {
		if got := FirstFew(smaller, 1, 6, few); !slices.Equal(got, want) {
			t.Errorf("the first %d are %v, want %v", few, got, want)
		}
	}
}
