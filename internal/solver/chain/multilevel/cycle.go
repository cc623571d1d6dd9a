package multilevel

import (
	"context"

	"github.com/kronmask/kronmask/internal/num/double"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/solver/strip"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// A level is visited twice from the one above if its work then still falls by workDecay a level, and it
	// has twiceStates. Smaller ones would leave many workers idle for too much of a cycle.
	workDecay   = 0.8
	twiceStates = 1 << 12
)

// arithmetic is the steps of a cycle on one level, in some precision.
type arithmetic interface {
	// vector returns a new one of length n.
	vector(n int) double.Vector

	// restrict sets the entries from lo up to hi of the next level's right side, from a residual.
	restrict(coarse, r double.Vector, lo, hi int)

	// prolong adds the next level's solution to the entries from lo up to hi of z.
	prolong(z, coarse double.Vector, lo, hi int)

	// relax improves z by sweeps. It sets r to the residual if that is wanted, and else spoils it.
	relax(ctx context.Context, v vectors, residual bool) error

	// residual sets r to that of z.
	residual(ctx context.Context, v vectors) error
}

// vectors is a right side b, its approximate solution z, and their residual r.
type vectors struct{ z, r, b double.Vector }

// stage is a level of a cycle.
type stage struct {
	arithmetic
	strips *strip.Matrix
	visits int     // for each one to the level above
	below  vectors // of the next level
}

// cycle is a W-cycle B ≈ (I − K)⁻¹. It is linear, so it suits any Krylov method.
type cycle struct {
	*Hierarchy
	pool       *parallel.Pool
	transposed bool
	stages     []stage
}

func (h *Hierarchy) newCycle(pool *parallel.Pool, layouts []*layout, transposed, exact bool) *cycle {
	c := &cycle{Hierarchy: h, pool: pool, transposed: transposed}
	allowed, visits := layouts[0].Size(), 1.0
	for _, l := range layouts {
		p := plain{l, l.strips[transposed].NewSmoother(pool), transposed}
		s := stage{arithmetic: p, strips: l.strips[transposed], visits: 1}
		if exact {
			s.arithmetic = newPrecise(pool, p)
		}
		if l.Len() >= twiceStates && 2*visits*l.Size() <= allowed {
			s.visits = 2
			visits *= 2
		}
		n := l.members.Len()
		s.below = vectors{s.vector(n), s.vector(n), s.vector(n)}
		c.stages = append(c.stages, s)
		allowed *= workDecay
	}
	return c
}

// solve sets z to about the solution for b on some level, and r to the residual if that is wanted.
// Each visit corrects z from the level below, and then relaxes it.
func (c *cycle) solve(ctx context.Context, depth int, v vectors, residual bool) error {
	if depth == len(c.stages) {
		return c.solveCoarsest(ctx, v)
	}
	s, r := &c.stages[depth], v.b
	n := len(s.below.b.High)
	length := max(1, shard(len(r.High))*n/len(r.High))
	for visit := 1; visit <= s.visits; visit++ {
		err := divide.Ranges(ctx, c.pool, n, length, func(lo, hi int) { s.restrict(s.below.b, r, lo, hi) })
		if err != nil {
			return err
		}
		if err := c.solve(ctx, depth+1, s.below, false); err != nil {
			return err
		}
		err = s.strips.Each(ctx, c.pool, func(lo, hi int) {
			if visit == 1 {
				part := v.z.Slice(lo, hi)
				clear(part.High)
				clear(part.Low)
			}
			s.prolong(v.z, s.below.z, lo, hi)
		})
		if err != nil {
			return err
		}
		if err := s.relax(ctx, v, residual || visit < s.visits); err != nil {
			return err
		}
		r = v.r
	}
	return nil
}

func (c *cycle) solveCoarsest(ctx context.Context, v vectors) error {
	z, inverse := v.z.High, c.levels[len(c.levels)-1].inverse
	copy(z, v.b.High)
	if c.transposed {
		kernel.Div.Vectors(z, z, inverse)
	}
	_, err := c.coarsest.Solve(ctx, nil, z, c.transposed)
	if !c.transposed {
		kernel.Div.Vectors(z, z, inverse)
	}
	return err
}

// plain is float64 arithmetic. Departures are added up and spread by their shares. Totals are the reverse.
type plain struct {
	*layout
	*strip.Smoother
	transposed bool
}

func (plain) vector(n int) double.Vector { return double.Vector{High: kernel.Floats(n)} }

func (p plain) restrict(coarse, r double.Vector, lo, hi int) {
	k := p.first[lo]
	for a, end := range p.first[lo+1 : hi+1] {
		sum := 0.0
		if p.transposed {
			share := p.share[k:end]
			for m, v := range r.High[k:end] {
				sum += share[m] * v
			}
		} else {
			for _, v := range r.High[k:end] {
				sum += v
			}
		}
		coarse.High[lo+a], k = sum, end
	}
}

func (p plain) prolong(z, coarse double.Vector, lo, hi int) {
	dst, parent, share := z.High[lo:hi], p.parent[lo:hi], p.share[lo:hi]
	if p.transposed {
		for k, a := range parent {
			dst[k] += coarse.High[a]
		}
		return
	}
	for k, a := range parent {
		dst[k] += share[k] * coarse.High[a]
	}
}

func (p plain) relax(ctx context.Context, v vectors, residual bool) error {
	return p.Relax(ctx, v.z.High, v.r.High, v.b.High, residual)
}

func (p plain) residual(ctx context.Context, v vectors) error {
	return p.Residual(ctx, v.r.High, v.b.High, v.z.High)
}
