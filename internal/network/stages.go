package network

import (
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/network/automata"
)

// An event whose factors move together has the product of their branchings. Taken a few factors at a time, in
// stages, it costs their sum. A variable that a later stage reads keeps its old value until then, and its new
// one waits in a ghost: the slot v + n, for variable v of n. A ghost that is not in use holds Lo.

const (
	// stageWidth is the most moves out of a state in a stage of several factors.
	stageWidth = 8
	// stageCost is the moves that take as long as reading and writing the vectors of a stage.
	stageCost = 6
)

// staging is an event whose factors are being put in order.
type staging struct {
	variables []automata.Variable
	left      []usage
	readers   map[int]int // by variable: among the factors that are left
	ghosts    []int       // the variables whose new values wait
}

// usage is a factor, and the variables that it reads and writes.
type usage struct {
	automata.Factor
	reads, writes []int
}

func usageOf(f automata.Factor) usage {
	u := usage{Factor: f}
	for _, m := range f.Moves {
		for e := range m.Exprs {
			e.Reads(func(v int) { u.reads = append(u.reads, v) })
		}
		for _, update := range m.Updates {
			u.writes = append(u.writes, update.Variable)
		}
	}
	u.reads, u.writes = distinct(u.reads), distinct(u.writes)
	return u
}

func distinct[T int | int32](x []T) []T {
	slices.Sort(x)
	return slices.Compact(x)
}

// stagesOf returns the events that, one after another, make up one. That is the event itself, unless stages are
// predicted to be quicker.
func stagesOf(e automata.Event, variables []automata.Variable) []automata.Event {
	whole := 1.0
	for _, f := range e.Factors {
		whole *= float64(max(f.Width, 1))
	}
	if whole <= 2*(stageWidth+stageCost) {
		return []automata.Event{e}
	}
	s := staging{variables: variables, readers: map[int]int{}}
	for _, f := range e.Factors {
		u := usageOf(f)
		s.left = append(s.left, u)
		for _, v := range u.reads {
			s.readers[v]++
		}
	}
	var stages []automata.Event
	cost := 0.0
	for len(s.left) > 0 {
		factors, width := s.next()
		stages = append(stages, automata.Event{Action: e.Action, Factors: factors})
		cost += float64(width+stageCost) * math.Exp2(s.bits(s.ghosts))
	}
	if cost >= whole {
		return []automata.Event{e}
	}
	return stages
}

// bits returns the logarithm of the number of values that some variables can have.
func (s *staging) bits(variables []int) (sum float64) {
	for _, v := range variables {
		sum += bitsOf(s.variables[v])
	}
	return sum
}

func bitsOf(v automata.Variable) float64 { return math.Log2(float64(v.Hi-v.Lo) + 1) }

// waiting returns the ghosts that there would be after one more factor.
func (s *staging) waiting(u usage) []int {
	return slices.DeleteFunc(slices.Concat(s.ghosts, u.writes), func(v int) bool {
		_, own := slices.BinarySearch(u.reads, v)
		return s.readers[v] == 0 || own && s.readers[v] == 1
	})
}

// best returns the last of the factors that leave the fewest ghosts.
func (s *staging) best() (index int) {
	least := math.Inf(1)
	for i, u := range s.left {
		if bits := s.bits(s.waiting(u)); bits <= least {
			index, least = i, bits
		}
	}
	return index
}

// next takes the factors of one stage, and returns them with those that look after the ghosts.
func (s *staging) next() (factors []automata.Factor, width int) {
	before := s.ghosts
	var taken []automata.Factor
	for width = 1; len(s.left) > 0; {
		i := s.best()
		u := s.left[i]
		if width > 1 && width*u.Width > stageWidth {
			break
		}
		width *= max(u.Width, 1)
		taken = append(taken, u.Factor)
		s.ghosts = s.waiting(u)
		s.left = slices.Delete(s.left, i, i+1)
		for _, v := range u.reads {
			s.readers[v]--
		}
	}
	fresh := without(s.ghosts, before)
	for _, v := range fresh { // for the moves that leave it as it is
		factors = append(factors, surely(automata.Update{Variable: s.ghost(v), Value: automata.Value(v)}))
	}
	for _, v := range without(before, s.ghosts) {
		factors = append(factors, s.commit(v))
	}
	for _, f := range taken {
		factors = append(factors, s.redirected(f, fresh))
	}
	return factors, width
}

func without(all, some []int) []int {
	return slices.DeleteFunc(slices.Clone(all), func(v int) bool { return slices.Contains(some, v) })
}

func (s *staging) ghost(v int) int { return v + len(s.variables) }

// surely returns the factor that makes some updates.
func surely(updates ...automata.Update) automata.Factor {
	return automata.Factor{Moves: []automata.Move{{Weight: automata.Number(1), Updates: updates}}, Width: 1}
}

// commit returns the factor that gives a variable the value of its ghost.
func (s *staging) commit(v int) automata.Factor {
	waiting := automata.Value(s.ghost(v))
	waiting.First, waiting.Last = int32(v), int32(v) // a ghost lies on the same side of any cut
	unused := automata.Number(float64(s.variables[v].Lo))
	return surely(automata.Update{Variable: v, Value: waiting}, automata.Update{Variable: s.ghost(v), Value: unused})
}

// redirected returns f with the updates of some variables going to their ghosts.
func (s *staging) redirected(f automata.Factor, variables []int) automata.Factor {
	f.Moves = slices.Clone(f.Moves)
	for i := range f.Moves {
		updates := slices.Clone(f.Moves[i].Updates)
		for k, u := range updates {
			if slices.Contains(variables, u.Variable) {
				updates[k].Variable = s.ghost(u.Variable)
			}
		}
		f.Moves[i].Updates = updates
	}
	return f
}

// phase is a point between the stages of an event. Phase 0 is that of the chain's own states.
type phase struct {
	layer int // the stages so far
	steps []step
}

// step is an event, or one stage of it, and the phase that it leads to.
type step struct {
	automata.Event
	next int
}

// phasesOf returns those of a network, and the number of stages that every staged event is padded to.
func phasesOf(model *automata.Network) (phases []phase, stages int) {
	var events [][]automata.Event
	for _, e := range model.Events {
		parts := stagesOf(e, model.Variables)
		events = append(events, parts)
		if len(parts) > 1 {
			stages = max(stages, len(parts))
		}
	}
	phases = []phase{{}}
	for _, parts := range events {
		for len(parts) > 1 && len(parts) < stages {
			parts = append(parts, automata.Event{})
		}
		at := 0
		for k, e := range parts {
			next := 0
			if k+1 < len(parts) {
				next = len(phases)
				phases = append(phases, phase{layer: k + 1})
			}
			phases[at].steps = append(phases[at].steps, step{e, next})
			at = next
		}
	}
	return phases, stages
}
