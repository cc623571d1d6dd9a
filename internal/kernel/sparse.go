package kernel

// Lanes is the number of columns that Sparse.Mul keeps in registers.
const Lanes = 32

// Sparse is a matrix in compressed sparse row form: the entries of row i are at
// the positions Start[i] ≤ k < Start[i+1]. The kernels do not check that each
// Index is below Cols.
type Sparse struct {
	Rows, Cols int
	Start      []int
	Index      []int
	Value      []float64
}

// Slice returns the rows lo ≤ i < hi of a, sharing its storage.
func (a *Sparse) Slice(lo, hi int) Sparse {
	return Sparse{hi - lo, a.Cols, a.Start[lo : hi+1], a.Index, a.Value}
}

// Row returns the columns and values of the entries of row i.
func (a *Sparse) Row(i int) (index []int, value []float64) {
	lo, hi := a.Start[i], a.Start[i+1]
	return a.Index[lo:hi], a.Value[lo:hi]
}

// Mul overwrites Y with A·X, or adds A·X to it. X and Y are row-major with the
// given number of columns, and must not overlap.
func (a *Sparse) Mul(y []float64, ldy int, x []float64, ldx, width int, add bool) {
	for i := range a.Rows {
		out := y[i*ldy:][:width]
		if !add {
			clear(out)
		}
		index, value := a.Row(i)
		for k, j := range index {
			Axpy(value[k], x[j*ldx:][:width], out)
		}
	}
}

// Copy copies the rows×cols matrix X to Y. Both are row-major.
func Copy(rows, cols int, y []float64, ldy int, x []float64, ldx int) {
	for i := range rows {
		copy(y[i*ldy:][:cols], x[i*ldx:])
	}
}

// Transpose overwrites Y with the transpose of the rows×cols matrix X. Both are
// row-major, and they must not overlap.
func Transpose(rows, cols int, y []float64, ldy int, x []float64, ldx int) {
	for i := range rows {
		for j, v := range x[i*ldx:][:cols] {
			y[j*ldy+i] = v
		}
	}
}
