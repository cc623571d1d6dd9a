// Package double holds vectors whose entries are unevaluated sums of two float64s, so some 32 digits.
// A total of 1e17 steps then keeps the differences between neighbouring states.
package double

import (
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
)

// Vector is High + Low. A nil Low is 0.
type Vector struct{ High, Low []float64 }

// New returns n zeros, with a Low if they are to be precise.
func New(n int, precise bool) Vector {
	if precise {
		return Vector{kernel.Floats(n), kernel.Floats(n)}
	}
	return Vector{High: kernel.Floats(n)}
}

// Slice returns the entries from lo up to hi.
func (v Vector) Slice(lo, hi int) Vector {
	if v.Low == nil {
		return Vector{High: v.High[lo:hi]}
	}
	return Vector{v.High[lo:hi], v.Low[lo:hi]}
}

// At returns the two parts of entry i.
func (v Vector) At(i int) (high, low float64) {
	if v.Low == nil {
		return v.High[i], 0
	}
	return v.High[i], v.Low[i]
}

// Set sets entry i to high + low, with the least Low. It rounds that if there is no Low.
func (v Vector) Set(i int, high, low float64) {
	v.High[i], low = rounding.TwoSum(high, low)
	if v.Low != nil {
		v.Low[i] = low
	}
}

// Add adds high + low to entry i. There must be a Low, which may grow until the next Set.
func (v Vector) Add(i int, high, low float64) {
	sum, rest := rounding.TwoSum(v.High[i], high)
	v.High[i] = sum
	v.Low[i] += rest + low
}

// AddScaled adds a·x. If there is no Low, that of x is ignored.
func (v Vector) AddScaled(a float64, x Vector) {
	if v.Low == nil {
		kernel.Axpy(a, x.High, v.High)
		return
	}
	for i := range v.High {
		high, low := x.At(i)
		product, rest := Times(a, high, low)
		v.Add(i, product, rest)
	}
}

// Clear sets every entry to 0.
func (v Vector) Clear() {
	clear(v.High)
	clear(v.Low)
}

// Times returns the two parts of a·(high + low).
func Times(a, high, low float64) (product, rest float64) {
	product, rest = rounding.TwoProduct(a, high)
	return product, rest + a*low
}
