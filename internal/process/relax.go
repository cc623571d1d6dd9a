package process

import (
	"cmp"
	"context"
	"math"
	"sync"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/internal/work/progress"
)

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

// The ω of sweeps in place. The first saves two sweeps in three where parts move back and forth, and diverges where
// they go round in cycles. The second always converges, even if the terms that a sweep reads late have a period.
const overRelaxed, underRelaxed = 1.4, 0.95

// relaxation is sweeps in place. They need no other vector, and more products than a Krylov method. They are
// overRelaxed and go one way while that works well. After that they are underRelaxed, and go both ways.
type relaxation struct {
	balance
	relax Relaxer
	omega float64
}

func (b balance) newRelaxation(ctx context.Context) (*relaxation, error) {
	relax, err := b.network().Relaxer(ctx, b.Pool())
	return &relaxation{balance: b, relax: relax, omega: overRelaxed}, err
}

// products returns how many a sweep counts as.
func (r *relaxation) products() int {
	if r.omega == underRelaxed {
		return 2
	}
	return 1
}

// sweep improves x for the right side that fill writes, and returns the greatest change of an entry.
func (r *relaxation) sweep(ctx context.Context, x []float64, fill func(lo int, b []float64)) (float64, error) {
	return r.relax(ctx, x, r.omega == underRelaxed, func(lo int, b, pivot []float64) {
		fill(lo, b)
		for k := 0; r.ends != nil && k < len(pivot); k++ {
			pivot[k] += r.ends(lo + k)
		}
		kept, x := 1/r.omega-1, x[lo:lo+len(b)]
		for k, d := range pivot[:len(b)] {
			b[k] += kept * d * x[k]
		}
		kernel.Mul.Right(pivot, pivot, 1/r.omega)
		for k := 0; r.live != nil && k < len(pivot); k++ {
			if !r.live[lo+k] {
				b[k], pivot[k] = 0, math.Inf(1)
			}
		}
	})
}

// descent follows the steps of some sweeps.
type descent struct {
	sweeps   int
	best     float64 // the latest step that was a gain
	bestWhen int
}

// add records a step, and returns the sweeps since one was this share of the best before it.
func (d *descent) add(step, gain float64) (idle int) {
	d.sweeps++
	if d.sweeps == 1 || step < gain*d.best {
		d.best, d.bestWhen = step, d.sweeps
	}
	return d.sweeps - d.bestWhen
}

// until sweeps until the residual is within a target. That costs as much as a sweep, so it is measured only when
// the steps have fallen by the factor that it has to.
func (r *relaxation) until(ctx context.Context, target float64, sweep, measure func() (float64, error)) (result krylov.Result, err error) {
	const firstSweeps, patience, trialPatience = 4, 500, 5
	task := progress.Start(r.Pool(), "sweeping", "products")
	defer task.End()
	most := cmp.Or(r.Settings.MostProducts, mostSweeps)
	var fall, trial descent
	first, aim := 0.0, 0.0
	for {
		step, err := sweep()
		if err != nil {
			return result, err
		}
		result.Products += r.products()
		task.Count(result.Products)
		if r.omega == overRelaxed && trial.add(step, 0.5) > trialPatience {
			r.omega, fall = underRelaxed, descent{}
			continue
		}
		stalled := fall.add(step, 0.9) > patience || result.Products >= most || !(step > 0 && step < math.Inf(1))
		if first > aim && aim > 0 {
			task.Digits(fall.best/first, aim/first)
		}
		if fall.sweeps != firstSweeps && step > aim && !stalled {
			continue
		}
		if result.Residual, err = measure(); err != nil || result.Residual <= target {
			return result, cmp.Or(err, ctx.Err())
		}
		if stalled {
			result.Status = krylov.Stalled
			return result, nil
		}
		first, aim = cmp.Or(first, step), step*target/result.Residual/2
	}
}

// after returns a sweep of x that pauses when it is done.
func (p pause) after(sweep func() (float64, error), x []float64) func() (float64, error) {
	if p == nil {
		return sweep
	}
	return func() (float64, error) {
		step, err := sweep()
		if err != nil {
			return 0, err
		}
		return step, p(func() []float64 { return x })
	}
}
