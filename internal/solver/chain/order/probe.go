package order

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/parallel"
)

// A search has one worker, so it stops after probeVertices or a probeShare of all, whichever is more.
const (
	probeVertices = 1 << 16
	probeShare    = 32
)

// Shape is what breadth-first search tells of a directed graph.
type Shape struct {
	// Separator estimates the number of vertices that must go to cut it in half.
	Separator int

	// Radius estimates the depth at which the search has seen half of the vertices.
	Radius int
}

// Probe searches half of the graph, breadth first. It estimates the separator by the
// smaller of two sets: the search's frontier, and the vertices that it reached in
// more than one way, without which the part that it saw is a tree.
//
// In a large graph it stops sooner, and takes each figure to go on growing by the same power of
// the vertices seen, as it does on any lattice. It then searches from two vertices, since parts
// of the graph may differ, and keeps the figures of the greater separator.
func Probe(ctx context.Context, pool *parallel.Pool, g *compact.Lists) (Shape, error) {
	half := g.Len() / 2
	if half <= 2*probeVertices {
		return probeFrom(ctx, g, 0, half), ctx.Err()
	}
	var shapes [2]Shape
	err := pool.Run(ctx, len(shapes), func(_, k int) error {
		shapes[k] = probeFrom(ctx, g, int32(k*g.Len()/3*2), max(probeVertices, g.Len()/probeShare))
		return nil
	})
	return slices.MaxFunc(shapes[:], func(a, b Shape) int { return a.Separator - b.Separator }), err
}

// probeFrom searches until it has seen so many vertices.
func probeFrom(ctx context.Context, g *compact.Lists, root int32, seen int) Shape {
	half := g.Len() / 2
	p := &probe{Lists: g, root: root, parent: make([]int32, g.Len()), queue: make([]int32, 0, seen+seen/8)}
	early := p.until(ctx, seen/4)
	late := p.until(ctx, seen)
	grown := func(early, late int, mostPower float64) int {
		if seen == half || late <= early {
			return late
		}
		power := min(math.Log2(float64(late)/float64(early))/2, mostPower)
		return int(min(float64(late)*math.Pow(float64(half)/float64(seen), power), float64(half)))
	}
	return Shape{
		Separator: min(grown(early.frontier, late.frontier, 1), grown(early.twice, late.twice, 2)),
		Radius:    grown(early.depth, late.depth, 1),
	}
}

// probe is a breadth-first search that can be paused.
type probe struct {
	*compact.Lists
	progress
	parent         []int32 // from 1; −1 for a root
	queue          []int32
	head, levelEnd int
	root           int32
}

type progress struct{ depth, frontier, twice int }

// until goes on until it has seen over so many vertices.
func (p *probe) until(ctx context.Context, vertices int) progress {
	const again = -2
	most, parent := hubDegree(p.Lists), p.parent
	for ; len(p.queue) <= vertices && (p.head%checkEvery > 0 || ctx.Err() == nil); p.head++ {
		if p.head == len(p.queue) {
			for parent[p.root] != 0 {
				p.root = (p.root + 1) % int32(p.Len())
			}
			parent[p.root], p.queue = -1, append(p.queue, p.root)
		}
		if p.head == p.levelEnd {
			p.depth, p.levelEnd = p.depth+1, len(p.queue)
		}
		v := p.queue[p.head]
		if len(p.Targets(int(v))) > most && len(p.Index) < p.Len()*most/4 {
			continue
		}
		for _, w := range p.Targets(int(v)) {
			switch {
			case parent[w] == 0:
				parent[w], p.queue = v+1, append(p.queue, w)
			case parent[w] != again && parent[v] != w+1:
				parent[w], p.twice = again, p.twice+1
			}
		}
	}
	p.frontier = len(p.queue) - p.head
	return p.progress
}
