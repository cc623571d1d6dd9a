package program

import (
	"slices"

	"github.com/kronmask/kronmask/internal/num/rounding"
)

// tableEvaluations is the most that are spent on tabulating the guards of a system.
const tableEvaluations = 1 << 22

// System is the commands of a program, arranged to find the enabled ones quickly.
type System struct {
	*Program
	commands []*command // by action and then by module
	partners []int      // by command: the modules that must all take its action
	index    *index     // of their guards
	reads    []int      // the slots that they depend on
}

// System returns that of the program.
func (p *Program) System() *System {
	s := p.arrange()
	guards := make([]guard, len(s.commands))
	for i, c := range s.commands {
		guards[i] = c.guard
	}
	s.index = p.newIndex(guards, tableEvaluations)
	return s
}

// arrange returns the system with no index.
func (p *Program) arrange() *System {
	s := &System{Program: p}
	for _, m := range p.Modules {
		for i := range m.commands {
			s.commands = append(s.commands, &m.commands[i])
		}
		s.reads = append(s.reads, m.reads...)
	}
	s.reads = distinct(s.reads)
	slices.SortStableFunc(s.commands, func(a, b *command) int { return a.action - b.action })
	modules := map[int]int{}
	for i, c := range s.commands {
		if i == 0 || c.action != s.commands[i-1].action || c.module != s.commands[i-1].module {
			modules[c.action]++
		}
	}
	modules[0] = 1 // commands with no action are taken alone
	for _, c := range s.commands {
		s.partners = append(s.partners, modules[c.action])
	}
	return s
}

// Rounding returns the relative error of a move's weight, from those of its commands.
func (s *System) Rounding() float64 {
	updates, partners := 0, 1
	for i, c := range s.commands {
		updates = max(updates, len(c.updates))
		partners = max(partners, s.partners[i])
	}
	if s.Continuous {
		updates = 0 // nothing is scaled
	}
	return rounding.Gamma(partners*(updates+4) + 2)
}
