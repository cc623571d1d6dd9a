package compact

import (
	"context"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// Transpose returns, for each state, the ascending list of those that have it in theirs.
func (l *ListsOf[I]) Transpose(ctx context.Context, pool *parallel.Pool) (*ListsOf[I], error) {
	return l.transpose(ctx, pool, l.Len())
}

// Transposed is Transpose on one worker, for lists whose indices are below n.
func (l *ListsOf[I]) Transposed(n int) *ListsOf[I] {
	t, _ := l.transpose(context.Background(), &parallel.Pool{Workers: 1}, n) // only a context could fail
	return t
}

// transpose makes n lists. Each worker counts and then places a range of the old ones. Every
// range needs a count for each new list, so there are few of them.
func (l *ListsOf[I]) transpose(ctx context.Context, pool *parallel.Pool, n int) (*ListsOf[I], error) {
	size := len(l.Index)
	parts := min(pool.Size(), 8, 1+size>>16)
	edge := func(part int) int { return divide.Edge(l.Len(), part, parts) }
	next := make([][]I, parts) // by range: its offset within each new list
	err := pool.Run(ctx, parts, func(_, part int) error {
		count := kernel.Make[I](n)
		for _, i := range l.Index[l.Start[edge(part)]:l.Start[edge(part+1)]] {
			count[i]++
		}
		next[part] = count
		return nil
	})
	if err != nil {
		return nil, err
	}
	t := &ListsOf[I]{Start: kernel.Make[int](n + 1), Index: kernel.Make[I](size), Value: kernel.Floats(size)}
	err = divide.Ranges(ctx, pool, n, divide.Entries, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			length := I(0)
			for _, count := range next {
				count[i], length = length, length+count[i]
			}
			t.Start[i+1] = int(length)
		}
	})
	if err != nil {
		return nil, err
	}
	divide.Accumulate(pool, t.Start)
	return t, pool.Run(ctx, parts, func(_, part int) error {
		offset, end := next[part], edge(part+1)
		for j := edge(part); j < end; j++ {
			if j%divide.Entries == 0 && ctx.Err() != nil {
				break
			}
			index, value := l.Of(j)
			for k, i := range index {
				at := t.Start[i] + int(offset[i])
				offset[i]++
				t.Index[at], t.Value[at] = I(j), value[k]
			}
		}
		return nil
	})
}

// Into returns the moves into each state, where the stop states, if any, absorb.
func (c *Chain) Into(stop []bool) *Lists {
	out, n := &c.Entries, c.Entries.Len()
	for j, stops := range stop {
		to, prob := out.Of(j)
		if stops && (len(to) > 1 || int(to[0]) != j || prob[0] != 1) {
			return c.stopped(stop).Transposed(n)
		}
	}
	return out.Transposed(n)
}

// stopped returns the Entries with just a loop for each stop state.
func (c *Chain) stopped(stop []bool) *Lists {
	out := NewLists[int32](len(stop), len(c.Entries.Index))
	for j, stops := range stop {
		if stops {
			out.Add(int32(j), 1)
		} else {
			to, prob := c.Entries.Of(j)
			out.Index = append(out.Index, to...)
			out.Value = append(out.Value, prob...)
		}
		out.End()
	}
	return out
}
