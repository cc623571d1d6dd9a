package joint

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// search finds the joint states that can be reached from given ones. It moves
// one player at a time and remembers the half-made moves, so all searches
// together cost one product with the operator, not one visit to every move.
type search struct {
	ctx     context.Context
	sizes   []int
	strides []int
	moves   [][]sparse.Columns // by term and player
	halfway [][]bits           // by term and player: seen with only the players before it moved
	seen    bits
	pending []int
}

type bits []uint64

func newBits(n int) bits { return make(bits, (n+63)/64) }

func (b bits) has(j int) bool { return b[j>>6]&(1<<(j&63)) != 0 }

// add sets bit j and reports whether it was clear.
func (b bits) add(j int) bool {
	fresh := !b.has(j)
	b[j>>6] |= 1 << (j & 63)
	return fresh
}

// newSearch returns a search along the moves, or against them.
func (s *Space) newSearch(ctx context.Context, backward bool) *search {
	n := s.Len()
	z := &search{ctx: ctx, sizes: s.Shape, seen: newBits(n)}
	stride := n
	for _, size := range s.Shape {
		stride /= size
		z.strides = append(z.strides, stride)
	}
	for _, t := range s.Terms {
		moves, halfway := make([]sparse.Columns, len(s.Shape)), make([]bits, len(s.Shape))
		for i, f := range t.Factors {
			if moves[i] = f.Columns; backward {
				moves[i] = reversed(f.Columns)
			}
			if i > 0 {
				halfway[i] = newBits(n)
			}
		}
		z.moves, z.halfway = append(z.moves, moves), append(z.halfway, halfway)
	}
	return z
}

// reversed returns the pattern of the transpose.
func reversed(c sparse.Columns) sparse.Columns {
	sources := make([][]int, len(c.Start)-1)
	for j := range sources {
		to, _ := c.Column(j)
		for _, i := range to {
			sources[i] = append(sources[i], j)
		}
	}
	r := sparse.Columns{Start: make([]int, len(c.Start)), To: slices.Concat(sources...)}
	for i, from := range sources {
		r.Start[i+1] = r.Start[i] + len(from)
	}
	return r
}

// flood calls enter once for root and for each state that it leads to, unless
// an earlier flood has. It goes on from those for which enter is true.
func (z *search) flood(root int, enter func(j int) bool) {
	if z.seen.add(root) {
		z.pending = append(z.pending, root)
	}
	for len(z.pending) > 0 && z.ctx.Err() == nil {
		j := z.pending[len(z.pending)-1]
		z.pending = z.pending[:len(z.pending)-1]
		if enter(j) {
			for term := range z.moves {
				z.move(term, 0, j)
			}
		}
	}
}

func (z *search) move(term, player, j int) {
	stride, c := z.strides[player], &z.moves[term][player]
	place := j / stride % z.sizes[player]
	for _, to := range c.To[c.Start[place]:c.Start[place+1]] {
		i := j + (to-place)*stride
		if player+1 < len(z.sizes) {
			if z.halfway[term][player+1].add(i) {
				z.move(term, player+1, i)
			}
		} else if z.seen.add(i) {
			z.pending = append(z.pending, i)
		}
	}
}

// Reach marks the states in which a run can be before it is over. It begins
// where start is not 0, and is over outside the space or where over, which may
// be nil, is true.
func (s *Space) Reach(ctx context.Context, pool *parallel.Pool, start []float64, over []bool) ([]bool, error) {
	if !s.Group.Alone() {
		return s.reachDivided(ctx, pool, start, over)
	}
	open := make([]bool, len(start))
	z := s.newSearch(ctx, false)
	enter := func(j int) bool {
		open[j] = over == nil || !over[j]
		return open[j]
	}
	for j, mass := range start {
		if mass != 0 {
			z.flood(j, enter)
		}
	}
	return open, ctx.Err()
}

// Closed returns the members of each closed class among the states that Reach
// has marked open, in a space that is not divided.
//
// Flooding backward from the ways out, then from every state that is left,
// gives roots of which each closed class has one. Another root leads to a later
// root's class, so a second pass in reverse order tells them apart.
func (s *Space) Closed(ctx context.Context, open, over []bool) ([][]int, error) {
	isOpen := func(j int) bool { return open[j] }
	z, places := s.newSearch(ctx, true), make([]int, len(s.Shape))
	for j := 0; j < len(open) && ctx.Err() == nil; j++ {
		if over != nil && over[j] || open[j] && !z.seen.has(j) && s.leaks(places, j) {
			z.flood(j, func(i int) bool { return open[i] || over != nil && over[i] })
		}
	}
	var roots []int
	for j := 0; j < len(open) && ctx.Err() == nil; j++ {
		if open[j] && !z.seen.has(j) {
			roots = append(roots, j)
			z.flood(j, isOpen)
		}
	}
	var classes [][]int
	z, forward := s.newSearch(ctx, true), s.newSearch(ctx, false)
	for _, root := range slices.Backward(roots) {
		if z.seen.has(root) {
			continue
		}
		z.flood(root, isOpen)
		var members []int
		forward.flood(root, func(j int) bool {
			members = append(members, j)
			return true
		})
		classes = append(classes, members)
	}
	return classes, ctx.Err()
}

// leaks reports whether a move from joint state j leaves the space.
func (s *Space) leaks(places []int, j int) bool {
	s.Shape.States(places, j)
	for _, t := range s.Terms {
		for i, f := range t.Factors {
			if f.Exit[places[i]] > 0 {
				return true
			}
		}
	}
	return false
}
