package solve

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/rounding"
)

// layout holds the sets of joint states that have been worked out.
type layout struct {
	over    []bool  // where the game has ended; nil if nowhere on the axes
	open    []bool  // reachable and not over
	classes [][]int // the closed classes among the open states
	live    []bool

	knowOver, knowClasses bool
}

// Live marks the live joint states. The caller must not modify the result.
func (s *System) Live(ctx context.Context) ([]bool, error) {
	if s.layout.live != nil {
		return s.layout.live, nil
	}
	live, err := s.open(ctx)
	if err != nil {
		return nil, err
	}
	classes, err := s.trapClasses(ctx)
	if err != nil {
		return nil, err
	}
	if len(classes) > 0 {
		live = slices.Clone(live)
		setAll(live, classes, false)
	}
	s.layout.live = live
	return live, nil
}

// Traps marks the joint states that a run can reach and then returns to for
// ever, without the game being over. It returns nil if there are none, or if a
// horizon or a discount keeps all totals finite.
func (s *System) Traps(ctx context.Context) ([]bool, error) {
	classes, err := s.trapClasses(ctx)
	if len(classes) == 0 {
		return nil, err
	}
	traps := make([]bool, s.split.OwnLen())
	setAll(traps, classes, true)
	return traps, nil
}

func setAll(marked []bool, classes [][]int, value bool) {
	for _, members := range classes {
		for _, j := range members {
			marked[j] = value
		}
	}
}

func (s *System) over(ctx context.Context) ([]bool, error) {
	if s.players == 1 {
		return s.seats[0].halt, nil
	}
	if s.layout.knowOver {
		return s.layout.over, nil
	}
	isOver := s.stop
	for i, k := range s.seats {
		if k.roles[s.axes[i][0]] == Stopped {
			isOver = func([]int) bool { return true }
		}
	}
	if s.until == All {
		isOver = s.allFinished()
	}
	if isOver != nil {
		over, err := s.space.Mark(ctx, s.settings.Pool, s.axes, isOver)
		if err != nil {
			return nil, err
		}
		s.layout.over = over
	}
	s.layout.knowOver = true
	return s.layout.over, nil
}

func (s *System) open(ctx context.Context) ([]bool, error) {
	if s.layout.open != nil {
		return s.layout.open, nil
	}
	if k := s.seats[0]; s.players == 1 {
		s.layout.open = marks(s.size, func(j int) bool { return k.classes.Of(j) >= 0 && k.roles[j] != Stopped })
		return s.layout.open, nil
	}
	over, err := s.over(ctx)
	if err != nil {
		return nil, err
	}
	open, err := s.space.Reach(ctx, s.settings.Pool, s.start(), over)
	if err != nil {
		return nil, err
	}
	s.layout.open = open
	return open, nil
}

// mayTrap reports whether the players' own chains leave room for a trap.
func (s *System) mayTrap() bool { return s.endless() && !s.cutShort() }

func (s *System) trapClasses(ctx context.Context) ([][]int, error) {
	if s.layout.knowClasses || !s.mayTrap() {
		return s.layout.classes, nil
	}
	open, err := s.open(ctx)
	if err != nil {
		return nil, err
	}
	var classes [][]int
	if k := s.seats[0]; s.players == 1 {
		for class := k.classes.Transient(); class < k.classes.Len(); class++ {
			if members := k.classes.Members(class); open[members[0]] {
				classes = append(classes, members)
			}
		}
	} else if s.divided() {
		classes, err = s.dividedClasses(ctx, open)
	} else {
		classes, err = s.space.Closed(ctx, open, s.layout.over)
	}
	if err != nil {
		return nil, err
	}
	s.layout.classes, s.layout.knowClasses = classes, true
	return classes, nil
}

// counted marks the live states and perhaps some that cannot be reached, if
// that saves a search. It returns nil for all states.
func (s *System) counted(ctx context.Context) ([]bool, error) {
	if s.mayTrap() || s.stop != nil {
		return s.Live(ctx)
	}
	over, err := s.over(ctx)
	if over == nil {
		return nil, err
	}
	return marks(len(over), func(j int) bool { return !over[j] }), nil
}

// entryRel is the relative distance of the joint chain's entries, were they
// formed exactly from the factors, from those of the exact chain.
func (s *System) entryRel() float64 {
	var rel float64
	for _, k := range s.seats {
		rel += k.chain.Rounding() * (1 + rel)
	}
	if s.coupled {
		rel += weightTolerance
	}
	return rel + rounding.Unit // for the discount
}

// startRel is the relative error of start.
func (s *System) startRel() (rel float64) {
	for _, k := range s.seats {
		if k.startRel > 0 {
			rel += k.startRel + 1.01*rounding.Unit
		}
	}
	return rel
}
