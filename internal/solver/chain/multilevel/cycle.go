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
	// A level is visited twice from the one above if it has twiceStates, and its work with that of those
	// below still falls by workDecay a level. Smaller ones would leave many workers idle for too much of a cycle.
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

	// relax improves z by sweeps. It spoils r, or if there is a function to call then, sets it to the residual.
	relax(ctx context.Context, v vectors, then func(lo, hi int)) error

	// residual sets r to that of z.
	residual(ctx context.Context, v vectors) error
}

// vectors is a right side b, its approximate solution z, and their residual r.
type vectors struct{ z, r, b double.Vector }

// stage is a level of a cycle.
type stage struct {
	arithmetic
	layout *layout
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

func (h *Hierarchy) newCycle(ctx context.Context, pool *parallel.Pool, transposed bool) (*cycle, error) {
	layouts, err := h.laidOut(ctx, pool, transposed)
	if err != nil {
		return nil, err
	}
	c := &cycle{Hierarchy: h, pool: pool, transposed: transposed}
	allowed, visits, rest := layouts[0].Size(), 1.0, 0.0
	for _, l := range layouts {
		rest += l.Size()
	}
	for _, l := range layouts {
		p := plain{l, l.strips[transposed].NewSmoother(pool), transposed}
		s := stage{arithmetic: p, layout: l, strips: l.strips[transposed], visits: 1}
		if h.Jumps > plainJumps {
			s.arithmetic = newPrecise(pool, p)
		}
		if l.Len() >= twiceStates && visits*max(2*l.Size(), rest) <= allowed {
			s.visits = 2
			visits *= 2
		}
		n := l.members.Len()
		s.below = vectors{s.vector(n), s.vector(n), s.vector(n)}
		c.stages = append(c.stages, s)
		allowed *= workDecay
		rest -= l.Size()
	}
	return c, nil
}

// solve sets z to about the solution for b on some level, and r as relax does.
// Each visit corrects z from the level below, and then relaxes it.
func (c *cycle) solve(ctx context.Context, depth int, v vectors, then func(lo, hi int)) error {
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
		if err := c.solve(ctx, depth+1, s.below, nil); err != nil {
			return err
		}
		err = s.strips.Each(ctx, c.pool, func(lo, hi int) {
			if visit == 1 {
				v.z.Slice(lo, hi).Clear()
			}
			s.prolong(v.z, s.below.z, lo, hi)
		})
		if err != nil {
			return err
		}
		after := then
		if visit < s.visits {
			after = keep
		}
		if err := s.relax(ctx, v, after); err != nil {
			return err
		}
		r = v.r
	}
	return nil
}

// keep asks for a residual, and does nothing with it.
func keep(_, _ int) {}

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

func (plain) vector(n int) double.Vector { return double.New(n, false) }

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

func (p plain) relax(ctx context.Context, v vectors, then func(lo, hi int)) error {
	return p.Relax(ctx, v.z.High, v.r.High, v.b.High, then)
}

func (p plain) residual(ctx context.Context, v vectors) error {
	return p.Residual(ctx, v.r.High, v.b.High, v.z.High)
}
