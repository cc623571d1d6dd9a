package outcome

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/internal/stream"
	"github.com/kronmask/kronmask/internal/units"
	"github.com/kronmask/kronmask/sparse"
)

// listedBytes is the memory for each move of a listing that is solved with.
const listedBytes = 160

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

// list writes out the moves of the space, with the weights of a mask.
func (s *Space) list(ctx context.Context, mask formula.Expr) (*listing, error) {
	pass := s.pass(mask, s.given)
	if err := s.settings.Pool.Fit(listedBytes*pass.Transitions(), fmt.Sprintf("listing %s transitions", units.Count(pass.Transitions())), "use fewer players, or simulate"); err != nil {
		return nil, err
	}
	n := len(s.live)
	l := &listing{met: n, missed: n + 1, jumped: n + 2}
	edges, jumps := make([][]sparse.Edge, pass.Shards()+1), make([][]jump, pass.Shards())
	_, err := pass.Run(ctx, func(b *stream.Batch, _ []float64) error {
		for k, from := range b.From {
			e, weight := sparse.Edge{From: from, To: b.To[k], Prob: b.Prob[k]}, b.Weights[0][k]
			switch {
			case s.over(from):
				continue
			case !s.live[from]:
				weight = 0
			case !formula.Finite(weight):
				return b.Refuse(0, k)
			case !Whole(weight):
				return NotWhole(weight)
			}
			if s.over(e.To) {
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
		if j >= n || s.over(j) {
			*loops = append(*loops, sparse.Edge{From: j, To: j, Prob: 1})
		}
	}
	chain, err := sparse.FromEdges(l.jumped+1, slices.Concat(edges...))
	if err != nil {
		return nil, err
	}
	l.chain, l.jumps = chain.Widen(s.rounding), slices.Concat(jumps...)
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

// Whole reports whether a law can have a weight. The limit keeps totals in an int64.
func Whole(weight float64) bool {
	return weight >= 0 && weight <= 1<<40 && weight == math.Trunc(weight)
}

// NotWhole returns the error for a weight that a law cannot have.
func NotWhole(weight float64) error {
	return fmt.Errorf("a distribution needs weights that are whole numbers from 0 to 2⁴⁰, and one is %v: scale or round the event, as in 2 * lead_changes()", weight)
}
