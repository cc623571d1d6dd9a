package factor

import (
	"math"

	"github.com/kronmask/kronmask/internal/rounding"
)

const (
	// tiny is the least normal float64. A product below it may have lost anything.
	tiny = 0x1p-1022

	// libraryError bounds the relative error of exp, log and their variants.
	libraryError = 4 * rounding.Unit

	// squaringLimit is the greatest power that is taken by multiplication, which
	// is quick but loses a rounding for each factor.
	squaringLimit = 16
)

// ball is a number known to lie within rad of mid. Its arithmetic adds the
// rounding of each operation to the radius.
type ball struct{ mid, rad float64 }

var one = ball{mid: 1}

// near returns the ball of a given relative radius.
func near(v, relative float64) ball { return ball{v, relative * math.Abs(v)} }

func (a ball) reach() float64 { return math.Abs(a.mid) + a.rad }

func (a ball) neg() ball { return ball{-a.mid, a.rad} }

func (a ball) add(b ball) ball {
	mid := a.mid + b.mid
	return ball{mid, a.rad + b.rad + min(rounding.Unit*math.Abs(mid), math.Abs(a.mid), math.Abs(b.mid))}
}

func (a ball) sub(b ball) ball { return a.add(b.neg()) }

func (a ball) mul(b ball) ball {
	if a == (ball{}) || b == (ball{}) {
		return ball{}
	}
	mid := a.mid * b.mid
	return ball{mid, math.Abs(a.mid)*b.rad + a.rad*b.reach() + rounding.Unit*math.Abs(mid) + tiny}
}

func (a ball) scale(v float64) ball { return a.mul(ball{mid: v}) }

// tighter returns the smaller of two balls that hold the same number.
func tighter(a, b ball) ball {
	if b.rad < a.rad {
		return b
	}
	return a
}

// log1m returns log(1 − a), for a within ½ of 0.
func (a ball) log1m() ball {
	mid := math.Log1p(-a.mid)
	return ball{mid, a.rad/(1-a.reach()) + libraryError*math.Abs(mid)}
}

func (a ball) exp() ball {
	mid := math.Exp(a.mid)
	if a.rad > 1 {
		return ball{mid, math.Exp(a.mid+a.rad) + tiny}
	}
	return ball{mid, mid*(a.rad*(1+a.rad)+libraryError) + tiny} // eʳ − 1 ≤ r + r²
}

func (a ball) expm1() ball {
	mid := math.Expm1(a.mid)
	return ball{mid, math.Exp(a.mid+a.rad)*a.rad + libraryError*math.Abs(mid)}
}

// base is a number x that will be raised to a high power, together with 1 − x
// summed from its own terms. Near 1, only the latter has the digits for it.
type base struct{ value, miss ball }

func (b base) best() ball { return tighter(b.value, one.sub(b.miss)) }

func (b base) pow(n int) ball {
	x := b.best()
	switch size := math.Abs(x.mid); {
	case b.miss == ball{}:
		return one
	case n <= squaringLimit || x == ball{}:
		return power(x, n, ball.mul)
	case b.miss.reach() < 0.5:
		return tighter(b.miss, one.sub(x)).log1m().scale(float64(n)).exp()
	case x.rad > size/2:
		return ball{rad: math.Pow(x.reach(), float64(n)) + tiny}
	default:
		log := math.Log(size)
		y := ball{log, x.rad/(size-x.rad) + libraryError*math.Abs(log)}.scale(float64(n)).exp()
		if x.mid < 0 && n%2 == 1 {
			return y.neg()
		}
		return y
	}
}

// power returns xⁿ for n ≥ 1, by repeated squaring.
func power[T any](x T, n int, mul func(a, b T) T) T {
	for ; n%2 == 0; n /= 2 {
		x = mul(x, x)
	}
	result := x
	for n /= 2; n > 0; n /= 2 {
		if x = mul(x, x); n%2 == 1 {
			result = mul(result, x)
		}
	}
	return result
}

// split is a number low + gap held as its two parts. In a product over players,
// low is the part in which all of them have some property and gap the part in
// which not all do, found without subtracting one product from another.
type split struct{ low, gap ball }

// unit is the empty product.
var unit = split{low: one}

func (a split) mul(b split) split {
	return split{a.low.mul(b.low), a.low.mul(b.gap).add(a.gap.mul(b.low.add(b.gap)))}
}

// splitPow returns the nth power of the split low + gap, where miss is
// 1 − low − gap.
func splitPow(low, gap, miss ball, n int) split {
	top := base{low.add(gap), miss}
	if low == (ball{}) {
		return split{gap: top.pow(n)}
	}
	bottom := base{low, miss.add(gap)}
	if gap == (ball{}) {
		return split{low: bottom.pow(n)}
	}
	low, whole := bottom.best(), top.best()
	gap = tighter(gap, whole.sub(low))
	if n <= squaringLimit {
		return power(split{low, gap}, n, split.mul)
	}
	s := split{low: bottom.pow(n)}
	floor := math.Abs(whole.mid) - whole.rad
	if gap.reach() >= floor/2 {
		s.gap = top.pow(n).sub(s.low)
		return s
	}
	// topⁿ − lowⁿ = −topⁿ·expm1(n·log(1 − gap/top)).
	ratio := near(gap.mid/whole.mid, rounding.Unit)
	ratio.rad += (gap.rad + math.Abs(ratio.mid)*whole.rad) / floor
	s.gap = top.pow(n).mul(ratio.log1m().scale(float64(n)).expm1()).neg()
	return s
}

// accumulator adds many balls with a single rounding.
type accumulator struct {
	mid rounding.Sum
	rad float64
}

func (a *accumulator) add(b ball) {
	a.mid.Add(b.mid)
	a.rad += b.rad
}

func (a *accumulator) total() ball {
	sum := near(a.mid.Value(), rounding.Unit)
	sum.rad += a.rad
	return sum
}
