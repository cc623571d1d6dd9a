// Package kernel holds the innermost loops. They are serial and allocate nothing.
package kernel

import "math"

// Dot returns Σ x[i]·y[i] over i < len(x).
func Dot(x, y []float64) (sum float64) {
	for i, v := range y[:len(x)] {
		sum += x[i] * v
	}
	return sum
}

// AbsSum returns Σ |x[i]|.
func AbsSum(x []float64) (sum float64) {
	for _, v := range x {
		sum += math.Abs(v)
	}
	return sum
}

// Axpy adds alpha·x[i] to y[i] for each i < len(x).
func Axpy(alpha float64, x, y []float64) {
	y = y[:len(x)]
	for i, v := range x {
		y[i] += alpha * v
	}
}

// Select sets dst[i] to yes[i] where cond[i] is not 0, and to no[i] elsewhere.
func Select(dst, cond, yes, no []float64) {
	for i := range dst {
		if cond[i] != 0 {
			dst[i] = yes[i]
		} else {
			dst[i] = no[i]
		}
	}
}

// Weigh returns Σ w·m and Σ |w·m|. A term with w = 0 counts 0 whatever m is.
func Weigh(weight, mask []float64) (sum, abs float64) {
	for i, w := range weight {
		if w != 0 {
			sum += w * mask[i]
			abs += math.Abs(w * mask[i])
		}
	}
	return sum, abs
}

// Gemm adds alpha·A·B to C. A is m×k, B is k×n and C is m×n, all row-major.
func Gemm(m, n, k int, alpha float64, a []float64, lda int, b []float64, ldb int, c []float64, ldc int) {
	if n == 0 {
		return
	}
	for i := range m {
		for p := range k {
			Axpy(alpha*a[i*lda+p], b[p*ldb:][:n], c[i*ldc:])
		}
	}
}
