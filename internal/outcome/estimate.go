package outcome

import (
	"math"

	"github.com/kronmask/kronmask/internal/rounding"
)

// Estimate is a number and a bound on its error.
type Estimate struct{ Value, Bound float64 }

// Exactly returns a number that has no error.
func Exactly(v float64) Estimate { return Estimate{Value: v} }

func rounded(value, bound float64) Estimate {
	return Estimate{value, bound + rounding.Unit*math.Abs(value)}
}

// Plus returns a + b.
func (a Estimate) Plus(b Estimate) Estimate { return rounded(a.Value+b.Value, a.Bound+b.Bound) }

// Minus returns a − b.
func (a Estimate) Minus(b Estimate) Estimate { return a.Plus(Estimate{-b.Value, b.Bound}) }

// Times returns a·b.
func (a Estimate) Times(b Estimate) Estimate {
	return rounded(a.Value*b.Value, math.Abs(a.Value)*b.Bound+a.Bound*(math.Abs(b.Value)+b.Bound))
}

// Over returns a/b, for b surely positive.
func (a Estimate) Over(b Estimate) Estimate {
	quotient := a.Value / b.Value
	return rounded(quotient, (a.Bound+math.Abs(quotient)*b.Bound)/(b.Value-b.Bound))
}

// Variance returns the variance of a quantity from its first two moments.
func Variance(mean, square Estimate) Estimate {
	v := square.Minus(mean.Times(mean))
	v.Value = max(v.Value, 0)
	return v
}
