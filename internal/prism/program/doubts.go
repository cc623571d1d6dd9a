package program

import (
	"slices"

	"github.com/kronmask/kronmask/internal/network/automata"
)

// Doubt is a condition on a state under which a Stepper would make a note.
type Doubt struct {
	*automata.Expr

	// Note returns that of a state in which the condition holds, and Kind is one of the same kind.
	Note func(*State) Notes
	Kind Notes

	Module int // whose commands it is about
}

// Doubts returns all of a program's, for whoever holds its states and does not step through them.
func (p *Program) Doubts() (doubts []Doubt) {
	if p.Continuous {
		return nil
	}
	for commands := p.arrange().commands; len(commands) > 0; {
		n := 1
		for n < len(commands) && commands[n].action == commands[0].action && commands[n].module == commands[0].module {
			n++
		}
		if mayOverlap(commands[:n]) {
			doubts = append(doubts, overlapOf(commands[:n]))
		}
		for _, c := range commands[:n] {
			if sum := c.sum(); sum.Last >= 0 || c.missesOne(sum.At(&State{})) {
				doubts = append(doubts, rescalingOf(c, sum))
			}
		}
		commands = commands[n:]
	}
	return doubts
}

// mayOverlap reports false if the extents of a few guards show that no two hold together.
func mayOverlap(commands []*command) bool {
	const few = 64
	for i, c := range commands {
		meets := func(earlier *command) bool { return !c.guard.excludes(earlier.guard) }
		if i == few || slices.ContainsFunc(commands[:i], meets) {
			return true
		}
	}
	return false
}

func (g guard) excludes(other guard) bool {
	return slices.ContainsFunc(g.extents, func(e extent) bool {
		r := other.extentOf(e.slot)
		return e.hi < r.lo || r.hi < e.lo
	})
}

// overlapOf is for the commands of one module and action.
func overlapOf(commands []*command) Doubt {
	var guards []*automata.Expr
	for _, c := range commands {
		guards = append(guards, c.guard.expr())
	}
	note := func(s *State) Notes {
		enabled := 0
		for _, c := range commands {
			if c.guard.holds(s) {
				enabled++
			}
			if enabled == 2 {
				return Notes{overlap: c.Pos}
			}
		}
		return Notes{}
	}
	return doubtOf(commands[0].module, note, Notes{overlap: commands[0].Pos}, guards...)
}

func rescalingOf(c *command, sum *automata.Expr) Doubt {
	note := func(s *State) Notes {
		if !c.guard.holds(s) || !c.missesOne(sum.Eval(s)) {
			return Notes{}
		}
		return Notes{rescaled: rescaled{c.Pos, sum.Eval(s)}}
	}
	return doubtOf(c.module, note, Notes{rescaled: rescaled{Pos: c.Pos}}, c.guard.expr(), sum)
}

func doubtOf(module int, note func(*State) Notes, kind Notes, args ...*automata.Expr) Doubt {
	holds := func(s *State) float64 { return truth(note(s) != Notes{}) }
	return Doubt{automata.Apply(automata.Call, true, holds, args...), note, kind, module}
}
