package strip

import "github.com/kronmask/kronmask/internal/num/double"

// entries is a sparse matrix as one flat list. A loop over it has no branch to mispredict, however
// short and uneven the rows are.
type entries[C uint16 | int32] struct {
	row    []uint16
	column []C
	value  []float64
}

// add adds E·x to dst. For a triangle, x may be dst, which is then overwritten with (I − E)⁻¹dst.
//
//go:noinline
func (e *entries[C]) add(dst, x []float64) {
	column, value := e.column[:len(e.row)], e.value[:len(e.row)]
	for k, i := range e.row {
		dst[i] += value[k] * x[column[k]]
	}
}

// addScaled is add for diag(scale)·E.
func (e *entries[C]) addScaled(dst, scale, x []float64) {
	column, value := e.column[:len(e.row)], e.value[:len(e.row)]
	scale = scale[:len(dst)]
	for k, i := range e.row {
		dst[i] += scale[i] * value[k] * x[column[k]]
	}
}

// addExactly is add with exact products and sums.
func (e *entries[C]) addExactly(dst, x double.Vector) {
	column, value := e.column[:len(e.row)], e.value[:len(e.row)]
	for k, i := range e.row {
		product, rest := double.Times(value[k], x.High[column[k]], x.Low[column[k]])
		dst.Add(int(i), product, rest)
	}
}
