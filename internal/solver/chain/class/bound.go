package class

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/work/divide"
)

const (
	// inheritedSlack is the fraction by which the error of b may grow in a class.
	inheritedSlack = 0x1p-10

	// maxPadding is the most that the δ of a bound may be, beside the mean of the residual.
	maxPadding = 64

	// bend is the c of boundByItself, beside the greatest total.
	bend = 16
)

// boundByItself is bound for totals of a positive b, with no second solve. It returns nil if that misses the
// tolerance, or would overstate the error of b.
//
// For z = x − x²/c, Mᵀ·z is (1 − 2x/c)·Mᵀ·x + V/c, where V is the sum over each state's moves of p·Δx². If the
// residual is within κ times that in each entry, the error is within κ·z ≤ κ·x. V is large just where
// rounding leaves most in a residual.
func (r *refinement) boundByItself(inherited []float64, tol float64) (z []float64, own float64) {
	const slack = 2.01 / bend // above |2x/c|
	c := bend * solver.NormBy(r.pool, r.x.High, true)
	type ratios struct{ own, leastInherited, mostInherited float64 }
	all := divide.Fold(r.pool, r.Len(), func(lo, hi int) ratios {
		own, least, most := 0.0, math.Inf(1), 0.0
		for j := lo; j < hi; j++ {
			rho := r.r.most(j)
			have := (1-slack)*r.b[j] - (1+slack)*rho
			if !(rho <= own*have) {
				have += r.variation(j, c)
				own = max(own, rho/max(have, 0))
			}
			least, most = min(least, inherited[j]/r.b[j]), max(most, inherited[j]/r.b[j])
		}
		return ratios{own, least, most}
	}, func(a, b ratios) ratios {
		return ratios{max(a.own, b.own), min(a.leastInherited, b.leastInherited), max(a.mostInherited, b.mostInherited)}
	})
	if own = all.own + all.mostInherited - all.leastInherited; !(own <= min(tol, 0.25)) {
		return nil, 0
	}
	kappa := (all.own + all.mostInherited*(1+all.own)) * (1 + rounding.Gamma(16))
	z = r.r.Rad
	divide.Pass(r.pool, r.Len(), func(lo, hi int) { kernel.Mul.Right(z[lo:hi], r.x.High[lo:hi], kappa) })
	return z, own
}

// variation returns a little less than V/c for a state of the exact chain. An exit is a move to a total of 0.
func (r *refinement) variation(j int, c float64) float64 {
	high, low := r.x.At(j)
	sum := r.Exit[j] * high * (high / c)
	to, prob := r.Out.Of(j)
	for k, i := range to {
		otherHigh, otherLow := r.x.At(int(i))
		difference := (otherHigh - high) + (otherLow - low)
		sum += prob[k] * difference * (difference / c)
	}
	return sum * (0.99 - r.Rounding)
}

// bound returns a proved bound on the error of each entry of x, or nil, and the
// relative error in norm that is not inherited from b.
//
// It solves M·z = ρ + δ so closely that no row is off by its δ, which gives M·z ≥ ρ. The less a state
// counts, the greater its δ may be.
func (r *refinement) bound(ctx context.Context, inherited []float64, tol float64) (z []float64, own float64, err error) {
	rho, own := r.r.bound(r.pool, inherited)
	measure := norm{each: true, weighted: r.transposed}
	second := newRefinement(r.equations, r.approximation, kernel.Floats(r.Len()), measure)
	weight := second.weight()
	total := divide.Fold(r.pool, r.Len(), func(lo, hi int) (total float64) {
		for j := lo; j < hi; j++ {
			total += weight(j) * rho[j]
		}
		return total
	}, kernel.Add.Scalar)
	delta := total * (own + inheritedSlack*(1-own))
	if r.norm.weighted { // the greater δ is, the fewer digits z needs
		delta = max(delta, min(tol*solver.NormBy(r.pool, r.b, false)/16, maxPadding*delta))
	}
	delta = max(delta/float64(r.Len()), rounding.Underflow)
	if !(delta < math.MaxFloat64) {
		return nil, 0, nil
	}
	divide.Pass(r.pool, r.Len(), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			second.b[j] = rho[j]/delta + 1/weight(j) // tiny errors are scaled up, to keep the iteration clear of underflow
		}
	})
	if err := second.reach(ctx, 0.5); err != nil {
		return nil, 0, err
	}
	z = second.x.High
	size := scale(r.pool, z, second.r.factor(r.pool, rho, second.b), r.transposed)
	if !rounding.Finite(size) {
		return nil, 0, nil
	}
	return z, own * size / max(solver.NormBy(r.pool, r.x.High, r.transposed), rounding.Clear), nil
}
