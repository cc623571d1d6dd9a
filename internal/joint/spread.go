package joint

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/kronmask/kronmask/internal/hugepage"
	"github.com/kronmask/kronmask/internal/share"
	"github.com/kronmask/kronmask/parallel"
)

// spread is the search of a divided space. It marks the allowed states that the
// marked ones lead to, or that lead to them. Each level of the search is a
// product with the pattern of the moves, and a solve needs as many to get there.
func (s *Space) spread(ctx context.Context, pool *parallel.Pool, marked []bool, backward bool, allowed func(j int) bool) error {
	op, err := s.pattern().Operator(ctx, 1, pool)
	if err != nil {
		return err
	}
	apply := op.Apply
	if backward {
		apply = op.ApplyTranspose
	}
	level, next := hugepage.Floats(len(marked)), hugepage.Floats(len(marked))
	for j, is := range marked {
		if is {
			level[j] = 1
		}
	}
	for more := true; more; {
		if err := apply(ctx, next, level); err != nil {
			return err
		}
		var found atomic.Bool
		err := share.Ranges(ctx, pool, len(marked), shardStates, func(lo, hi int) {
			clear(level[lo:hi])
			fresh := false
			for j := lo; j < hi; j++ {
				if next[j] > 0 && !marked[j] && allowed(j) {
					level[j], marked[j], fresh = 1, true, true
				}
			}
			if fresh {
				found.Store(true)
			}
		})
		if err == nil {
			more, err = s.Group.Any(ctx, found.Load())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// pattern returns the space with 1 for every probability, so that none underflows.
func (s *Space) pattern() *Space {
	p := &Space{Shape: s.Shape, Group: s.Group}
	for _, t := range s.Terms {
		factors := slices.Clone(t.Factors)
		for i, f := range factors {
			factors[i].Prob = slices.Repeat([]float64{1}, len(f.Prob))
		}
		p.Terms = append(p.Terms, Term{Weight: 1, Factors: factors})
	}
	return p
}

func (s *Space) reachDivided(ctx context.Context, pool *parallel.Pool, start []float64, over []bool) ([]bool, error) {
	goesOn := func(j int) bool { return over == nil || !over[j] }
	open := make([]bool, len(start))
	for j, mass := range start {
		open[j] = mass != 0 && goesOn(j)
	}
	return open, s.spread(ctx, pool, open, false, goesOn)
}

// Ends reports whether every open state of a divided space has a way out, so
// that Closed would find no class in the whole one.
func (s *Space) Ends(ctx context.Context, pool *parallel.Pool, open, over []bool) (bool, error) {
	first, _ := s.Split().Own()
	out := make([]bool, len(open))
	err := share.Ranges(ctx, pool, len(open), shardStates, func(lo, hi int) {
		places := make([]int, len(s.Shape))
		for j := lo; j < hi; j++ {
			out[j] = over != nil && over[j] || open[j] && s.leaks(places, first+j)
		}
	})
	if err == nil {
		err = s.spread(ctx, pool, out, true, func(j int) bool { return open[j] })
	}
	if err != nil {
		return false, err
	}
	stuck := false
	for j, is := range open {
		stuck = stuck || is && !out[j]
	}
	stuck, err = s.Group.Any(ctx, stuck)
	return !stuck, err
}
