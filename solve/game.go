package solve

import "github.com/kronmask/kronmask/sparse"

// Player is one kind of player: a chain, where it starts, and how many follow it.
type Player struct {
	Chain *sparse.Chain

	// Start is the distribution of the first state. The default is state 0.
	Start []float64

	// Count is the number of such players. The default is 1.
	Count int

	// Stop marks the states in which the player has finished. If nothing in
	// the game has a Stop, those are the states of its closed classes.
	// Otherwise a player without one never finishes.
	Stop []bool
}

// Until tells whose finishing ends a game.
type Until int

// The rules for the end of a game.
const (
	First Until = iota // some player has finished
	All                // all are in a finishing state at once; until then all move
	Never              // the game has no end: for averages, horizons and discounts
)

// Game is one or more players who all move in every round. A single chain is a
// game of one player. Players are numbered from 0 in the order given, a Count
// taking that many numbers. They are independent unless their chains were made
// by sparse.Mix, in which case they share its draw and must have equal weights.
type Game struct {
	Players []Player
	Until   Until

	// Stop, if not nil, ends the game at the joint states for which it is true,
	// in place of Until and the players' own Stop. It is given each player's
	// state, must not keep the slice, and is called from many goroutines.
	Stop func(states []int) bool

	// Horizon, if positive, ends the game after that many rounds at the latest.
	Horizon int

	// Discount, if between 0 and 1, weighs round k (from 0) by Discountᵏ.
	Discount float64
}
