// Package hugepage allocates long vectors on huge pages where the system has
// them, which spares a page fault and an address translation every 4 kB.
package hugepage

import "unsafe"

// threshold is a number of bytes that is sure to hold a whole huge page.
const threshold = 4 << 20

// Make returns a zeroed slice of length n.
func Make[T any](n int) []T {
	x := make([]T, n)
	if size := n * int(unsafe.Sizeof(x[0])); size >= threshold {
		advise(unsafe.Slice((*byte)(unsafe.Pointer(&x[0])), size))
	}
	return x
}

// Floats returns a zeroed vector of length n.
func Floats(n int) []float64 { return Make[float64](n) }
