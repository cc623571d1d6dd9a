package moments

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/weigh/stream"
)

// firstFlow returns B[j]·q[j] + Σᵢ R[j → i]·A·q[i], with q the chance of the condition. Its total is E[Y·G].
func (a *Analysis) firstFlow(ctx context.Context, w stream.Weight) (ball.Vector, error) {
	if a.chance.Mid == nil {
		return w.Flow(ctx)
	}
	flow := a.newVector()
	for j, b := range w.Stay {
		flow.Set(j, a.chance.At(j).Scale(b))
	}
	return flow, w.Each(ctx, func(b *stream.Batch, lo, hi int) float64 {
		var sum, rad float64
		for k := lo; k < hi; k++ {
			term := b.Prob[k] * b.Weights[0][k]
			q, qRad := a.meets(b, k)
			sum += term * q
			rad += math.Abs(term) * (qRad + a.rounding*q)
			if b.Weights[0][k] != 0 && q+qRad != 0 {
				rad += rounding.Underflow
			}
		}
		return addTo(flow, b.From[lo], sum, rad)
	}, a.given)
}

// secondFlow returns 2·B[j]·h[j] + Σᵢ R[j → i]·A·(A·q[i] + 2γ·h[i]), given the first moment h, which is 0
// if it has no entries. Its total under the square of the discount γ is E[Y²·G].
func (a *Analysis) secondFlow(ctx context.Context, w stream.Weight, h ball.Vector) (ball.Vector, error) {
	flow, twice := a.newVector(), 2.0
	if !a.Continuous { // with rates the discount lies in the time between moves
		twice *= a.Clock.Discount
	}
	later := make([]ball.Ball, a.Len()+1) // 2γ·h, after an entry for a target that is left out
	for j, mid := range h.Mid {
		later[j+1] = ball.Ball{Mid: twice * mid, Rad: twice * (h.Rad[j] + a.rounding*math.Abs(mid))}
		if w.Stay != nil {
			flow.Set(j, h.At(j).Scale(2*w.Stay[j]))
		}
	}
	var given []formula.Expr
	if a.chance.Mid != nil {
		given = append(given, a.given)
	}
	return flow, w.Each(ctx, func(b *stream.Batch, lo, hi int) float64 {
		var sum, rad float64
		prob, to := b.Prob[lo:hi], b.To[lo:hi]
		for k, weight := range b.Weights[0][lo:hi] {
			if weight == 0 {
				continue
			}
			q, qRad := 1.0, 0.0
			if given != nil {
				q, qRad = a.meets(b, lo+k)
			}
			term, next := prob[k]*weight, later[to[k]+1]
			sum += term * (weight*q + next.Mid)
			rad += term*weight*(qRad+a.rounding*q) + math.Abs(term)*next.Rad
			if q+qRad != 0 {
				rad += rounding.Underflow
			}
		}
		return addTo(flow, b.From[lo], sum, rad)
	}, given...)
}

// addTo adds to an entry of v, and returns the size of what it has added.
func addTo(v ball.Vector, j int, mid, rad float64) float64 {
	v.Set(j, v.At(j).Add(ball.Ball{Mid: mid, Rad: rad}))
	return math.Abs(mid) + rad
}
