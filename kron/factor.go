package kron

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/sparse"
)

// factor holds a matrix and its transpose, with sorted rows and no repeated entry.
type factor struct {
	byRow, byCol *kernel.Sparse
	function     *function // nil unless it is Functional
}

type entry struct {
	row, col int
	value    float64
}

func newFactor(m mat.Matrix) (factor, error) {
	if m == nil {
		return factor{}, errors.New("the matrix is nil")
	}
	rows, cols := m.Dims()
	if rows <= 0 || cols <= 0 {
		return factor{}, fmt.Errorf("the matrix is %d×%d: it needs at least one row and one column", rows, cols)
	}
	if c, ok := m.(*sparse.Chain); ok {
		return factorOf(&compact.Of(c).Wide().Entries, rows), nil
	}
	var entries []entry
	doNonZero(m, func(i, j int, v float64) {
		if v != 0 {
			entries = append(entries, entry{i, j, v})
		}
	})
	for _, e := range entries {
		if uint(e.row) >= uint(rows) || uint(e.col) >= uint(cols) {
			return factor{}, fmt.Errorf("the entry (%d, %d) lies outside the %d×%d matrix", e.row, e.col, rows, cols)
		}
		if !rounding.Finite(e.value) {
			return factor{}, fmt.Errorf("the entry (%d, %d) is %g: entries must be finite", e.row, e.col, e.value)
		}
	}
	columns := compact.Group[int](cols, func(add func(int, int, float64)) {
		for _, e := range entries {
			add(e.col, e.row, e.value)
		}
	})
	mergeRepeats(columns)
	return factorOf(columns, rows), nil
}

// factorOf returns the factor with some columns, whose storage it shares.
func factorOf(columns *compact.ListsOf[int], rows int) factor {
	return factor{byRow: compact.Matrix(columns.Transposed(rows), columns.Len()), byCol: compact.Matrix(columns, rows)}
}

// doNonZero calls fn for at least the nonzero entries of m.
func doNonZero(m mat.Matrix, fn func(i, j int, v float64)) {
	switch m := m.(type) {
	case mat.Transpose:
		doNonZero(m.Matrix, func(i, j int, v float64) { fn(j, i, v) })
	case *sparse.Chain:
		m.CSC().DoNonZero(fn)
	case *mat.DiagDense:
		for i := range m.Diag() {
			fn(i, i, m.At(i, i))
		}
	case mat.NonZeroDoer:
		m.DoNonZero(fn)
	default:
		rows, cols := m.Dims()
		for i := range rows {
			for j := range cols {
				fn(i, j, m.At(i, j))
			}
		}
	}
}

// mergeRepeats adds up the entries of a sorted matrix that share a place.
func mergeRepeats(a *compact.ListsOf[int]) {
	n := 0
	for i := range a.Len() {
		index, value := a.Of(i)
		a.Start[i] = n
		for k, j := range index {
			if n > a.Start[i] && a.Index[n-1] == j {
				a.Value[n-1] += value[k]
				continue
			}
			a.Index[n], a.Value[n] = j, value[k]
			n++
		}
	}
	a.Start[a.Len()], a.Index, a.Value = n, a.Index[:n], a.Value[:n]
}
