package model

import (
	"slices"
	"strconv"

	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/text"
)

// Constant is one of a model in the PRISM language, or of its properties.
type Constant struct {
	Name  string
	Value string // a number at full precision, or true or false
	Given bool   // it is open in the source, and has its value from ChainOptions.Constants or a model file
}

// Constants returns those of a player's chain and of the properties that have a value, sorted by name.
// It panics if there is no such player.
func (m *Model) Constants(player int) (all []Constant) {
	source := m.file.Chains[m.chainOf(player)].Source
	switch {
	case m.checker != nil:
		return slices.Clone(m.constants)
	case source != nil:
		source.Compiling(func() { all = constantsOf(source.Program.Scope) })
	}
	return all
}

func constantsOf(scope *program.Scope) (all []Constant) {
	for _, name := range scope.Constants() {
		term, err := scope.Named(name)
		if err != nil { // it is open, and nothing that is answered reads it
			continue
		}
		value, _ := term.Constant()
		written := text.Number(value)
		if term.Type == lang.Bool {
			written = strconv.FormatBool(value != 0)
		}
		all = append(all, Constant{name, written, scope.IsGiven(name)})
	}
	return all
}
