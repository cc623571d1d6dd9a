package strip

import (
	"context"

	"github.com/kronmask/kronmask/internal/num/double"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/parallel"
)

// Smoother relaxes (I − K)·z = b by symmetric Gauss–Seidel. One goroutine uses it at a time.
type Smoother struct {
	*Matrix
	pool *parallel.Pool
	half []float64 // z after the backward sweep
}

// NewSmoother returns one for m.
func (m *Matrix) NewSmoother(pool *parallel.Pool) *Smoother {
	return &Smoother{m, pool, kernel.Floats(m.rows)}
}

// Relax improves z by a backward sweep and a forward one, and spoils r. If there is a function to call then, it sets
// r to b − (I − K)·z, and calls that on each range as it is final. All that reads most entries twice.
//
// Each sweep goes from one vector to another, so a strip sees its neighbours in a phase as they were before.
func (m *Smoother) Relax(ctx context.Context, z, r, b []float64, then func(lo, hi int)) (err error) {
	phases := len(m.phases) - 1
	for p := phases - 1; p >= 0 && err == nil; p-- {
		err = m.inPhase(ctx, m.pool, p, func(s *strip) { s.backward(m.half, z, s.of(r), s.of(b)) })
	}
	for p := 0; p < phases && err == nil; p++ {
		err = m.inPhase(ctx, m.pool, p, func(s *strip) {
			s.forward(z, m.half, s.of(r), s.of(b))
			if then != nil {
				kernel.Sub.Vectors(s.of(r), s.of(b), s.of(r))
				s.upper.Add(s.of(r), s.of(z))
			}
		})
	}
	if err != nil || then == nil {
		return err
	}
	return m.each(ctx, m.pool, func(s *strip) {
		warm(s.of(r))
		s.beside.Add(s.of(r), z)
		s.later.Add(s.of(r), z)
		then(s.lo, s.hi)
	})
}

// warm reads x from end to end, which brings it into cache far sooner than reads in any other order would.
func warm(x []float64) { kernel.AbsSum(x) }

// backward sweeps from src to dst. It leaves in t the terms of each row that a forward sweep keeps: those
// of later columns and later phases.
func (s *strip) backward(dst, src, t, b []float64) {
	own := s.of(dst)
	copy(t, b)
	warm(s.of(src))
	s.lower.Add(t, s.of(src))
	s.earlier.Add(t, src)
	s.beside.Add(t, src)
	copy(own, t)
	s.later.Add(own, dst)
	s.upper.Add(own, own)
	kernel.Sub.Vectors(t, own, t)
}

// forward sweeps from src to dst, after backward. It leaves in t all that it has not taken from dst.
func (s *strip) forward(dst, src, t, b []float64) {
	own := s.of(dst)
	kernel.Add.Vectors(t, t, b)
	s.beside.Add(t, src)
	copy(own, t)
	s.earlier.Add(own, dst)
	s.lower.Add(own, own)
}

// Residual sets r to b − (I − K)·z.
func (m *Smoother) Residual(ctx context.Context, r, b, z []float64) error {
	return m.each(ctx, m.pool, func(s *strip) {
		own := s.of(r)
		kernel.Sub.Vectors(own, s.of(b), s.of(z))
		s.lower.Add(own, s.of(z))
		s.upper.Add(own, s.of(z))
		s.earlier.Add(own, z)
		s.beside.Add(own, z)
		s.later.Add(own, z)
	})
}

// ExactResidual sets r to b − (I + diag(excess) − K)·z, with exact products and sums.
func (m *Smoother) ExactResidual(ctx context.Context, r, b, z double.Vector, excess []float64) error {
	return m.each(ctx, m.pool, func(s *strip) {
		for i := s.lo; i < s.hi; i++ {
			r.High[i], r.Low[i] = b.At(i)
			r.Add(i, -z.High[i], -z.Low[i]-excess[i]*z.High[i])
		}
		own := r.Slice(s.lo, s.hi)
		s.lower.addExactly(own, z.Slice(s.lo, s.hi))
		s.upper.addExactly(own, z.Slice(s.lo, s.hi))
		s.earlier.addExactly(own, z)
		s.beside.addExactly(own, z)
		s.later.addExactly(own, z)
		for i, high := range own.High {
			own.Set(i, high, own.Low[i])
		}
	})
}
