// Package program compiles a model in the PRISM language: its expressions to closures, its
// states to packed words, and its commands to tables that tell which may be enabled.
package program

import (
	"fmt"
	"maps"
	"math"
	"math/big"
	"slices"

	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/text"
)

// Scope gives names their meanings. One goroutine compiles in it at a time.
type Scope struct {
	names, labels map[string]*symbol
	slots         int // values in a State
	given         map[string]string
	nodes         int    // compiled so far
	root          *Scope // which this one extends, or itself
}

// symbol is a value that a State holds, or else a definition.
type symbol struct {
	lang.Definition
	slot     int // −1 for a definition
	constant bool
	value    *Term // of a constant, once it is known
	busy     bool  // it is being compiled
}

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
	return &Scope{names: maps.Clone(s.names), labels: maps.Clone(s.labels), slots: s.slots, given: all, root: s.root}
}

// Slot adds a value to the states, and returns its place. It answers to a name, a label, or both.
func (s *Scope) Slot(name, label string, t lang.Type) int {
	if name != "" {
		s.names[name] = &symbol{Definition: lang.Definition{Type: t}, slot: s.slots}
	}
	if label != "" {
		s.labels[label] = &symbol{Definition: lang.Definition{Type: t}, slot: s.slots}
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

// CheckGiven returns an error for a given value that no constant takes.
func (s *Scope) CheckGiven() error {
	var open []string
	for name, sym := range s.names {
		if sym.constant && sym.Value == nil {
			open = append(open, name)
		}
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

// State is the values that expressions read. True is 1 and false is 0.
type State struct {
	Values []float64

	// Fault is set by an operation that has no value, and stays set.
	Fault error
}

// Term is a compiled expression. Goroutines may share it.
type Term struct {
	Type  lang.Type
	Eval  func(*State) float64
	Reads []int // the slots that it depends on, in ascending order

	value float64  // if it reads none
	exact *big.Rat // the same without rounding, if that is known
	slot  bool     // it is the value of its one slot
	root  *Scope   // of the scope that it was made in
}

// Constant returns the value of a term that reads nothing.
func (t Term) Constant() (float64, bool) { return t.value, t.Reads == nil }

// Exact returns the value of a constant as a fraction, or nil if it is not finite.
func (t Term) Exact() *big.Rat {
	if t.exact != nil {
		return t.exact
	}
	return new(big.Rat).SetFloat64(t.value)
}

// Compile returns the term of an expression that must serve as a type. Where that is Double, its
// constant parts are worked out exactly and rounded once, so that 1-p keeps its digits.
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

const (
	// Written out, a model has at most maxNodes operations, and none is below maxDepth others.
	maxNodes = 1 << 23
	maxDepth = 1 << 15
)

// compiler compiles expressions in which some names stand for others.
type compiler struct {
	*Scope
	renames map[string]string
	depth   int
}

func (c *compiler) renamed(name string) string {
	if other, ok := c.renames[name]; ok {
		return other
	}
	return name
}

func serves(have, want lang.Type) bool {
	return have == want || have == lang.Either || have == lang.Int && want == lang.Double
}

func (c *compiler) typed(e *lang.Expr, want lang.Type) (Term, error) {
	t, err := c.term(e, want == lang.Double)
	if err == nil && !serves(t.Type, want) {
		cure := map[lang.Type]string{lang.Int: "use floor, ceil or round", lang.Bool: "compare it with something"}[want]
		if t.Type == lang.Bool {
			cure = "write (…) ? 1 : 0"
		}
		err = e.Errorf("this is %v, where %v is needed: %s", t.Type, want, cure)
	}
	return t, err
}

func (c *compiler) constant(e *lang.Expr, want lang.Type) (Term, error) {
	t, err := c.typed(e, want)
	if s := new(State); err == nil && t.Reads != nil && len(t.Reads) == 0 {
		t.Eval(s)
		err = s.Fault
	} else if err == nil && t.Reads != nil {
		err = e.Errorf("this must be constant, but it reads a variable: write it with constants alone")
	}
	return t, err
}

// term compiles an expression. If precise is set, a constant takes its exact value, rounded.
func (c *compiler) term(e *lang.Expr, precise bool) (t Term, err error) {
	c.nodes, c.depth = c.nodes+1, c.depth+1
	defer func() { c.depth-- }()
	switch {
	case c.nodes > maxNodes || c.depth > maxDepth:
		return t, e.Errorf("with its formulas written out, the model is over the limit of %d operations, or %d within one another: simplify it", maxNodes, maxDepth)
	case e.Op == lang.Number:
		t, err = literal(e)
	case e.Op == lang.Name && (e.Text == "true" || e.Text == "false"):
		t = constant(lang.Bool, truth(e.Text == "true"), nil)
	case e.Op == lang.Name:
		t, err = c.name(e, precise)
	case e.Op == lang.Label && c.labels[e.Text] == nil:
		err = c.noLabel(e)
	case e.Op == lang.Label:
		t, err = c.use(c.labels[e.Text], e, false)
	default:
		t, err = c.operation(e, precise)
	}
	if precise && t.exact != nil {
		if rounded, _ := t.exact.Float64(); !math.IsInf(rounded, 0) {
			t = constant(t.Type, rounded, t.exact)
		}
	}
	return t, err
}

// name compiles an identifier. A formula is written out before any renaming.
func (c *compiler) name(e *lang.Expr, precise bool) (Term, error) {
	sym := c.names[e.Text]
	if isFormula := sym != nil && sym.slot < 0 && !sym.constant; !isFormula {
		sym = c.names[c.renamed(e.Text)]
	}
	if sym == nil {
		return Term{}, c.noName(e.Pos, c.renamed(e.Text))
	}
	return c.use(sym, e, precise)
}

func (c *compiler) use(sym *symbol, at *lang.Expr, precise bool) (Term, error) {
	switch slot := sym.slot; {
	case slot >= 0:
		return Term{Type: sym.Type, Eval: func(s *State) float64 { return s.Values[slot] }, Reads: []int{slot}, slot: true}, nil
	case sym.value != nil:
		return *sym.value, nil
	case sym.busy:
		return Term{}, at.Errorf("%s is defined in terms of itself: break the circle", sym.Name)
	}
	sym.busy = true
	defer func() { sym.busy = false }()
	if !sym.constant {
		return c.term(sym.Value, precise)
	}
	t, err := (&compiler{Scope: c.Scope, depth: c.depth}).valueOf(sym)
	if t.Type = sym.Type; err == nil {
		sym.value = &t
	}
	return t, err
}

// valueOf returns that of a constant, in the arithmetic of float64 as PRISM has it.
func (c *compiler) valueOf(sym *symbol) (Term, error) {
	e := sym.Value
	given, isGiven := c.given[sym.Name]
	var err error
	if e == nil && !isGiven {
		return Term{}, sym.Errorf("the constant %s has no value: give it one with ChainOptions.Constants = %[1]s=VALUE", sym.Name)
	} else if e == nil {
		e, err = lang.ParseExpr("", given)
	}
	var t Term
	if err == nil {
		_, err = c.constant(e, sym.Type)
	}
	if err == nil {
		t, err = c.term(e, false)
	}
	if err != nil && isGiven {
		err = sym.Errorf("the constant %s is %v, and ChainOptions.Constants gives it %s: give it one such value", sym.Name, sym.Type, text.Quote(given))
	}
	return t, err
}
