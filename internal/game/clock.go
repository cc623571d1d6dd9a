package game

import (
	"cmp"
	"math"
	"math/big"
	"math/bits"
	"strconv"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
)

// NoRounds is the Horizon of a game in which no round counts, since 0 stands for none.
const NoRounds = math.MinInt

// Clock tells which rounds count, and how much: round k, from 0, weighs Discountᵏ
// if it comes before the horizon. In continuous time, so does the moment k.
type Clock struct {
	Horizon  int     // 0 for none, or NoRounds
	Discount float64 // 1 for none
	Rel      float64 // the relative distance of Discount from the one that is meant
	Duration float64 // in continuous time, a horizon that need not be whole; 0 for none

	decay ball.Ball // if not 0, the Decay, which the Discount has too few digits to give
}

// Unbounded is the clock by which every round counts in full.
var Unbounded = Clock{Discount: 1}

func clockOf(s Spec) Clock {
	c := Clock{Horizon: s.Horizon, Discount: cmp.Or(s.Discount, 1), Duration: s.Duration}
	if c.Discounted() {
		c.Rel = cmp.Or(s.DiscountError, writtenError(c.Discount))
	}
	return c
}

// writtenError returns the relative error with which x, between 0 and 1, was written
// as a float64. A decimal of up to 15 digits can be read back from x. A number of more
// digits is taken to be exact if its last 12 bits are 0, as those of 1 − 2⁻⁴⁰ are,
// and otherwise to have been rounded once.
func writtenError(x float64) float64 {
	spacing := math.SmallestNonzeroFloat64 / x
	if spacing > 2*rounding.Unit { // a subnormal number has fewer digits
		return spacing / 2
	}
	short := strconv.FormatFloat(x, 'e', 14, 64)
	if back, _ := strconv.ParseFloat(short, 64); back == x {
		meant, _ := new(big.Rat).SetString(short)
		return Distance(x, meant)
	}
	if bits.TrailingZeros64(math.Float64bits(x)) >= 12 {
		return 0
	}
	return (math.Nextafter(x, 2) - x) / 2 / x
}

// Distance bounds |x − meant|/x, for a positive x.
func Distance(x float64, meant *big.Rat) float64 {
	stored := new(big.Rat).SetFloat64(x)
	ratio := new(big.Rat).Sub(stored, meant)
	rel, _ := ratio.Quo(ratio.Abs(ratio), stored).Float64()
	return rel * (1 + 4*rounding.Unit)
}

// Limited reports whether there is a horizon.
func (c Clock) Limited() bool { return c.Horizon != 0 || c.Duration > 0 }

// Rounds returns the number of rounds before the horizon, or math.MaxInt for none.
func (c Clock) Rounds() int { return max(cmp.Or(c.Horizon, math.MaxInt), 0) }

// Discounted reports whether later rounds weigh less.
func (c Clock) Discounted() bool { return c.Discount < 1 }

// Bounded reports whether the weights of all rounds have a finite sum, so that
// every total is finite.
func (c Clock) Bounded() bool { return c.Limited() || c.Discounted() }

// Weight returns Discountᵏ and its relative error, or 0 if no round counts.
func (c Clock) Weight(k float64) (weight, rel float64) {
	switch {
	case c.Horizon == NoRounds:
		return 0, 0
	case !c.Discounted() || k == 0:
		return 1, 0
	}
	exponent := k * rounding.Log(c.Discount)
	computed, written := (4-6*exponent)*rounding.Unit, math.Expm1(min(k*c.Rel, 700))
	return math.Exp(exponent), computed + written*(1+computed)
}

// Remaining bounds Σ Discountᵐ, from m = 0, over the rounds that are left once so
// many are done.
func (c Clock) Remaining(done float64) float64 {
	rounds := math.Inf(1)
	if c.Limited() {
		rounds = max(float64(c.Rounds())-done, 0)
		if c.Horizon > 1<<53 {
			rounds += float64(c.Horizon) * 4 * rounding.Unit
		}
	}
	return min(rounds, 1/max(1-c.Discount-c.Discount*c.Rel, 0))
}

// Squared returns the clock whose weights are the squares of c's.
func (c Clock) Squared() Clock {
	c.decay = c.Decay().Scale(2)
	square, rest := rounding.TwoProduct(c.Discount, c.Discount)
	if square < rounding.Tiny { // later rounds are lost in rounding either way
		c.Discount, c.Rel = rounding.Possible(square), min(c.Rel*(2+c.Rel)+2*rounding.Unit, 0.5)
		return c
	}
	c.Discount, c.Rel = square, (c.Rel*(2+c.Rel)+math.Abs(rest)/square)*(1+8*rounding.Unit)
	return c
}
