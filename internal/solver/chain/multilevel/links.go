package multilevel

import (
	"context"
	"slices"
	"sort"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// link is the moves from one state of a new chain into another, added up.
type link struct {
	to   int32
	flow float64

	// detour is the resistance on the way to the link from within its aggregate, over the link's
	// own, times its flow.
	detour float64
}

// links is one worker's, of which those from first on leave the state in hand.
type links struct {
	all   []link
	first int
	slot  []int32 // by state: where the latest link to it was put
}

// to returns the link from the state in hand to another. It is valid until the next call.
func (w *links) to(state int32) *link {
	at := int(w.slot[state])
	if at < w.first || at >= len(w.all) || w.all[at].to != state {
		at = len(w.all)
		w.slot[state] = int32(at)
		w.all = append(w.all, link{to: state})
	}
	return &w.all[at]
}

// gathered is the links of every state, in parts of some length. They are to become the moves out.
type gathered struct {
	out    *compact.Lists
	parts  [][]link
	length int
}

// gatherLinks calls add for each of n states, to make its links. It sets the starts of out.
func gatherLinks(
	ctx context.Context, pool *parallel.Pool, out *compact.Lists, n int, add func(w *links, state int32),
) (gathered, error) {
	g := gathered{out: out, length: shard(n)}
	g.parts, out.Start = make([][]link, divide.Count(n, g.length)), kernel.Make[int](n+1)
	workers := make([]*links, pool.Size())
	err := divide.Each(ctx, pool, n, g.length, func(worker, lo, hi int) error {
		if workers[worker] == nil {
			workers[worker] = &links{slot: kernel.Make[int32](n)}
		}
		w := workers[worker]
		w.all = w.all[:0]
		for state := lo; state < hi; state++ {
			w.first = len(w.all)
			add(w, int32(state))
			slices.SortFunc(w.all[w.first:], func(x, y link) int { return int(x.to - y.to) })
			out.Start[state+1] = len(w.all) - w.first
		}
		g.parts[lo/g.length] = slices.Clone(w.all)
		return nil
	})
	out.SumStarts()
	return g, err
}

// of returns the links of a state, in ascending order.
func (g gathered) of(state int32) []link {
	part := int(uint32(state) / uint32(g.length))
	first := g.out.Start[part*g.length]
	return g.parts[part][g.out.Start[state]-first : g.out.Start[state+1]-first]
}

// between returns the link from one state to another. If there is none, its flow is 0.
func (g gathered) between(from, to int32) link {
	all := g.of(from)
	k := sort.Search(len(all), func(k int) bool { return all[k].to >= to })
	if k == len(all) || all[k].to != to {
		return link{}
	}
	return all[k]
}

// store makes a move of each link, with some value.
func (g gathered) store(ctx context.Context, pool *parallel.Pool, value func(from int32, l link) float64) error {
	n := g.out.Len()
	g.out.Index, g.out.Value = kernel.Make[int32](g.out.Start[n]), kernel.Floats(g.out.Start[n])
	return divide.Ranges(ctx, pool, n, g.length, func(lo, hi int) {
		for from := int32(lo); from < int32(hi); from++ {
			index, values := g.out.Of(int(from))
			for k, l := range g.of(from) {
				index[k], values[k] = l.to, value(from, l)
			}
		}
	})
}
