package krylov

import (
	"math"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
)

// gmres is one cycle of GMRES(m) (Saad and Schultz, 1986): it minimises the
// 2-norm of the residual over a Krylov space whose basis fills the work vectors.
func (s *solver) gmres() (improved bool) {
	// The target is in another norm. Assume that both norms fall by the same factor.
	goal := s.length * max(margin*s.Target/s.residual, trustedRatio)
	s.normalize(s.vector(0), s.length)
	fit := leastSquares{rhs: []float64{s.length}}
	for k := 1; k < s.vectors && !improved && !s.mustStop(); k++ {
		w := s.vector(k)
		s.multiply(w, s.preconditioned(s.work[k-1]))
		column := s.orthogonalize(w, s.work[:k])
		length := column[k]
		if !fit.extend(column) {
			break
		}
		estimate := s.residual * fit.residual() / s.length
		s.watch(estimate)
		s.report(estimate)
		if improved = fit.residual() <= goal; !improved {
			s.normalize(w, length)
		}
		s.pause(func() []float64 { return s.x })
	}
	improved = improved || fit.residual() < margin*s.length/2
	if y := fit.solve(); len(y) > 0 && rounding.Finite(kernel.AbsSum(y)) {
		s.sweep(0, func(b chunk) { b.combine(y, s.work) })
		step := s.preconditioned(s.work[0])
		s.sweep(0, func(b chunk) { b.add(s.x, s.scale, step) })
	}
	return improved
}

func (s *solver) normalize(v []float64, length float64) {
	s.sweep(0, func(b chunk) { kernel.Mul.Right(b.of(v), b.of(v), 1/length) })
}

// orthogonalize removes from w its components along an orthonormal basis, and
// returns them followed by the length of what is left. It is classical
// Gram–Schmidt, which takes two sweeps for any size of basis, with a third if
// cancellation has left w measurably far from orthogonal.
func (s *solver) orthogonalize(w []float64, basis [][]float64) []float64 {
	const maxOverlap = 0x1p-40
	k := len(basis)
	project := func(b chunk) {
		for i, v := range basis {
			b.sums[i] += b.dot(v, w)
		}
		b.sums[k] += b.dot(w, w)
	}
	column := make([]float64, k+1)
	parts := s.sweep(k+1, project).sums
	for range 2 {
		kernel.Add.Vectors(column[:k], column, parts)
		parts = s.sweep(k+1, func(b chunk) {
			for i, v := range basis {
				b.add(w, -parts[i], v)
			}
			project(b)
		}).sums
		column[k] = math.Sqrt(parts[k])
		if kernel.AbsSum(parts[:k]) <= maxOverlap*column[k] {
			break
		}
	}
	return column
}

// leastSquares minimises ‖β·e₁ − H·y‖₂ for a Hessenberg matrix H that grows by
// columns. Givens rotations keep it triangular.
type leastSquares struct {
	columns  [][]float64
	cos, sin []float64
	rhs      []float64
}

// extend takes over a new column of H, unless that would make H singular.
func (l *leastSquares) extend(h []float64) bool {
	k := len(l.columns)
	for i, c := range l.cos {
		h[i], h[i+1] = c*h[i]+l.sin[i]*h[i+1], c*h[i+1]-l.sin[i]*h[i]
	}
	pivot := math.Hypot(h[k], h[k+1])
	if !(pivot > trustedRatio*kernel.AbsSum(h)) {
		return false
	}
	c, s := h[k]/pivot, h[k+1]/pivot
	h[k] = pivot
	l.columns, l.cos, l.sin = append(l.columns, h), append(l.cos, c), append(l.sin, s)
	l.rhs = append(l.rhs[:k], c*l.rhs[k], -s*l.rhs[k])
	return true
}

func (l *leastSquares) residual() float64 { return math.Abs(l.rhs[len(l.columns)]) }

// solve returns y. It can be called once.
func (l *leastSquares) solve() []float64 {
	y := l.rhs[:len(l.columns)]
	for k := len(y) - 1; k >= 0; k-- {
		y[k] /= l.columns[k][k]
		kernel.Axpy(-y[k], l.columns[k][:k], y)
	}
	return y
}
