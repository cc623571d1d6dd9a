// Package hugepage allocates long vectors on huge pages where the system has
// them, which spares a page fault and an address translation every 4 kB.
package hugepage

// threshold is the length of a vector that is sure to hold a whole huge page.
const threshold = 4 << 20 / 8

// Floats returns a zeroed vector of length n.
func Floats(n int) []float64 {
	x := make([]float64, n)
	if n >= threshold {
		advise(x)
	}
	return x
}
