package exact

import "math/big"

// matrix is a square matrix of fractions, by rows.
type matrix [][]*big.Rat

func newMatrix(n int) matrix {
	m := make(matrix, n)
	for i := range m {
		m[i] = Zeros(n)
	}
	return m
}

// add adds a product to an entry.
func (m matrix) add(i, j int, factors ...*big.Rat) { m[i][j].Add(m[i][j], Product(factors...)) }

// balance returns the x that is 0 off a set of indices, and has m·x + b = 0 on it. It eliminates
// with no pivoting, which serves the generator of a chain that surely leaves the set.
func (m matrix) balance(on func(int) bool, b []*big.Rat) []*big.Rat {
	n := len(m)
	rows := make([][]*big.Rat, n)
	for i := range rows {
		rows[i] = Zeros(n + 1)
		if !on(i) {
			rows[i][i].SetInt64(1)
			continue
		}
		rows[i][n].Neg(b[i])
		for j, entry := range m[i] {
			if on(j) {
				rows[i][j].Set(entry)
			}
		}
	}
	for k, pivot := range rows {
		for _, row := range rows[k+1:] {
			if row[k].Sign() == 0 {
				continue
			}
			factor := new(big.Rat).Quo(row[k], pivot[k])
			for j := k + 1; j <= n; j++ {
				if pivot[j].Sign() != 0 {
					row[j].Sub(row[j], Product(factor, pivot[j]))
				}
			}
		}
	}
	x := Zeros(n)
	for i := n - 1; i >= 0; i-- {
		x[i].Sub(rows[i][n], Dot(rows[i][i+1:n], x[i+1:]))
		x[i].Quo(x[i], rows[i][i])
	}
	return x
}

// Rat returns the exact value of a finite x.
func Rat(x float64) *big.Rat { return new(big.Rat).SetFloat64(x) }

// Product returns that of some fractions.
func Product(factors ...*big.Rat) *big.Rat {
	product := big.NewRat(1, 1)
	for _, f := range factors {
		product.Mul(product, f)
	}
	return product
}

// Dot returns Σ x[j]·y[j]. It does not read y where x is 0.
func Dot(x, y []*big.Rat) *big.Rat {
	sum := new(big.Rat)
	for j, factor := range x {
		if factor.Sign() != 0 {
			sum.Add(sum, new(big.Rat).Mul(factor, y[j]))
		}
	}
	return sum
}

// Indicator returns the vector of length n that is 1 on a set and 0 off it.
func Indicator(n int, in func(j int) bool) []*big.Rat {
	x := Zeros(n)
	for j := range x {
		if in(j) {
			x[j].SetInt64(1)
		}
	}
	return x
}

// Distance returns Σ |x[j] − want[j]|, or nil if x has another length or is not finite.
func Distance(x []float64, want []*big.Rat) *big.Rat {
	if len(x) != len(want) {
		return nil
	}
	sum := new(big.Rat)
	for j, v := range x {
		miss := Rat(v)
		if miss == nil {
			return nil
		}
		miss.Sub(miss, want[j])
		sum.Add(sum, miss.Abs(miss))
	}
	return sum
}
