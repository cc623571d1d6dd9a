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
	if err := budget.Fit(a.System.Settings.Pool, listedBytes*pass.Transitions(), fmt.Sprintf("listing %s transitions", text.Count(pass.Transitions())), "use fewer players, or simulate"); err != nil {
		return nil, err
	}
	n := len(a.live)
	l := &listing{met: n, missed: n + 1, jumped: n + 2}
	edges, jumps := make([][]sparse.Edge, pass.Shards()+1), make([][]jump, pass.Shards())
	_, err := pass.Run(ctx, func(b *stream.Batch, _ []float64) error {
		for k, from := range b.From {
			e, weight := sparse.Edge{From: from, To: b.To[k], Prob: b.Prob[k]}, b.Weights[0][k]
			switch {
			case a.over(from):
				continue
			case !a.live[from]:
				weight = 0
			case !rounding.Finite(weight):
				return b.Refuse(0, k)
			}
			if err := CheckWhole(weight); err != nil {
				return err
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
	loops := &edges[len(edges)-1]
	for j := range l.jumped + 1 {
		if j >= n || a.over(j) {
			*loops = append(*loops, sparse.Edge{From: j, To: j, Prob: 1})
		}
	}
	chain, err := sparse.FromEdges(l.jumped+1, slices.Concat(edges...))
	if err != nil {
		return nil, err
	}
	l.chain, l.jumps = compact.Widened(chain, a.rounding), slices.Concat(jumps...)
	slices.SortStableFunc(l.jumps, func(a, b jump) int { return cmp.Compare(a.weight, b.weight) })
	into := make([]int, chain.Len())
	for _, to := range chain.Entries().To {
		into[to]++
	}
	for _, j := range l.jumps {
		into[j.To]++
	}
	l.inflow = rounding.Gamma(slices.Max(into[:l.missed]) + 2)
	return l, nil
}

// CheckWhole returns an error unless a law can have a weight. The limit keeps totals
// in an int64.
func CheckWhole(weight float64) error {
	if weight >= 0 && weight <= 1<<40 && weight == math.Trunc(weight) {
		return nil
	}
	return fmt.Errorf("a distribution needs weights that are whole numbers from 0 to 2⁴⁰, and one is %v: scale or round the event, as in 2 * lead_changes()", weight)
}
