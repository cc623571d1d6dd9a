package chaintest

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
)

// neighbours joins each of some random points in the unit square to its k nearest, by a weight
// of 1, so that two who choose each other have 2. Any islands are then joined to a point nearby.
func neighbours(k int) drawing {
	return func(states int, random *rand.Rand) *network {
		s := newScatter(states, random)
		g := &network{states: states, arcs: make([]arc, 0, 2*(k+1)*states)}
		islands := newForest(states)
		var near []neighbour
		for _, p := range s.points {
			near = s.nearest(near, p, k)
			for _, q := range near {
				g.join(p.state, q.state, 1)
				islands.unite(p.state, q.state)
			}
		}
		for j, p := range s.points[1:] {
			before := s.points[j]
			if islands.unite(before.state, p.state) {
				g.join(before.state, p.state, 1)
			}
		}
		return g
	}
}

type point struct {
	x, y  float64
	state int
}

type neighbour struct {
	state   int
	squared float64 // the square of its distance
}

// scatter is points in the unit square, sorted into side × side cells of about two each.
type scatter struct {
	side   int
	points []point
	start  []int // where the points of each cell begin
}

func newScatter(n int, random *rand.Rand) *scatter {
	side := int(math.Sqrt(float64(n) / 2))
	s := &scatter{side: side, points: make([]point, n), start: make([]int, side*side+1)}
	drawn := make([]point, n)
	for j := range drawn {
		drawn[j] = point{random.Float64(), random.Float64(), j}
		s.start[s.cell(s.place(drawn[j]))]++
	}
	for cell := range side * side {
		s.start[cell+1] += s.start[cell]
	}
	// Each cell is filled from its end, which so becomes its start.
	for _, p := range drawn {
		cell := s.cell(s.place(p))
		s.start[cell]--
		s.points[s.start[cell]] = p
	}
	return s
}

func (s *scatter) place(p point) (row, column int) {
	return int(p.y * float64(s.side)), int(p.x * float64(s.side))
}

// cell numbers the rows in alternate directions, so that consecutive cells touch.
func (s *scatter) cell(row, column int) int {
	if row%2 == 1 {
		column = s.side - 1 - column
	}
	return row*s.side + column
}

// nearest returns the k other points that are nearest to p, in the storage of dst.
// It looks at ever more cells, until they hold k within a circle that they cover.
func (s *scatter) nearest(dst []neighbour, p point, k int) []neighbour {
	for reach := 1; ; reach++ {
		dst = s.within(dst[:0], p, reach)
		if len(dst) >= k {
			slices.SortFunc(dst, func(a, b neighbour) int { return cmp.Compare(a.squared, b.squared) })
			return dst[:k]
		}
	}
}

// within appends the other points whose distance from p is less than the width of so many cells.
func (s *scatter) within(dst []neighbour, p point, reach int) []neighbour {
	radius := float64(reach) / float64(s.side)
	row, column := s.place(p)
	for r := max(row-reach, 0); r <= min(row+reach, s.side-1); r++ {
		left := s.cell(r, max(column-reach, 0))
		right := s.cell(r, min(column+reach, s.side-1))
		for _, q := range s.points[s.start[min(left, right)]:s.start[max(left, right)+1]] {
			squared := (q.x-p.x)*(q.x-p.x) + (q.y-p.y)*(q.y-p.y)
			if squared < radius*radius && q.state != p.state {
				dst = append(dst, neighbour{q.state, squared})
			}
		}
	}
	return dst
}

// forest is disjoint sets, as the parent of each member. A root is its own.
type forest []int

func newForest(n int) forest {
	f := make(forest, n)
	for j := range f {
		f[j] = j
	}
	return f
}

// root halves the path that it follows.
func (f forest) root(j int) int {
	for f[j] != j {
		f[j] = f[f[j]]
		j = f[j]
	}
	return j
}

// unite merges the sets of a and b, and reports whether they were two.
func (f forest) unite(a, b int) bool {
	a, b = f.root(a), f.root(b)
	f[a] = b
	return a != b
}
