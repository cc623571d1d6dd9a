package multilevel

import (
	"context"
	"math"
	"slices"
	"sort"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// A root that has over coreShare of the flow through its aggregate stands for the aggregate, and is no way off.
const coreShare = 0.4

// link is the moves from one aggregate into another.
type link struct {
	to   int32
	flow float64

	// detour is the resistance on the way to the link from within the aggregate, over the link's
	// own, times its flow.
	detour float64
}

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
	length := shard(n)
	coarse := &lu.Matrix{Out: compact.Lists{Start: kernel.Make[int](n + 1)}, Exit: kernel.Floats(n)}
	out := &coarse.Out
	parts, lumpers := make([][]link, divide.Count(n, length)), make([]*lumper, pool.Size())
	err := divide.Each(ctx, pool, n, length, func(worker, lo, hi int) error {
		if lumpers[worker] == nil {
			lumpers[worker] = &lumper{level: l, slot: kernel.Make[int32](n)}
		}
		w := lumpers[worker]
		w.links = w.links[:0]
		for a := lo; a < hi; a++ {
			first := len(w.links)
			coarse.Exit[a] = w.add(int32(a))
			out.Start[a+1] = len(w.links) - first
		}
		parts[lo/length] = slices.Clone(w.links)
		return nil
	})
	if err != nil {
		return nil, err
	}
	size := out.SumStarts()
	out.Index, out.Value = kernel.Make[int32](size), kernel.Floats(size)
	linksOf := func(a int) []link {
		part := int(uint32(a) / uint32(length))
		first := out.Start[part*length]
		return parts[part][out.Start[a]-first : out.Start[a+1]-first]
	}
	return coarse, divide.Ranges(ctx, pool, n, length, func(lo, hi int) {
		for a := lo; a < hi; a++ {
			index, value := out.Of(a)
			for k, forth := range linksOf(a) {
				index[k], value[k] = forth.to, forth.inSeries(find(linksOf(int(forth.to)), int32(a)))
			}
		}
	})
}

// lumpAll returns the chain of one state.
func (l *level) lumpAll(pool *parallel.Pool) *lu.Matrix {
	exit := divide.Fold(pool, l.Len(), func(lo, hi int) float64 {
		return kernel.Dot(l.visits[lo:hi], l.Exit[lo:hi])
	}, kernel.Add.Scalar)
	return &lu.Matrix{Out: compact.Lists{Start: []int{0, 0}}, Exit: []float64{max(exit, rounding.Tiny)}}
}

// find returns the link to an aggregate among some ascending ones. If there is none, its flow is 0.
func find(links []link, to int32) link {
	k := sort.Search(len(links), func(k int) bool { return links[k].to >= to })
	if k == len(links) || links[k].to != to {
		return link{}
	}
	return links[k]
}

// inSeries returns the flow of a link on the coarse level, given the link back. If the way is α times as long,
// the ratio of the two flows is raised to the power α (Scharfetter and Gummel, 1969), here to second order.
func (l link) inSeries(back link) float64 {
	if back.flow == 0 {
		return l.flow
	}
	alpha := 1 + l.detour/l.flow + back.detour/back.flow
	matched, net := min(l.flow, back.flow), math.Abs(l.flow-back.flow)
	return l.flow - matched + max(matched/(alpha+alpha*(alpha-1)/2*net/matched), rounding.Tiny)
}

// lumper is one worker's links.
type lumper struct {
	*level
	links []link
	slot  []int32 // by aggregate: where the latest link to it was put
	spill []spill // by member
}

// spill is the flow from a state out of its aggregate.
type spill struct {
	flow float64
	most float64 // the probability of the state's likeliest move
}

// add appends the links of an aggregate in ascending order, and returns the flow through its exits.
func (w *lumper) add(a int32) (exit float64) {
	members := w.members.Targets(int(a))
	total, mass := w.measure(a, members)
	first := len(w.links)
	for m, j := range members {
		if w.Exit[j] > 0 {
			exit += max(w.visits[j]*w.Exit[j], rounding.Tiny)
		}
		// The way to a state's moves leads along half of its likeliest, or less if most of what
		// leaves the aggregate does so from that state.
		resistance := min(0.5, 1-w.spill[m].flow/total) / w.spill[m].most
		if m == 0 && w.visits[j]/w.inverse[j] > coreShare*mass {
			resistance = 0
		}
		to, prob := w.Out.Of(int(j))
		for k, i := range to {
			b := w.of[i]
			if b == a {
				continue
			}
			at := int(w.slot[b])
			if at < first || at >= len(w.links) || w.links[at].to != b {
				at = len(w.links)
				w.slot[b] = int32(at)
				w.links = append(w.links, link{to: b})
			}
			flow := max(w.visits[j]*prob[k], rounding.Tiny)
			w.links[at].flow += flow
			w.links[at].detour += flow * (resistance * prob[k])
		}
	}
	slices.SortFunc(w.links[first:], func(x, y link) int { return int(x.to - y.to) })
	return exit
}

// measure finds the spill of each member of an aggregate, and returns the sum of their flows, and of all
// the flow through the members.
func (w *lumper) measure(a int32, members []int32) (total, mass float64) {
	w.spill = w.spill[:0]
	total = rounding.Tiny
	for _, j := range members {
		leaves := w.Exit[j]
		to, prob := w.Out.Of(int(j))
		for k, i := range to {
			if w.of[i] != a {
				leaves += prob[k]
			}
		}
		w.spill = append(w.spill, spill{w.visits[j] * leaves, max(likeliest(prob), rounding.Tiny)})
		total += w.visits[j] * leaves
		mass += w.visits[j] / w.inverse[j]
	}
	return total, mass
}
