package strip

import (
	"github.com/kronmask/kronmask/internal/num/double"
	"github.com/kronmask/kronmask/internal/num/kernel"
)

// entries is a part of a strip.
type entries[C uint16 | int32] struct{ kernel.Entries[C] }

// addScaled is Add for diag(scale)·E.
func (e *entries[C]) addScaled(dst, scale, x []float64) {
	column, value := e.Column[:len(e.Row)], e.Value[:len(e.Row)]
	scale = scale[:len(dst)]
	for k, i := range e.Row {
		dst[i] += scale[i] * value[k] * x[column[k]]
	}
}

// addExactly is Add with exact products and sums.
func (e *entries[C]) addExactly(dst, x double.Vector) {
	column, value := e.Column[:len(e.Row)], e.Value[:len(e.Row)]
	for k, i := range e.Row {
		product, rest := double.Times(value[k], x.High[column[k]], x.Low[column[k]])
		dst.Add(int(i), product, rest)
	}
}
