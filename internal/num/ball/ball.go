// Package ball is midpoint–radius arithmetic: each number carries a proved bound on
// its error, to which every operation adds its own rounding. A product or quotient
// also adds rounding.Underflow, unless it is exactly 0.
//
// The radii are themselves rounded to nearest. A caller that reports one after
// many operations widens it by as many roundings.
package ball

import (
	"math"

	"github.com/kronmask/kronmask/internal/num/rounding"
)

// libraryError bounds the relative error of exp, log and their variants.
const libraryError = 4 * rounding.Unit

// Ball is a number known to lie within Rad of Mid. The zero value is exactly 0.
type Ball struct{ Mid, Rad float64 }

// Exact returns v with no error.
func Exact(v float64) Ball { return Ball{Mid: v} }

// Near returns v with the given relative error.
func Near(v, relative float64) Ball { return Ball{v, relative * math.Abs(v)} }

// IsZero reports whether a is exactly 0.
func (a Ball) IsZero() bool { return a == Ball{} }

// MaxAbs returns the greatest magnitude in a.
func (a Ball) MaxAbs() float64 { return math.Abs(a.Mid) + a.Rad }

// Sign returns ±1, or 0 if a holds 0.
func (a Ball) Sign() float64 {
	if math.Abs(a.Mid) > a.Rad {
		return math.Copysign(1, a.Mid)
	}
	return 0
}

// Neg returns −a.
func (a Ball) Neg() Ball { return Ball{-a.Mid, a.Rad} }

// Add returns a + b. Its rounding is at most the smaller operand.
func (a Ball) Add(b Ball) Ball {
	mid := a.Mid + b.Mid
	return Ball{mid, a.Rad + b.Rad + min(rounding.Unit*math.Abs(mid), math.Abs(a.Mid), math.Abs(b.Mid))}
}

// Sub returns a − b.
func (a Ball) Sub(b Ball) Ball { return a.Add(b.Neg()) }

// Mul returns a·b.
func (a Ball) Mul(b Ball) Ball {
	if a.IsZero() || b.IsZero() {
		return Ball{}
	}
	mid := a.Mid * b.Mid
	return Ball{mid, math.Abs(a.Mid)*b.Rad + a.Rad*b.MaxAbs() + rounding.Unit*math.Abs(mid) + rounding.Underflow}
}

// Scale returns a·v for an exact v.
func (a Ball) Scale(v float64) Ball { return a.Mul(Exact(v)) }

// Div returns a/b. The radius is +Inf if b holds 0.
func (a Ball) Div(b Ball) Ball {
	mid, least := a.Mid/b.Mid, math.Abs(b.Mid)-b.Rad
	switch {
	case !(least > 0):
		return Ball{mid, math.Inf(1)}
	case a.IsZero():
		return a
	}
	return Ball{mid, (a.Rad+math.Abs(mid)*b.Rad)/least + rounding.Unit*math.Abs(mid) + rounding.Underflow}
}

// Log returns log a, for a surely positive.
func (a Ball) Log() Ball {
	mid := rounding.Log(a.Mid)
	return Ball{mid, a.Rad/(a.Mid-a.Rad) + libraryError*math.Abs(mid)}
}

// Log1m returns log(1 − a), for a within ½ of 0.
func (a Ball) Log1m() Ball {
	mid := math.Log1p(-a.Mid)
	return Ball{mid, a.Rad/(1-a.MaxAbs()) + libraryError*math.Abs(mid)}
}

// Exp returns eᵃ.
func (a Ball) Exp() Ball {
	mid := math.Exp(a.Mid)
	if a.Rad > 1 {
		return Ball{mid, math.Exp(a.Mid+a.Rad) + rounding.Underflow}
	}
	return Ball{mid, mid*(a.Rad*(1+a.Rad)+libraryError) + rounding.Underflow} // eʳ − 1 ≤ r + r²
}

// Expm1 returns eᵃ − 1.
func (a Ball) Expm1() Ball {
	mid := math.Expm1(a.Mid)
	return Ball{mid, math.Exp(a.Mid+a.Rad)*a.Rad + libraryError*math.Abs(mid)}
}

// Within returns a for a number that is known to lie from lo to hi. The midpoint moves only if it lies outside,
// and the radius is at most hi − lo, rounded up.
func (a Ball) Within(lo, hi float64) Ball {
	mid := min(max(a.Mid, lo), hi)
	if !rounding.Finite(mid) {
		return a
	}
	most := max(distance(lo, mid), distance(mid, hi))
	if a.Rad > most {
		return Ball{mid, most}
	}
	return Ball{mid, a.Rad}
}

// distance returns hi − lo, rounded up.
func distance(lo, hi float64) float64 {
	d, rest := rounding.TwoSum(hi, -lo)
	if rest > 0 {
		return math.Nextafter(d, math.Inf(1))
	}
	return d
}

// Ends returns numbers between which all of a lies.
func (a Ball) Ends() (lo, hi float64) { return -distance(a.Mid, a.Rad), distance(-a.Mid, a.Rad) }

// Tighter returns the smaller of two balls that hold the same number.
func Tighter(a, b Ball) Ball {
	if b.Rad < a.Rad {
		return b
	}
	return a
}

// Sum adds many balls with a single rounding. The zero value is an empty sum.
type Sum struct {
	mid       rounding.Sum
	rad, size float64 // size is Σ|Mid|
	terms     int
}

// Add adds b to the sum.
func (s *Sum) Add(b Ball) {
	s.mid.Add(b.Mid)
	s.rad, s.size, s.terms = s.rad+b.Rad, s.size+math.Abs(b.Mid), s.terms+1
}

// Value returns the sum.
func (s *Sum) Value() Ball {
	sum, gamma := Near(s.mid.Value(), rounding.Unit), rounding.Gamma(s.terms)
	sum.Rad += s.rad + gamma*gamma*s.size
	return sum
}

// Between returns a ball that holds every number from lo to hi.
func Between(lo, hi float64) Ball {
	if lo == hi {
		return Exact(lo)
	}
	return Ball{lo/2 + hi/2, (hi-lo)/2*(1+2*rounding.Unit) + rounding.Unit*max(math.Abs(lo), math.Abs(hi))}
}
