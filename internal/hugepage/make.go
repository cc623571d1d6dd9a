package hugepage

import "unsafe"

// Make is Floats for a slice of any type.
func Make[T any](n int) []T {
	x := make([]T, n)
	if words := n * int(unsafe.Sizeof(x[0])) / 8; words >= threshold {
		advise(unsafe.Slice((*float64)(unsafe.Pointer(&x[0])), words))
	}
	return x
}
