package strip

import (
	"cmp"
	"context"

	"github.com/kronmask/kronmask/internal/num/double"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/parallel"
)

// Smoother relaxes (I − K)·z = b by symmetric Gauss–Seidel. One goroutine uses it at a time.
type Smoother struct {
	*Matrix
	pool *parallel.Pool
	halo [][]float64 // by strip: the terms that come from the other strips of its phase, as a sweep began
}

// NewSmoother returns one for m.
func (m *Matrix) NewSmoother(pool *parallel.Pool) *Smoother {
	halo := make([][]float64, len(m.strips))
	for k := range halo {
		halo[k] = make([]float64, len(m.strips[k].beside.value))
	}
	return &Smoother{m, pool, halo}
}

// Relax improves z by a backward sweep and a forward one. It sets r to b − (I − K)·z if residual
// is set, and else spoils it. All that reads most entries twice.
func (m *Smoother) Relax(ctx context.Context, z, r, b []float64, residual bool) error {
	phases := len(m.phases) - 1
	err := m.each(ctx, m.pool, func(k int, s *strip) {
		clear(m.halo[k])
		s.exchange(m.halo[k], z)
	})
	for p := phases - 1; p >= 0 && err == nil; p-- {
		err = m.between(ctx, m.pool, m.phases[p], m.phases[p+1], func(k int, s *strip) {
			s.backward(z, s.of(r), s.of(b), m.halo[k])
		})
	}
	err = cmp.Or(err, m.each(ctx, m.pool, func(k int, s *strip) { s.exchange(m.halo[k], z) }))
	for p := 0; p < phases && err == nil; p++ {
		err = m.between(ctx, m.pool, m.phases[p], m.phases[p+1], func(k int, s *strip) {
			s.forward(z, s.of(r), m.halo[k])
			if residual {
				kernel.Sub.Vectors(s.of(r), s.of(b), s.of(r))
				s.upper.add(s.of(r), s.of(z))
			}
		})
	}
	if err != nil || !residual {
		return err
	}
	return m.each(ctx, m.pool, func(_ int, s *strip) {
		s.beside.add(s.of(r), z)
		s.later.add(s.of(r), z)
	})
}

// exchange replaces the terms of the halo by how much they have grown.
func (s *strip) exchange(halo, all []float64) {
	value, halo := s.beside.value[:len(s.beside.column)], halo[:len(s.beside.column)]
	for e, j := range s.beside.column {
		halo[e] = value[e]*all[j] - halo[e]
	}
}

func (s *strip) addHalo(dst, halo []float64) {
	for e, i := range s.beside.row {
		dst[i] += halo[e]
	}
}

// backward sweeps the strip's part of all. It leaves in t the terms of each row that a forward sweep keeps:
// b, the halo, and those of later columns.
func (s *strip) backward(all, t, b, halo []float64) {
	z := s.of(all)
	clear(t)
	s.lower.add(t, z)
	s.earlier.add(t, all)
	kernel.Add.Vectors(z, t, b)
	s.addHalo(z, halo)
	s.later.add(z, all)
	s.upper.add(z, z)
	kernel.Sub.Vectors(t, z, t)
}

// forward sweeps after backward, given the growth of the halo. It adds that to t.
func (s *strip) forward(all, t, growth []float64) {
	z := s.of(all)
	s.addHalo(t, growth)
	copy(z, t)
	s.earlier.add(z, all)
	s.lower.add(z, z)
}

// Residual sets r to b − (I − K)·z.
func (m *Smoother) Residual(ctx context.Context, r, b, z []float64) error {
	return m.each(ctx, m.pool, func(_ int, s *strip) {
		own := s.of(r)
		kernel.Sub.Vectors(own, s.of(b), s.of(z))
		s.lower.add(own, s.of(z))
		s.upper.add(own, s.of(z))
		s.earlier.add(own, z)
		s.beside.add(own, z)
		s.later.add(own, z)
	})
}

// ExactResidual sets r to b − (I + diag(excess) − K)·z, with exact products and sums.
func (m *Smoother) ExactResidual(ctx context.Context, r, b, z double.Vector, excess []float64) error {
	return m.each(ctx, m.pool, func(_ int, s *strip) {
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
