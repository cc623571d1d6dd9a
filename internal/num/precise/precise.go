// Package precise does arithmetic with so many digits that a result can cancel down to the least
// float64 and still round correctly.
//
// No function changes its arguments. Nil stands for a result that is not a real number, or that is
// far outside the range of float64. It is never an argument.
package precise

import (
	"math"
	"math/big"
	"math/bits"
	"slices"
	"sync"
)

const (
	// Numbers have a precision in bits, of which the last noiseBits may be wrong.
	precision = 1344
	noiseBits = 128

	// maxExponent bounds the cost of a sum, which grows with the gap between the exponents.
	maxExponent = 1 << 14
)

func zero() *big.Float { return new(big.Float).SetPrec(precision) }

func exponent(x *big.Float) int { return x.MantExp(nil) }

func inRange(x *big.Float) *big.Float {
	if x.IsInf() || max(exponent(x), -exponent(x)) > maxExponent {
		return nil
	}
	return x
}

// Of returns x, or nil if it is not finite.
func Of(x float64) *big.Float {
	if math.IsNaN(x) {
		return nil
	}
	return inRange(zero().SetFloat64(x))
}

// Parse returns the value of a decimal number.
func Parse(s string) *big.Float {
	x, ok := zero().SetString(s)
	if !ok {
		return nil
	}
	return inRange(x)
}

// Round returns the float64 nearest to x, and never −0.
func Round(x *big.Float) float64 {
	v, _ := x.Float64()
	if v == 0 {
		return 0
	}
	return v
}

// Add returns x + y. A sum that cancels down to the noise is 0, as 1 − 0.1 − 0.9 is.
func Add(x, y *big.Float) *big.Float {
	z := zero().Add(x, y)
	if x.Sign() != 0 && exponent(z) < exponent(x)-precision+noiseBits {
		return zero()
	}
	return inRange(z)
}

// Sub returns x − y, as Add would.
func Sub(x, y *big.Float) *big.Float { return Add(x, zero().Neg(y)) }

// Mul returns x·y.
func Mul(x, y *big.Float) *big.Float { return inRange(zero().Mul(x, y)) }

// Quo returns x/y.
func Quo(x, y *big.Float) *big.Float {
	if y.Sign() == 0 {
		return nil
	}
	return inRange(zero().Quo(x, y))
}

// Mod returns x mod y, which is not negative, for whole x and y > 0.
func Mod(x, y *big.Float) *big.Float {
	if y.Sign() <= 0 {
		return nil
	}
	a, _ := x.Int(nil)
	b, _ := y.Int(nil)
	return zero().SetInt(a.Mod(a, b))
}

// Pow returns xʸ. A whole power is exact if it has no more than the precision.
func Pow(x, y *big.Float) *big.Float {
	n, accuracy := y.Int64()
	switch {
	case accuracy == big.Exact && n >= 0:
		return power(x, uint64(n))
	case x.Sign() == 0:
		return nil
	case accuracy == big.Exact:
		return power(zero().Quo(Of(1), x), uint64(-n))
	case x.Sign() < 0:
		return nil
	}
	z := zero().Mul(y, ln(x))
	if math.Abs(Round(z)) > maxExponent {
		return nil
	}
	return inRange(exp(z))
}

// Log returns the logarithm of x to the base b.
func Log(x, b *big.Float) *big.Float {
	if x.Sign() <= 0 || b.Sign() <= 0 {
		return nil
	}
	return Quo(ln(x), ln(b))
}

// power returns xⁿ by squaring.
func power(x *big.Float, n uint64) *big.Float {
	z := Of(1)
	for bit := bits.Len64(n) - 1; bit >= 0; bit-- {
		z.Mul(z, z)
		if n>>bit&1 != 0 {
			z.Mul(z, x)
		}
		if inRange(z) == nil {
			return nil
		}
	}
	return z
}

// A series in a number below 2^−small reaches the precision in so many terms.
const (
	small = 32
	terms = precision / small
)

// The coefficients of the series of eˣ and of −log(1 − x)/x.
var (
	expSeries = sync.OnceValue(func() []*big.Float {
		c := []*big.Float{Of(1)}
		for i := 1; i <= terms; i++ {
			c = append(c, Quo(c[i-1], Of(float64(i))))
		}
		return c
	})
	logSeries = sync.OnceValue(func() (c []*big.Float) {
		for i := 1; i <= terms; i++ {
			c = append(c, Quo(Of(1), Of(float64(i))))
		}
		return c
	})
)

// horner returns Σ c[i]·xⁱ for a small x, with only the bits of each term that count.
func horner(c []*big.Float, x *big.Float) *big.Float {
	sum, product, short := zero(), zero(), zero()
	for i, coefficient := range slices.Backward(c) {
		needed := uint(min(precision-i*small+64, precision))
		short.SetPrec(needed).Set(x)
		product.SetPrec(needed).Mul(sum, short)
		sum.SetPrec(needed).Add(product, coefficient)
	}
	return sum
}

// exp returns eˣ = (e^r)^(2ᵏ), where r = x/2ᵏ is small.
func exp(x *big.Float) *big.Float {
	k := max(exponent(x)+small, 0)
	z, square := horner(expSeries(), zero().SetMantExp(x, -k)), zero()
	for range k {
		z, square = square.Mul(z, z), z
	}
	return z
}

// ln returns log x = y + log(1 − d) for x > 0, where y is an estimate and d = 1 − x·e⁻ʸ is small.
func ln(x *big.Float) *big.Float {
	mantissa := zero()
	e := x.MantExp(mantissa)
	y := math.Log(Round(mantissa)) + float64(e)*math.Ln2
	d := zero().Sub(Of(1), zero().Mul(x, exp(Of(-y))))
	return zero().Sub(Of(y), zero().Mul(d, horner(logSeries(), d)))
}
