// Package strip lays out a sparse matrix K for Gauss–Seidel sweeps, in ranges of rows that workers
// take one each.
package strip

import (
	"context"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// MaxRows is the most rows in a strip.
const MaxRows = 1 << 16

// Matrix is K, less its diagonal. A sweep takes its phases one after another, and the strips
// of each side by side.
type Matrix struct {
	strips []strip
	phases []int // the strip with which each begins, and at last their number
}

// strip is a range of rows. The columns of its triangles count from lo, as all its rows do.
type strip struct {
	lo, hi       int
	phase        uint8
	lower, upper entries[uint16] // those whose columns are in the range too

	earlier, beside, later entries[int32] // the others, by the phase that has their column
}

func (s *strip) of(x []float64) []float64 { return x[s.lo:s.hi] }

// Layout says how to number, scale and cut a matrix.
type Layout struct {
	Edges  []int // where each strip begins, and at last the number of rows.
	Phases int   // at most 256

	// Row k is list Order[k], and index j is column Place[j]. Either may be nil, for no change.
	Order, Place []int32

	// These are factors for the values, by the number of their list and by their index. They may be nil.
	ByList, ByIndex []float64
}

// New lays out the matrix that has some lists as its rows. It deals the strips out to the phases in turn, so that
// neighbours are not swept side by side.
func New(ctx context.Context, pool *parallel.Pool, rows *compact.Lists, l Layout) (*Matrix, error) {
	count := len(l.Edges) - 1
	m := &Matrix{phases: []int{0}}
	for p := range min(l.Phases, count) {
		for k := p; k < count; k += l.Phases {
			m.strips = append(m.strips, strip{lo: l.Edges[k], hi: l.Edges[k+1], phase: uint8(p)})
		}
		m.phases = append(m.phases, len(m.strips))
	}
	phaseOf := make([]uint8, l.Edges[count])
	err := m.each(ctx, pool, func(_ int, s *strip) {
		for i := s.lo; i < s.hi && s.phase > 0; i++ {
			phaseOf[i] = s.phase
		}
	})
	if err != nil {
		return nil, err
	}
	builders := make([]builder, pool.Size())
	return m, pool.Run(ctx, count, func(worker, k int) error {
		b, s := &builders[worker], &m.strips[k]
		b.lo, b.hi, b.phase = s.lo, s.hi, s.phase
		b.split(rows, &l, phaseOf)
		*s = b.finish()
		return nil
	})
}

// Each calls body on the rows of every strip.
func (m *Matrix) Each(ctx context.Context, pool *parallel.Pool, body func(lo, hi int)) error {
	return m.each(ctx, pool, func(_ int, s *strip) { body(s.lo, s.hi) })
}

func (m *Matrix) each(ctx context.Context, pool *parallel.Pool, body func(k int, s *strip)) error {
	return m.between(ctx, pool, 0, len(m.strips), body)
}

func (m *Matrix) between(ctx context.Context, pool *parallel.Pool, first, end int, body func(k int, s *strip)) error {
	return divide.Tasks(ctx, pool, end-first, func(k int) { body(first+k, &m.strips[first+k]) })
}

// builder is a worker's strip in the making, whose entries are in the order of their rows.
type builder struct {
	strip
	done, time, next []int32 // for schedule
}

// split sorts the entries of the strip's rows into its parts.
func (b *builder) split(rows *compact.Lists, l *Layout, phaseOf []uint8) {
	b.lower.reset()
	b.upper.reset()
	b.earlier.reset()
	b.beside.reset()
	b.later.reset()
	for i := b.lo; i < b.hi; i++ {
		list, row, scale := i, uint16(i-b.lo), 1.0
		if l.Order != nil {
			list = int(l.Order[i])
		}
		if l.ByList != nil {
			scale = l.ByList[list]
		}
		index, values := rows.Of(list)
		for k, column := range index {
			value := values[k] * scale
			if l.ByIndex != nil {
				value *= l.ByIndex[column]
			}
			if l.Place != nil {
				column = l.Place[column]
			}
			switch j := int(column); {
			case b.lo <= j && j < i:
				b.lower.append(row, uint16(j-b.lo), value)
			case i < j && j < b.hi:
				b.upper.append(row, uint16(j-b.lo), value)
			case phaseOf[j] < b.phase:
				b.earlier.append(row, column, value)
			case phaseOf[j] > b.phase:
				b.later.append(row, column, value)
			case j != i:
				b.beside.append(row, column, value)
			}
		}
	}
}

// finish returns a copy of the strip that is ready for sweeps.
func (b *builder) finish() strip {
	b.upper.reverse()
	return strip{
		lo: b.lo, hi: b.hi, phase: b.phase,
		lower: b.schedule(&b.lower), upper: b.schedule(&b.upper),
		earlier: b.earlier.clone(), beside: b.beside.clone(), later: b.later.clone(),
	}
}

// schedule returns the entries of a triangle, which are in an order of substitution, sorted by the
// earliest step at which each can be taken. Those that follow one another then seldom wait for each other.
func (b *builder) schedule(t *entries[uint16]) entries[uint16] {
	size := len(t.value)
	b.done, b.time, b.next = zeros(b.done, b.hi-b.lo), zeros(b.time, size), zeros(b.next, size+2)
	done, time, next := b.done, b.time, b.next
	last := int32(0)
	for k, i := range t.row {
		time[k] = max(done[i], done[t.column[k]])
		done[i] = time[k] + 1
		next[done[i]]++
		last = max(last, done[i])
	}
	for step := range last {
		next[step+1] += next[step]
	}
	sorted := entries[uint16]{make([]uint16, size), make([]uint16, size), make([]float64, size)}
	for k, step := range time {
		at := next[step]
		next[step]++
		sorted.row[at], sorted.column[at], sorted.value[at] = t.row[k], t.column[k], t.value[k]
	}
	return sorted
}

// zeros returns n of them, in the storage of x if that has room.
func zeros(x []int32, n int) []int32 { return append(x[:0], make([]int32, n)...) }
