package ball

import (
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
)

// Vector is a vector of balls, with the midpoints and the radii apart so that each
// can be given to a solver.
type Vector struct {
	Mid, Rad []float64

	// If Rad is nil, each radius is Rel times the size of its midpoint. Such a vector takes half the memory, and
	// must be made Explicit before it is Set.
	Rel float64
}

// NewVector returns the exact zero vector of length n.
func NewVector(n int) Vector { return Vector{Mid: kernel.Floats(n), Rad: kernel.Floats(n)} }

// At returns entry j.
func (v Vector) At(j int) Ball {
	if v.Rad == nil {
		return Ball{v.Mid[j], v.Rel * math.Abs(v.Mid[j])}
	}
	return Ball{v.Mid[j], v.Rad[j]}
}

// Slice returns the entries lo ≤ j < hi, in the same storage.
func (v Vector) Slice(lo, hi int) Vector {
	v.Mid = v.Mid[lo:hi]
	if v.Rad != nil {
		v.Rad = v.Rad[lo:hi]
	}
	return v
}

// Explicit returns v with a Rad. It shares the storage of v.
func (v Vector) Explicit() Vector {
	if v.Rad != nil || v.Mid == nil {
		return v
	}
	rad := kernel.Floats(len(v.Mid))
	for j := 0; v.Rel > 0 && j < len(rad); j++ {
		rad[j] = v.At(j).Rad
	}
	return Vector{Mid: v.Mid, Rad: rad}
}

// Set overwrites entry j.
func (v Vector) Set(j int, b Ball) { v.Mid[j], v.Rad[j] = b.Mid, b.Rad }

// IsZero reports whether v is exactly 0.
func (v Vector) IsZero() bool {
	for j := range v.Mid {
		if !v.At(j).IsZero() {
			return false
		}
	}
	return true
}

// Sum returns the sum of the entries.
func (v Vector) Sum() Ball {
	v = v.Explicit()
	gamma := rounding.Gamma(len(v.Mid))
	return Ball{rounding.Total(v.Mid), rounding.Total(v.Rad) + (rounding.Unit+gamma*gamma)*kernel.AbsSum(v.Mid)}
}

// RelativeError returns the greatest radius over its midpoint. It is +Inf if a midpoint is negative,
// or 0 with a radius.
func (v Vector) RelativeError() (rel float64) {
	if v.Rad == nil {
		if slices.ContainsFunc(v.Mid, func(x float64) bool { return !(x >= 0) }) {
			return math.Inf(1)
		}
		return v.Rel
	}
	for j, x := range v.Mid {
		if x > 0 && v.Rad[j] > rel*x {
			rel = v.Rad[j] / x
		} else if !(x >= 0 && v.Rad[j] >= 0) || x == 0 && v.Rad[j] > 0 {
			return math.Inf(1)
		}
	}
	return rel
}

// RelativeRadius returns the greatest radius over the size of its midpoint. It is +Inf if a midpoint is so small
// that a relative radius might underflow.
func (v Vector) RelativeRadius() (rel float64) {
	for j, x := range v.Mid {
		size, rad := math.Abs(x), v.At(j).Rad
		switch {
		case x == 0 && rad == 0:
		case !(size >= rounding.Clear && rad >= 0):
			return math.Inf(1)
		case rad > rel*size:
			rel = rad / size
		}
	}
	return rel * (1 + rounding.Gamma(4))
}

// AddWeighed adds weights·values to v, for weights with a relative error. A value counts only where its weight
// is not 0.
func (v Vector) AddWeighed(weights []float64, values Vector, rel float64) {
	rel += rounding.Gamma(4)
	for k, w := range weights {
		if x := values.At(k); w != 0 && !x.IsZero() {
			term := w * x.Mid
			v.Mid[k] += term
			v.Rad[k] += rel*math.Abs(term) + w*x.Rad*(1+rel) + 2*rounding.Unit*math.Abs(v.Mid[k]) + rounding.Underflow
		}
	}
}
