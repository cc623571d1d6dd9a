package moments

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/space/lister"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/weigh/stream"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/sparse"
)

// listedBytes is the memory for each move of a listing that is solved with. Its
// edges and jumps take as much again as the chain.
const listedBytes = 2 * solver.MoveBytes

// jump is a move that adds to the total.
type jump struct {
	sparse.Edge
	weight int64
}

// listing is the joint chain, with three more states that absorb.
type listing struct {
	chain *sparse.Chain // in which jumps lead to the state jumped
	jumps []jump        // in ascending order of weight

	inflow float64 // relative error of a sum over the moves into a state

	met, missed, jumped int // the first two end a run that does or does not meet the condition
}

// list writes out the joint moves, with the weights of a mask.
func (a *Analysis) list(ctx context.Context, mask formula.Expr) (*listing, error) {
	pass := a.pass(mask, a.given)
	if err := budget.Fit(a.Pool(), listedBytes*a.Transitions(), fmt.Sprintf("listing %s transitions", text.Count(a.Transitions())), "use fewer players, or simulate"); err != nil {
		return nil, err
	}
	exit, rel, err := a.Op.Exit(ctx, a.Pool())
	if err != nil {
		return nil, err
	}
	mayMeet, err := a.mayMeet(ctx)
	if err != nil {
		return nil, err
	}
	// misses reports whether a run that makes a move is sure to miss the condition.
	misses := func(b *stream.Batch, k int) bool {
		if a.over(b.To[k]) {
			return b.Weights[1][k] == 0
		}
		return mayMeet != nil && !mayMeet[b.To[k]]
	}
	n := len(a.live)
	l := &listing{met: n, missed: n + 1, jumped: n + 2}
	edges, jumps := make([][]sparse.Edge, pass.Shards()), make([][]jump, pass.Shards())
	_, err = pass.Run(ctx, func(b *stream.Batch, _ []float64) error {
		for k, from := range b.From {
			e, weight := sparse.Edge{From: from, To: b.To[k], Prob: b.Prob[k]}, b.Weights[0][k]
			switch {
			case a.over(from) || e.Prob == 0:
				continue
			case !a.live[from]:
				weight = 0
			case !rounding.Finite(weight):
				return b.Refuse(0, k)
			case misses(b, k):
				weight = 0
			}
			if err := CheckWhole(weight); err != nil {
				return err
			}
			if exit != nil { // the jump chain has the same transitions
				e.Prob /= exit[from]
			}
			if a.over(e.To) {
				e.To = l.missed - int(b.Weights[1][k])
			}
			if weight > 0 {
				jumps[b.Shard], e.To = append(jumps[b.Shard], jump{e, int64(weight)}), l.jumped
			}
			edges[b.Shard] = append(edges[b.Shard], e)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	l.chain, err = chainOf(l.jumped+1, edges, a.rounding+rel)
	if err != nil {
		return nil, err
	}
	l.jumps = slices.Concat(jumps...)
	slices.SortStableFunc(l.jumps, func(a, b jump) int { return cmp.Compare(a.weight, b.weight) })
	into := make([]int, l.chain.Len())
	for _, to := range compact.Of(l.chain).Entries.Index {
		into[to]++
	}
	for _, j := range l.jumps {
		into[j.To]++
	}
	l.inflow = rounding.Gamma(slices.Max(into[:l.missed])+2) + rel
	return l, nil
}

// chainOf returns the chain on n states with the edges of some shards, whose relative error is rel.
// A pass interleaves the moves of many states, so they are grouped first.
func chainOf(n int, shards [][]sparse.Edge, rel float64) (*sparse.Chain, error) {
	moves := compact.Group[int32](n, func(add func(int, int, float64)) {
		for _, edges := range shards {
			for _, e := range edges {
				add(e.From, e.To, e.Prob)
			}
		}
	})
	l := lister.New(lister.Options{Absolute: true, States: n, Moves: len(moves.Index) + n})
	for j := range n {
		to, prob := moves.Of(j)
		for k, i := range to {
			l.Add(int(i), prob[k])
		}
		if err := l.End(); err != nil {
			return nil, err
		}
	}
	chain, _, err := l.Chain(rel, nil)
	return chain, err
}

// CheckWhole returns an error unless a law can have a weight. The limit keeps totals
// in an int64.
func CheckWhole(weight float64) error {
	if weight >= 0 && weight <= 1<<40 && weight == math.Trunc(weight) {
		return nil
	}
	return fmt.Errorf("a distribution needs weights that are whole numbers from 0 to 2⁴⁰, and one is %v: scale or round the event, as in 2 * lead_changes()", weight)
}
