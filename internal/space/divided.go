package space

import (
	"context"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
)

// divided is a rank's part of a product: a range of the first player's places.
type divided struct {
	*product
	whole *product
}

func newDivided(whole *product, group ranks.Group) divided {
	part := *whole
	part.split.Group = group
	return divided{&part, whole}
}

func (d divided) Whole() Space { return d.whole }

func (d divided) Operator(ctx context.Context, pool *parallel.Pool) (Operator, error) {
	return newExchanger(ctx, d.split, d.terms(), d.game.Clock.Discount, pool)
}

func (d divided) spreader(ctx context.Context, pool *parallel.Pool) (spreader, error) {
	op, err := newExchanger(ctx, d.split, pattern(d.terms()), 1, pool)
	if err != nil {
		return spreader{}, err
	}
	return d.newSpreader(d, op, pool), nil
}

func (d divided) Reach(ctx context.Context, pool *parallel.Pool, over []bool) ([]bool, error) {
	s, err := d.spreader(ctx, pool)
	if err != nil {
		return nil, err
	}
	return s.reach(ctx, over)
}

func (d divided) ReachBack(ctx context.Context, pool *parallel.Pool, marked, open []bool) error {
	s, err := d.spreader(ctx, pool)
	if err != nil {
		return err
	}
	return s.search.ReachBack(ctx, marked, open)
}

// Closed searches the whole space on every rank, but only if there is a closed class.
func (d divided) Closed(ctx context.Context, pool *parallel.Pool, open, over []bool) ([][]int, error) {
	if ends, err := d.ends(ctx, pool, open, over); ends || err != nil {
		return nil, err
	}
	const searchBytes = 20 // for each state: the marks, and the states to visit
	err := FitWhole(d, pool, searchBytes, "finding the endless runs of")
	if err == nil {
		over, err = d.whole.Over(ctx, pool)
	}
	if err == nil {
		open, err = d.whole.Reach(ctx, pool, over)
	}
	if err != nil {
		return nil, err
	}
	classes, err := d.whole.Closed(ctx, pool, open, over)
	lo, hi := d.split.Own()
	own := make([][]int, len(classes))
	for c, members := range classes {
		for _, j := range members {
			if lo <= j && j < hi {
				own[c] = append(own[c], j-lo)
			}
		}
	}
	return own, err
}

// FitWhole returns an error unless one rank can hold so many bytes for every state
// of a space.
func FitWhole(s Space, pool *parallel.Pool, bytes float64, doing string) error {
	n := s.Part().Len()
	return budget.Fit(pool, bytes*float64(n), fmt.Sprintf("%s a game on %d joint states", doing, n), "this is not divided among ranks, so use fewer players, or simulate")
}

// ends reports whether every open state has a way out.
func (d divided) ends(ctx context.Context, pool *parallel.Pool, open, over []bool) (bool, error) {
	s, err := d.spreader(ctx, pool)
	if err != nil {
		return false, err
	}
	stuck, err := s.stuck(ctx, open, over)
	if err != nil {
		return false, err
	}
	some, err := d.split.Any(ctx, slices.Contains(stuck, true))
	return !some, err
}
