package multilevel

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// A root that has over coreShare of the flow through its aggregate stands for the aggregate, and is no way off.
const coreShare = 0.4

// lump returns the chain of the aggregates, whose moves and exits are the sums of the flows.
//
// Such a chain diffuses too fast, since it crosses an aggregate in no time: twice too fast for the
// squares of a grid. But it is right about a drift, and about a bottleneck. So only the part of a flow that is
// matched by one back is reduced, as the resistances within the two aggregates would in series with it.
// That leaves every balance as it was.
func (l *level) lump(ctx context.Context, pool *parallel.Pool) (*lu.Matrix, error) {
	n := l.members.Len()
	if n == 1 {
		return l.lumpAll(pool), nil
	}
	coarse := &lu.Matrix{Exit: kernel.Floats(n)}
	all, err := gatherLinks(ctx, pool, &coarse.Out, n, func(w *links, a int32) { coarse.Exit[a] = l.link(w, a) })
	if err != nil {
		return nil, err
	}
	if err := all.store(ctx, pool); err != nil {
		return nil, err
	}
	return coarse, all.pairs(ctx, pool, inSeries)
}

// lumpAll returns the chain of one state.
func (l *level) lumpAll(pool *parallel.Pool) *lu.Matrix {
	exit := divide.Fold(pool, l.Len(), func(lo, hi int) float64 {
		return kernel.Dot(l.visits[lo:hi], l.Exit[lo:hi])
	}, kernel.Add.Scalar)
	return &lu.Matrix{Out: compact.Lists{Start: []int{0, 0}}, Exit: []float64{max(exit, rounding.Tiny)}}
}

// inSeries returns the flows of two opposite links on the coarse level. If the way is α times as long,
// the ratio of the two flows is raised to the power α (Scharfetter and Gummel, 1969), here to second order.
func inSeries(forth, back link) (float64, float64) {
	alpha := 1 + forth.detour/forth.flow + back.detour/back.flow
	matched, net := min(forth.flow, back.flow), math.Abs(forth.flow-back.flow)
	reduced := max(matched/(alpha+alpha*(alpha-1)/2*net/matched), rounding.Tiny)
	return forth.flow - matched + reduced, back.flow - matched + reduced
}

// link makes the links of an aggregate, and returns the flow through its exits.
//
// The way to a member's moves leads along half of its likeliest, or less if most of what leaves the aggregate
// does so from that member. So α is at most 2, beyond which a W-cycle may diverge.
func (l *level) link(w *links, a int32) (exit float64) {
	members := l.members.Targets(int(a))
	spills := make([]float64, 0, 4*mostGrown)
	spilt, through := rounding.Tiny, 0.0
	for m, j := range members {
		spills = append(spills, l.spill(j))
		spilt += spills[m]
		through += l.visits[j] / l.inverse[j]
	}
	for m, j := range members {
		if l.Exit[j] > 0 {
			exit += max(l.visits[j]*l.Exit[j], rounding.Tiny)
		}
		to, prob := l.Out.Of(int(j))
		resistance := min(0.5, 1-spills[m]/spilt) / max(likeliest(prob), rounding.Tiny)
		if m == 0 && l.visits[j]/l.inverse[j] > coreShare*through {
			resistance = 0
		}
		for k, i := range to {
			if l.of[i] != a {
				flow, out := max(l.visits[j]*prob[k], rounding.Tiny), w.to(l.of[i])
				out.flow += flow
				out.detour += flow * (resistance * prob[k])
			}
		}
	}
	return exit
}

// spill returns the flow from a state out of its aggregate.
func (l *level) spill(j int32) float64 {
	leaves := l.Exit[j]
	to, prob := l.Out.Of(int(j))
	for k, i := range to {
		if l.of[i] != l.of[j] {
			leaves += prob[k]
		}
	}
	return l.visits[j] * leaves
}
