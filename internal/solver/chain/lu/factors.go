package lu

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/parallel"
)

// Factors is a factorization M = L·U. Goroutines may share it.
type Factors interface {
	// Solve overwrites x with M⁻¹x, or with M⁻ᵀx. It returns the least
	// magnitude, zero apart, that it multiplied by an entry of the factors.
	Solve(ctx context.Context, pool *parallel.Pool, x []float64, transposed bool) (least float64, err error)

	// Error returns ρ such that Solve errs by at most ρ·M⁻¹|x| in each entry,
	// with M the exact matrix, provided that nothing underflows or overflows.
	Error() float64

	// InRange reports whether neither the elimination nor a Solve that
	// returned least can have underflowed.
	InRange(least float64) bool
}

// eliminationError returns the Error of factors with the given numbers of
// entries off the diagonal.
//
// An entry U[k,j] stands for one update of the moves out of j. That changes each
// by at most 7 roundings (3 in the multiplier, a product, and 3 additions in a
// blocked update), and so M⁻¹ by 14, as in Matrix.Sensitivity. Substitution adds
// one rounding for each entry and 16 for each state.
func eliminationError(m *Matrix, lower, upper int) float64 {
	return Compound(m.Sensitivity() + rounding.Unit*float64(15*upper+lower+16*m.Len()))
}

// Compound returns s/(1 − 2s). That bounds the relative error after steps whose own
// errors add up to s, relative to either the exact or the computed value.
func Compound(sum float64) float64 {
	if sum > 0.25 {
		return math.Inf(1)
	}
	return sum / (1 - 2*sum)
}

// leastEntries is the least positive entry of each factor. That of L covers the exits.
type leastEntries struct{ lower, upper float64 }

func (e leastEntries) inRange(least float64) bool {
	return e.lower*e.upper >= rounding.Clear && min(e.lower, e.upper)*least >= rounding.Clear
}

// leastOf returns the least of least and the magnitudes in x that are not zero.
// It is 0 if x holds a NaN.
func leastOf(least float64, x []float64) float64 {
	for _, v := range x {
		if v = math.Abs(v); !(v >= least) && v != 0 {
			if math.IsNaN(v) {
				return 0
			}
			least = v
		}
	}
	return least
}

// inOrder calls solve on x with its entries in the order of elimination.
// A nil order is the natural one.
func inOrder(order []int32, x []float64, solve func(x []float64) error) error {
	if order == nil {
		return solve(x)
	}
	y := kernel.Floats(len(x))
	for k, j := range order {
		y[k] = x[j]
	}
	err := solve(y)
	for k, j := range order {
		x[j] = y[k]
	}
	return err
}
