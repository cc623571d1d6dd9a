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
	rows   int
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
	m := &Matrix{rows: l.Edges[count], phases: []int{0}}
	for p := range min(l.Phases, count) {
		for k := p; k < count; k += l.Phases {
			m.strips = append(m.strips, strip{lo: l.Edges[k], hi: l.Edges[k+1], phase: uint8(p)})
		}
		m.phases = append(m.phases, len(m.strips))
	}
	phaseOf := make([]uint8, m.rows)
	err := m.each(ctx, pool, func(s *strip) {
		for i := s.lo; i < s.hi && s.phase > 0; i++ {
			phaseOf[i] = s.phase
		}
	})
	if err != nil {
		return nil, err
	}
	builders := make([]builder, pool.Size())
	return m, pool.Run(ctx, count, func(worker, k int) error {
		builders[worker].build(&m.strips[k], rows, &l, phaseOf)
		return nil
	})
}

// Each calls body on the rows of every strip.
func (m *Matrix) Each(ctx context.Context, pool *parallel.Pool, body func(lo, hi int)) error {
	return m.each(ctx, pool, func(s *strip) { body(s.lo, s.hi) })
}

func (m *Matrix) each(ctx context.Context, pool *parallel.Pool, body func(s *strip)) error {
	return divide.Tasks(ctx, pool, len(m.strips), func(k int) { body(&m.strips[k]) })
}

func (m *Matrix) inPhase(ctx context.Context, pool *parallel.Pool, phase int, body func(s *strip)) error {
	strips := m.strips[m.phases[phase]:m.phases[phase+1]]
	return divide.Tasks(ctx, pool, len(strips), func(k int) { body(&strips[k]) })
}
