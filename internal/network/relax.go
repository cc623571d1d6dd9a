package network

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/parallel"
)

// Relaxer is as in process.Network. It holds no vector, but one for the sums of any staged events.
func (p *Part) Relaxer(ctx context.Context, pool *parallel.Pool) (process.Relaxer, error) {
	s, err := p.newSweeper(ctx, pool)
	if err != nil {
		return nil, err
	}
	r := &relaxer{sweeper: s, steps: make([]float64, len(p.rows))}
	if p.Staged() {
		r.staged = kernel.Floats(p.split.OwnLen())
	}
	return r.relax, s.stagedSums(ctx, r.staged)
}

// relaxer sweeps in place, and works out the pivots as it goes.
type relaxer struct {
	*sweeper
	staged []float64 // the sums of the staged events; nil if there are none
	steps  []float64 // by row: the greatest change in the latest sweep
	rooms  scratch[float64]
}

func (r *relaxer) relax(ctx context.Context, x []float64, bothWays bool, side process.Side) (step float64, err error) {
	r.busy.Lock()
	defer r.busy.Unlock()
	ways := []way{outward}
	if bothWays {
		ways = append(ways, inward)
	}
	for _, w := range ways {
		o, err := r.operandsOf(ctx, r.pool, r.back, x)
		if err != nil {
			return 0, err
		}
		if err := r.order.sweep(ctx, r.pool, w, func(rows []int) { r.relaxRows(o, x, rows, w, side) }); err != nil {
			return 0, err
		}
		step = max(step, slices.Max(r.steps))
	}
	return r.split.Max(ctx, step)
}

func (r *relaxer) relaxRows(o operands, x []float64, rows []int, w way, side process.Side) {
	old := r.bundleOf(x, rows)
	n := len(old[0])
	room := r.rooms.get(2 * n * len(rows))
	defer r.rooms.free.Put(room)
	var y, inverse kernel.Bundle
	for k := range y {
		at := 2 * n * min(k, len(rows)-1)
		y[k], inverse[k] = (*room)[at:][:n], (*room)[at+n:][:n]
	}
	for k, row := range rows {
		r.sideOf(y[k], inverse[k], o, row, side)
	}
	r.solve(r.rows[rows[0]].own, w, &y, &inverse, &old)
	for k, row := range rows {
		kernel.Sub.Vectors(old[k], y[k], old[k])
		r.steps[row] = solver.Norm(old[k], true)
		copy(old[k], y[k])
	}
}

// sideOf sets y to the right side of a row, with all terms but those within it, and inverse to 1 over its pivots.
func (r *relaxer) sideOf(y, inverse []float64, o operands, row int, side process.Side) {
	lo, hi := r.back.flat.span(row)
	pivot, split := inverse, &r.rows[row]
	clear(pivot)
	if r.staged != nil {
		copy(pivot, r.staged[lo:hi])
	}
	r.addLeaving(pivot, row)
	side(lo, y, pivot)
	kernel.Div.Left(inverse, 1, pivot)
	for _, terms := range [...][]term{split.before[outward], split.before[inward], split.beside} {
		addTerms(y, terms, o.x, anyAction)
	}
	o.addStaged(y, row, anyAction)
}
