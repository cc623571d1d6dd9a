package listing

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// maxPasses bounds how often each entry of a shuffled file is looked at.
	maxPasses = 16

	// statesPerShard cuts work that is done state by state.
	statesPerShard = 2048
)

type extent struct{ low, high int32 }

// extents returns the range of From in each block, and of To as well if asked.
func (l *Listing) extents(ctx context.Context, pool *parallel.Pool, withTo bool) ([]extent, error) {
	extents := make([]extent, len(l.Blocks))
	return extents, pool.Run(ctx, len(extents), func(_, k int) error {
		low, high := int32(math.MaxInt32), int32(math.MinInt32)
		for _, j := range l.Blocks[k].From {
			low, high = min(low, j), max(high, j)
		}
		if withTo {
			for _, j := range l.Blocks[k].To {
				low, high = min(low, j), max(high, j)
			}
		}
		extents[k] = extent{low, high}
		return nil
	})
}

// eachRange cuts the states into ranges and calls visit, in the order of the file,
// with each block that may have entries from the range first ≤ j < first+size.
// Ranges run in parallel and share nothing. In a file sorted by source each
// block is seen about once.
func (l *Listing) eachRange(ctx context.Context, pool *parallel.Pool, extents []extent, visit func(b *Block, first, size int)) error {
	n, covered := l.States.Len(), 0
	for _, e := range extents {
		covered += max(0, int(e.high)-int(e.low))
	}
	ranges := min(pool.Size(), maxPasses)
	if covered <= 3*n {
		ranges = 8 * pool.Size()
	}
	ranges = min(ranges, len(l.Blocks))
	return pool.Run(ctx, ranges, func(_, r int) error {
		first, end := n*r/ranges, n*(r+1)/ranges
		for k, e := range extents {
			if int(e.low) < end && int(e.high) >= first && ctx.Err() == nil {
				visit(&l.Blocks[k], first, end-first)
			}
		}
		return nil
	})
}

// Sums returns the plain sum of the values from each state.
func (l *Listing) Sums(ctx context.Context, pool *parallel.Pool) ([]float64, error) {
	extents, err := l.extents(ctx, pool, false)
	if err != nil {
		return nil, err
	}
	sums := kernel.Floats(l.States.Len())
	return sums, l.eachRange(ctx, pool, extents, func(b *Block, first, size int) {
		own, values := sums[first:first+size], b.Value[:len(b.From)]
		for k, from := range b.From {
			if j := int(from) - first; uint(j) < uint(len(own)) {
				own[j] += values[k]
			}
		}
	})
}

// FirstColumns returns the plain sum of the values into each state below a limit.
func (l *Listing) FirstColumns(ctx context.Context, pool *parallel.Pool, limit int) ([]float64, error) {
	parts, sums := make([][]float64, len(l.Blocks)), make([]float64, limit)
	err := pool.Run(ctx, len(parts), func(_, k int) error {
		parts[k] = make([]float64, limit)
		for e, to := range l.Blocks[k].To {
			if int(to) < limit {
				parts[k][to] += l.Blocks[k].Value[e]
			}
		}
		return nil
	})
	for k := 0; k < len(parts) && err == nil; k++ {
		kernel.Add.Vectors(sums, sums, parts[k])
	}
	return sums, err
}

// Grouped holds the nonzero entries of a listing by source, in ascending order
// of target. Repeated entries keep the order of the file.
type Grouped struct {
	compact.Lists
	Extra [][]float64
}

// Group sorts the entries by counting, in time linear in their number.
func (l *Listing) Group(ctx context.Context, pool *parallel.Pool) (*Grouped, error) {
	extents, err := l.extents(ctx, pool, false)
	if err != nil {
		return nil, err
	}
	// start[j+1] counts the entries of state j, then is where its next one goes,
	// and so ends as the start of state j+1.
	start := kernel.Make[int](l.States.Len() + 1)
	err = l.eachRange(ctx, pool, extents, func(b *Block, first, size int) {
		count, values := start[first+1:][:size], b.Value[:len(b.From)]
		for k, from := range b.From {
			if j := int(from) - first; uint(j) < uint(len(count)) && values[k] != 0 {
				count[j]++
			}
		}
	})
	if err != nil {
		return nil, err
	}
	total := 0
	for j, count := range start {
		start[j], total = total, total+count
	}
	g := &Grouped{Lists: compact.Lists{Start: start, Index: kernel.Make[int32](total), Value: kernel.Floats(total)}}
	for range l.Extra {
		g.Extra = append(g.Extra, kernel.Floats(total))
	}
	if err := l.eachRange(ctx, pool, extents, g.place); err != nil {
		return nil, err
	}
	return g, g.sortAll(ctx, pool)
}

// Take is Group for a listing that is then dropped. It keeps the storage of one that is grouped already.
func (l *Listing) Take(ctx context.Context, pool *parallel.Pool) (*Grouped, error) {
	defer func() { l.Blocks, l.Layout = nil, Layout{} }()
	g := &Grouped{Lists: compact.Lists{Start: l.Layout.ByFrom, Index: l.Layout.To, Value: l.Layout.Value}}
	hasZero := func(lo, hi int) bool { return slices.Contains(g.Value[lo:hi], 0) }
	if g.Len() != l.States.Len() || len(g.Value) != l.Len() || divide.Any(pool, len(g.Value), hasZero) {
		return l.Group(ctx, pool)
	}
	return g, g.sortAll(ctx, pool)
}

func (g *Grouped) sortAll(ctx context.Context, pool *parallel.Pool) error {
	return g.EachShard(ctx, pool, func(_, first, end int) error {
		var s compact.Sorter[int32]
		for j := first; j < end; j++ {
			s.Sort(&g.Lists, j, g.Extra)
		}
		return nil
	})
}

func (g *Grouped) place(b *Block, first, size int) {
	next, to, prob := g.Start[first+1:][:size], g.Index, g.Value
	targets, values := b.To[:len(b.From)], b.Value[:len(b.From)]
	for k, from := range b.From {
		if j := int(from) - first; uint(j) < uint(len(next)) && values[k] != 0 {
			at := next[j]
			next[j]++
			to[at], prob[at] = targets[k], values[k]
			for c, column := range b.Extra {
				g.Extra[c][at] = column[k]
			}
		}
	}
}

// Shards returns the number of calls that EachShard makes.
func (g *Grouped) Shards() int { return (len(g.Start) - 2 + statesPerShard) / statesPerShard }

// EachShard calls body in parallel for ranges first ≤ j < end that cover the states.
func (g *Grouped) EachShard(ctx context.Context, pool *parallel.Pool, body func(shard, first, end int) error) error {
	return pool.Run(ctx, g.Shards(), func(_, shard int) error {
		return body(shard, shard*statesPerShard, min((shard+1)*statesPerShard, len(g.Start)-1))
	})
}
