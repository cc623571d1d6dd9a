package reward

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"
	"sync/atomic"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/internal/work/progress"
)

const (
	// A question about an operator holds implicitVectors, of which the Krylov method has
	// krylovVectors. It takes about usualProducts, and has failed after mostProducts.
	implicitVectors = 16
	krylovVectors   = 7
	usualProducts   = 150
	mostProducts    = 20_000
)

// ImplicitBytes returns the memory that a question about an operator on so many states takes.
func ImplicitBytes(states float64) float64 { return 8 * implicitVectors * states }

// spreadBack marks the states that lead to marked ones, with a product for each level of the search.
func (r *Run) spreadBack(ctx context.Context, marks []bool) error {
	level, next := kernel.Floats(r.Len()), kernel.Floats(r.Len())
	open := 0
	for j, marked := range marks {
		if marked {
			level[j] = 1
		} else if !r.stop[j] {
			open++
		}
	}
	for ; open > 0; level, next = next, level {
		var found atomic.Int64
		err := r.multiply(ctx, next, level, func(lo, hi int) {
			count := 0
			for j := lo; j < hi; j++ {
				if next[j] > 0 && !marks[j] && !r.stop[j] {
					marks[j], next[j], count = true, 1, count+1
				} else {
					next[j] = 0
				}
			}
			found.Add(int64(count))
		})
		if open -= int(found.Load()); err != nil || found.Load() == 0 {
			return err
		}
	}
	return nil
}

// iterate improves x to a solution of a·x = b, with a residual of at most target in each entry.
func (r *Run) iterate(ctx context.Context, a krylov.Operator, x, b []float64, target float64) error {
	result, err := krylov.Solve(ctx, a, x, b, krylov.Settings{
		Target: target, Norm: krylov.MaxNorm, Memory: max(8*krylovVectors*float64(len(x)), 1<<24), MaxProducts: cmp.Or(r.MostProducts, mostProducts), Task: "iterating", Pool: r.settings.Pool,
	})
	if len(x) > 1<<20 {
		runtime.GC() // so that the next vectors take the place of the method's
	}
	if r.Method = solver.Factored; r.chain != nil {
		r.Method = solver.Iterative
	}
	if err == nil && result.Status == krylov.Stalled {
		return fmt.Errorf("%w: %w after %d products", ErrNeedsListing, solver.ErrNoConvergence, result.Products)
	}
	return err
}

// iterateTotal solves (I − P)·h = flow/q on the earning states, with P the jump chain. If
// (I − P)·v ≥ c > 0 for some v ≥ 0, the error in h is at most ‖residual‖·v/c in each entry.
func (r *Run) iterateTotal(ctx context.Context, flow ball.Vector, earning []bool) (ball.Vector, error) {
	ends := make([]bool, r.Len())
	for j, earns := range earning {
		ends[j] = !earns
	}
	if ends, err := r.Reaches(ctx, ends); err != nil {
		return ball.Vector{}, err
	} else if slices.Contains(ends, false) || !r.decay.IsZero() {
		return ball.Vector{}, fmt.Errorf("%w, since a run may earn for ever", ErrNeedsListing)
	}
	progress.Forecast(r.settings.Pool, usualProducts*r.productWork())
	a := func(ctx context.Context, dst, x []float64) error {
		return r.multiply(ctx, dst, x, func(lo, hi int) {
			for j := lo; j < hi; j++ {
				if earning[j] {
					dst[j] = x[j] - dst[j]/r.exit[j]
				} else {
					dst[j] = x[j] // which stays 0
				}
			}
		})
	}
	b, scratch, h, v := Indicator(earning).Mid, kernel.Floats(r.Len()), kernel.Floats(r.Len()), kernel.Floats(r.Len())
	// residual bounds ‖b − a·x‖ for the exact rates.
	residual := func(x []float64, rad func(j int) float64) (worst float64, err error) {
		err = a(ctx, scratch, x)
		for j, earns := range earning {
			if earns {
				worst = max(worst, math.Abs(b[j]-scratch[j])+rad(j))
			}
		}
		return worst + (2*r.rates.Rounding()+rounding.Gamma(4))*(2*solver.Norm(x, true)+solver.Norm(b, true)), err
	}
	if err := r.iterate(ctx, a, v, b, 0.25); err != nil {
		return ball.Vector{}, err
	}
	miss, err := residual(v, func(int) float64 { return 0 })
	if err != nil {
		return ball.Vector{}, err
	} else if !(miss < 0.75) {
		return ball.Vector{}, fmt.Errorf("%w: %w, as runs are too long", ErrNeedsListing, solver.ErrNoConvergence)
	}
	for j, earns := range earning {
		if earns {
			b[j] = flow.Mid[j] / r.exit[j]
		}
	}
	longest, size := solver.Norm(v, true)/(1-miss), solver.Norm(b, true)
	return r.sharpen(func(tol float64) (ball.Vector, error) {
		if err := r.iterate(ctx, a, h, b, tol*size/longest); err != nil {
			return ball.Vector{}, err
		}
		worst, err := residual(h, func(j int) float64 { return flow.Rad[j] / r.exit[j] })
		total := ball.Vector{Mid: slices.Clone(h), Rad: kernel.Floats(r.Len())}
		kernel.Mul.Right(total.Rad, v, worst/(1-miss))
		return total, err
	})
}
