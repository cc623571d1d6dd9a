package krylov

import (
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
)

// recurrence is the state of IDR(s) in its biorthogonal form (van Gijzen and
// Sonneveld, 2011). With P the s shadow vectors, G = A·U and PᵀG is lower
// triangular. It takes 2s + 3 vectors, and at most four sweeps a product.
type recurrence struct {
	*solver
	shadows shadows
	r, t    []float64 // the residual, and room for a product
	g, u    [][]float64

	take  func(b chunk, weight float64, v []float64) // adds to the solution
	guess func() []float64                           // for a pause

	m     [maxShadows][maxShadows]float64 // m[k] = Pᵀg[k]
	f     []float64                       // Pᵀr
	omega float64

	estimate, peak float64 // the norm of r, and the greatest that it has been
	recent         float64 // its 2-norm before the last dimension reduction
	stalled        bool
}

// idr is one cycle of IDR(s). The residual does not fall steadily, so x is left
// alone unless the cycle ends lower than it began.
func (s *solver) idr() (improved bool) {
	n := min((s.vectors-3)/2, maxShadows)
	step := s.vector(2*n + 2)
	s.sweep(0, func(b chunk) { clear(b.of(step)) })
	c := newRecurrence(s, n, func(b chunk, weight float64, v []float64) { b.add(step, weight, v) })
	c.guess = func() []float64 { return c.stepped(step) }
	start := c.estimate
	improved = c.run()
	if !(c.attained() < start) {
		return false
	}
	s.sweep(0, func(b chunk) { b.add(s.x, s.scale, step) })
	return improved && trustedRatio*c.peak < margin*start/2
}

// run reports whether the estimate has got as low as it is wanted or trusted.
func (c *recurrence) run() (reached bool) {
	progress, gained := c.newProgress(c.estimate, c.length), c.estimate/10
	for k := 0; !reached && !c.mustStop() && !c.stalled; k = (k + 1) % (len(c.g) + 1) {
		var ok bool
		if k < len(c.g) {
			ok = c.advance(k)
		} else {
			ok = c.reduceDimension()
		}
		if !ok || !rounding.Finite(c.estimate) {
			break
		}
		progress.observe(c.products, c.estimate, c.recent)
		c.watch(c.estimate * c.scale)
		c.report(progress.norm * c.scale)
		c.peak = max(c.peak, c.estimate)
		reached = c.estimate <= max(margin*c.Target/c.scale, trustedRatio*c.peak, min(c.Noise*c.peak, gained))
		c.stalled = progress.stalled(c.products)
		c.pause(c.guess)
	}
	return reached
}

// attained returns the estimate, as far as it is trusted.
func (c *recurrence) attained() float64 { return max(c.estimate, trustedRatio*c.peak) }

// stepped returns x with the step so far, if that has helped.
func (c *recurrence) stepped(step []float64) []float64 {
	if c.estimate*c.scale >= c.residual {
		return c.x
	}
	c.sweep(0, func(b chunk) {
		copy(b.of(c.t), b.of(c.x))
		b.add(c.t, c.scale, step)
	})
	return c.t
}

// newRecurrence returns one with n shadows, in the first 2n + 2 work vectors.
func newRecurrence(s *solver, n int, take func(chunk, float64, []float64)) *recurrence {
	s.vector(2*n + 1)
	first, _ := s.Split.Own() // so that no two ranks have the same shadows
	c := &recurrence{
		solver: s, shadows: shadows(s.products + first), take: take,
		r: s.work[0], t: s.work[1], g: s.work[2:][:n], u: s.work[2+n:][:n],
		omega: 1, estimate: s.residual / s.scale, peak: s.residual / s.scale, recent: s.length,
	}
	for k := range n {
		c.m[k][k] = 1
	}
	c.f = s.sweep(n, func(b chunk) {
		for _, v := range s.work[2 : 2*n+2] {
			clear(b.of(v))
		}
		c.shadows.project(b, n, c.r)
	}).sums
	return c
}

// advance renews g[k] and u[k] and makes r orthogonal to shadow k.
// It reports false at a breakdown.
func (c *recurrence) advance(k int) bool {
	n, g, u := len(c.g), c.g[k], c.u[k]
	c.newDirection(k)
	c.multiply(g, u)
	m := c.sweep(n, func(b chunk) { c.shadows.project(b, n, g) }).sums
	alpha := c.eliminate(m, 0, k)
	copy(c.m[k][k:], m[k:])
	beta := c.f[k] / m[k]
	if !rounding.Finite(beta) {
		return false
	}
	kernel.Axpy(-beta, m[k:], c.f[k:])
	c.estimate = c.norm(c.sweep(0, func(b chunk) {
		for i, a := range alpha {
			b.add(g, -a, c.g[i])
			b.add(u, -a, c.u[i])
		}
		b.add(c.r, -beta, g)
		c.take(b, beta, u)
		b.measure(c.Norm, c.r)
	}))
	return true
}

// newDirection sets u[k] = U·y + ω·M⁻¹(r − G·y), where y makes r − G·y orthogonal to
// the shadows. It uses g[k] as scratch.
func (c *recurrence) newDirection(k int) {
	y := c.eliminate(slices.Clone(c.f), k, len(c.g))
	v := c.g[k]
	remainder := func(b chunk) { // G·y − r
		b.combine(y, c.g[k:])
		b.add(v, -1, c.r)
	}
	if c.Precondition != nil {
		c.sweep(0, remainder)
		v = c.preconditioned(v)
	}
	c.sweep(0, func(b chunk) {
		if c.Precondition == nil {
			remainder(b)
		}
		b.combine(y, c.u[k:])
		b.add(c.u[k], -c.omega, v)
	})
}

// eliminate subtracts from v the multiples of m[lo:hi] that clear v[lo:hi], and
// returns the multipliers.
func (c *recurrence) eliminate(v []float64, lo, hi int) []float64 {
	y := make([]float64, hi-lo)
	for i := lo; i < hi; i++ {
		y[i-lo] = v[i] / c.m[i][i]
		kernel.Axpy(-y[i-lo], c.m[i][i:len(v)], v[i:])
	}
	return y
}

// reduceDimension is the minimal-residual step r ← (I − ω·A·M⁻¹)r, which takes r
// into the next, smaller IDR space. It reports false at a breakdown.
func (c *recurrence) reduceDimension() bool {
	// If the cosine between r and A·M⁻¹r is below this, |ω| is raised: a small ω
	// makes later inner products cancel (Sleijpen and van der Vorst, 1995).
	const minCosine = 0.01

	v := c.preconditioned(c.r)
	c.multiply(c.t, v)
	dots := c.sweep(3, func(b chunk) {
		b.sums[0] += b.dot(c.t, c.t)
		b.sums[1] += b.dot(c.t, c.r)
		b.sums[2] += b.dot(c.r, c.r)
	}).sums
	tt, tr, rr := dots[0], dots[1], dots[2]
	c.omega = math.Copysign(max(math.Abs(tr)/tt, minCosine*math.Sqrt(rr/tt)), tr)
	if !rounding.Finite(c.omega) {
		return false
	}
	total := c.sweep(len(c.g), func(b chunk) {
		c.take(b, c.omega, v)
		b.add(c.r, -c.omega, c.t)
		c.shadows.project(b, len(c.g), c.r)
		b.measure(c.Norm, c.r)
	})
	c.f, c.estimate, c.recent = total.sums, c.norm(total), math.Sqrt(rr)
	return true
}
