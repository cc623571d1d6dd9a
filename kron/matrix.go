// Package kron holds Kronecker products, and weighted sums of them, without
// forming them. Such a sum is known as a Kronecker descriptor (Plateau, 1985).
//
// A product A₁ ⊗ … ⊗ Aₚ is the transition matrix of p chains that all move at
// once. It takes the memory of its factors. Its rows and columns are numbered
// with the first factor slowest, as Shape describes.
//
// Vectors are multiplied by the shuffle algorithm (Davio, 1981; Fernandes, Plateau
// and Stewart, 1998), which applies one factor at a time:
//
//	A₁ ⊗ … ⊗ Aₚ = Πᵢ (I ⊗ Aᵢ ⊗ I).
//
// With nᵢ×nᵢ factors and N = Π nᵢ, that costs N·Σ nnz(Aᵢ)/nᵢ multiply-adds, where
// the explicit matrix would cost Π nnz(Aᵢ).
package kron

import (
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/kronmask/kronmask/internal/num/rounding"
)

// Matrix is a Kronecker product or a weighted sum of them. It never changes,
// and goroutines may share it. To multiply vectors by it, use an Operator.
//
// Matrix implements mat.Matrix and mat.NonZeroDoer.
type Matrix struct {
	rows, cols int
	terms      []term
	function   *function // of a factor that Terms has yielded
}

// term is weight·(factors[0] ⊗ factors[1] ⊗ …).
type term struct {
	weight  float64
	factors []factor
}

// Product returns factors[0] ⊗ factors[1] ⊗ …. The factors are copied, and may
// have any sizes whose products fit an int. One that can list its nonzero
// entries, as a *sparse.Chain and the matrices of james-bowman/sparse can, is
// read in time linear in their number.
func Product(factors ...mat.Matrix) (*Matrix, error) {
	if len(factors) == 0 {
		return nil, errors.New("a Kronecker product needs at least one factor")
	}
	t := term{weight: 1, factors: make([]factor, len(factors))}
	for i, m := range factors {
		var err error
		if t.factors[i], err = factorAmong(m, len(factors)); err != nil {
			return nil, fmt.Errorf("factor %d: %w", i, err)
		}
	}
	rowShape, colShape := t.shapes()
	rows, rowsFit := rowShape.Len()
	cols, colsFit := colShape.Len()
	if !rowsFit || !colsFit {
		return nil, fmt.Errorf("the product of these %d factors has more than %d rows or columns: use fewer or smaller factors",
			len(factors), math.MaxInt)
	}
	return &Matrix{rows: rows, cols: cols, terms: []term{t}}, nil
}

// Sum returns Σ weights[r]·terms[r]. The terms must be equal in size, but their
// factors need not be.
func Sum(weights []float64, terms []*Matrix) (*Matrix, error) {
	if len(terms) == 0 || len(weights) != len(terms) {
		return nil, fmt.Errorf("a sum has %d weights and %d terms: give at least one term, and a weight for each", len(weights), len(terms))
	}
	if r := slices.Index(terms, nil); r >= 0 {
		return nil, fmt.Errorf("term %d is nil", r)
	}
	sum := &Matrix{rows: terms[0].rows, cols: terms[0].cols}
	for r, m := range terms {
		if m.rows != sum.rows || m.cols != sum.cols {
			return nil, fmt.Errorf("term %d is %d×%d and term 0 is %d×%d: they must be equal in size", r, m.rows, m.cols, sum.rows, sum.cols)
		}
		if m.function != nil {
			return nil, fmt.Errorf("term %d is a functional factor alone: put it in a Product", r)
		}
		for _, t := range m.terms {
			if t.weight *= weights[r]; !rounding.Finite(t.weight) {
				return nil, fmt.Errorf("term %d has the weight %g: weights must be finite", r, t.weight)
			}
			sum.terms = append(sum.terms, t)
		}
	}
	return sum, nil
}

// Terms yields the weight and the factors of each Kronecker product in the sum. The factors
// share the storage of m. One that is Functional has the entries of its pattern, and its Function.
func (m *Matrix) Terms() iter.Seq2[float64, []*Matrix] {
	return func(yield func(float64, []*Matrix) bool) {
		for _, t := range m.terms {
			factors := make([]*Matrix, len(t.factors))
			for i, f := range t.factors {
				pattern := term{1, []factor{{byRow: f.byRow, byCol: f.byCol}}}
				factors[i] = &Matrix{f.byRow.Rows, f.byRow.Cols, []term{pattern}, f.function}
			}
			if !yield(t.weight, factors) {
				return
			}
		}
	}
}

// Dims returns the size of the matrix.
func (m *Matrix) Dims() (rows, cols int) { return m.rows, m.cols }

// At returns the entry in row i and column j. It panics if either is out of range.
func (m *Matrix) At(i, j int) float64 {
	if uint(i) >= uint(m.rows) || uint(j) >= uint(m.cols) {
		panic(fmt.Sprintf("kron: entry (%d, %d) of a %d×%d matrix", i, j, m.rows, m.cols))
	}
	sum := 0.0
	for _, t := range m.terms {
		sum += t.at(i, j)
	}
	return sum
}

// T returns the transpose, which shares m's storage. It is a *Matrix unless some factor is Functional.
func (m *Matrix) T() mat.Matrix {
	if m.isFunctional() {
		return mat.Transpose{Matrix: m}
	}
	return m.transpose()
}

func (m *Matrix) transpose() *Matrix {
	terms := make([]term, len(m.terms))
	for r, t := range m.terms {
		terms[r].weight = t.weight
		for _, f := range t.factors {
			terms[r].factors = append(terms[r].factors, factor{byRow: f.byCol, byCol: f.byRow})
		}
	}
	return &Matrix{rows: m.cols, cols: m.rows, terms: terms}
}

func (t term) at(i, j int) float64 {
	entry := t.patternAt(i, j)
	if entry != 0 && t.isFunctional() {
		entry *= t.rateAt(i, j)
	}
	return entry
}

func (t term) patternAt(i, j int) float64 {
	product := t.weight
	for _, f := range slices.Backward(t.factors) {
		a := f.byRow
		index, value := a.Row(i % a.Rows)
		k, found := slices.BinarySearch(index, j%a.Cols)
		if !found {
			return 0
		}
		product *= value[k]
		i, j = i/a.Rows, j/a.Cols
	}
	return product
}

func (t term) shapes() (rows, cols Shape) {
	for _, f := range t.factors {
		rows, cols = append(rows, f.byRow.Rows), append(cols, f.byRow.Cols)
	}
	return rows, cols
}
