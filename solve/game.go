package solve

import (
	"fmt"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/kron"
	"github.com/kronmask/kronmask/sparse"
)

// Player is one kind of player: a chain, where it starts, and how many follow it.
type Player struct {
	Chain *sparse.Chain

	// Start is the distribution of the first state. If it is nil, the player
	// starts in StartState.
	Start []float64

	// Count is the number of such players. The default is 1.
	Count int

	// Stop marks the states in which the player has finished. If nothing in
	// the game has a Stop, those are the states of its closed classes.
	// Otherwise a player without one never finishes.
	Stop []bool

	// StartState is the first state of a player with no Start. The default is state 0.
	StartState int
}

// Until tells whose finishing ends a game.
type Until int

// The rules for the end of a game.
const (
	First Until = iota // some player has finished
	All                // all are in a finishing state at once; until then all move
	Never              // the game has no end: for averages, horizons and discounts
)

func (u Until) String() string { return enumName("Until", int(u), "first", "all", "never") }

// enumName returns the name of a value, or its type and number if it has none.
func enumName(kind string, value int, names ...string) string {
	if uint(value) >= uint(len(names)) {
		return fmt.Sprintf("%s(%d)", kind, value)
	}
	return names[value]
}

// Game is one or more players who all move in every round. A single chain is a
// game of one player. Players are numbered from 0 in the order given, a Count
// taking that many numbers.
//
// Players are independent, unless two or more have chains made by sparse.Mix. Those
// share one draw in each round, even if their chains were mixed apart, and must have
// equal weights. Coupled tells which case a game is.
//
// If the chains are made from rates, each player moves by its own clock. A round is then one
// transition of one player, the Horizon is a time, and the Discount weighs the moment t by
// Discountᵗ. Package mask serves such a game, and a System or a Series does not.
type Game struct {
	Players []Player
	Until   Until

	// Stop, if not nil, ends the game at the joint states for which it is true,
	// in place of Until and the players' own Stop. It is given each player's
	// state, must not keep the slice, and is called from many goroutines.
	Stop func(states []int) bool

	// Horizon, if positive, ends the game after that many rounds at the latest.
	// With NoRounds, no round counts.
	Horizon int

	// Discount, if between 0 and 1, weighs round k (from 0) by Discountᵏ.
	Discount float64

	// DiscountError is the relative distance within which Discount lies of the factor
	// that is meant. Bounds allow for it, which matters for a factor near 1. The
	// default is the rounding of a number that was written down, such as 0.999999.
	DiscountError float64

	// Return leaves the start out of the rule for the end, so that every run makes a
	// move. From a stop state, totals then give the time and the chance of returning.
	// Package mask serves such a game, and a System or a Series does not.
	Return bool

	// Quorum, if positive, takes the place of Until: the game is over when that many
	// players are in a finishing state at once.
	Quorum int

	// StopForm, if not nil, tells the solvers more about Stop. WithSymmetricStop and
	// package model set it.
	StopForm *StopForm

	// Order tells who moves in a round. Unless it is Together, a round is one player's
	// move, and the game ends with the move that finishes it. Players of a mixture then
	// each draw for themselves. Package mask serves such a game, and a System or a Series
	// does not.
	Order Order

	// Again, if not nil, tells after which moves a player who takes Turns moves again.
	Again func(Move) bool

	// Meet, if not nil, is what happens when a move ends in a new state that other players
	// are in. It needs an Order other than Together, and chains with the same states.
	Meet *Meeting

	// Operator, if not nil, is the transition matrix: a sum of products with one square
	// factor for each player, and no negative weight or entry. Each column that a run can
	// reach must sum to 1. The Players then have no Chain, and may be left out if all start
	// in state 0. With no Stop of either sort, the game ends in a joint state that absorbs.
	// Factors may be kron.Functional, and Rates puts the game in continuous time.
	// Package mask serves such a game, and a System or a Series does not.
	Operator *kron.Matrix

	// Duration, if positive, is a Horizon that need not be whole, for chains of rates.
	Duration float64

	// Unlisted, if not nil, stands in for the Players. Package model sets it for a model in the PRISM
	// language whose transitions it has not listed. Package mask serves such a game, with the masks
	// of that model, and a System or a Series does not.
	Unlisted *Unlisted

	// Rates tells that the entries of the Operator are rates, whose columns may sum to anything.
	// A loop is a transition like any other, so leave out a generator's diagonal. A round is
	// one transition, and the Horizon, the Duration and the Discount are as for chains of rates.
	Rates bool
}

// Unlisted is one player, whose chain is made from its description as it is needed.
type Unlisted = game.Unlisted

// Order tells who moves in a round.
type Order = game.Order

// The orders.
const (
	Together = game.Together // all players
	Turns    = game.Turns    // one, in the order of their numbers
	Random   = game.Random   // one, drawn evenly
)

// Meeting is a rule for a move that ends in a new state that other players are in. If its
// field Mover is set, the player who moved is sent to the state To, and otherwise all the
// others are. The states that it lists in Except are safe, and so is each that absorbs.
type Meeting = game.Meeting

// Back is the To of a Meeting that stands for the state that the mover left. So the others swap with
// the mover, or the mover is blocked.
const Back = game.Back

// Move is a move that a player has made: its Chain, its Position among that chain's Moves,
// and the states From and To. To is that after any meeting.
type Move = game.Move

// StopForm is what is known of one Stop function. A game that is given another Stop
// ignores it.
type StopForm = game.StopForm

// WithSymmetricStop returns g with a Stop, and the promise that its value is the same
// for any order of identical players, as long as the named ones keep their places.
// Such players can then be solved for by their counts.
func (g Game) WithSymmetricStop(stop func(states []int) bool, named ...int) Game {
	g.Stop, g.StopForm = stop, game.SymmetricStop(stop, named)
	return g
}

// NoRounds is the Horizon of zero rounds, since 0 stands for no horizon.
const NoRounds = game.NoRounds

// Len returns the number of players.
func (g Game) Len() int {
	return game.Count(game.SpecOf(g))
}

// Coupled reports whether two or more players share the draw of a mixture.
func (g Game) Coupled() bool { return game.SharesDraw(game.SpecOf(g)) }

// Validate returns an error that names the first fault in the game, if any.
func (g Game) Validate() error { return game.Validate(game.SpecOf(g)) }
