package kernel

import (
	"math"
	"slices"
)

// Dot returns Σ x[i]·y[i] over i < len(x).
func Dot(x, y []float64) float64 {
	y = y[:len(x)]
	sum, done := dotVector(x, y)
	if !done {
		for i, v := range x {
			sum += v * y[i]
		}
	}
	return sum
}

// AbsSum returns Σ |x[i]|.
func AbsSum(x []float64) float64 {
	sum, done := absSumVector(x)
	if !done {
		for _, v := range x {
			sum += math.Abs(v)
		}
	}
	return sum
}

// AbsMax returns the greatest |x[i]|, or NaN if there is one.
func AbsMax(x []float64) (most float64) {
	const piece = 1 << 10 // which is read twice while it is in the cache
	for part := range slices.Chunk(x, piece) {
		own, done := absMaxVector(part)
		if !done || math.IsNaN(AbsSum(part)) {
			own = 0
			for _, v := range part {
				if v = math.Abs(v); v > own || math.IsNaN(v) { // several times as fast as max
					own = v
				}
			}
		}
		most = max(most, own)
	}
	return most
}

// Axpy adds alpha·x[i] to y[i] for each i < len(x).
func Axpy(alpha float64, x, y []float64) {
	y = y[:len(x)]
	if axpyVector(alpha, x, y) {
		return
	}
	for i, v := range x {
		y[i] += alpha * v
	}
}

// Select sets dst[i] to yes[i] where cond[i] is not 0, and to no[i] elsewhere,
// for each i < len(dst). dst may be any of the others.
func Select(dst, cond, yes, no []float64) {
	cond, yes, no = cond[:len(dst)], yes[:len(dst)], no[:len(dst)]
	if selectVector(dst, cond, yes, no) {
		return
	}
	for i, c := range cond {
		if c != 0 {
			dst[i] = yes[i]
		} else {
			dst[i] = no[i]
		}
	}
}

// Weigh returns Σ w·m and Σ |w·m| over the entries w of weight and m of mask.
// A term with w = 0 counts 0 even if m is infinite or NaN.
func Weigh(weight, mask []float64) (sum, abs float64) {
	mask = mask[:len(weight)]
	sum, abs, done := weighVector(weight, mask)
	if done {
		return sum, abs
	}
	for i, w := range weight {
		if w != 0 {
			sum += w * mask[i]
			abs += math.Abs(w * mask[i])
		}
	}
	return sum, abs
}

// Fill overwrites every element of dst with v.
func Fill(dst []float64, v float64) {
	for i := range dst {
		dst[i] = v
	}
}
