package block

import (
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/hugepage"
	"github.com/kronmask/kronmask/internal/kernel"
	"github.com/kronmask/kronmask/internal/lu"
	"github.com/kronmask/kronmask/internal/rounding"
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

// largest returns the index of the largest magnitude in x.
func largest(x []float64) (peak int) {
	size := 0.0
	for j, v := range x {
		if math.Abs(v) > size {
			peak, size = j, math.Abs(v)
		}
	}
	return peak
}

// Scale multiplies v by x ± err.
func (v Vector) Scale(x, err float64) {
	for j := range v.X {
		v.X[j], v.Err[j] = x*v.X[j], productError(x, err, v.X[j], v.Err[j])
	}
}

// Sum returns the sum of the entries and its error.
func (v Vector) Sum() (sum, err float64) {
	return rounding.Total(v.X), rounding.Total(v.Err) + sumRounding(len(v.X))*kernel.AbsSum(v.X)
}

// dot returns x ± err plus the inner product of v and w.
func (v Vector) dot(w Vector, x, err float64) (sum, sumErr float64) {
	terms := Vector{[]float64{x}, []float64{err}}
	for j, e := range v.Err {
		if e > 0 {
			terms.X, terms.Err = append(terms.X, v.X[j]*w.X[j]), append(terms.Err, productError(v.X[j], e, w.X[j], w.Err[j]))
		}
	}
	return terms.Sum()
}

// sumRounding bounds the error of a compensated sum, relative to its magnitudes.
func sumRounding(terms int) float64 {
	return rounding.Unit + rounding.Gamma(terms)*rounding.Gamma(terms)
}

// productError returns the error of the rounded product of x ± dx and y ± dy.
func productError(x, dx, y, dy float64) float64 {
	x, y = math.Abs(x), math.Abs(y)
	return (x+dx)*dy + (dx+rounding.Unit*x)*y + Floor
}

// quotient divides x ± dx by y ± dy. The error is infinite unless y > dy.
func quotient(x, dx, y, dy float64) (q, err float64) {
	q = x / y
	return q, (dx+math.Abs(q)*dy)/max(y-dy, 0) + rounding.Unit*math.Abs(q) + Floor
}
