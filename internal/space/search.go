package space

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/work/progress"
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
	halfway [][]compact.Set    // by term and player: seen with only the players before it moved
	seen    compact.Set
	pool    *parallel.Pool
	pending [][]int // by task
}

// Workers share a flood once it has sharedStates to go on from. Each task then takes taskStates
// before what is left is dealt out again.
const (
	sharedStates = 1 << 8
	taskStates   = 1 << 12
	floodTasks   = 1 << 7
)

// newSearch returns a search along the moves, or against them.
func (p *product) newSearch(ctx context.Context, pool *parallel.Pool, backward bool) *search {
	n := p.split.Len()
	s := &search{ctx: ctx, sizes: p.shape, strides: p.strides, seen: compact.NewSet(n), pool: pool, pending: make([][]int, floodTasks)}
	for _, t := range p.terms() {
		moves, halfway := make([]sparse.Columns, len(p.shape)), make([]compact.Set, len(p.shape))
		for i, f := range t.factors {
			if moves[i] = f.Columns; backward {
				moves[i] = transposed(f.Columns)
			}
			if i > 0 {
				halfway[i] = compact.NewSet(n)
			}
		}
		s.moves, s.halfway = append(s.moves, moves), append(s.halfway, halfway)
	}
	return s
}

// flood calls enter once for root and for each state that it leads to, unless an earlier flood
// has. It goes on from those for which enter is true. Calls for different tasks may be concurrent.
func (s *search) flood(root int, enter func(task, j int) bool) {
	if !s.seen.Add(root) {
		return
	}
	s.pending[0] = append(s.pending[0], root)
	for len(s.pending[0]) > 0 && len(s.pending[0]) < sharedStates && s.ctx.Err() == nil {
		s.advance(0, 1, enter)
	}
	if len(s.pending[0]) == 0 {
		return
	}
	searching := progress.Start(s.pool, "searching the states", "rounds")
	defer searching.End()
	for round := 1; len(s.pending[0]) > 0 && s.ctx.Err() == nil; round++ {
		searching.Count(round)
		s.deal()
		_ = s.pool.Run(s.ctx, floodTasks, func(_, task int) error { s.advance(task, taskStates, enter); return nil }) // the caller reports the context's error
		longest := s.longest()
		s.pending[0], s.pending[longest] = s.pending[longest], s.pending[0]
	}
}

func (s *search) longest() (task int) {
	for k, list := range s.pending {
		if len(list) > len(s.pending[task]) {
			task = k
		}
	}
	return task
}

// deal gives each idle task up to half of what the busiest has.
func (s *search) deal() {
	for k, list := range s.pending {
		if len(list) == 0 {
			from := &s.pending[s.longest()]
			keep := len(*from) - min(len(*from)/2, taskStates)
			s.pending[k], *from = append(list, (*from)[keep:]...), (*from)[:keep]
		}
	}
}

// advance goes on from up to so many of a task's states.
func (s *search) advance(task, states int, enter func(task, j int) bool) {
	pending := s.pending[task]
	for ; states > 0 && len(pending) > 0; states-- {
		j := pending[len(pending)-1]
		if pending = pending[:len(pending)-1]; enter(task, j) {
			for term := range s.moves {
				pending = s.move(pending, term, 0, j)
			}
		}
	}
	s.pending[task] = pending
}

// move appends the new states that j leads to, once the players from one on have moved.
func (s *search) move(found []int, term, player, j int) []int {
	stride, c := s.strides[player], &s.moves[term][player]
	place := j / stride % s.sizes[player]
	for _, to := range c.To[c.Start[place]:c.Start[place+1]] {
		i := j + (to-place)*stride
		if player+1 < len(s.sizes) {
			if s.halfway[term][player+1].Add(i) {
				found = s.move(found, term, player+1, i)
			}
		} else if s.seen.Add(i) {
			found = append(found, i)
		}
	}
	return found
}

func (p *product) Reach(ctx context.Context, pool *parallel.Pool, over []bool) ([]bool, error) {
	open := make([]bool, p.split.Len())
	s := p.newSearch(ctx, pool, false)
	enter := func(_, j int) bool {
		open[j] = over == nil || !over[j]
		return open[j]
	}
	eachOwnStart(p, func(j int, _ float64) { s.flood(j, enter) })
	return open, ctx.Err()
}

func (p *product) ReachBack(ctx context.Context, pool *parallel.Pool, marked, open []bool) error {
	s := p.newSearch(ctx, pool, true)
	for j := range marked {
		if marked[j] {
			s.flood(j, func(_, i int) bool {
				marked[i] = marked[i] || open[i]
				return marked[i]
			})
		}
	}
	return ctx.Err()
}

// Closed floods backward from the ways out, and then from every state that is left.
// That gives roots, of which each closed class has one. Another root leads to a
// later root's class, so a second pass in reverse order tells them apart, as in
// Kosaraju's algorithm.
func (p *product) Closed(ctx context.Context, pool *parallel.Pool, open, over []bool) ([][]int, error) {
	isOpen := func(_, j int) bool { return open[j] }
	back, places := p.newSearch(ctx, pool, true), make([]int, len(p.shape))
	leaks := func(j int) bool {
		p.shape.States(places, j)
		return p.leaks(places)
	}
	for j := 0; j < len(open) && ctx.Err() == nil; j++ {
		if over != nil && over[j] || open[j] && !back.seen.Has(j) && leaks(j) {
			back.flood(j, func(_, i int) bool { return open[i] || over != nil && over[i] })
		}
	}
	var roots []int
	for j := 0; j < len(open) && ctx.Err() == nil; j++ {
		if open[j] && !back.seen.Has(j) {
			roots = append(roots, j)
			back.flood(j, isOpen)
		}
	}
	var classes [][]int
	found := make([][]int, floodTasks)
	back, forward := p.newSearch(ctx, pool, true), p.newSearch(ctx, pool, false)
	for _, root := range slices.Backward(roots) {
		if back.seen.Has(root) {
			continue
		}
		back.flood(root, isOpen)
		forward.flood(root, func(task, j int) bool {
			found[task] = append(found[task], j)
			return true
		})
		members := slices.Concat(found...)
		clear(found)
		slices.Sort(members)
		classes = append(classes, members)
	}
	return classes, ctx.Err()
}
