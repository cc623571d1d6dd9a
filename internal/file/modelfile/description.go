// Package modelfile reads a model file, or a bare chain file, into a description
// of what the file and the caller's options say. It compiles no expression.
package modelfile

import (
	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/formula/syntax"
	"github.com/kronmask/kronmask/internal/prism/property"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// MaxPlayers is the most players that a model can have.
const MaxPlayers = 1_000_000_000

// Options override what a file says. They are described at model.Options.
type Options struct {
	Chain                             chainfile.Options
	Until                             *solve.Until
	Order                             *solve.Order
	Start, StartFile, Stop, Given     string
	Horizon                           int
	Duration, Discount, DiscountError float64
	Return                            bool
	Events                            []Definition
	Only                              []string
	PropertyFile                      string
	Properties                        []string

	// Players is the number that the caller will ask for, or 0.
	Players int

	Pool *parallel.Pool
}

// Description is what a file and the options say.
type Description struct {
	Name string // of the file, for messages

	// Game has the players, each with a Count, and every rule but Stop and Again.
	// A player has no Chain while the description is Unlisted.
	Game solve.Game

	// Template is the player to copy for a game of another size, or nil if the
	// file does not tell which.
	Template *solve.Player

	Stop, Given *Question  // expressions in state, or nil
	Again       *Question  // an expression in one player's move, or nil
	Questions   []Question // the events and averages, in order

	Properties  property.Set
	StateTables bool // as in model.Options

	Chains   map[*sparse.Chain]*syntax.Vocabulary // that of a chain that is not listed is under nil
	Programs map[*chainfile.Source]*Program
	Boards   map[*sparse.Chain]*Board
	Warnings []string
}
