package multilevel

import (
	"cmp"
	"context"

	"github.com/kronmask/kronmask/internal/num/double"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/parallel"
)

// precise is double-double arithmetic, for a class in which a run makes so many moves that a float64 would lose
// the differences between the totals of neighbours, or the net flow between clusters. Sweeps only
// find a correction, which is small, so they stay in float64.
type precise struct {
	plain
	pool   *parallel.Pool
	excess []float64
	step   []float64
}

func newPrecise(pool *parallel.Pool, p plain) precise {
	return precise{p, pool, p.excess(pool), kernel.Floats(p.Len())}
}

func (precise) vector(n int) double.Vector { return double.New(n, true) }

func (p precise) restrict(coarse, r double.Vector, lo, hi int) {
	if p.transposed {
		p.plain.restrict(coarse, r, lo, hi)
		return
	}
	for a := lo; a < hi; a++ {
		coarse.Set(a, 0, 0)
		for k := p.first[a]; k < p.first[a+1]; k++ {
			coarse.Add(a, r.High[k], r.Low[k])
		}
		coarse.Set(a, coarse.High[a], coarse.Low[a])
	}
}

func (p precise) prolong(z, coarse double.Vector, lo, hi int) {
	if !p.transposed {
		p.plain.prolong(z, coarse, lo, hi)
		return
	}
	for k := lo; k < hi; k++ {
		z.Add(k, coarse.High[p.parent[k]], coarse.Low[p.parent[k]])
	}
}

func (p precise) relax(ctx context.Context, v vectors, then func(lo, hi int)) error {
	if err := p.residual(ctx, v); err != nil {
		return err
	}
	var rest func(lo, hi int)
	if then != nil && p.transposed { // the residual of totals needs no more digits than that of the step has
		rest = func(lo, hi int) { copy(v.r.High[lo:hi], v.r.Low[lo:hi]) }
	}
	if err := p.Relax(ctx, p.step, v.r.Low, v.r.High, rest); err != nil {
		return err
	}
	err := p.Each(ctx, p.pool, func(lo, hi int) {
		for k := lo; k < hi; k++ {
			v.z.Add(k, p.step[k], 0)
			v.z.Set(k, v.z.High[k], v.z.Low[k])
		}
		clear(p.step[lo:hi])
	})
	if err != nil || then == nil {
		return err
	}
	if !p.transposed {
		err = p.residual(ctx, v)
	}
	return cmp.Or(err, p.Each(ctx, p.pool, then))
}

func (p precise) residual(ctx context.Context, v vectors) error {
	return p.ExactResidual(ctx, v.r, v.b, v.z, p.excess)
}
