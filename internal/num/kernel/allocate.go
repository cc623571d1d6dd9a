package kernel

import "unsafe"

const (
	// A slice of longBytes is worth the huge pages on which it lies.
	longBytes = 1 << 17

	// One of vastBytes is worth giving back to the system.
	vastBytes = 1 << 26
)

// Make returns a zeroed slice of length n. A long one lies on huge pages where the
// system has them, which spares a page fault and an address translation every 4 kB.
func Make[T any](n int) []T {
	x := make([]T, n)
	if size := n * int(unsafe.Sizeof(x[0])); size >= longBytes {
		advise(unsafe.Slice((*byte)(unsafe.Pointer(&x[0])), size))
	}
	return x
}

// Floats returns a zeroed vector of length n.
func Floats(n int) []float64 { return Make[float64](n) }

// MostlyZero is Floats for a vector of which few entries will be written. Where the system
// allows, the others take no memory, even if the heap has used their place before.
func MostlyZero(n int) []float64 {
	x := make([]float64, n)
	if 8*n >= vastBytes {
		discard(unsafe.Slice((*byte)(unsafe.Pointer(&x[0])), 8*n))
	}
	return x
}
