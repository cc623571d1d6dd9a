package process

import (
	"cmp"
	"context"
	"math"
	"sync"

	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/internal/work/progress"
)

// sideOf returns the Side of a balance for a right side.
func (b balance) sideOf(entry func(j int) float64) Side {
	return func(lo int, side, pivot []float64) {
		for k := range side {
			side[k] = entry(lo + k)
		}
		for k := 0; b.ends != nil && k < len(pivot); k++ {
			pivot[k] += b.ends(lo + k)
		}
		for k := 0; b.live != nil && k < len(pivot); k++ {
			if !b.live[lo+k] {
				side[k], pivot[k] = 0, math.Inf(1)
			}
		}
	}
}

// extentOfDrift returns the hull, over the live states of all ranks, of a function of the drift of x.
func (b balance) extentOfDrift(ctx context.Context, x []float64, of func(j int, drift, spread float64) (lo, hi float64)) (extent, error) {
	var joining sync.Mutex
	all := noExtent
	err := b.matrix.Drift(ctx, b.Pool(), x, func(lo int, drift, spread []float64) {
		own := noExtent
		for k := range drift {
			if b.live == nil || b.live[lo+k] {
				own = own.with(of(lo+k, drift[k], spread[k]))
			}
		}
		joining.Lock()
		defer joining.Unlock()
		all = all.hull(own)
	})
	if err != nil {
		return all, err
	}
	return all.over(ctx, b.Split.Group)
}

// relaxation is sweeps in place on x. They need no other vector, and several times the products of a Krylov method.
type relaxation struct {
	balance
	x       []float64
	sweep   func() (step float64, err error) // the greatest change of an entry
	measure func() (residual float64, err error)
}

// until sweeps until the residual is within a target. That costs as much as a sweep, so it is measured only when
// the steps have fallen by the factor that it has to.
func (r relaxation) until(ctx context.Context, target float64, pause pause) (result krylov.Result, err error) {
	const firstSweeps, patience, leastGain = 4, 500, 0.9
	task := progress.Start(r.Pool(), "sweeping", "products")
	defer task.End()
	most := cmp.Or(r.Settings.MostProducts, mostSweeps)
	first, aim, best, since := 0.0, 0.0, math.Inf(1), 0
	for sweeps := 1; ; sweeps++ {
		step, err := r.sweep()
		if err == nil && pause != nil {
			err = pause(func() []float64 { return r.x })
		}
		if err != nil {
			return result, err
		}
		result.Products += 2
		if step < leastGain*best {
			best, since = step, sweeps
		}
		task.Count(result.Products)
		if first > aim && aim > 0 {
			task.Digits(best/first, aim/first)
		}
		stalled := sweeps-since > patience || result.Products >= most || !(step > 0 && step < math.Inf(1))
		if sweeps != firstSweeps && step > aim && !stalled {
			continue
		}
		if result.Residual, err = r.measure(); err != nil || result.Residual <= target {
			return result, cmp.Or(err, ctx.Err())
		}
		if stalled {
			result.Status = krylov.Stalled
			return result, nil
		}
		first, aim = cmp.Or(first, step), step*target/result.Residual/2
	}
}
