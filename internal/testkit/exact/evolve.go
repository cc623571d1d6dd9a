package exact

import (
	"math"
	"math/big"
)

const (
	// Exponentials and powers are no fractions of a useful size. They are computed with workingBits and
	// rounded to keptBits, so that a value such as 1 comes out as itself.
	workingBits = 320
	keptBits    = 200

	// leastExponent is far below that of any float64. Smaller numbers are raised to it, since
	// their denominators would fill the memory.
	leastExponent = -2000

	// mostSteps is the number beyond which a matrix is squared.
	mostSteps = 256
)

// floats is a matrix of long numbers, by rows.
type floats [][]big.Float

func newFloat() *big.Float { return new(big.Float).SetPrec(workingBits) }

func newFloats(rows, cols int) floats {
	m := make(floats, rows)
	for i := range m {
		m[i] = make([]big.Float, cols)
		for j := range m[i] {
			m[i][j].SetPrec(workingBits)
		}
	}
	return m
}

// addScaled adds factor·x to row.
func addScaled(row []big.Float, factor *big.Float, x []big.Float) {
	var term big.Float
	for j := range x {
		if x[j].Sign() == 0 {
			continue
		}
		term.Mul(factor, &x[j])
		// The time of a sum grows with the gap between the exponents.
		switch gap := term.MantExp(nil) - row[j].MantExp(nil); {
		case row[j].Sign() == 0 || gap > 2*workingBits:
			row[j].Set(&term)
		case gap > -2*workingBits:
			row[j].Add(&row[j], &term)
		}
	}
}

func (a floats) times(b floats) floats {
	product := newFloats(len(a), len(b[0]))
	for i, row := range a {
		for k := range row {
			if row[k].Sign() != 0 {
				addScaled(product[i], &row[k], b[k])
			}
		}
	}
	return product
}

// power returns aᵏ·x.
func (a floats) power(k uint64, x floats) floats {
	for ; k > mostSteps; k /= 2 {
		if k%2 == 1 {
			x = a.times(x)
		}
		a = a.times(a)
	}
	for range k {
		x = a.times(x)
	}
	return x
}

// poisson returns Σₖ Poisson(k; mean)·aᵏ·x.
func (a floats) poisson(mean float64, x floats) floats {
	sum := newFloats(len(x), len(x[0]))
	weight, total := newFloat().SetInt64(1), newFloat()
	for k := 1; k <= len(a) || weight.MantExp(nil) > total.MantExp(nil)-workingBits; k++ {
		for i := range sum {
			addScaled(sum[i], weight, x[i])
		}
		total.Add(total, weight)
		weight.Mul(weight, big.NewFloat(mean))
		weight.Quo(weight, big.NewFloat(float64(k)))
		x = a.times(x)
	}
	for _, row := range sum {
		for j := range row {
			row[j].Quo(&row[j], total)
		}
	}
	return sum
}

// exponential returns exp(mean·(a − I))·x.
func (a floats) exponential(mean float64, x floats) floats {
	if mean <= mostSteps {
		return a.poisson(mean, x)
	}
	identity := newFloats(len(a), len(a))
	for i := range identity {
		identity[i][i].SetInt64(1)
	}
	short, doublings := math.Frexp(mean)
	return a.poisson(short, identity).power(1<<doublings, x)
}

// evolve returns exp(t·m)·x in continuous time, and else (I + m)ᵗ·x.
func (m matrix) evolve(continuous bool, t float64, x []*big.Rat) []*big.Rat {
	n := len(m)
	rate := 1.0 // a power of 2, so that rate·t is exact
	for i := range m {
		for continuous && m[i][i].Cmp(Rat(-rate)) < 0 {
			rate *= 2
		}
	}
	step, column := newFloats(n, n), newFloats(n, 1)
	for i, row := range m {
		column[i][0].SetRat(x[i])
		for j, entry := range row {
			scaled := Product(entry, Rat(1/rate))
			if i == j {
				scaled.Add(scaled, Rat(1))
			}
			step[i][j].SetRat(scaled)
		}
	}
	if continuous {
		column = step.exponential(rate*t, column)
	} else {
		column = step.power(uint64(t), column)
	}
	end := Zeros(n)
	for i := range end {
		v := column[i][0].SetPrec(keptBits)
		if exponent := v.MantExp(nil); exponent < leastExponent {
			v.SetMantExp(v, leastExponent-exponent)
		}
		v.Rat(end[i])
	}
	return end
}
