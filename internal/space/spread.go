package space

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/process/graph"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// spreader searches a space by products with the pattern of its moves.
type spreader struct {
	Space
	search graph.Search
	pool   *parallel.Pool

	// These tell whether a move from a state leaves the space, and whether none leads anywhere.
	leaks, absorbs func(j int, places []int) bool
}

func newSpreader(s Space, pattern Operator, pool *parallel.Pool) spreader {
	search := graph.ByProducts(s.Part(), pattern.Apply, pattern.ApplyTranspose, pool)
	return spreader{Space: s, search: search, pool: pool}
}

func (d *descriptor) newSpreader(s Space, pattern Operator, pool *parallel.Pool) spreader {
	spreader := newSpreader(s, pattern, pool)
	spreader.leaks = func(_ int, places []int) bool { return d.leaks(places) }
	spreader.absorbs = func(_ int, places []int) bool { return d.absorbs(places) }
	return spreader
}

// pattern returns the terms with 1 for every probability, so that none underflows.
func pattern(terms []term) (ones []term) {
	for _, t := range terms {
		factors := slices.Clone(t.factors)
		for i, f := range factors {
			factors[i].Prob = slices.Repeat([]float64{1}, len(f.Prob))
		}
		ones = append(ones, term{1, factors})
	}
	return ones
}

func (s spreader) reach(ctx context.Context, over []bool) ([]bool, error) {
	goesOn := game.Marks(s.Part().OwnLen(), func(j int) bool { return over == nil || !over[j] })
	open := make([]bool, len(goesOn))
	eachOwnStart(s, func(j int, _ float64) { open[j] = goesOn[j] })
	return open, s.search.Reach(ctx, open, goesOn)
}

// mark returns is(j, places) for this rank's states.
func (s spreader) mark(ctx context.Context, is func(j int, places []int) bool) ([]bool, error) {
	first, _ := s.Part().Own()
	marked := make([]bool, s.Part().OwnLen())
	return marked, divide.Ranges(ctx, s.pool, len(marked), shardStates, func(lo, hi int) {
		places := make([]int, s.Game().Players)
		for run := range s.Runs(first+lo, first+hi) {
			copy(places, run.Places)
			for j := run.Index - first; j < run.Index-first+run.Len; j++ {
				marked[j] = is(j, places)
				places[len(places)-1]++
			}
		}
	})
}

// waysOut marks the states in which the game is over, and the open ones that a move leads out of the space from.
func (s spreader) waysOut(ctx context.Context, open, over []bool) ([]bool, error) {
	return s.mark(ctx, func(j int, places []int) bool { return over != nil && over[j] || open[j] && s.leaks(j, places) })
}

// stuck marks the open states that lead to no way out.
func (s spreader) stuck(ctx context.Context, open, over []bool) ([]bool, error) {
	out, err := s.waysOut(ctx, open, over)
	if err != nil {
		return nil, err
	}
	return s.search.Stuck(ctx, open, out)
}

func (s spreader) closed(ctx context.Context, open, over []bool) ([][]int, error) {
	out, err := s.waysOut(ctx, open, over)
	if err != nil {
		return nil, err
	}
	absorbs, err := s.mark(ctx, func(j int, places []int) bool { return open[j] && s.absorbs(j, places) })
	if err != nil {
		return nil, err
	}
	return s.search.Closed(ctx, open, out, absorbs)
}
