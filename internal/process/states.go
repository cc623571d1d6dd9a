package process

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/sparse"
)

// stateSets holds the sets of states that have been worked out.
type stateSets struct {
	stop   []bool  // nil if there is none
	open   []bool  // reachable and no stop
	closed [][]int // the closed classes among the open states
	live   []bool

	knowStop, knowClosed bool

	// For a listed chain.
	classes     *sparse.Classes
	findClasses func() *sparse.Classes // if they are at hand
}

// Outlook returns what is known of the runs before any solve.
func (p *Process) Outlook(ctx context.Context) (Outlook, error) {
	if b, ok := p.Op.(Bounder); ok {
		return b.Outlook(ctx)
	}
	o := Outlook{MayTrap: !p.Clock.Bounded(), Tau: math.Inf(1), Rough: true}
	if !p.Continuous {
		o.Tau = p.Clock.Remaining(0)
		o.Rough = o.Tau > solver.SlowRounds
	}
	if c := p.Chain(); c != nil {
		o.Reached = true // which costs nothing beside the classes
		o.Least = func() float64 { return slices.Min(compact.Of(c).Moves.Value) * p.Clock.Discount }
	}
	if n := p.network(); n != nil && !p.Continuous && p.Clock.Limited() {
		sums, err := p.rows().rowSums(ctx, p.Pool())
		o.Least = func() float64 { return min(n.Size().Least/sums.most, 1) * p.Clock.Discount }
		return o, err
	}
	return o, nil
}

// Stops marks the stop states, or returns nil if there are none. The caller must not modify
// the result, here and in the methods below.
func (p *Process) Stops(ctx context.Context) ([]bool, error) {
	if p.sets.knowStop || p.Stop == nil {
		return p.sets.stop, nil
	}
	stop, err := p.Stop(ctx)
	if err != nil {
		return nil, err
	}
	p.sets.stop, p.sets.knowStop = stop, true
	return stop, nil
}

// Open marks the states in which a run can be before it stops.
func (p *Process) Open(ctx context.Context) ([]bool, error) {
	if p.sets.open != nil {
		return p.sets.open, nil
	}
	stop, err := p.Stops(ctx)
	if err != nil {
		return nil, err
	}
	open := p.unless(stop)
	if p.Start != nil && !p.AllOpen {
		open, err = p.searcher().Reach(ctx, p.Pool(), stop)
	}
	if err != nil {
		return nil, err
	}
	p.sets.open = open
	return open, nil
}

// unless marks the states that some marks, which may be nil, do not.
func (p *Process) unless(marks []bool) []bool {
	return p.Marks(func(j int) bool { return marks == nil || !marks[j] })
}

// Closed returns this rank's members of each closed class among the open states. Under a bounded
// clock they are no traps, and it returns none.
func (p *Process) Closed(ctx context.Context) ([][]int, error) {
	if p.sets.knowClosed {
		return p.sets.closed, nil
	}
	outlook, err := p.Outlook(ctx)
	if !outlook.MayTrap || err != nil {
		return nil, err
	}
	closed, err := p.findClosed(ctx)
	if err != nil {
		return nil, err
	}
	p.sets.closed, p.sets.knowClosed = closed, true
	return closed, nil
}

func (p *Process) findClosed(ctx context.Context) ([][]int, error) {
	if p.Classes != nil {
		return p.Classes(ctx)
	}
	open, err := p.Open(ctx)
	if err != nil {
		return nil, err
	}
	return p.searcher().Closed(ctx, p.Pool(), open, p.sets.stop)
}

// Traps marks the states that a run can reach and then returns to for ever. It returns nil if there
// are none, or if a horizon or a discount keeps all totals finite.
func (p *Process) Traps(ctx context.Context) ([]bool, error) {
	classes, err := p.Closed(ctx)
	if len(classes) == 0 {
		return nil, err
	}
	traps := make([]bool, p.Len())
	setAll(traps, classes, true)
	return traps, nil
}

// Live marks the live states.
func (p *Process) Live(ctx context.Context) ([]bool, error) {
	if p.sets.live != nil {
		return p.sets.live, nil
	}
	live, err := p.Open(ctx)
	if err != nil {
		return nil, err
	}
	classes, err := p.Closed(ctx)
	if err != nil {
		return nil, err
	}
	if len(classes) > 0 {
		live = slices.Clone(live)
		setAll(live, classes, false)
	}
	p.sets.live = live
	return live, nil
}

// counted marks the live states and perhaps some that cannot be reached, if that saves a search.
// It returns nil for all states.
func (p *Process) counted(ctx context.Context) ([]bool, error) {
	outlook, err := p.Outlook(ctx)
	if err != nil {
		return nil, err
	}
	if outlook.MayTrap || outlook.Reached {
		return p.Live(ctx)
	}
	stop, err := p.Stops(ctx)
	if stop == nil {
		return nil, err
	}
	return p.unless(stop), nil
}

// Reaches marks the states from which a run can come to a marked one before it stops, those included.
func (p *Process) Reaches(ctx context.Context, marks []bool) ([]bool, error) {
	open, err := p.Open(ctx)
	if err != nil {
		return nil, err
	}
	marks = slices.Clone(marks)
	if p.Split.Alone() && (!slices.Contains(marks, true) || within(open, marks)) {
		return marks, nil
	}
	return marks, p.searcher().ReachBack(ctx, p.Pool(), marks, open)
}

// within reports whether every state of one set is in another.
func within(some, all []bool) bool {
	for j, is := range some {
		if is && !all[j] {
			return false
		}
	}
	return true
}

func setAll(marked []bool, classes [][]int, value bool) {
	for _, members := range classes {
		for _, j := range members {
			marked[j] = value
		}
	}
}
