package program

import (
	"slices"

	"github.com/kronmask/kronmask/internal/prism/lang"
)

// Constants returns the names of the constants, sorted.
func (s *Scope) Constants() []string { return s.defined(true) }

// Formulas returns the names of the formulas, sorted.
func (s *Scope) Formulas() []string { return s.defined(false) }

func (s *Scope) defined(constant bool) (names []string) {
	for name, sym := range s.names {
		if sym.slot < 0 && sym.constant == constant {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// Defines reports whether a name is among the Constants or the Formulas.
func (s *Scope) Defines(name string) bool { return s.names[name] != nil && s.names[name].slot < 0 }

// IsGiven reports whether a constant has its value from outside the text.
func (s *Scope) IsGiven(name string) bool {
	_, given := s.given[name]
	return given
}

// Named compiles one of the Constants or Formulas, to the value that it has in a reward.
func (s *Scope) Named(name string) (Term, error) {
	use := &lang.Expr{Pos: s.names[name].Pos, Op: lang.Name, Text: name}
	t, err := (&compiler{Scope: s}).term(use, false)
	switch {
	case err != nil:
		return t, err
	case len(t.Reads) == 0:
		return s.Constant(use, t.Type)
	}
	return s.Compile(use, t.Type)
}

// InSlot returns the term whose value is that of a slot.
func (s *Scope) InSlot(slot int) Term {
	t := inSlot(slot, lang.Either)
	t.root = s.root
	return t
}
