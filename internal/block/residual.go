package block

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/lu"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/internal/share"
	"github.com/kronmask/kronmask/parallel"
)

// shardMoves is about the number of moves that a worker takes at a time.
const shardMoves = 1 << 16

// equations is M·x = b or its transpose, row by row.
type equations struct {
	*lu.Matrix
	rows       *lu.Lists // those of N or of Nᵀ
	transposed bool
	pool       *parallel.Pool
}

func newEquations(ctx context.Context, m *lu.Matrix, r Request) (*equations, error) {
	e := &equations{Matrix: m, rows: &m.Out, transposed: r.Transposed, pool: r.Pool}
	var err error
	if !r.Transposed {
		e.rows, err = m.In(ctx, r.Pool)
	}
	return e, err
}

// eachRange calls body on ranges of the rows, in parallel.
func (e *equations) eachRange(ctx context.Context, body func(lo, hi int)) error {
	return share.Ranges(ctx, e.pool, e.Len(), 1+shardMoves*e.Len()/(e.Len()+e.Moves()), body)
}

// residual sets r to an enclosure of b − M·x, for the exact M. A nil b is zero.
//
// Each row is inflow less outflow, move by move, with exact products and a
// compensated sum. What remains is the doubt in the moves themselves.
func (e *equations) residual(ctx context.Context, r Vector, b, x []float64) error {
	return e.eachRange(ctx, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			var sum exactDot
			if b != nil {
				sum.high = b[i]
			}
			from, inflow := e.rows.Of(i)
			for k, j := range from {
				sum.add(inflow[k], x[j])
			}
			_, outflow := e.Out.Of(i)
			for _, p := range outflow {
				sum.add(p, -x[i])
			}
			sum.add(e.Exit[i], -x[i])
			terms := float64(len(from)+len(outflow)+2) * rounding.Unit
			r.X[i] = sum.high + sum.low
			r.Err[i] = (e.Rounding*(1+4*terms)+4*terms*terms)*sum.size + (rounding.Unit+4*terms*terms)*math.Abs(r.X[i]) +
				2*rounding.Unit*e.Exit[i]*math.Abs(x[i]) + Floor/16
		}
	})
}

// exactDot is a sum of products as if in twice the precision.
type exactDot struct {
	high, low float64
	size      float64 // the sum of their magnitudes
}

func (s *exactDot) add(a, b float64) {
	product := float64(a * b) // the conversion forbids fusing
	total := s.high + product
	part := total - s.high
	s.low += (s.high - (total - part)) + (product - part) + math.FMA(a, b, -product)
	s.high = total
	s.size += math.Abs(product)
}

// defect returns ρ ≥ |b − M·x| for the exact b and M, so that x errs by at most
// M⁻¹ρ, and the share of ρ that is not b's own error. r is the residual.
func defect(b, r Vector) (rho []float64, own float64) {
	rho = make([]float64, len(r.X))
	total := 0.0
	for i := range rho {
		rho[i] = math.Abs(r.X[i]) + r.Err[i] + Floor
		own += rho[i]
		rho[i] += b.Err[i]
		total += rho[i]
	}
	return rho, own / total
}

// certify turns z, an estimate of M⁻¹ρ, into a proved upper bound, and reports
// whether it could. If M·z ≥ ρ/κ then κ·z ≥ M⁻¹ρ, because M⁻¹ ≥ 0.
func (e *equations) certify(ctx context.Context, z, rho []float64, scratch Vector) (bool, error) {
	if err := e.residual(ctx, scratch, nil, z); err != nil {
		return false, err
	}
	kappa := 0.0
	for i, want := range rho {
		have := -scratch.X[i] - scratch.Err[i]
		if !(have > 0) {
			return false, nil
		}
		kappa = max(kappa, want/have)
	}
	for i := range z {
		z[i] *= kappa * (1 + 8*rounding.Unit)
	}
	return allFinite(z), nil
}
