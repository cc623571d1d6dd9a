package sensitivity

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/weigh/moments"
	"github.com/kronmask/kronmask/internal/weigh/stream"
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

// ConditionNumbers holds the bounds that mask.Condition documents.
type ConditionNumbers struct{ Mask, Start, Chain float64 }

// Conditioning returns the condition numbers of some masks with the given totals. The
// game, which is that of the analysis, should start FromEverywhere.
func Conditioning(ctx context.Context, g *game.Game, a *moments.Analysis, masks []formula.Expr, totals []float64) ([]ConditionNumbers, error) {
	inverse, err := inverseNorm(ctx, a)
	if err != nil {
		return nil, err
	}
	growth := chainNorm(g) * inverse
	numbers := make([]ConditionNumbers, len(masks))
	for i, mask := range masks {
		kappa := math.Inf(1)
		if total := math.Abs(totals[i]); total > 0 && !math.IsInf(total, 1) {
			norm, err := maskNorm(ctx, g, a, mask)
			if err != nil {
				return nil, formula.Blame(i, err)
			}
			kappa = growth / total * norm
		}
		numbers[i] = ConditionNumbers{Mask: kappa, Start: kappa, Chain: kappa * (1 + growth)}
	}
	return numbers, nil
}

// inverseNorm returns ‖(I − A)⁻¹‖₂, by Golub–Kahan bidiagonalization. It starts
// from a positive vector, as the leading singular vectors are not negative.
func inverseNorm(ctx context.Context, a *moments.Analysis) (float64, error) {
	live, err := a.Live(ctx)
	if err != nil || !slices.Contains(live, true) {
		return 0, err
	}
	v := process.Indicator(live)
	wanted, tol := coarseResidual, 1e-6
	if a.Transitions() <= cheapSolve {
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
		forward, err := a.Find(ctx, process.Solve, v, tol)
		if err != nil {
			return 0, err
		}
		var alpha float64
		if u, alpha = extend(forward.X, u, beta); !rounding.Finite(alpha) {
			return math.Inf(1), nil
		}
		back, err := a.Find(ctx, process.Adjoint, u, tol)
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
	return 0, fmt.Errorf("%w: the norm of (I − A)⁻¹ did not settle to three digits in %d steps", solver.ErrNoConvergence, maxLanczos)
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

// maskNorm returns ‖M‖_F over the transitions that can be counted. Where moves
// join the same states, the squares of their weights are averaged.
func maskNorm(ctx context.Context, g *game.Game, a *moments.Analysis, mask formula.Expr) (float64, error) {
	sums, err := a.Sum(ctx, 1, func(b *stream.Batch, k int, part []float64) {
		if m := b.Weights[0][k]; b.Prob[k] > 0 {
			part[0] += m * m * b.Prob[k] / b.Weights[1][k]
		}
	}, mask, formula.JointProb(g))
	if err != nil {
		return 0, err
	}
	return math.Sqrt(sums[0]), nil
}

// chainNorm returns ‖T‖_F of a game, from the inner products of its factors.
func chainNorm(g *game.Game) float64 {
	square := 0.0
	for _, a := range g.Terms {
		for _, b := range g.Terms {
			square += a.Weight * b.Weight * g.Product(func(kind int) float64 { return inner(a.Factors[kind].Chain, b.Factors[kind].Chain) })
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
