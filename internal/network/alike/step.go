package alike

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/internal/space/counts"
)

// maxCombinations is the most outcomes of the factors of one part.
const maxCombinations = 1 << 22

// ErrFault tells that a state has a move with no value, or a weight beyond the range of a chain.
// A search of the network's own states finds the same, and can word it.
var ErrFault = errors.New("a move of the network has a fault")

// StateError is an ErrFault in a known state.
type StateError struct{ Values []float64 }

func (e *StateError) Error() string { return fmt.Sprint(ErrFault, " in the state ", e.Values) }
func (e *StateError) Unwrap() error { return ErrFault }

// stepper finds the moves out of some counts, from the one state that stands for them.
//
// The members in a cell can be exchanged without changing that state. So of the events that may change k of
// its n members, it takes only those that change the first k, with C(n, k) times their weight.
type stepper struct {
	*convolver
	network *automata.Network
	events  [][]event // by the first member that they may change

	from   counts.Counts
	cellOf []int // by member
	firsts []int // by cell: its first member
	state  automata.State
	after  []float64 // the Values of the state, but for the updates that are being tried
	to     counts.Counts

	// Of the current event:
	solos   []solo             // those that stand for the others
	factors []int              // theirs, and the joint ones
	enabled [][]*automata.Move // by factor
	options [][]option         // by factor
	updates []update

	moves     []move
	original  float64 // how many the state has in the network
	roundings int     // the most in a weight, beyond those of the network
}

// move is one of the chain of counts.
type move struct {
	to, action int
	weight     float64
}

// solo is the part of a member, who stands for so many.
type solo struct {
	part
	count int
}

// option is a move of a factor that is possible.
type option struct {
	weight  float64
	updates []update
}

type update struct {
	variable int
	value    float64
}

func newStepper(symmetry *Symmetry, c *convolver) *stepper {
	n, seats := symmetry.network, c.seats
	s := &stepper{convolver: c, network: n}
	s.events, s.cellOf = seats.arrange(symmetry), make([]int, len(seats.members))
	s.state.Values, s.after = make([]float64, len(n.Variables)), make([]float64, len(n.Variables))
	factors := 0
	for _, e := range n.Events {
		factors = max(factors, len(e.Factors))
	}
	s.enabled, s.options = make([][]*automata.Move, factors), make([][]option, factors)
	return s
}

// step returns the moves out of some counts, which are valid until the next call. Targets may repeat.
func (s *stepper) step(from counts.Counts) ([]move, error) {
	s.from, s.moves, s.original = from, s.moves[:0], 0
	s.seats.seat(s.state.Values, from)
	copy(s.after, s.state.Values)
	s.firsts = s.firsts[:0]
	m := 0
	for i, cell := range from {
		s.firsts = append(s.firsts, m)
		for range cell.Count {
			s.cellOf[m] = i
			m++
		}
	}
	for _, first := range s.firsts {
		for i := range s.events[first] {
			s.take(&s.events[first][i])
		}
	}
	if s.state.Fault != nil {
		return nil, &StateError{s.state.Values}
	}
	return s.moves, s.err
}

// take appends the moves of an event.
func (s *stepper) take(e *event) {
	copies := s.copies(e.changes)
	if copies == 0 {
		return
	}
	s.pick(e)
	if !s.enable(e) || !s.evaluate() {
		return
	}
	original := copies * s.ways(e.joint.factors)
	for _, solo := range s.solos {
		original *= math.Pow(s.ways(solo.factors), float64(solo.count))
	}
	s.original += original
	s.roundings = max(s.roundings, 3*len(e.changes)+1)
	if e.solos != nil {
		s.takeTogether(e, copies)
		return
	}
	s.combine(e.joint.factors, copies, func(weight float64) {
		s.moves = append(s.moves, move{s.locate(s.moved(e.joint, s.from)), e.Action, weight})
	})
}

// pick chooses the solos and the factors of an event that have to be evaluated.
func (s *stepper) pick(e *event) {
	s.solos, s.factors = s.solos[:0], append(s.factors[:0], e.joint.factors...)
	for left := e.solos; len(left) > 0; {
		count := 1
		if e.even {
			count = s.from[s.cellOf[left[0].members[0]]].Count
		}
		s.solos = append(s.solos, solo{left[0], count})
		s.factors = append(s.factors, left[0].factors...)
		left = left[count:]
	}
}

// ways returns those in which some factors can each take an option.
func (s *stepper) ways(factors []int) float64 {
	ways := 1.0
	for _, i := range factors {
		ways *= float64(len(s.options[i]))
	}
	return ways
}

// takeTogether is take for an event in which several members each go their own way.
func (s *stepper) takeTogether(e *event, copies float64) {
	waiting, roundings := slices.Clone(s.from), 0
	s.begin()
	var steps []counts.Step
	for _, solo := range s.solos {
		m := solo.members[0]
		steps = steps[:0]
		s.combine(solo.factors, 1, func(weight float64) {
			steps = append(steps, s.stepTo(s.seats.stateOf(m, s.after), weight))
		})
		for range solo.count {
			s.join(steps)
		}
		cell := s.from[s.cellOf[m]]
		waiting = waiting.Add(cell.Group, cell.Group, solo.count).Add(cell.Group, cell.State, -solo.count)
		roundings += solo.count * (len(steps) + 1)
	}
	if s.err != nil {
		return
	}
	s.roundings = max(s.roundings, 3*len(e.changes)+1+roundings)
	law := s.law()
	s.combine(e.joint.factors, copies, func(weight float64) {
		for k, to := range s.targets(s.moved(e.joint, waiting), law.At) {
			s.moves = append(s.moves, move{to, e.Action, weight * law.Mass[k]})
		}
	})
}

// copies returns the sets of members that one stands for, which is 0 unless they are the first of their cells.
func (s *stepper) copies(members []int) float64 {
	copies := 1.0
	for len(members) > 0 {
		cell, taken := s.cellOf[members[0]], 0
		for taken < len(members) && s.cellOf[members[taken]] == cell {
			taken++
		}
		if members[taken-1] != s.firsts[cell]+taken-1 {
			return 0
		}
		copies *= choose(s.from[cell].Count, taken)
		members = members[taken:]
	}
	return copies
}

// enable finds the moves of an event whose guards hold, and reports whether each factor has some.
func (s *stepper) enable(e *event) bool {
	fails := func(condition *automata.Expr) bool { return condition.Eval(&s.state) == 0 }
	for _, i := range s.factors {
		f := &e.Factors[i]
		s.enabled[i] = s.enabled[i][:0]
		for k := range f.Moves {
			if !slices.ContainsFunc(f.Moves[k].Guard, fails) {
				s.enabled[i] = append(s.enabled[i], &f.Moves[k])
			}
		}
		if len(s.enabled[i]) == 0 {
			return false
		}
	}
	return true
}

// evaluate makes options of the enabled moves, and reports whether each factor has some, and none a fault.
func (s *stepper) evaluate() bool {
	s.updates = s.updates[:0]
	possible := true
	for _, i := range s.factors {
		s.options[i] = s.options[i][:0]
		for _, m := range s.enabled[i] {
			weight := m.Weight.Eval(&s.state)
			s.require(weight >= 0 && weight <= math.MaxFloat64)
			if weight > 0 {
				s.options[i] = append(s.options[i], option{weight, s.updatesOf(m)})
			}
		}
		possible = possible && len(s.options[i]) > 0
	}
	return possible && s.state.Fault == nil
}

func (s *stepper) updatesOf(m *automata.Move) []update {
	first := len(s.updates)
	for _, u := range m.Updates {
		v, value := s.network.Variables[u.Variable], u.Value.Eval(&s.state)
		s.require(value >= float64(v.Lo) && value <= float64(v.Hi))
		s.updates = append(s.updates, update{u.Variable, value})
	}
	return s.updates[first:]
}

func (s *stepper) require(condition bool) {
	if !condition {
		s.state.Fault = ErrFault
	}
}

// combine calls visit for each way to take an option of each of some factors, with their updates made
// in after, and with a weight times theirs.
func (s *stepper) combine(factors []int, weight float64, visit func(weight float64)) {
	if len(factors) == 0 {
		visit(weight)
		return
	}
	if s.ways(factors) > maxCombinations {
		s.state.Fault = ErrFault
		return
	}
	for _, o := range s.options[factors[0]] {
		for _, u := range o.updates {
			s.after[u.variable] = u.value
		}
		s.combine(factors[1:], weight*o.weight, visit)
		for _, u := range o.updates {
			s.after[u.variable] = s.state.Values[u.variable]
		}
	}
}

// moved returns some counts once the members of a part are as they are in after. It is valid until the next call.
func (s *stepper) moved(p part, c counts.Counts) counts.Counts {
	s.to = append(s.to[:0], c...)
	for _, m := range p.members {
		cell := s.from[s.cellOf[m]]
		s.to = s.to.Add(cell.Group, s.seats.stateOf(m, s.after), 1).Add(cell.Group, cell.State, -1)
	}
	return s.to
}
