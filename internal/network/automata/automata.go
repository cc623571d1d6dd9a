// Package automata describes a network of stochastic automata with functional rates (Plateau, 1985; Fernandes,
// Plateau and Stewart, 1998). A state is the values of some variables. A program in the PRISM language and the
// operator of a game are both restated as one.
package automata

import "context"

// Network is a chain, given by its events. Goroutines may share it.
//
// The weight R[j → i] is the sum over the events. With rates, that is the rate. In steps, the probability is
// the weight over the sum of those out of j. A state with no move absorbs.
type Network struct {
	Variables  []Variable
	Events     []Event
	Continuous bool

	// Rounding is the relative error of the Weight of a Move, times the most factors of an event.
	Rounding float64

	// Initial calls visit with each initial state in lexicographic order, until that returns an error.
	Initial func(ctx context.Context, visit func(values []float64) error) error

	// Stop, if not nil, is not 0 in the states whose moves need not be followed.
	Stop *Expr
}

// Variable is a whole number from Lo to Hi. Those of a Module are consecutive, and −1 is for the global ones.
type Variable struct{ Lo, Hi, Module int }

// Event takes one Move of each of its factors at once, with the product of their weights. They all read the
// state before the event, and no two update the same variable.
type Event struct {
	Action  int
	Factors []Factor
}

// Factor is what one module may do in an Event.
type Factor struct {
	Module int
	Moves  []Move
	Width  int // about the most moves that are possible in one state
}

// Move is possible where all of its Guard holds and its Weight is not 0. Each part is evaluated only if the
// earlier ones allow the move. A weight that is negative or not finite is a fault, as is a value out of range.
type Move struct {
	Guard   []*Expr
	Weight  *Expr
	Updates []Update
}

// Update gives a variable a new value.
type Update struct {
	Variable int
	Value    *Expr
}

// Exprs yields every expression of a move.
func (m *Move) Exprs(yield func(*Expr) bool) {
	for _, g := range m.Guard {
		if !yield(g) {
			return
		}
	}
	for _, u := range m.Updates {
		if !yield(u.Value) {
			return
		}
	}
	yield(m.Weight)
}
