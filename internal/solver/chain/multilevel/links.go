package multilevel

import (
	"cmp"
	"context"
	"slices"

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

// linkSlots is the size of the table in which a worker finds links. It stays in cache.
const linkSlots = 1 << 12

// links is one worker's.
type links struct {
	all  []link           // of the states that are finished
	own  []link           // of the state in hand
	keys []uint64         // to sort those by
	slot [linkSlots]int32 // by a hash of a state: where the latest link to such a state was put
}

// to returns a link from the state in hand to another. It is valid until the next call.
func (w *links) to(state int32) *link {
	slot := &w.slot[uint32(state)*0x9E3779B1/(1<<32/linkSlots)]
	if int(*slot) >= len(w.own) || w.own[*slot].to != state {
		*slot = int32(len(w.own))
		w.keys = append(w.keys, uint64(state)<<32|uint64(*slot))
		w.own = append(w.own, link{to: state})
	}
	return &w.own[*slot]
}

// finish sorts the links of the state in hand, and joins those that the table has lost sight of. It returns their number.
func (w *links) finish() int {
	slices.Sort(w.keys)
	first := len(w.all)
	for _, key := range w.keys {
		l, last := w.own[uint32(key)], len(w.all)-1
		if last < first || w.all[last].to != l.to {
			w.all = append(w.all, l)
			continue
		}
		w.all[last].flow += l.flow
		w.all[last].detour += l.detour
	}
	w.own, w.keys = w.own[:0], w.keys[:0]
	return len(w.all) - first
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
			workers[worker] = new(links)
		}
		w := workers[worker]
		w.all = w.all[:0]
		for state := lo; state < hi; state++ {
			add(w, int32(state))
			out.Start[state+1] = w.finish()
		}
		g.parts[lo/g.length] = kernel.Make[link](len(w.all))
		copy(g.parts[lo/g.length], w.all)
		return nil
	})
	divide.Accumulate(pool, out.Start)
	return g, err
}

// of returns the links of a state, in ascending order.
func (g gathered) of(state int) []link {
	part := int(uint32(state) / uint32(g.length))
	first := g.out.Start[part*g.length]
	return g.parts[part][g.out.Start[state]-first : g.out.Start[state+1]-first]
}

// store makes a move of each link, whose probability is its flow.
func (g gathered) store(ctx context.Context, pool *parallel.Pool) error {
	n := g.out.Len()
	g.out.Index, g.out.Value = kernel.Make[int32](g.out.Start[n]), kernel.Floats(g.out.Start[n])
	return divide.Tasks(ctx, pool, len(g.parts), func(part int) {
		first := g.out.Start[part*g.length]
		for k, l := range g.parts[part] {
			g.out.Index[first+k], g.out.Value[first+k] = l.to, l.flow
		}
	})
}

// pairs calls set once for each two opposite links, to find the probabilities of their stored moves anew.
func (g gathered) pairs(ctx context.Context, pool *parallel.Pool, set func(forth, back link) (float64, float64)) error {
	out := g.out
	return divide.Ranges(ctx, pool, out.Len(), g.length, func(lo, hi int) {
		for from := lo; from < hi; from++ {
			own := g.of(from)
			for k, forth := range own {
				to := int(forth.to)
				if cmp.Or(len(out.Targets(to))-len(own), to-from) > 0 { // the shorter list is the one to search
					continue
				}
				if l := out.Position(to, from); l >= 0 {
					out.Value[out.Start[from]+k], out.Value[out.Start[to]+l] = set(forth, g.of(to)[l])
				}
			}
		}
	})
}
