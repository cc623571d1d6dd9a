package process

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/process/graph"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

func (p *Process) searcher() Searcher {
	if s, ok := p.Op.(Searcher); ok {
		return s
	}
	if p.Listed {
		return byClasses{p}
	}
	return onNetwork{p}
}

// classes returns those of a listed chain, in which each stop state is closed. The stop states must be known.
func (p *Process) classes() *sparse.Classes {
	if p.sets.classes != nil {
		return p.sets.classes
	}
	defer progress.Start(p.Pool(), "finding the classes", "").End()
	switch {
	case p.sets.findClasses != nil:
		p.sets.classes = p.sets.findClasses()
	case p.Start != nil:
		p.sets.classes = p.Chain().ClassesFrom(p.Start(), p.sets.stop)
	case slices.Contains(p.sets.stop, true):
		p.sets.classes = p.Chain().ClassesFrom(nil, p.sets.stop)
	default:
		p.sets.classes = p.Chain().Classes()
	}
	return p.sets.classes
}

// byClasses reads the graph of a listed chain off its communicating classes.
type byClasses struct{ p *Process }

func (s byClasses) Reach(ctx context.Context, pool *parallel.Pool, stop []bool) ([]bool, error) {
	classes, open := s.p.classes(), make([]bool, s.p.Len())
	return open, divide.Ranges(ctx, pool, len(open), divide.Entries, func(lo, hi int) {
		for j := lo; j < hi; j++ {
			open[j] = classes.Of(j) >= 0 && (stop == nil || !stop[j])
		}
	})
}

// ReachBack takes the classes from last to first, so it reads each move at most once.
func (s byClasses) ReachBack(ctx context.Context, _ *parallel.Pool, marked, open []bool) error {
	classes, moves := s.p.classes(), &compact.Of(s.p.Chain()).Entries
	isMarked := func(i int32) bool { return marked[i] }
	leads := func(j int) bool { return open[j] && (marked[j] || slices.ContainsFunc(moves.Targets(j), isMarked)) }
	for class := classes.Len() - 1; class >= 0; class-- {
		members := classes.Members(class)
		if !slices.ContainsFunc(members, leads) {
			continue
		}
		for _, j := range members {
			marked[j] = true
		}
	}
	return ctx.Err()
}

func (s byClasses) Closed(_ context.Context, _ *parallel.Pool, open, _ []bool) (closed [][]int, _ error) {
	classes := s.p.classes()
	for class := classes.Transient(); class < classes.Len(); class++ {
		if members := classes.Members(class); open[members[0]] {
			closed = append(closed, members)
		}
	}
	return closed, nil
}

// onNetwork searches a Network.
type onNetwork struct{ p *Process }

func (s onNetwork) search(pool *parallel.Pool) graph.Search {
	along := func(d Direction) graph.Spread {
		return func(ctx context.Context, marked, allowed []bool) error {
			return s.p.network().Spread(ctx, pool, d, marked, allowed)
		}
	}
	return graph.Search{Split: s.p.Split, Reach: along(Forward), ReachBack: along(Back)}
}

func (s onNetwork) Reach(ctx context.Context, pool *parallel.Pool, stop []bool) ([]bool, error) {
	start, goesOn := s.p.Start(), s.p.unless(stop)
	open := s.p.Marks(func(j int) bool { return start[j] != 0 && goesOn[j] })
	return open, s.search(pool).Reach(ctx, open, goesOn)
}

func (s onNetwork) ReachBack(ctx context.Context, pool *parallel.Pool, marked, open []bool) error {
	return s.search(pool).ReachBack(ctx, marked, open)
}

func (s onNetwork) Closed(ctx context.Context, pool *parallel.Pool, open, stop []bool) ([][]int, error) {
	out := make([]bool, len(open))
	copy(out, stop)
	stuck, err := s.search(pool).Stuck(ctx, open, out)
	if err != nil {
		return nil, err
	}
	if some, err := s.p.any(ctx, stuck); !some || err != nil {
		return nil, err
	}
	absorbs := slices.Clone(stuck)
	if err := s.p.network().KeepAbsorbing(ctx, pool, absorbs); err != nil {
		return nil, err
	}
	clear(out) // no state that is stuck leads to one
	return s.search(pool).Closed(ctx, stuck, out, absorbs)
}
