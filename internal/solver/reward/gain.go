package reward

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/class"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/progress"
)

// iterateGain returns the long-run average of a flow, for a chain with one closed class. Whatever
// h is, it lies between the least and the greatest entry of flow + Q·h (Odoni, 1969). That is
// constant if h solves Poisson's equation, −Q·h + g = flow, in which a multiple of h[0] stands for g.
func (r *Run) iterateGain(ctx context.Context, flow ball.Vector) (ball.Ball, error) {
	if absorbing, _ := r.Absorbing(); absorbing > 0 {
		return ball.Ball{}, fmt.Errorf("%w, since some state is never left", ErrNeedsListing)
	}
	progress.Forecast(r.settings.Pool, usualProducts*r.productWork())
	system, err := r.newSweeps(ctx, nil)
	if err != nil {
		return ball.Ball{}, err
	}
	n, h := r.Len(), system.Swept
	x, rhs, ones := kernel.Floats(n), kernel.Floats(n), r.constant(1)
	if err := cmp.Or(system.left(ctx, rhs, flow.Mid), system.left(ctx, ones, ones), system.Right(ctx, h, ones)); err != nil {
		return ball.Ball{}, err
	}
	scale := 1 / h[0] // which gives g the eigenvalue 1
	multiply := func(ctx context.Context, dst, x []float64) error {
		err := system.Multiply(ctx, dst, x)
		divide.Pass(r.settings.Pool, n, func(lo, hi int) { kernel.Axpy(scale*h[0], ones[lo:hi], dst[lo:hi]) })
		return err
	}
	watched, size := r.Watched, solver.NormBy(r.settings.Pool, flow.Mid, false)/float64(n)
	defer func() { r.Watched = watched }()
	r.Watched = nil
	gain, err := r.sharpen(func(tol float64) (ball.Vector, error) {
		if err := cmp.Or(r.iterate(ctx, multiply, x, rhs, tol*size), system.Right(ctx, h, x)); err != nil {
			return ball.Vector{}, err
		}
		least, most, err := r.extremeGains(ctx, flow, h)
		return ball.Vector{Mid: []float64{(least + most) / 2}, Rad: []float64{(most-least)/2 + rounding.Unit*math.Abs(most)}}, err
	})
	if err != nil {
		return ball.Ball{}, err
	}
	return gain.At(0), nil
}

// extremeGains returns bounds on the entries of flow + Q·h.
func (r *Run) extremeGains(ctx context.Context, flow ball.Vector, h []float64) (least, most float64, err error) {
	drift, spread, rel := kernel.Floats(r.Len()), kernel.Floats(r.Len()), r.rates.Rounding()+rounding.Gamma(4)
	lows, highs := slices.Repeat([]float64{math.Inf(1)}, r.rates.Blocks()), slices.Repeat([]float64{math.Inf(-1)}, r.rates.Blocks())
	err = r.settings.Pool.Run(ctx, len(lows), func(_, block int) error {
		low, high := lows[block], highs[block]
		for j, hi := r.rates.Drift(drift, spread, h, block); j < hi; j++ {
			g, rad := flow.Mid[j]+drift[j], flow.Rad[j]+rel*spread[j]+rounding.Gamma(3)*math.Abs(flow.Mid[j])
			low, high = min(low, g-rad), max(high, g+rad)
		}
		lows[block], highs[block] = low, high
		return nil
	})
	return slices.Min(lows), slices.Max(highs), err
}

// prefersGain reports whether a listed chain is one class that takes long to eliminate. One solve for
// each flow then costs less than a stationary vector, which takes another to prove.
func (r *Run) prefersGain(ctx context.Context) (bool, error) {
	const manyStates = 1 << 12
	if r.settings.Method != solver.Auto || r.Len() < manyStates {
		return false, nil
	}
	if classes := r.Classes(); classes.Len() > 1 || len(classes.Order()) < r.Len() {
		return false, nil
	}
	return class.Iterates(ctx, r.settings.Pool, &compact.Of(r.chain).Entries)
}
