// Package rounding holds the standard model of floating-point arithmetic,
// fl(x op y) = (x op y)(1 + δ) with |δ| ≤ Unit, and compensated summation.
package rounding

import "math"

// Unit is the unit roundoff of float64.
const Unit = 0x1p-53

// The rule for underflow. A product or quotient whose result may be subnormal adds
// Underflow to its bound. Where bounds are relative, a probability below Tiny is
// dropped and counted as an absolute error instead.
const (
	// Underflow covers 2⁵⁰ roundings of subnormal numbers, and is not itself one,
	// which would be slow.
	Underflow = 0x1p-1020

	// Tiny is the least probability that keeps a relative bound.
	Tiny = 1e-300

	// Clear is the magnitude above which Underflow is far below one rounding.
	Clear = Underflow * 0x1p60
)

const leastNormal = 0x1p-1022

// Possible returns a computed chance whose exact value is positive. One that has underflowed is raised, by less
// than Underflow, so that a vector of chances has the support of the exact one.
func Possible(chance float64) float64 { return max(chance, leastNormal) }

// Finite reports whether x is neither infinite nor NaN.
func Finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// Gamma returns γₙ = n·Unit / (1 − n·Unit), the relative error of n roundings.
func Gamma(n int) float64 {
	nu := float64(n) * Unit
	return nu / (1 - nu)
}

// TwoSum returns a + b and its rounding error.
func TwoSum(a, b float64) (sum, rest float64) {
	sum = a + b
	part := sum - a
	return sum, (a - (sum - part)) + (b - part)
}

// TwoProduct returns a·b and its rounding error.
func TwoProduct(a, b float64) (product, rest float64) {
	product = float64(a * b) // the conversion forbids fusing
	return product, math.FMA(a, b, -product)
}

// Sum is a compensated sum. After n terms its error is at most
// Unit·|Σx| + γₙ²·Σ|x|. The zero value is an empty sum.
type Sum struct {
	high, low float64
}

// Add adds x to the sum.
func (s *Sum) Add(x float64) {
	total, rest := TwoSum(s.high, x)
	s.high, s.low = total, s.low+rest
}

// Value returns the sum.
func (s *Sum) Value() float64 {
	if math.IsInf(s.high, 0) {
		return s.high
	}
	return s.high + s.low
}

// Total returns the compensated sum of x.
func Total(x []float64) float64 {
	var s Sum
	for _, v := range x {
		s.Add(v)
	}
	return s.Value()
}

// Around returns, for each entry of x, the compensated sums of those before it and
// of those after it.
func Around(x []float64) (before, after []float64) {
	before, after = make([]float64, len(x)), make([]float64, len(x))
	var up, down Sum
	for i := range x {
		k := len(x) - 1 - i
		before[i], after[k] = up.Value(), down.Value()
		up.Add(x[i])
		down.Add(x[k])
	}
	return before, after
}
