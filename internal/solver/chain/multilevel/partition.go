package multilevel

import (
	"cmp"
	"context"
	"slices"
	"sync/atomic"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// partition divides the states of a level into aggregates.
type partition struct {
	of      []int32       // by state
	members compact.Lists // by aggregate, each after the one that it joined. There are no values.
}

// whole reports whether all states are in one aggregate. They are then in ascending order.
func (p *partition) whole() bool { return p.members.Len() == 1 }

// single returns the partition of n states into one aggregate.
func single(pool *parallel.Pool, n int) partition {
	all := kernel.Make[int32](n)
	divide.Pass(pool, n, func(lo, hi int) {
		for j := lo; j < hi; j++ {
			all[j] = int32(j)
		}
	})
	return partition{of: kernel.Make[int32](n), members: compact.Lists{Start: []int{0, n}, Index: all}}
}

// number returns the partition, with the aggregates in the order of their roots. It uses up the forest.
func (f *forest) number(ctx context.Context, pool *parallel.Pool) (partition, error) {
	n := len(f.root)
	length := shard(n)
	each := func(body func(lo, hi int)) error { return divide.Ranges(ctx, pool, n, length, body) }
	firsts := compact.Lists{Start: make([]int, divide.Count(n, length)+1)}
	err := each(func(lo, hi int) {
		roots := int32(0)
		for j := lo; j < hi; j++ {
			if int(f.root[j]) == j {
				f.seen[j] = roots
				roots++
			}
		}
		firsts.Start[lo/length+1] = int(roots)
	})
	if err != nil {
		return partition{}, err
	}
	count := firsts.SumStarts()
	p := partition{of: f.root, members: compact.Lists{Start: kernel.Make[int](count + 1), Index: f.seen}}
	sizes, arrival := make([]atomic.Int32, count), kernel.Make[int32](n)
	err = each(func(lo, hi int) {
		for j := lo; j < hi; j++ {
			root := f.root[j]
			p.of[j] = int32(firsts.Start[uint32(root)/uint32(length)]) + f.seen[root]
			arrival[j] = sizes[p.of[j]].Add(1) - 1
		}
	})
	if err != nil {
		return partition{}, err
	}
	divide.Pass(pool, count, func(lo, hi int) {
		for a := lo; a < hi; a++ {
			p.members.Start[a+1] = int(sizes[a].Load())
		}
	})
	divide.Accumulate(pool, p.members.Start)
	err = each(func(lo, hi int) {
		for j := lo; j < hi; j++ {
			p.members.Index[p.members.Start[p.of[j]]+int(arrival[j])] = int32(j)
		}
	})
	if err != nil {
		return partition{}, err
	}
	byRank := func(i, j int32) int { return cmp.Or(int(f.rank[i])-int(f.rank[j]), int(i-j)) }
	return p, divide.Ranges(ctx, pool, count, shard(count), func(lo, hi int) {
		for a := lo; a < hi; a++ {
			slices.SortFunc(p.members.Targets(a), byRank)
		}
	})
}
