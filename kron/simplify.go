package kron

import (
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
)

const (
	stageCost = 6   // of moving an entry through a stage, in multiply-adds
	maxMerged = 256 // rows or columns
)

// merged returns the term's factors, with neighbours multiplied out wherever
// one stage then costs less than two.
func (t term) merged() []*kernel.Sparse {
	var axes []*kernel.Sparse
	for _, f := range t.factors {
		if last := len(axes) - 1; last >= 0 && worthMerging(axes[last], f.byRow) {
			axes[last] = explicitProduct(axes[last], f.byRow)
		} else {
			axes = append(axes, f.byRow)
		}
	}
	return axes
}

func worthMerging(a, b *kernel.Sparse) bool {
	perRow := func(a *kernel.Sparse) float64 { return float64(len(a.Index)) / float64(a.Rows) }
	small := a.Rows*b.Rows <= maxMerged && a.Cols*b.Cols <= maxMerged
	return small && perRow(a)*perRow(b) <= perRow(a)+perRow(b)+stageCost
}

func explicitProduct(a, b *kernel.Sparse) *kernel.Sparse {
	p := compact.NewLists[int](a.Rows*b.Rows, len(a.Index)*len(b.Index))
	var row Column
	for i := range a.Rows * b.Rows {
		var left, right Column
		left.Rows, left.Values = a.Row(i / b.Rows)
		right.Rows, right.Values = b.Row(i % b.Rows)
		row.setProduct(left, right, b.Cols)
		for k, j := range row.Rows {
			p.Add(j, row.Values[k])
		}
		p.End()
	}
	return compact.Matrix(p, a.Cols*b.Cols)
}

func scaled(a *kernel.Sparse, weight float64) *kernel.Sparse {
	if weight == 1 {
		return a
	}
	b := *a
	b.Value = slices.Clone(a.Value)
	kernel.Mul.Right(b.Value, b.Value, weight)
	return &b
}

// denseForm returns a row by row if it is over half full and its panel outgrows
// the first-level cache, where the sparse kernel slows and the dense does not.
// Otherwise it returns nil.
func denseForm(a *kernel.Sparse) []float64 {
	const cachedRows = 96
	if a.Cols <= cachedRows || 2*len(a.Index) <= a.Rows*a.Cols {
		return nil
	}
	dense := make([]float64, a.Rows*a.Cols)
	for i := range a.Rows {
		index, value := a.Row(i)
		for k, j := range index {
			dense[i*a.Cols+j] = value[k]
		}
	}
	return dense
}

func isIdentity(a *kernel.Sparse) bool {
	if a.Rows != a.Cols || len(a.Index) != a.Rows {
		return false
	}
	for i, j := range a.Index {
		if j != i || a.Start[i] != i || a.Value[i] != 1 {
			return false
		}
	}
	return true
}

func longestRow(a *kernel.Sparse) int {
	longest := 0
	for i := range a.Rows {
		longest = max(longest, a.Start[i+1]-a.Start[i])
	}
	return longest
}
