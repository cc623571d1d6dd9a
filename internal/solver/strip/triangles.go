package strip

import (
	"context"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// Triangles is a matrix in its own order, with its workers. It is a krylov.Triangles, whose G is the
// entries between strips.
type Triangles struct {
	*Matrix
	pool *parallel.Pool
}

// NewTriangles lays out some rows in long strips. Their number is a power of two, so that workers get equal parts.
func NewTriangles(ctx context.Context, pool *parallel.Pool, rows *compact.Lists) (Triangles, error) {
	count := 1
	for rows.Len() > count*MaxRows {
		count *= 2
	}
	l := Layout{Phases: 1}
	for k := range count + 1 {
		l.Edges = append(l.Edges, divide.Edge(rows.Len(), k, count))
	}
	m, err := New(ctx, pool, rows, l)
	return Triangles{m, pool}, err
}

// Forward implements krylov.Triangles.
func (m Triangles) Forward(ctx context.Context, x, inverse, y []float64, before, after func(lo, hi int)) error {
	return m.each(ctx, m.pool, func(s *strip) {
		before(s.lo, s.hi)
		own := s.of(x)
		if y != nil {
			kernel.Mul.Right(own, own, -1)
			s.beside.Add(own, y)
			kernel.Mul.Right(own, own, -1)
		}
		kernel.Mul.Vectors(own, own, s.of(inverse))
		s.lower.addScaled(own, s.of(inverse), own)
		after(s.lo, s.hi)
	})
}

// Backward implements krylov.Triangles.
func (m Triangles) Backward(ctx context.Context, x, inverse, b []float64) error {
	return m.each(ctx, m.pool, func(s *strip) {
		kernel.Mul.Vectors(s.of(x), s.of(b), s.of(inverse))
		s.upper.addScaled(s.of(x), s.of(inverse), s.of(x))
	})
}
