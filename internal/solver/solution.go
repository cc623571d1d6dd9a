package solver

import (
	"math"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// Solution is a computed vector. The exact one is X + d + e, where |d| ≤ Rel·|X|
// in every entry and the Norm of e is at most Abs.
type Solution struct {
	X        []float64
	Rel, Abs float64

	// Rad, if not nil, is a second bound: on the error of each entry. One chain gives it for
	// few solves: with an adjoint, and with an iteration, whose entries differ widely in their digits.
	Rad []float64

	Method     Method // never Auto
	Iterations int    // products with the operator
}

// Norm returns the 1-norm of a vector of visits, or the maximum norm of an adjoint.
// A has norm at most 1 in the first, and Aᵀ in the second.
func Norm(x []float64, adjoint bool) float64 {
	if adjoint {
		return kernel.AbsMax(x)
	}
	return kernel.AbsSum(x)
}

// NormBy is Norm, found by the workers of a pool.
func NormBy(pool *parallel.Pool, x []float64, adjoint bool) float64 {
	join := kernel.Add
	if adjoint {
		join = kernel.Max
	}
	return divide.Fold(pool, len(x), func(lo, hi int) float64 { return Norm(x[lo:hi], adjoint) }, join.Scalar)
}

// At returns entry j with the better of its two bounds.
func (s *Solution) At(j int) ball.Ball {
	rad := s.Rel*math.Abs(s.X[j]) + s.Abs
	if s.Rad != nil {
		rad = min(rad, s.Rad[j])
	}
	return ball.Ball{Mid: s.X[j], Rad: rad}
}

// Widen allows for a further relative error in every entry.
func (s *Solution) Widen(rel float64) {
	if rel == 0 {
		return
	}
	s.Rel += rel * (1 + s.Rel)
	s.Abs *= 1 + rel
	for j, rad := range s.Rad {
		s.Rad[j] += rel * (rad + math.Abs(s.X[j]))
	}
}

// Tally is Σⱼ ν[j]·w[j] for the ν that was computed, with what it takes to allow for the error of ν.
type Tally struct {
	Sum      float64
	Abs      float64 // the sum of the terms' sizes
	Rounding float64 // the error of Sum, from arithmetic and from w

	// Steepest is at least every |w[j]| that counts, so it is the most that a unit of error
	// in ν can change Sum by.
	Steepest float64

	// Inherited, if positive, is the most that the errors in a Solution's Rad change Sum by.
	Inherited float64
}

// Tally weighs a vector of visits, or a distribution, by w. Workers call w side by side.
func (s *Solution) Tally(pool *parallel.Pool, w func(j int) ball.Ball) Tally {
	t := divide.Fold(pool, len(s.X), func(lo, hi int) Tally { return s.tally(lo, hi, w) }, Tally.plus)
	slack := 1 + rounding.Gamma(len(s.X)+2)
	t.Abs *= slack
	t.Inherited *= slack
	return t
}

func (s *Solution) tally(lo, hi int, w func(j int) ball.Ball) (t Tally) {
	var sum ball.Sum
	for j := lo; j < hi; j++ {
		x := s.X[j]
		if x == 0 && s.Abs == 0 && (s.Rad == nil || s.Rad[j] == 0) {
			continue
		}
		weight := w(j)
		if weight.IsZero() {
			continue
		}
		size := weight.MaxAbs()
		sum.Add(weight.Scale(x))
		t.Abs += math.Abs(x) * size
		t.Steepest = max(t.Steepest, size)
		if s.Rad != nil && s.Rad[j] > 0 {
			t.Inherited += s.Rad[j]*size + rounding.Underflow
		}
	}
	total := sum.Value()
	t.Sum, t.Rounding = total.Mid, total.Rad
	return t
}

func (t Tally) plus(u Tally) Tally {
	sum := t.computed().Add(u.computed())
	return Tally{sum.Mid, t.Abs + u.Abs, sum.Rad, max(t.Steepest, u.Steepest), t.Inherited + u.Inherited}
}

func (t Tally) computed() ball.Ball { return ball.Ball{Mid: t.Sum, Rad: t.Rounding} }

// Inherits returns the most that the errors of s change a tally over it by.
func (s *Solution) Inherits(t Tally) float64 {
	inherited := Times(s.Rel, t.Abs) + Times(s.Abs, t.Steepest)
	if t.Inherited > 0 {
		return min(inherited, t.Inherited)
	}
	return inherited
}

// Enclose returns the exact sum that a tally over s stands for.
func (s *Solution) Enclose(t Tally) ball.Ball {
	return ball.Ball{Mid: t.Sum, Rad: t.Rounding + s.Inherits(t)}
}

// Dot returns Σⱼ ν[j]·w(j) for the exact vector ν of visits, or distribution, that s stands for.
func (s *Solution) Dot(pool *parallel.Pool, w func(j int) ball.Ball) ball.Ball {
	return s.Enclose(s.Tally(pool, w))
}

// Times returns the product of two bounds, of which 0 is exact.
func Times(a, b float64) float64 {
	if a == 0 || b == 0 {
		return 0
	}
	return a * b
}
