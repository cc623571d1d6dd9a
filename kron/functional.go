package kron

import (
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// Rate is a function by which the entry of a factor for the move from → to is multiplied. It is given the
// states before the move of the players that the factor reads, and must not keep or modify the slice. It is
// called from many goroutines, and perhaps for states that no run reaches.
type Rate func(from, to int, states []int) float64

// Functional returns a factor for Product whose entries depend on the states of other factors, or players
// (Fernandes, Plateau and Stewart, 1998). Its entry in row to and column from is
//
//	pattern[to, from] · rate(from, to, states),
//
// where states[k] is the column of the factor reads[k] of the product. The rate is asked only about the
// entries of the pattern that are not 0. Outside a product, the result has the entries of its pattern.
func Functional(pattern mat.Matrix, reads []int, rate Rate) mat.Matrix {
	if pattern == nil {
		return nil
	}
	return functional{pattern, &function{slices.Clone(reads), rate}}
}

type functional struct {
	mat.Matrix
	function *function
}

func (f functional) T() mat.Matrix { return mat.Transpose{Matrix: f} }

// function is a Rate, and the players that it reads.
type function struct {
	reads []int
	rate  Rate
}

// Function returns what was given to Functional, for a factor that Terms has yielded. For any other matrix
// the rate is nil.
func (m *Matrix) Function() (reads []int, rate Rate) {
	if m.function == nil {
		return nil, nil
	}
	return slices.Clone(m.function.reads), m.function.rate
}

// patternOf parts a factor into its entries and its function, which may be nil.
func patternOf(m mat.Matrix) (mat.Matrix, *function) {
	switch m := m.(type) {
	case functional:
		return m.Matrix, m.function
	case *Matrix:
		return &Matrix{rows: m.rows, cols: m.cols, terms: m.terms}, m.function
	}
	return m, nil
}

// hasFunction reports whether m is a functional factor, or a transpose of one.
func hasFunction(m mat.Matrix) bool {
	if t, ok := m.(mat.Transpose); ok {
		return hasFunction(t.Matrix)
	}
	_, f := patternOf(m)
	return f != nil
}

// factorAmong returns one of so many factors of a product.
func factorAmong(m mat.Matrix, factors int) (factor, error) {
	pattern, fn := patternOf(m)
	if hasFunction(pattern) {
		return factor{}, errors.New("a functional factor is transposed, or is the pattern of another: " +
			"give Functional a plain pattern, with a column for each state that is left")
	}
	f, err := newFactor(pattern)
	if fn == nil || err != nil {
		return f, err
	}
	f.function = fn
	return f, fn.check(factors)
}

func (f *function) check(factors int) error {
	if f.rate == nil {
		return errors.New("its rate is nil: give a function, or the pattern alone")
	}
	for _, player := range f.reads {
		if player < 0 || player >= factors {
			return fmt.Errorf("its rate reads player %d: name only the factors 0 to %d", player, factors-1)
		}
	}
	return nil
}

// read returns the states that f reads, given those of all players. It reuses dst.
func (f *function) read(dst, states []int) []int {
	dst = dst[:0]
	for _, player := range f.reads {
		dst = append(dst, states[player])
	}
	return dst
}

func (t term) isFunctional() bool {
	return slices.ContainsFunc(t.factors, func(f factor) bool { return f.function != nil })
}

func (m *Matrix) isFunctional() bool {
	return m.function != nil || slices.ContainsFunc(m.terms, term.isFunctional)
}

// rateAt returns the product of the rates of a term for an entry that its patterns have.
func (t term) rateAt(i, j int) float64 {
	rows, cols := t.shapes()
	to, from := make([]int, len(rows)), make([]int, len(cols))
	rows.States(to, i)
	cols.States(from, j)
	product := 1.0
	for player, f := range t.factors {
		if f.function != nil {
			product *= f.function.rate(from[player], to[player], f.function.read(nil, from))
		}
	}
	return product
}

// Identity returns the n×n identity: the factor of a player who stays where it is.
func Identity(n int) mat.Matrix {
	if n <= 0 {
		return new(mat.DiagDense) // which Product refuses
	}
	return mat.NewDiagDense(n, slices.Repeat([]float64{1}, n))
}
