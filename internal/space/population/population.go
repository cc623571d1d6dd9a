// Package population holds the players of a game in continuous time as the number of them in
// each state. Each moves by its own clock, so a transition is one player's move, and its rate is
// that player's times the number in its state: a Kronecker sum, lumped where players are alike.
package population

import (
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/space/counts"
)

// maxSeated is the most players that are told apart one by one.
const maxSeated = 1 << 20

// Players is those of a game in continuous time, in groups within which they may be exchanged.
type Players struct{ *counts.Players }

// New groups the players of g as far as its end and some masks allow.
func New(g *game.Game, masks ...formula.Expr) (*Players, error) {
	symmetry := g.Symmetry().And(formula.SymmetryOf(masks...))
	if g.Players > maxSeated && (!symmetry.Holds || g.End().Stop != nil || slices.ContainsFunc(masks, readsSeats)) {
		return nil, fmt.Errorf("%w: a rule or an event reads %d players one by one; write it with sum, any or all", solver.ErrOutOfReach, g.Players)
	}
	return &Players{counts.New(g, symmetry)}, nil
}

func readsSeats(e formula.Expr) (reads bool) {
	if e != (formula.Expr{}) {
		e.Walk(func(x formula.Expr) bool { reads = reads || x.Kind() == formula.KindJoint; return !reads })
	}
	return reads
}

// Transition is the move of one player out of a joint state.
type Transition struct {
	counts.Counts
	Mover int // the cell that it leaves, or −1 for the joint state at rest
	Move  int // in the Moves of its chain
}

// Target returns the state that the mover enters.
func (p *Players) Target(t Transition) int {
	return p.Kind(t.Counts[t.Mover].Group).Chain.Moves().To[t.Move]
}

// After returns the counts after a transition, in the storage of dst, which may be its own.
func (p *Players) After(dst counts.Counts, t Transition) counts.Counts {
	cell, to := t.Counts[t.Mover], p.Target(t)
	return append(dst[:0], t.Counts...).Add(cell.Group, to, 1).Add(cell.Group, cell.State, -1)
}

// Fault returns the error for a weight of a transition that is not finite.
func (p *Players) Fault(t Transition, weight float64) *formula.WeightError {
	fault := &formula.WeightError{Players: []int{}, Weight: weight}
	if t.Mover >= 0 {
		cell := t.Counts[t.Mover]
		fault.Players, fault.From, fault.To = []int{p.Groups[cell.Group].First}, []int{cell.State}, []int{p.Target(t)}
	}
	return fault
}
