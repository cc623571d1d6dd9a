package moments

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/weigh/stream"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/progress"
)

// A pass takes as long as so many operations for each transition, and for its start.
const transitionWork, passOverhead = 20, 40_000

// meanToHorizon weighs the visits before the horizon, which can be summed many rounds at
// a time, by the flow that goes on to meet the condition.
func (a *Analysis) meanToHorizon(ctx context.Context, w stream.Weight) (ball.Ball, error) {
	flow, err := a.firstFlow(ctx, w)
	if err != nil {
		return ball.Ball{}, err
	}
	visits, err := a.Find(ctx, process.Visits, nil, min(a.Chance().Mid, 1)*a.tolerance(true))
	if err != nil {
		return ball.Ball{}, err
	}
	return visits.Dot(a.Pool(), flow.At).Div(a.Chance()), nil
}

// momentsToHorizon takes weights of one sign at a time, whose sums keep their digits. If Y = U − V,
// then Y² = 2U² + 2V² − (U + V)².
func (a *Analysis) momentsToHorizon(ctx context.Context, w stream.Weight) (moments, error) {
	gains, loses, err := w.Signs(ctx)
	if err != nil {
		return moments{}, err
	}
	all, err := a.unsignedMoments(ctx, w.Part(0))
	if err != nil || !slices.Contains(loses, true) {
		return all, err
	}
	if !slices.Contains(gains, true) {
		kernel.Mul.Right(all.first.Mid, all.first.Mid, -1)
		return all, nil
	}
	up, err := a.unsignedMoments(ctx, w.Part(1))
	if err != nil {
		return moments{}, err
	}
	down, err := a.unsignedMoments(ctx, w.Part(-1))
	if err != nil {
		return moments{}, err
	}
	for j := range a.live {
		all.first.Set(j, up.first.At(j).Sub(down.first.At(j)))
		all.second.Set(j, up.second.At(j).Add(down.second.At(j)).Scale(2).Sub(all.second.At(j)))
	}
	return all, nil
}

// unsignedMoments is momentsToHorizon for weights of which none is negative.
func (a *Analysis) unsignedMoments(ctx context.Context, w stream.Weight) (found moments, err error) {
	y := process.Square{Stay: w.Stay}
	if y.Flow, err = a.firstFlow(ctx, w); err != nil {
		return found, err
	}
	if y.Squares, err = a.secondFlow(ctx, w, ball.Vector{}); err != nil {
		return found, err
	}
	if err := a.addJumps(ctx, &y, w); err != nil {
		return found, err
	}
	found.first, found.second, err = a.Moments(ctx, y, a.want(true))
	return found, err
}

// addJumps gives y the matrix R·A. On a listed chain that is a table, and on any other a pass for each product.
func (a *Analysis) addJumps(ctx context.Context, y *process.Square, w stream.Weight) error {
	flow, err := w.Flow(ctx)
	if err != nil {
		return err
	}
	y.Steepest = slices.Max(flow.Mid) + slices.Max(flow.Rad)
	y.Jumps.Rounding = a.Source.Rounding() + rounding.Unit
	if a.Listed {
		y.Table, y.Work = make([]float64, int(a.Moves)), a.ProductWork
		return w.Each(ctx, func(b *stream.Batch, lo, hi int) float64 {
			for k := lo; k < hi; k++ {
				y.Table[b.Move(0, k)] += b.Prob[k] * b.Weights[0][k]
			}
			return 0
		})
	}
	w.Pool = progress.Quiet(w.Pool)
	y.Jumps.Rounding += rounding.Gamma(int(a.Source.Longest()) + 2)
	y.Work = transitionWork*a.Transitions() + passOverhead
	y.Jumps.Mul = func(ctx context.Context, dst, h []float64, finish func(lo, hi int)) error {
		clear(dst)
		err := w.Each(ctx, func(b *stream.Batch, lo, hi int) float64 {
			sum := 0.0
			for k := lo; k < hi; k++ {
				if to := b.To[k]; to >= 0 {
					sum += b.Prob[k] * b.Weights[0][k] * h[to]
				}
			}
			dst[b.From[lo]] += sum
			return 0
		})
		divide.Pass(w.Pool, len(dst), finish)
		return err
	}
	return nil
}
