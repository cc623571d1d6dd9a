package counts

import "math"

// wide is the positive number frac·2^exp. It rounds as a float64 does, and neither underflows nor overflows.
type wide struct {
	frac float64
	exp  int64
}

func wideOf(x float64) wide { return scaled(x, 0) }

// scaled returns x·2^exp.
func scaled(x float64, exp int64) wide {
	frac, more := math.Frexp(x)
	return wide{frac, exp + int64(more)}
}

func (a wide) times(b wide) wide { return scaled(a.frac*b.frac, a.exp+b.exp) }
func (a wide) over(b wide) wide  { return scaled(a.frac/b.frac, a.exp-b.exp) }

// power returns aⁿ, within n roundings.
func (a wide) power(n int) wide {
	product := wideOf(1)
	for ; n > 0; n /= 2 {
		if n%2 == 1 {
			product = product.times(a)
		}
		a = a.times(a)
	}
	return product
}

// float returns the nearest float64 to a chance.
func (a wide) float() float64 { return math.Ldexp(a.frac, int(max(a.exp, math.MinInt16))) }
