package moments

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/weigh/stream"
)

func (a *Analysis) newVector() ball.Vector { return ball.NewVector(len(a.live)) }

// at returns the entry of v for the target of a move, which may be outside the space.
func at(v ball.Vector, j int) (mid, rad float64) {
	if j < 0 || v.Mid == nil {
		return 0, 0
	}
	return v.Mid[j], v.Rad[j]
}

// moments are E[Y·G] and E[Y²·G] from each state, where Y is the total and G is 1 if the condition is met.
type moments struct{ first, second ball.Vector }

// firstMoment returns E[Y·G] from each state.
func (a *Analysis) firstMoment(ctx context.Context, w stream.Weight, want process.Want) (ball.Vector, error) {
	flow, err := a.firstFlow(ctx, w)
	if err != nil {
		return flow, err
	}
	return a.Total(ctx, flow, want)
}

// bothMoments takes a total for each, the second under the square of the discount.
func (a *Analysis) bothMoments(ctx context.Context, w stream.Weight) (found moments, err error) {
	if a.Clock.Limited() {
		return a.momentsToHorizon(ctx, w)
	}
	if found.first, err = a.firstMoment(ctx, w, a.want(true)); err != nil {
		return found, err
	}
	flow, err := a.secondFlow(ctx, w, found.first)
	if err != nil {
		return found, err
	}
	squared, err := a.withClock(ctx, a.Clock.Squared())
	if err != nil {
		return found, err
	}
	found.second, err = squared.Total(ctx, flow, a.want(true))
	return found, err
}

// FromEachState returns the expected total of a mask from each live state, times the
// chance of the condition.
func (a *Analysis) FromEachState(ctx context.Context, mask formula.Expr) (ball.Vector, error) {
	w, err := a.weight(ctx, mask)
	if err != nil {
		return ball.Vector{}, err
	}
	want := a.Watch(ctx, a.live)
	want.Tol = a.scale * a.tolerance(a.chance.Mid != nil)
	if !a.Clock.Limited() && !a.Continuous { // one solve is all that a table is worth
		want.Worst = nil
	}
	return a.firstMoment(ctx, w, want)
}

// VarianceOf returns the variance of a quantity from its first two moments.
func VarianceOf(mean, square ball.Ball) ball.Ball {
	return square.Sub(mean.Mul(mean)).Within(0, math.Inf(1))
}

// Mean returns the expected total of a mask, given the condition.
func (a *Analysis) Mean(ctx context.Context, mask formula.Expr) (ball.Ball, error) {
	w, err := a.weight(ctx, mask)
	if err != nil {
		return ball.Ball{}, err
	}
	if a.Clock.Limited() {
		return a.meanToHorizon(ctx, w)
	}
	first, err := a.firstMoment(ctx, w, a.want(a.chance.Mid != nil))
	if err != nil {
		return ball.Ball{}, err
	}
	return a.expect(first), nil
}

// Variance returns the variance of the total of a mask, given the condition.
func (a *Analysis) Variance(ctx context.Context, mask formula.Expr) (ball.Ball, error) {
	w, err := a.weight(ctx, mask)
	if err != nil {
		return ball.Ball{}, err
	}
	if !a.Clock.Limited() {
		return a.varianceByMoments(ctx, w)
	}
	v, err := a.varianceToHorizon(ctx, w)
	if err != nil || v.Sign() > 0 || v.IsZero() {
		return v, err
	}
	most, err := a.mostVariance(ctx, w)
	return v.Within(0, most), err
}

func (a *Analysis) varianceByMoments(ctx context.Context, w stream.Weight) (ball.Ball, error) {
	m, err := a.bothMoments(ctx, w)
	if err != nil {
		return ball.Ball{}, err
	}
	return VarianceOf(a.expect(m.first), a.expect(m.second)), nil
}
