// Package lister writes out a chain of probabilities or of rates, state by state. The moves go
// straight into the chain's storage, so the cost is that of sorting each state's.
package lister

import (
	"errors"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

var (
	errUnderflow = fmt.Errorf(
		"%w: the probability of a joint move is below %g, so the joint moves cannot be listed",
		solver.ErrOutOfReach, rounding.Tiny)
	errTooMany = fmt.Errorf("%w: a listed chain can have %d states", solver.ErrOutOfReach, compact.MaxStates)
)

// Options tell what is listed. The zero value is for probabilities alone.
type Options struct {
	// Rates is set if the values are rates. Those of 0 are dropped.
	Rates bool

	// Absolute is set if the caller's bounds are absolute, so that a probability may underflow.
	// Those of 0 are then dropped. Otherwise one below rounding.Tiny is out of reach.
	Absolute bool

	// Masks is the number of weights that each move has. They are 0 on the moves that the Lister adds.
	Masks int

	// Sink is the state that a negative target stands for, and that a discount leads to.
	Sink int

	// Discount, if between 0 and 1, multiplies the probabilities out of each state that has any,
	// and the rest goes to the Sink.
	Discount float64

	// Decay, if positive, is the rate of a further move to the Sink from every state.
	Decay float64

	// States and Moves are the room to make at once, for a caller who knows about how many there are.
	States, Moves int
}

// Lister collects the moves out of the states 0, 1, … in turn. It makes one chain.
type Lister struct {
	options Options
	moves   *compact.Lists
	weights [][]float64 // by mask and move
	none    []float64   // a weight of 0 for each mask
	sorter  compact.Sorter[int32]
	err     error
}

// New returns a Lister that is at state 0.
func New(o Options) *Lister {
	l := &Lister{options: o, moves: compact.NewLists[int32](o.States, o.Moves), none: make([]float64, o.Masks)}
	for range o.Masks {
		l.weights = append(l.weights, kernel.Floats(o.Moves)[:0])
	}
	return l
}

// Len returns the number of states that have been ended, which is that of the current one.
func (l *Lister) Len() int { return l.moves.Len() }

// Moves returns the number of moves so far.
func (l *Lister) Moves() int { return len(l.moves.Index) }

// Add adds a move out of the current state, with one weight for each mask. Targets may come in
// any order. Those that repeat stay apart, and keep their order.
func (l *Lister) Add(to int, value float64, weights ...float64) {
	if value == 0 && (l.options.Rates || l.options.Absolute) {
		return
	}
	if to < 0 {
		to = l.options.Sink
	}
	l.push(to, value, weights)
}

func (l *Lister) push(to int, value float64, weights []float64) {
	l.moves.Add(int32(to), value)
	for mask := range l.weights {
		l.weights[mask] = append(l.weights[mask], weights[mask])
	}
}

// End ends the current state. One without a move absorbs. The error is the first so far, and
// Chain returns it too.
func (l *Lister) End() error {
	o, j := &l.options, l.Len()
	given := l.moves.Value[l.moves.Start[j]:]
	switch {
	case o.Decay > 0:
		l.push(o.Sink, o.Decay, l.none)
	case len(given) == 0 && o.Rates:
		l.push(j, 0, l.none)
	case len(given) == 0:
		l.push(j, 1, l.none)
	case o.Discount > 0 && o.Discount < 1:
		kernel.Mul.Right(given, given, o.Discount)
		l.push(o.Sink, 1-o.Discount, l.none)
	}
	l.moves.End()
	l.sorter.Sort(l.moves, j, l.weights)
	if l.err == nil {
		l.err = l.check(j)
	}
	return l.err
}

func (l *Lister) check(j int) error {
	if j >= compact.MaxStates {
		return errTooMany
	}
	if l.options.Rates || l.options.Absolute {
		return nil
	}
	_, prob := l.moves.Of(j)
	if slices.ContainsFunc(prob, func(p float64) bool { return p < rounding.Tiny }) {
		return errUnderflow
	}
	return nil
}

// Chain returns the chain of the states that have been ended, which must include every target, and
// each mask's weights on its Moves. rel is the relative error of the values, those that a discount
// makes included. The chain's Rounding allows for it.
func (l *Lister) Chain(rel float64, pool *parallel.Pool) (c *sparse.Chain, weights [][]float64, err error) {
	if l.err != nil {
		return nil, nil, l.err
	}
	c, err = compact.Build[sparse.Chain](compact.Source{Lists: *l.moves, Rates: l.options.Rates}, pool)
	if err != nil {
		return nil, nil, l.public(err)
	}
	compact.Of(c).Widen(rel)
	return c, l.weights, nil
}

// public returns a fault as the error that package sparse gives for it.
func (l *Lister) public(err error) error {
	f, isFault := errors.AsType[*compact.Fault](err)
	switch {
	case isFault && f.To < 0:
		return &sparse.MassError{State: f.State, Sum: f.Value}
	case isFault && l.options.Rates:
		return &sparse.RateError{From: f.State, To: f.To, Rate: f.Value}
	}
	return err
}
