package kernel

// Entries is a sparse matrix as one flat list. A loop over it has no branch to mispredict, however short and uneven
// the rows are. The kernels do not check that each Row is below Rows, and each Column below Cols.
type Entries[C uint16 | int32] struct {
	Rows, Cols int
	Row        []uint16
	Column     []C
	Value      []float64
}

// Add adds E·x to dst, entry by entry. For a triangle in an order of substitution x may be dst, which is then
// overwritten with (I − E)⁻¹dst.
func (e *Entries[C]) Add(dst, x []float64) {
	dst, x = dst[:e.Rows:len(dst)], x[:e.Cols:len(x)]
	column, value := e.Column[:len(e.Row)], e.Value[:len(e.Row)]
	for k := entriesVector(dst, x, e.Row, column, value); k < len(e.Row); k++ {
		dst[e.Row[k]] += value[k] * x[column[k]]
	}
}
