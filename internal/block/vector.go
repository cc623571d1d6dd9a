package block

import (
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/hugepage"
	"github.com/kronmask/kronmask/internal/kernel"
	"github.com/kronmask/kronmask/internal/lu"
)

// Floor is added to the error of a value that may have underflowed. It covers
// 2⁵⁰ such roundings, and is not itself a slow subnormal number.
const Floor = 0x1p-1020

// Vector encloses an exact vector: entry j is within Err[j] of X[j].
type Vector struct {
	X, Err []float64
}

// NewVector returns the exact zero vector of length n.
func NewVector(n int) Vector {
	return Vector{hugepage.Floats(n), hugepage.Floats(n)}
}

// IsZero reports whether v is known to be zero.
func (v Vector) IsZero() bool { return allZero(v.X) && allZero(v.Err) }

// Signed reports whether X has entries of both signs.
func (v Vector) Signed() bool { return hasSign(v.X, 1) && hasSign(v.X, -1) }

// proved reports whether v encloses anything. An entry may be infinite.
func (v Vector) proved() bool { return v.Err != nil }

// tighten replaces each entry of v by that of w if it has the smaller error.
func (v *Vector) tighten(w Vector) {
	if !v.proved() {
		*v = w
		return
	}
	for j, e := range w.Err {
		if e < v.Err[j] {
			v.X[j], v.Err[j] = w.X[j], e
		}
	}
}

// keepSign clears the entries of v whose sign M⁻¹b cannot have, as M⁻¹ ≥ 0.
// They were within their errors of zero.
func (v Vector) keepSign(b Vector) {
	positive, negative := hasSign(b.X, 1), hasSign(b.X, -1)
	for j, x := range v.X {
		if x < 0 && !negative || x > 0 && !positive {
			v.X[j], v.Err[j] = 0, v.Err[j]+math.Abs(x)
		}
	}
}

// worstRatio returns the largest Err[j]/|X[j]| over entries clear of underflow.
func worstRatio(err, x []float64) (ratio float64) {
	for j, e := range err {
		if size := math.Abs(x[j]); e > ratio*size && size >= lu.Tiny {
			ratio = e / size
		}
	}
	return ratio
}

// norm returns the 1-norm for visits, and the maximum norm for the adjoint.
func norm(x []float64, transposed bool) (largest float64) {
	if !transposed {
		return kernel.AbsSum(x)
	}
	for _, v := range x {
		largest = max(largest, math.Abs(v))
	}
	return largest
}

func hasSign(x []float64, sign float64) bool {
	return slices.ContainsFunc(x, func(v float64) bool { return v*sign > 0 })
}

func allZero(x []float64) bool {
	return !slices.ContainsFunc(x, func(v float64) bool { return v != 0 })
}

func allFinite(x []float64) bool {
	return !slices.ContainsFunc(x, func(v float64) bool { return !(math.Abs(v) <= math.MaxFloat64) })
}
