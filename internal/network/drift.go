package network

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/parallel"
)

// Drift is as in process.Matrix. For the staged events it subtracts x[j] from the mean of x after them, so their
// terms count with the size of x.
func (p *Part) Drift(ctx context.Context, pool *parallel.Pool, x []float64, visit process.DriftVisitor) error {
	s := &sweeper{Part: p, pool: pool, ones: p.ones()}
	var sums []float64
	var size float64
	if p.Staged() {
		sums = kernel.Floats(len(x))
		err := s.stagedSums(ctx, sums)
		if err == nil {
			size, err = p.split.Max(ctx, solver.NormBy(pool, x, true))
		}
		if err != nil {
			return err
		}
	}
	p.busy.Lock()
	defer p.busy.Unlock()
	o, err := p.operandsOf(ctx, pool, p.back, x)
	if err != nil {
		return err
	}
	return p.EachRow(ctx, pool, func() RowVisitor {
		var spread []float64
		return func(row, lo int, drift []float64) {
			here := x[lo:][:len(drift)]
			spread = slices.Grow(spread[:0], len(drift))[:len(drift)]
			clear(drift)
			clear(spread)
			o.addStaged(drift, row, anyAction)
			for k := 0; sums != nil && k < len(drift); k++ {
				drift[k] -= sums[lo+k] * here[k]
				spread[k] = sums[lo+k] * (size + math.Abs(here[k]))
			}
			for _, t := range o.flat.terms[row] {
				t.addDrift(drift, spread, here, o.x(t.row))
			}
			visit(lo, drift, spread)
		}
	})
}

func (t term) addDrift(drift, spread, here, there []float64) {
	spread, here = spread[:len(drift)], here[:len(drift)]
	if t.block == nil {
		for k, v := range there[:len(drift)] {
			term := t.scale * (v - here[k])
			drift[k] += term
			spread[k] += math.Abs(term)
		}
		return
	}
	for _, e := range t.block.entries {
		term := t.scale * e.weight * (there[e.to] - here[e.from])
		drift[e.from] += term
		spread[e.from] += math.Abs(term)
	}
}
