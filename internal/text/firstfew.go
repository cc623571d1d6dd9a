package text

import "slices"

// FirstFew returns the few numbers from lo up to hi that come first in an order,
// without sorting them all.
func FirstFew(order func(a, b int) int, lo, hi, few int) (first []int) {
	for i := lo; i < hi; i++ {
		if len(first) < few || order(i, first[few-1]) < 0 {
			at, _ := slices.BinarySearchFunc(first, i, order)
			first = slices.Insert(first, at, i)[:min(len(first)+1, few)]
		}
	}
	return first
}
