package outcome

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/stream"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

const (
	maxLanczos = 200

	// The largest singular value is taken once its residual is below this part
	// of it, which bounds the distance to a singular value. Where solves are
	// cheap it is taken to many more digits.
	coarseResidual = 5e-4
	fineResidual   = 1e-10
	cheapSolve     = 1 << 18 // transitions
)

// InverseNorm returns ‖(I − A)⁻¹‖₂, by Golub–Kahan bidiagonalization. It starts
// from a positive vector, as the leading singular vectors are not negative.
func (s *Space) InverseNorm(ctx context.Context) (float64, error) {
	v := make([]float64, len(s.live))
	for j, live := range s.live {
		if live {
			v[j] = 1
		}
	}
	if !slices.Contains(s.live, true) {
		return 0, nil
	}
	wanted, tol := coarseResidual, 1e-6
	if s.Transitions() <= cheapSolve {
		wanted, tol = fineResidual, 0
	}
	// extend returns the unit vector along x − coefficient·previous, and its length.
	extend := func(x, previous []float64, coefficient float64) ([]float64, float64) {
		if previous != nil {
			floats.AddScaled(x, -coefficient, previous)
		}
		length := floats.Norm(x, 2)
		if length > 0 {
			floats.Scale(1/length, x)
		}
		return x, length
	}
	v, beta := extend(v, nil, 0)
	var u, diagonal, above []float64
	for step := range maxLanczos {
		forward, err := s.system.Solve(ctx, v, tol)
		if err != nil {
			return 0, err
		}
		var alpha float64
		if u, alpha = extend(forward.X, u, beta); !formula.Finite(alpha) {
			return math.Inf(1), nil
		}
		back, err := s.system.Adjoint(ctx, u, tol)
		if err != nil {
			return 0, err
		}
		v, beta = extend(back.X, v, alpha)
		diagonal, above = append(diagonal, alpha), append(above, beta)
		sigma, last := leadingTriplet(diagonal, above)
		if residual := beta * last / sigma; residual <= wanted || residual <= coarseResidual && step == maxLanczos-1 {
			return sigma, nil
		}
	}
	return 0, fmt.Errorf("%w: the norm of (I − A)⁻¹ did not settle to three digits in %d steps", solve.ErrNoConvergence, maxLanczos)
}

// leadingTriplet returns the largest singular value of an upper bidiagonal matrix,
// and the size of the last entry of its left singular vector.
func leadingTriplet(diagonal, above []float64) (sigma, last float64) {
	n := len(diagonal)
	b := mat.NewDense(n, n, nil)
	for i, d := range diagonal {
		if b.Set(i, i, d); i+1 < n {
			b.Set(i, i+1, above[i])
		}
	}
	var svd mat.SVD
	if !svd.Factorize(b, mat.SVDThinU) {
		return math.NaN(), math.NaN()
	}
	var left mat.Dense
	svd.UTo(&left)
	return svd.Values(nil)[0], math.Abs(left.At(n-1, 0))
}

// MaskNorm returns ‖M‖_F over the transitions that can be counted. Where moves
// join the same states, the squares of their weights are averaged.
func (s *Space) MaskNorm(ctx context.Context, mask formula.Expr) (float64, error) {
	pass := s.pass(mask, formula.JointProb(s.game))
	pass.Sums = 1
	sums, err := pass.Run(ctx, s.counted(func(b *stream.Batch, k int, part []float64) {
		if m := b.Weights[0][k]; b.Prob[k] > 0 {
			part[0] += m * m * b.Prob[k] / b.Weights[1][k]
		}
	}))
	if err != nil {
		return 0, err
	}
	return math.Sqrt(sums[0]), nil
}

// ChainNorm returns ‖T‖_F of a game, from the inner products of its factors.
func ChainNorm(g solve.Game) float64 {
	weights := formula.DrawWeights(g)
	square := 0.0
	for r, a := range weights {
		for q, b := range weights {
			product := a * b
			for _, p := range g.Players {
				x, y := p.Chain, p.Chain
				if g.Coupled() {
					x, y = formula.DrawTerm(x, r).Chain, formula.DrawTerm(y, q).Chain
				}
				product *= math.Pow(inner(x, y), float64(max(p.Count, 1)))
			}
			square += product
		}
	}
	return math.Sqrt(square)
}

// inner returns Σ a[i,j]·b[i,j].
func inner(a, b *sparse.Chain) (sum float64) {
	for j := range a.Len() {
		to, prob := a.Entries().Column(j)
		for k, i := range to {
			sum += prob[k] * b.At(i, j)
		}
	}
	return sum
}
