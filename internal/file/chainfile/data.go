// Package chainfile reads and writes chains, masks and start distributions in
// the formats that people have them in.
//
// Each format's reader yields a listing of entries. One set of rules then makes
// a chain of any listing: it finds the orientation of a matrix, makes states with
// no moves absorbing, and scales or refuses sums that are not 1.
package chainfile

import (
	"io"

	"github.com/kronmask/kronmask/internal/file/chainfile/listing"
	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/internal/prism/explore"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// States tells what the states of a chain are called.
type States = listing.States

// Column gives a value to each state or to each move.
type Column = listing.Column

// Data is a chain and all that its file says about it.
type Data struct {
	Chain  *sparse.Chain
	States *States

	// Initial lists the initial states in ascending order. If it is empty the
	// chain starts in state 0.
	Initial []int

	// Orientation is the one in which a matrix was read, else ByRows.
	Orientation sparse.Orientation

	Attributes []Column // labels and state variables, by state
	Edges      []Column // further columns of an edge list, aligned with Chain.Moves
	Rewards    []Reward

	// Source is set for a model in the PRISM language, and so is Explored if there is a Chain.
	Source   *Source
	Explored *explore.Graph

	// Warnings tell what was assumed or mended, each in a printable sentence.
	Warnings []string

	sink     bool    // the last state was added to take missing mass
	deadEnds []int32 // the states that were given a loop, ascending
}

// Reward is a reward structure. A move earns the reward of the state that it
// leaves and its own.
type Reward struct {
	Name  string          // may be empty
	State *column.Numbers // by state; nil stands for zeros
	Move  *column.Numbers // aligned with Chain.Moves; nil stands for zeros
}

// Options tell how to read a file. They are described at model.ChainOptions.
type Options struct {
	Orientation     *sparse.Orientation
	Normalize       bool
	Missing, Sheet  string
	Labels, Rewards []string
	Stdin           io.Reader
	Pool            *parallel.Pool
	Observations    bool
	Rates           bool
	Constants       map[string]string
}
