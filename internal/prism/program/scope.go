// Package program compiles a model in the PRISM language: its expressions to closures, its
// states to packed words, and its guards to an index that tells which hold.
package program

import (
	"fmt"
	"maps"
	"slices"

	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/parallel"
)

// Scope gives names their meanings. One goroutine compiles in it at a time.
type Scope struct {
	names, labels map[string]*symbol
	slots         int // values in a State
	given         map[string]string
	pool          *parallel.Pool // gives the budget
	nodes, bytes  int            // compiled so far
	root          *Scope         // which this one extends, or itself
}

// symbol is a value that a State holds, or else a definition.
type symbol struct {
	lang.Definition
	slot     int // −1 for a definition
	constant bool
	value    *Term // of a slot, or of a constant once it is known
	busy     bool  // it is being compiled
}

func (sym *symbol) isFormula() bool { return sym != nil && sym.slot < 0 && !sym.constant }

// NewScope returns an empty scope, with values as text for the constants that are left open.
func NewScope(given map[string]string) *Scope {
	s := &Scope{names: map[string]*symbol{}, labels: map[string]*symbol{}, given: given}
	s.root = s
	return s
}

// Extend returns a scope with the names of s, which stays as it is, and other given values.
func (s *Scope) Extend(given map[string]string) *Scope {
	all := maps.Clone(s.given)
	if all == nil {
		all = map[string]string{}
	}
	maps.Copy(all, given)
	extended := *s
	extended.names, extended.labels, extended.given, extended.nodes = maps.Clone(s.names), maps.Clone(s.labels), all, 0
	return &extended
}

// Slot adds a value to the states, and returns its place. It answers to a name, a label, or both.
func (s *Scope) Slot(name, label string, t lang.Type) int {
	value := inSlot(s.slots, t)
	sym := &symbol{Definition: lang.Definition{Type: t}, slot: s.slots, value: &value}
	if name != "" {
		s.names[name] = sym
	}
	if label != "" {
		s.labels[label] = sym
	}
	s.slots++
	return s.slots - 1
}

// NewState returns room for the values of a state.
func (s *Scope) NewState() *State { return &State{Values: make([]float64, s.slots, s.slots+8)} }

// Define adds some definitions, which are compiled when they are used.
func (s *Scope) Define(all lang.Definitions) error {
	for kind, list := range [][]lang.Definition{all.Constants, all.Formulas, all.Labels} {
		table := []map[string]*symbol{s.names, s.names, s.labels}[kind]
		for _, d := range list {
			if table[d.Name] != nil {
				return d.Errorf("%s is defined twice: rename one", d.Name)
			}
			if _, given := s.given[d.Name]; given && kind == 0 && d.Value != nil {
				return d.Errorf("the constant %s has a value here, and another in ChainOptions.Constants: keep one", d.Name)
			}
			table[d.Name] = &symbol{Definition: d, slot: -1, constant: kind == 0}
		}
	}
	return nil
}

// open returns the constants that are left open, in any order.
func (s *Scope) open() (all []lang.Definition) {
	for _, sym := range s.names {
		if sym.constant && sym.Value == nil {
			all = append(all, sym.Definition)
		}
	}
	return all
}

// CheckGiven returns an error for a given value that no constant takes.
func (s *Scope) CheckGiven() error {
	var open []string
	for _, d := range s.open() {
		open = append(open, d.Name)
	}
	slices.Sort(open)
	for _, name := range slices.Sorted(maps.Keys(s.given)) {
		if open == nil {
			return fmt.Errorf("ChainOptions.Constants gives %s, but no constant is left open: leave it out", text.Quote(name))
		} else if !slices.Contains(open, name) {
			return fmt.Errorf("ChainOptions.Constants gives %s, which is no open constant: %s", text.Quote(name), text.Suggest(name, open))
		}
	}
	return nil
}

// HasLabel reports whether there is a label of that name.
func (s *Scope) HasLabel(name string) bool { return s.labels[name] != nil }

// Compile returns the term of an expression that must serve as a type. Where that is Double, its
// constant parts are worked out precisely and rounded once, so that 1-p keeps its digits.
func (s *Scope) Compile(e *lang.Expr, want lang.Type) (Term, error) {
	t, err := (&compiler{Scope: s}).typed(e, want)
	t.root = s.root
	return t, err
}

// Serves reports whether the states of s have the slots of a term, with their meanings.
func (s *Scope) Serves(t Term) bool {
	beyond := func(slot int) bool { return slot >= s.slots }
	return (t.root == nil || t.root == s.root) && !slices.ContainsFunc(t.Reads, beyond)
}

// Constant is Compile for an expression that must read no variable.
func (s *Scope) Constant(e *lang.Expr, want lang.Type) (Term, error) {
	return (&compiler{Scope: s}).constant(e, want)
}
