// Package graph finds the states that lead to one another, for a chain whose moves are not listed.
package graph

import (
	"cmp"
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
)

// Product overwrites dst with the product of x and a matrix that is positive on the moves of the chain,
// and 0 elsewhere.
type Product func(ctx context.Context, dst, x []float64) error

// Spread extends some marks to those allowed states that moves in one direction come to.
type Spread func(ctx context.Context, marked, allowed []bool) error

// Search is over the moves of a chain. Marks are this rank's part of Split, and all ranks search together.
type Search struct {
	Split ranks.Split

	// Reach goes to the states that the marks lead to, and ReachBack to those that lead to them.
	Reach, ReachBack Spread
}

// ByProducts returns the search that is breadth first, with one product for each level. A solve needs as many
// to get there.
func ByProducts(split ranks.Split, forward, back Product, pool *parallel.Pool) Search {
	return Search{split, levels{split, forward, pool}.spread, levels{split, back, pool}.spread}
}

// levels is a search by products in one direction.
type levels struct {
	Split   ranks.Split
	product Product
	Pool    *parallel.Pool
}

func (g levels) spread(ctx context.Context, marked, allowed []bool) error {
	level, next := kernel.Floats(len(marked)), kernel.Floats(len(marked))
	advance := func(lo, hi int) (f frontier) {
		for j := lo; j < hi; j++ {
			level[j] = 0
			switch {
			case marked[j] || !allowed[j]:
			case next[j] > 0:
				level[j], marked[j], f.fresh = 1, true, true
			default:
				f.left = true
			}
		}
		return f
	}
	begin := func(lo, hi int) (f frontier) {
		for j := lo; j < hi; j++ {
			if marked[j] {
				level[j], f.fresh = 1, true
			} else if allowed[j] {
				f.left = true
			}
		}
		return f
	}
	task := progress.Start(g.Pool, "searching the states", "levels")
	defer task.End()
	for pass, depth := begin, 0; ; pass, depth = advance, depth+1 {
		task.Count(depth)
		more, err := g.goesOn(ctx, divide.Fold(g.Pool, len(marked), pass, frontier.or))
		if !more || err != nil {
			return err
		}
		if err := g.product(ctx, next, level); err != nil {
			return err
		}
	}
}

// frontier tells whether a level has any state, and whether any is left to find.
type frontier struct{ fresh, left bool }

func (f frontier) or(other frontier) frontier {
	return frontier{f.fresh || other.fresh, f.left || other.left}
}

func (g levels) goesOn(ctx context.Context, f frontier) (bool, error) {
	fresh, err := g.Split.Any(ctx, f.fresh)
	if !fresh || err != nil {
		return false, err
	}
	left, err := g.Split.Any(ctx, f.left)
	return left, cmp.Or(err, ctx.Err())
}

// Stuck marks the open states that lead to none of the ways out, which it overwrites.
func (g Search) Stuck(ctx context.Context, open, out []bool) ([]bool, error) {
	err := g.ReachBack(ctx, out, open)
	return game.Marks(len(open), func(j int) bool { return open[j] && !out[j] }), err
}

// Closed returns this rank's members, which may be none, of each closed class among the open states.
// out marks the ways out, and is overwritten. absorbs marks the open states that are never left.
//
// Those are taken all at once. Of the states that then lead nowhere else, one is in a closed class
// if all that it leads to lead back, and no state that leads to it is in another.
func (g Search) Closed(ctx context.Context, open, out, absorbs []bool) ([][]int, error) {
	classes, err := g.eachAlone(ctx, absorbs)
	if err != nil {
		return nil, err
	}
	for j, is := range absorbs {
		out[j] = out[j] || is
	}
	left, err := g.Stuck(ctx, open, out)
	if err != nil {
		return nil, err
	}
	for among := left; ; {
		forward, err := g.pick(ctx, among)
		if forward == nil {
			return classes, err
		}
		backward := slices.Clone(forward)
		if err := cmp.Or(g.Reach(ctx, forward, left), g.ReachBack(ctx, backward, left)); err != nil {
			return nil, err
		}
		// A state that leads to one that is no longer left has been taken out with it.
		among = game.Marks(len(left), func(j int) bool { return forward[j] && !backward[j] })
		for j, is := range backward {
			left[j] = left[j] && !is
		}
		transient, err := g.Split.Any(ctx, slices.Contains(among, true))
		if err != nil {
			return nil, err
		}
		if !transient {
			classes = append(classes, members(forward))
			among = left
		}
	}
}

// eachAlone returns a class for each marked state of every rank.
func (g Search) eachAlone(ctx context.Context, marked []bool) (classes [][]int, err error) {
	rank, _ := g.Split.Rank()
	own := members(marked)
	counts, err := ranks.Gather(ctx, g.Split.Group, len(own))
	for r, count := range counts {
		for k := range count[0] {
			var class []int
			if r == rank {
				class = own[k : k+1]
			}
			classes = append(classes, class)
		}
	}
	return classes, err
}

// pick marks the last of some states alone, or returns nil if there are none.
func (g Search) pick(ctx context.Context, among []bool) ([]bool, error) {
	first, _ := g.Split.Own()
	j := len(among) - 1
	for j >= 0 && !among[j] {
		j--
	}
	if j >= 0 {
		j += first
	}
	last, err := g.Split.Max(ctx, float64(j))
	if last < 0 || err != nil {
		return nil, err
	}
	return game.Marks(len(among), func(j int) bool { return first+j == int(last) }), nil
}

func members(marked []bool) (all []int) {
	for j, is := range marked {
		if is {
			all = append(all, j)
		}
	}
	return all
}
