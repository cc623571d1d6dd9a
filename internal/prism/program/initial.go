package program

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/prism/lang"
)

const (
	// A box of up to fewValuations is tried one by one.
	fewValuations = 1 << 10

	// maxIdleWork is the most operations, some tens of seconds' worth, from one initial state to the
	// next. Enclosing one takes as long as enclosingCost.
	maxIdleWork   = 1 << 33
	enclosingCost = 16
)

// initBlock is init … endinit.
type initBlock struct {
	lang.Pos
	conjuncts []Term // with their enclosures
	size      int    // in operations
}

// Start returns the initial state, packed, of a program with no init … endinit.
func (p *Program) Start() []uint64 {
	key := make([]uint64, p.Words)
	for _, v := range p.Variables {
		v.set(key, v.start)
	}
	return key
}

// Initial calls visit with each initial state, packed, until that returns an error. They come in
// lexicographic order of the variables. For init … endinit it is branch and prune: the ranges of the
// variables are narrowed by interval arithmetic, and then the first that is still open is halved.
func (p *Program) Initial(ctx context.Context, visit func(key []uint64) error) error {
	if p.init == nil {
		return visit(p.Start())
	}
	s := &initSearch{Program: p, ctx: ctx, visit: visit, box: p.newBox(), state: p.NewState(), key: p.Start()}
	err := s.search()
	if err == nil && !s.found {
		return p.init.Errorf("no state meets init … endinit: weaken its condition")
	}
	return err
}

type initSearch struct {
	*Program
	ctx    context.Context
	visit  func(key []uint64) error
	box    *box
	state  *State
	key    []uint64
	trials int // since the latest state was found
	found  bool
}

// search visits the initial states in the box, which it leaves as it was.
func (s *initSearch) search() error {
	defer s.box.undo(len(s.box.trail))
	if err := s.check(); err != nil {
		return err
	}
	if !s.narrow() {
		return nil
	}
	open, few := s.open()
	if few {
		for slot, r := range s.box.ranges {
			s.assign(slot, int(r.lo))
		}
		return s.try(open)
	}
	whole := s.box.ranges[open[0]]
	middle := math.Floor((whole.lo + whole.hi) / 2)
	for _, half := range []interval{{whole.lo, middle}, {middle + 1, whole.hi}} {
		s.box.set(open[0], half)
		if err := s.search(); err != nil {
			return err
		}
	}
	return nil
}

func (s *initSearch) check() error {
	if s.trials*s.init.size+s.box.work*enclosingCost > maxIdleWork {
		return s.init.Errorf("init … endinit leaves too many valuations to try: bound each variable in it, as in x<=9")
	}
	return s.ctx.Err()
}

// narrow applies each conjunct to each variable that it reads, until no range is halved. It reports
// whether the box may still hold an initial state.
func (s *initSearch) narrow() bool {
	for again := true; again; {
		again = false
		for _, t := range s.init.conjuncts {
			if t.enclose(s.box) == impossible {
				return false
			}
			for _, slot := range t.Reads {
				before := s.box.ranges[slot]
				if !before.isPoint() && !s.box.narrow(slot, t) {
					return false
				}
				after := s.box.ranges[slot]
				again = again || 2*(after.hi-after.lo) < before.hi-before.lo
			}
		}
	}
	return true
}

// open returns the variables that have several values, if there are few valuations, and else the first of them.
func (s *initSearch) open() (slots []int, few bool) {
	valuations := 1.0
	for slot, r := range s.box.ranges {
		if r.isPoint() {
			continue
		}
		slots = append(slots, slot)
		valuations *= r.hi - r.lo + 1
		if valuations > fewValuations {
			return slots[:1], false
		}
	}
	return slots, true
}

func (s *initSearch) assign(slot, value int) {
	s.Variables[slot].set(s.key, value)
	s.state.Values[slot] = float64(value)
}

// try tests each valuation of some variables.
func (s *initSearch) try(slots []int) error {
	if len(slots) == 0 {
		return s.test()
	}
	r := s.box.ranges[slots[0]]
	for value := int(r.lo); value <= int(r.hi); value++ {
		s.assign(slots[0], value)
		if err := s.try(slots[1:]); err != nil {
			return err
		}
	}
	return nil
}

func (s *initSearch) test() error {
	s.trials++
	fails := slices.ContainsFunc(s.init.conjuncts, func(t Term) bool { return t.Eval(s.state) == 0 })
	if fails || s.state.Fault != nil {
		return s.InState(s.state.Fault, s.key)
	}
	s.found, s.trials, s.box.work = true, 0, 0
	return s.visit(s.key)
}
