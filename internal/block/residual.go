package block

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/hugepage"
	"github.com/kronmask/kronmask/internal/lu"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/parallel"
)

// equations is M·x = b or its transpose.
type equations struct {
	*lu.Matrix
	strips     []strip // of N or Nᵀ
	transposed bool
	pool       *parallel.Pool
}

func (s *Solver) equations(ctx context.Context, r Request) (*equations, error) {
	slot, columns := &s.strips, &s.m.Out
	if r.Transposed {
		in, err := s.m.In(ctx, r.Pool)
		if err != nil {
			return nil, err
		}
		slot, columns = &s.transposedStrips, in
	}
	strips, err := once(&s.mu, slot, func() (*[]strip, error) {
		strips, err := newStrips(ctx, r.Pool, columns)
		return &strips, err
	})
	if err != nil {
		return nil, err
	}
	return &equations{Matrix: s.m, strips: *strips, transposed: r.Transposed, pool: r.Pool}, nil
}

func (e *equations) eachStrip(ctx context.Context, body func(worker int, s *strip)) error {
	return e.pool.Run(ctx, len(e.strips), func(worker, k int) error {
		body(worker, &e.strips[k])
		return nil
	})
}

// residual sets r to an enclosure of b − M·x, for the exact M. A nil b is zero.
//
// Each row is inflow less outflow, move by move, with exact products and a
// compensated sum. What remains is the doubt in the moves themselves.
func (e *equations) residual(ctx context.Context, r Vector, b, x []float64) error {
	gamma := rounding.Gamma(2*e.Len() + 2)
	ofFlow, ofResult := e.Rounding*(1+2*gamma)+2*gamma*gamma, rounding.Unit+2*gamma*gamma
	scratch := make([][]exactDot, e.pool.Size())
	return e.eachStrip(ctx, func(worker int, s *strip) {
		scratch[worker] = append(scratch[worker][:0], make([]exactDot, s.hi-s.lo)...)
		s.addExactly(scratch[worker], x)
		for k, sum := range scratch[worker] {
			i := s.lo + k
			_, outflow := e.Out.Of(i)
			for _, p := range outflow {
				sum = sum.plus(p, -x[i])
			}
			sum = sum.plus(e.Exit[i], -x[i])
			flow := sum.size
			if b != nil {
				sum = sum.plus(1, b[i])
			}
			r.X[i] = sum.high + sum.low
			r.Err[i] = ofFlow*flow + ofResult*math.Abs(r.X[i]) + lu.ExitRounding*e.Exit[i]*math.Abs(x[i]) + Floor/16
		}
	})
}

// exactDot is a sum of products as if in twice the precision.
type exactDot struct {
	high, low float64
	size      float64 // the sum of their magnitudes
}

func (s exactDot) plus(a, b float64) exactDot {
	product := float64(a * b) // the conversion forbids fusing
	total, rest := rounding.TwoSum(s.high, product)
	return exactDot{total, s.low + (rest + math.FMA(a, b, -product)), s.size + math.Abs(product)}
}

// defect returns ρ ≥ |b − M·x| for the exact b and M, so that x errs by at most
// M⁻¹ρ, and the share of ρ that is not b's own error. r is the residual.
func defect(b, r Vector) (rho []float64, own float64) {
	rho = hugepage.Floats(len(r.X))
	total := 0.0
	for i := range rho {
		rho[i] = math.Abs(r.X[i]) + r.Err[i] + Floor
		own += rho[i]
		rho[i] += b.Err[i]
		total += rho[i]
	}
	return rho, own / total
}

// cover returns κ such that κ·z ≥ M⁻¹ρ, or +Inf, given the residual −M·z of any z.
// That follows from κ·M·z ≥ ρ, because M⁻¹ ≥ 0.
func cover(rho []float64, residual Vector) (kappa float64) {
	for i, want := range rho {
		have := -residual.X[i] - residual.Err[i]
		if !(have > 0) {
			return math.Inf(1)
		}
		kappa = max(kappa, want/have)
	}
	return kappa * (1 + 8*rounding.Unit)
}
