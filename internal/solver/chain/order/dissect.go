package order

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
	// landmarks is the number of vertices whose distances serve as coordinates.
	landmarks = 5

	leafVertices   = 8       // a part of this size is left in any order
	uncutVertices  = 48      // and one of this size, if it has no good cut
	serialVertices = 1 << 13 // a part of this size is finished by one worker

	// minSide is the least fraction of a part that each side of a cut must have.
	minSide = 0.15
)

// point is a vertex with its distance from each landmark.
type point struct {
	vertex   int32
	distance [landmarks]int32
}

// part is a set of points with no edge to any other that is yet to be ordered,
// and bounds on their distances.
type part struct {
	points    []point
	low, high [landmarks]int32
}

// dissection is nested dissection (George, 1973) whose separators are level sets of
// breadth-first searches. An edge changes the distance from a landmark by at most 1,
// so in any part the points at one distance separate those nearer from those
// farther. A few searches of the whole graph thus offer cuts in several directions
// at every depth, and the recursion hardly looks at an edge.
type dissection struct {
	*compact.Lists
	distances [landmarks][]int32 // by vertex
	local     []int32            // −1 for a vertex in a separator
}

// dissect orders a symmetric graph by nested dissection. It returns nil if the
// graph has no cut whose separator takes less than limit operations to eliminate.
func dissect(ctx context.Context, pool *parallel.Pool, g *compact.Lists, limit float64) ([]int32, error) {
	d := &dissection{Lists: g, local: make([]int32, g.Len())}
	whole, err := d.locate(ctx, pool)
	if err != nil {
		return nil, err
	}
	counts := make([][]int32, pool.Size())
	if c := whole.bestCut(&counts[0]); c.size < 0 || FrontWork(c.size, 0) > limit {
		return nil, nil
	}
	for parts := []part{whole}; len(parts) > 0; {
		halves := make([]part, 2*len(parts))
		err := pool.Run(ctx, len(parts), func(worker, k int) (err error) {
			if len(parts[k].points) <= serialVertices {
				return d.finish(ctx, parts[k], &counts[worker])
			}
			halves[2*k], halves[2*k+1], err = d.split(ctx, parts[k], &counts[worker])
			return err
		})
		if err != nil {
			return nil, err
		}
		parts = slices.DeleteFunc(halves, func(p part) bool { return len(p.points) == 0 })
	}
	return vertices(whole.points), nil
}

func vertices(points []point) []int32 {
	list := make([]int32, len(points))
	for k := range points {
		list[k] = points[k].vertex
	}
	return list
}

// locate measures the distances. Each landmark is the vertex farthest from those
// before it, and among equals that of least degree, which finds corners.
func (d *dissection) locate(ctx context.Context, pool *parallel.Pool) (part, error) {
	n := d.Len()
	whole := part{points: kernel.Make[point](n)}
	nearest, queue := slices.Repeat([]int32{math.MaxInt32}, n), make([]int32, n)
	landmark := int32(0)
	for k := range landmarks {
		distance := make([]int32, n)
		if err := search(ctx, d.Lists, landmark, distance, queue); err != nil {
			return whole, err
		}
		d.distances[k], whole.low[k], whole.high[k] = distance, 1, distance[queue[n-1]]
		far := int32(0)
		for v := range int32(n) {
			nearest[v] = min(nearest[v], distance[v])
			if nearest[v] > far || nearest[v] == far && len(d.Targets(int(v))) < len(d.Targets(int(landmark))) {
				landmark, far = v, nearest[v]
			}
		}
	}
	return whole, divide.Ranges(ctx, pool, n, checkEvery, func(lo, hi int) {
		for v := lo; v < hi; v++ {
			whole.points[v].vertex = int32(v)
			for k, distance := range &d.distances {
				whole.points[v].distance[k] = distance[v]
			}
		}
	})
}

// search sets distance, which is zero, to 1 + the distance from root, and queue
// to the vertices in that order. Other components follow, each after an empty level.
func search(ctx context.Context, g *compact.Lists, root int32, distance, queue []int32) error {
	queue[0], distance[root] = root, 1
	tail, unseen := 1, int32(0)
	for head := range queue {
		if head%checkEvery == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		if head == tail {
			for distance[unseen] != 0 {
				unseen++
			}
			queue[tail], distance[unseen] = unseen, distance[queue[tail-1]]+2
			tail++
		}
		v := queue[head]
		for _, w := range g.Targets(int(v)) {
			if distance[w] == 0 {
				queue[tail], distance[w] = w, distance[v]+1
				tail++
			}
		}
	}
	return nil
}

// cut is the points of a part at one distance from one landmark.
type cut struct {
	landmark int
	distance int32
	size     int // negative if there is no such cut
}

// bestCut returns the balanced cut that minimises |cut| / (|near side|·|far side|).
// It also tightens the bounds of the part.
func (p *part) bestCut(scratch *[]int32) cut {
	var offset [landmarks]int32
	length := int32(0)
	for k := range landmarks {
		offset[k], length = length-p.low[k], length+p.high[k]-p.low[k]+1
	}
	*scratch = slices.Grow((*scratch)[:0], int(length))
	counts := (*scratch)[:length]
	clear(counts)
	for i := range p.points {
		for k, distance := range &p.points[i].distance {
			counts[offset[k]+distance]++
		}
	}
	best, ratio, total := cut{size: -1}, math.Inf(1), len(p.points)
	least := max(1, int(minSide*float64(total)))
	for k := range landmarks {
		near := 0
		for distance := p.low[k]; near < total; distance++ {
			size := int(counts[offset[k]+distance])
			if far := total - near - size; min(near, far) >= least && 3*size <= total {
				if cost, pairs := float64(size)+0.5, float64(near)*float64(far); cost < ratio*pairs {
					best, ratio = cut{k, distance, size}, cost/pairs
				}
			}
			if near == 0 {
				p.low[k] = distance
			}
			near, p.high[k] = near+size, distance
		}
	}
	return best
}

// split rearranges a part into its near side, its far side and the separator,
// and returns the sides. A part with no good cut is ordered by minimum degree.
func (d *dissection) split(ctx context.Context, p part, scratch *[]int32) (near, far part, err error) {
	c := p.bestCut(scratch)
	if c.size < 0 {
		return near, far, d.byDegree(ctx, p.points)
	}
	points := p.points
	low, end := 0, len(points)
	for i := 0; i < end; {
		switch distance := points[i].distance[c.landmark]; {
		case distance > c.distance:
			i++
		case distance < c.distance || !d.hasFarNeighbour(points[i].vertex, c):
			points[i], points[low] = points[low], points[i]
			i, low = i+1, low+1
		default:
			end--
			points[i], points[end] = points[end], points[i]
		}
	}
	for i := range points[end:] {
		d.local[points[end+i].vertex] = -1
	}
	near, far = p, p
	near.points, near.high[c.landmark] = points[:low], c.distance
	far.points, far.low[c.landmark] = points[low:end], c.distance+1
	return near, far, nil
}

// hasFarNeighbour reports whether a vertex of a cut has a neighbour on its far side.
// If not, the separator can do without it.
func (d *dissection) hasFarNeighbour(v int32, c cut) bool {
	for _, w := range d.Targets(int(v)) {
		if d.distances[c.landmark][w] > c.distance && d.local[w] >= 0 {
			return true
		}
	}
	return false
}

// finish orders a part all the way down.
func (d *dissection) finish(ctx context.Context, p part, scratch *[]int32) error {
	if len(p.points) <= leafVertices {
		return nil
	}
	near, far, err := d.split(ctx, p, scratch)
	if err == nil {
		err = d.finish(ctx, near, scratch)
	}
	if err == nil {
		err = d.finish(ctx, far, scratch)
	}
	return err
}

func (d *dissection) byDegree(ctx context.Context, points []point) error {
	if len(points) <= uncutVertices {
		return nil
	}
	members := vertices(points)
	for k, v := range members {
		d.local[v] = int32(k)
	}
	order, err := minimumDegree(ctx, induced(d.Lists, members, d.local), math.Inf(1))
	for k, v := range order {
		points[k].vertex = members[v]
	}
	return err
}
