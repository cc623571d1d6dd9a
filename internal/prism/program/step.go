package program

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/prism/lang"
)

const (
	// The probabilities of a command are scaled to sum to 1: in silence if they miss it by up to
	// quietMiss beside rounding, and with a warning up to sumMiss.
	quietMiss = 1e-13
	sumMiss   = 1e-5

	// maxSuccessors is the most outcomes of one action in one state.
	maxSuccessors = 1 << 22
)

// ErrNoRoom tells that the moves out of a state are more than a Stepper has Room for.
var ErrNoRoom = errors.New("no room for the moves of a state")

// Moves is some transitions, each to a packed state.
type Moves struct {
	Keys    []uint64
	Weights []float64
	Actions []uint16
}

// Truncate keeps the first n moves, to states of so many words, and all the storage.
func (m *Moves) Truncate(n, words int) {
	m.Keys, m.Weights, m.Actions = m.Keys[:n*words], m.Weights[:n], m.Actions[:n]
}

// Reset empties m, and keeps its storage.
func (m *Moves) Reset() { m.Truncate(0, 0) }

// Stepper finds the moves out of states. Each goroutine needs its own.
type Stepper struct {
	*System
	Notes Notes

	// Room is the most moves that a list may come to hold. At first there is no limit.
	Room int

	state   *State
	enabled []int32
	own     Moves // of one module
}

// NewStepper returns a stepper of s.
func (s *System) NewStepper() *Stepper {
	// The spare capacity keeps workers from writing to one cache line.
	return &Stepper{System: s, Room: math.MaxInt, state: s.NewState(), enabled: make([]int32, 0, 64)}
}

// Step appends the moves out of a state, or none if it fails. In a DTMC every choice of commands is
// as likely.
func (s *Stepper) Step(m *Moves, key []uint64) error {
	for _, slot := range s.reads {
		s.state.Values[slot] = float64(s.Variables[slot].Value(key))
	}
	s.state.Fault = nil
	s.enabled = s.index.holding(s.enabled, s.state)
	first, choices := len(m.Weights), 0.0
	for rest := s.enabled; len(rest) > 0 && s.state.Fault == nil; {
		n, modules := s.firstAction(rest)
		switch s.partners[rest[0]] {
		case 1:
			choices += float64(n)
			for _, i := range rest[:n] {
				s.outcomes(m, s.commands[i], key)
			}
		case modules:
			choices += s.synchronise(m, rest[:n], key)
		}
		rest = rest[n:]
	}
	if s.state.Fault != nil {
		m.Truncate(first, len(key))
		return s.InState(s.state.Fault, key)
	}
	for k := first; k < len(m.Weights) && choices > 1 && !s.Continuous; k++ {
		m.Weights[k] /= choices
	}
	return nil
}

// firstAction returns how many of some enabled commands have the action of the first, and in how many modules.
func (s *Stepper) firstAction(enabled []int32) (n, modules int) {
	last := s.commands[enabled[0]]
	for n, modules = 1, 1; n < len(enabled); n++ {
		c := s.commands[enabled[n]]
		switch {
		case c.action != last.action:
			return n, modules
		case c.module != last.module:
			modules++
		case !s.Continuous && s.Notes.overlap.Line == 0:
			s.Notes.overlap = c.Pos
		}
		last = c
	}
	return n, modules
}

func (s *Stepper) fail(at lang.Pos, format string, args ...any) {
	if s.state.Fault == nil {
		s.state.Fault = at.Errorf(format, args...)
	}
}

// hasRoom reports whether a list may hold so many moves, and else sets the Fault.
func (s *Stepper) hasRoom(moves int) bool {
	if moves > s.Room {
		s.state.Fault = cmp.Or(s.state.Fault, ErrNoRoom)
	}
	return moves <= s.Room
}

// outcomes appends the moves of one command out of a state.
func (s *Stepper) outcomes(m *Moves, c *command, key []uint64) {
	first, sum := len(m.Weights), 0.0
	if !s.hasRoom(first + len(c.updates)) {
		return
	}
	for i := range c.updates {
		u := &c.updates[i]
		w := u.weight.Eval(s.state)
		if !(w >= 0 && w <= math.MaxFloat64) {
			s.fail(c.Pos, "an update has the weight %v: it must be finite and not negative", w)
		}
		sum += w
		if !(w > 0) {
			continue
		}
		if len(key) == 1 { // which is copied with no call
			m.Keys = append(m.Keys, key[0])
		} else {
			m.Keys = append(m.Keys, key...)
		}
		m.Weights, m.Actions = append(m.Weights, w), append(m.Actions, uint16(c.action))
		for k := range u.assignments {
			a := &u.assignments[k]
			v, value := &s.Variables[a.slot], a.value.Eval(s.state)
			if !(value >= float64(v.Lo) && value <= float64(v.Hi)) {
				const format = "this sets %s to %v, outside its range [%d..%d]: strengthen the guard, or widen the range"
				s.fail(a.Pos, format, v.Name, value, v.Lo, v.Hi)
			}
			v.set(m.Keys[len(m.Keys)-len(key):], int(value))
		}
	}
	if !s.Continuous && sum != 1 {
		s.rescale(m.Weights[first:], c, sum)
	}
}

// rescale divides the probabilities of a command by their sum.
func (s *Stepper) rescale(weights []float64, c *command, sum float64) {
	switch {
	case !(math.Abs(sum-1) <= sumMiss):
		s.fail(c.Pos, "the probabilities of this command sum to %.12g, not 1: "+
			"mend them, or if they are rates begin the model with ctmc", sum)
	case c.missesOne(sum) && s.Notes.rescaled.Line == 0:
		s.Notes.rescaled = rescaled{c.Pos, sum}
	}
	for k := range weights {
		weights[k] /= sum
	}
}

// missesOne reports whether the sum of a command's probabilities deserves a warning.
func (c *command) missesOne(sum float64) bool {
	return math.Abs(sum-1) > quietMiss+rounding.Gamma(len(c.updates))
}

// synchronise appends a move for each way to take one outcome from every module among some
// commands, and returns the number of ways to take one command from each.
func (s *Stepper) synchronise(m *Moves, enabled []int32, key []uint64) (choices float64) {
	first, words := len(m.Weights), len(key)
	m.Keys = append(m.Keys, key...)
	m.Weights = append(m.Weights, 1)
	m.Actions = append(m.Actions, uint16(s.commands[enabled[0]].action))
	for choices = 1; len(enabled) > 0; {
		s.own.Reset()
		n, lead := 0, s.commands[enabled[0]]
		for ; n < len(enabled) && s.commands[enabled[n]].module == lead.module; n++ {
			s.outcomes(&s.own, s.commands[enabled[n]], key)
		}
		have, ways := len(m.Weights)-first, len(s.own.Weights)
		all := first + have*ways
		if have*ways > maxSuccessors {
			s.fail(lead.Pos, "this action has over %d outcomes: let fewer modules take it together", maxSuccessors)
		}
		if s.state.Fault != nil || !s.hasRoom(all) {
			return choices
		}
		more := max(all-len(m.Weights), 0)
		m.Keys = slices.Grow(m.Keys, more*words)[:all*words]
		m.Weights = slices.Grow(m.Weights, more)[:all]
		m.Actions = slices.Grow(m.Actions, more)[:all]
		for way := ways - 1; way >= 0; way-- { // the first overwrites what the others read
			to := first + way*have
			for k := range have {
				m.Weights[to+k], m.Actions[to+k] = m.Weights[first+k]*s.own.Weights[way], m.Actions[first+k]
			}
			for w, old := range key { // modules change different bits
				flip := s.own.Keys[way*words+w] ^ old
				for k := range have {
					m.Keys[(to+k)*words+w] = m.Keys[(first+k)*words+w] ^ flip
				}
			}
		}
		enabled, choices = enabled[n:], choices*float64(n)
	}
	return choices
}
