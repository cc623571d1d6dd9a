package moments

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/weigh/stream"
)

// varianceToHorizon tries both ways where the horizon is far. If runs last, the moments grow as t² and the
// variance as t, so their difference has few digits or none.
func (a *Analysis) varianceToHorizon(ctx context.Context, w stream.Weight) (ball.Ball, error) {
	q, err := a.NewQuery(ctx, process.Visits, nil, a.tolerance(false))
	if err != nil {
		return ball.Ball{}, err
	}
	if !q.Far() || a.chance.Mid != nil {
		return a.varianceByMoments(ctx, w)
	}
	best, mean, failure := a.varianceByMartingale(ctx, q, w)
	if failure != nil && !solver.Unanswered(failure) {
		return best, failure
	}
	cancelled := solver.Times(8*rounding.Unit*q.Steps, mean*mean) // about what the moments would leave
	if failure == nil && best.Rad <= max(a.Settings.Tolerance()*best.Mid, cancelled) {
		return best, nil
	}
	other, err := a.varianceByMoments(ctx, w)
	if failure != nil || err != nil && !solver.Unanswered(err) {
		return other, err
	}
	if err != nil {
		return best, nil
	}
	return ball.Tighter(best, other), nil
}

// varianceByMartingale returns the variance of a total Y up to the horizon t, and g·t. With the average g, Poisson's
// solution h and the discount γ, Y = g·t + h(X₀) + M − γᵗ·h(Xₜ) for a martingale M. The squares of its increments
// have the total E[M²]. The last term changes the standard deviation by at most its own root mean square,
// which is nothing once runs have ended, and else about 1/√t of the whole.
func (a *Analysis) varianceByMartingale(ctx context.Context, q *process.Query, w stream.Weight) (
	variance ball.Ball, mean float64, err error,
) {
	flow, err := w.Flow(ctx)
	if err != nil {
		return variance, 0, err
	}
	gain, h, err := q.Deviation(ctx, flow)
	if err != nil {
		return variance, 0, err
	}
	increments, err := a.squaredIncrements(ctx, w, gain, h)
	if err != nil {
		return variance, 0, err
	}
	squared, err := a.withClock(ctx, a.Clock.Squared())
	if err != nil {
		return variance, 0, err
	}
	martingale, err := squared.Total(ctx, increments, a.want(false))
	if err != nil {
		return variance, 0, err
	}
	squares := a.newVector()
	for j := range h.Mid {
		squares.Set(j, h.At(j).Mul(h.At(j)))
	}
	last, err := squared.AtHorizon(ctx, squares, process.Want{Tol: a.tolerance(false)})
	if err != nil {
		return variance, 0, err
	}
	variance = VarianceOf(a.atStart(h.At), a.atStart(squares.At)).Add(a.atStart(martingale.At))
	rest := a.atStart(last.At).MaxAbs()
	variance.Rad += (2*math.Sqrt(variance.MaxAbs())*math.Sqrt(rest) + rest) * (1 + rounding.Gamma(8))
	a.Used = squared.Used
	return variance, gain.Mid * a.Clock.Time(), nil
}

// squaredIncrements returns the flow Σᵢ R[j → i]·(A[j → i] − g + γ·h[i] − h[j])². With rates, g and γ act
// between moves.
func (a *Analysis) squaredIncrements(ctx context.Context, w stream.Weight, gain ball.Ball, h ball.Vector) (
	ball.Vector, error,
) {
	flow, discount := a.newVector(), ball.Near(a.Clock.Discount, a.Clock.Rel)
	if a.Continuous {
		gain, discount = ball.Ball{}, ball.Exact(1)
	}
	_, err := a.Sum(ctx, 0, func(b *stream.Batch, k int, _ []float64) {
		from := b.From[k]
		next, rad := at(h, b.To[k])
		d := ball.Ball{Mid: next, Rad: rad}.Mul(discount).Sub(h.At(from)).Add(ball.Exact(b.Weights[0][k]).Sub(gain))
		flow.Set(from, flow.At(from).Add(d.Mul(d).Mul(ball.Near(b.Prob[k], a.rounding))))
	}, w.Jump)
	return flow, err
}

// mostVariance returns a quarter of the square of the range of a total up to the horizon, or +Inf if any
// number of weights may add up by then.
func (a *Analysis) mostVariance(ctx context.Context, w stream.Weight) (float64, error) {
	if a.Continuous && !w.Jump.IsZero() {
		return math.Inf(1), nil
	}
	lows, highs := make([]float64, a.Len()), make([]float64, a.Len())
	copy(lows, w.Stay)
	copy(highs, w.Stay)
	_, err := a.Sum(ctx, 0, func(b *stream.Batch, k int, _ []float64) {
		from, weight := b.From[k], b.Weights[0][k]
		lows[from], highs[from] = min(lows[from], weight), max(highs[from], weight)
	}, w.Jump)
	half := (max(slices.Max(highs), 0) - min(slices.Min(lows), 0)) * a.Clock.Time() / 2
	return half * half * (1 + rounding.Gamma(8)), err
}
