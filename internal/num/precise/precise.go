// Package precise does arithmetic with so many digits that a result can cancel down to the least
// float64 and still round correctly.
//
// No function changes its arguments. Nil stands for a result that is not a real number, or that is
// far outside the range of float64. It is never an argument.
package precise

import (
	"math"
	"math/big"
)

const (
	// bits is the precision. The last noiseBits of a result may be wrong.
	bits      = 1344
	noiseBits = 128

	// maxExponent bounds the cost of a sum, which grows with the gap between the exponents.
	maxExponent = 1 << 14
)

func zero() *big.Float { return new(big.Float).SetPrec(bits) }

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
	if x.Sign() != 0 && exponent(z) < exponent(x)-bits+noiseBits {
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
	for bit := uint64(1) << 63; bit > 0; bit >>= 1 {
		z.Mul(z, z)
		if n&bit != 0 {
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
	terms = bits / small
)

// exp returns eˣ = (e^r)^(2ᵏ), with Taylor's series for a small r = x/2ᵏ.
func exp(x *big.Float) *big.Float {
	k := max(exponent(x)+small, 0)
	r, z, one := zero().SetMantExp(x, -k), Of(1), Of(1)
	for i := terms; i > 0; i-- {
		z.Mul(z, r)
		z.Quo(z, big.NewFloat(float64(i)))
		z.Add(z, one)
	}
	for range k {
		z.Mul(z, z)
	}
	return z
}

// ln returns log x = y − Σ dⁱ/i for x > 0, where y is an estimate and d = 1 − x·e⁻ʸ is small.
func ln(x *big.Float) *big.Float {
	mantissa := zero()
	e := x.MantExp(mantissa)
	y := math.Log(Round(mantissa)) + float64(e)*math.Ln2
	d := zero().Mul(x, exp(Of(-y)))
	d.Sub(Of(1), d)
	z, term := Of(y), Of(1)
	for i := 1; i <= terms; i++ {
		term.Mul(term, d)
		z.Sub(z, zero().Quo(term, big.NewFloat(float64(i))))
	}
	return z
}
