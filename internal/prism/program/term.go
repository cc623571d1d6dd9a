package program

import (
	"cmp"
	"math/big"

	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/internal/num/precise"
	"github.com/kronmask/kronmask/internal/prism/lang"
)

// State is the values that expressions read.
type State = automata.State

type eval = func(*State) float64

// Term is a compiled expression. Goroutines may share it.
type Term struct {
	Type  lang.Type
	Eval  func(*State) float64
	Reads []int // the slots that it depends on, in ascending order

	// A term that reads none has a value in the arithmetic of float64, which guards go by as in
	// PRISM. Unless that is exact, it also has the digits that it was written or worked out with.
	value   float64
	written string
	digits  *big.Float

	tree     *automata.Expr // nil for a constant
	over     enclosure      // if the compiler was asked for it
	summands []int          // if it is a sum of ints in slots
	slot     bool           // it is the value of its one slot
	root     *Scope         // of the scope that it was made in
}

func constant(t lang.Type, v float64) Term {
	return Term{Type: t, Eval: func(*State) float64 { return v }, value: v}
}

// Constant returns the value of a term that reads nothing.
func (t Term) Constant() (float64, bool) { return t.value, t.Reads == nil }

// Expr returns the term with its tree.
func (t Term) Expr() *automata.Expr {
	switch {
	case t.tree != nil:
		return t.tree
	case t.Reads == nil:
		return automata.Number(t.value)
	}
	return automata.Apply(automata.Call, false, t.Eval) // which is a fault
}

// Precise returns the value of a constant as package precise has it, or nil if it is not finite.
func (t Term) Precise() *big.Float {
	switch {
	case t.digits != nil:
		return t.digits
	case t.written != "":
		return cmp.Or(precise.Parse(t.written), precise.Of(t.value))
	}
	return precise.Of(t.value)
}

// underflows reports whether t is a constant that is not 0, but too small for a float64.
func (t Term) underflows() bool { return t.Reads == nil && t.value == 0 && t.Precise().Sign() != 0 }

func truth(is bool) float64 {
	if is {
		return 1
	}
	return 0
}

// serves reports whether a value of one type can stand where another is wanted.
func serves(have, want lang.Type) bool {
	return have == want || have == lang.Either || have == lang.Int && want == lang.Double
}
