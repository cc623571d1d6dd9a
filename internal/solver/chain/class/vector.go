package class

import (
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// Signed reports whether x has entries of both signs.
func Signed(pool *parallel.Pool, x []float64) bool {
	return hasSign(pool, x, -1) && hasSign(pool, x, 1)
}

func hasSign(pool *parallel.Pool, x []float64, sign float64) bool {
	return divide.Any(pool, len(x), func(lo, hi int) bool {
		return slices.ContainsFunc(x[lo:hi], func(v float64) bool { return v*sign > 0 })
	})
}

func allFinite(x []float64) bool {
	return !slices.ContainsFunc(x, func(v float64) bool { return !rounding.Finite(v) })
}

// scale multiplies x by a factor, and returns its norm.
func scale(pool *parallel.Pool, x []float64, factor float64, adjoint bool) float64 {
	divide.Pass(pool, len(x), func(lo, hi int) { kernel.Mul.Right(x[lo:hi], x[lo:hi], factor) })
	return solver.NormBy(pool, x, adjoint)
}

// keepSign clears the entries of x whose sign M⁻¹b cannot have, as M⁻¹ ≥ 0.
// They were within their errors of zero.
func keepSign(pool *parallel.Pool, x ball.Vector, b []float64) {
	positive, negative := hasSign(pool, b, 1), hasSign(pool, b, -1)
	divide.Pass(pool, len(b), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			if v := x.Mid[j]; v < 0 && !negative || v > 0 && !positive {
				x.Set(j, ball.Ball{Rad: x.At(j).MaxAbs()})
			}
		}
	})
}

// worstRatio returns the largest err[j]/|x[j]| over entries clear of underflow.
func worstRatio(err, x []float64) (ratio float64) {
	for j, e := range err {
		if size := math.Abs(x[j]); e > ratio*size && size >= rounding.Clear {
			ratio = e / size
		}
	}
	return ratio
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

// addDot returns first + Σ v[j]·w[j], for a v that is mostly 0.
func addDot(first ball.Ball, v, w ball.Vector) ball.Ball {
	terms := ball.Vector{Mid: []float64{first.Mid}, Rad: []float64{first.Rad}}
	for j := range v.Mid {
		if term := v.At(j).Mul(w.At(j)); !term.IsZero() {
			terms.Mid, terms.Rad = append(terms.Mid, term.Mid), append(terms.Rad, term.Rad)
		}
	}
	return terms.Sum()
}
