// Package order finds an order of elimination that makes little fill, and
// predicts the factors that it leads to. A graph is a compact.Lists of the neighbours
// of each vertex, with no loops. Its weights are not read.
package order

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// checkEvery is the number of cheap steps between two checks for cancellation.
const checkEvery = 1 << 14

// Union returns the graph with the edges of a and of b, whose lists must ascend.
// A directed graph and its reverse give the symmetric one that orderings need.
func Union(ctx context.Context, pool *parallel.Pool, a, b *compact.Lists) (*compact.Lists, error) {
	n := a.Len()
	g := &compact.Lists{Start: make([]int, n+1)}
	err := divide.Ranges(ctx, pool, n, checkEvery, func(lo, hi int) {
		var both []int32
		for v := lo; v < hi; v++ {
			both = Merge(both[:0], a.Targets(v), b.Targets(v))
			g.Start[v+1] = len(both)
		}
	})
	if err != nil {
		return g, err
	}
	if g.SumStarts() == len(a.Index) {
		return a, nil
	}
	g.Index = kernel.Make[int32](g.Start[n])
	return g, divide.Ranges(ctx, pool, n, checkEvery, func(lo, hi int) {
		for v := lo; v < hi; v++ {
			Merge(g.Targets(v)[:0], a.Targets(v), b.Targets(v))
		}
	})
}

// Merge appends to dst the union of two ascending sets.
func Merge(dst, a, b []int32) []int32 {
	i, j := 0, 0
	for i < len(a) && j < len(b) {
		x, y := a[i], b[j]
		dst = append(dst, min(x, y))
		if x <= y {
			i++
		}
		if y <= x {
			j++
		}
	}
	return append(append(dst, a[i:]...), b[j:]...)
}

// hubDegree returns the degree above which a vertex is a hub. Hubs are
// eliminated last in any good order, and they would slow down or mislead the
// search for one.
func hubDegree(g *compact.Lists) int { return max(64, int(10*math.Sqrt(float64(g.Len())))) }

// induced returns the subgraph on some vertices. local gives each of them its
// index in vertices, and is negative for their other neighbours.
func induced(g *compact.Lists, vertices, local []int32) *compact.Lists {
	sub := &compact.Lists{Start: make([]int, 1, len(vertices)+1)}
	for _, v := range vertices {
		for _, w := range g.Targets(int(v)) {
			if local[w] >= 0 {
				sub.Index = append(sub.Index, local[w])
			}
		}
		sub.End()
	}
	return sub
}

// hubsLast orders the graph without its hubs by find, and puts them after that.
// The order is nil if find's is.
func hubsLast(g *compact.Lists, find func(*compact.Lists) ([]int32, error)) ([]int32, error) {
	var hubs []int32
	most := hubDegree(g)
	for v := range int32(g.Len()) {
		if len(g.Targets(int(v))) > most {
			hubs = append(hubs, v)
		}
	}
	if hubs == nil {
		return find(g)
	}
	rest, local := make([]int32, 0, g.Len()), make([]int32, g.Len())
	for v := range int32(g.Len()) {
		if local[v] = -1; len(g.Targets(int(v))) <= most {
			local[v], rest = int32(len(rest)), append(rest, v)
		}
	}
	if len(rest) == 0 {
		return hubs, nil
	}
	order, err := find(induced(g, rest, local))
	if order == nil {
		return nil, err
	}
	for k, v := range order {
		order[k] = rest[v]
	}
	return append(order, hubs...), err
}
