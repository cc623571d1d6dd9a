// Package listing holds what a chain file says, whatever its format, before
// the rules that make a chain of it are applied.
package listing

import (
	"fmt"
	"math"

	"github.com/kronmask/kronmask/internal/file/plain"
	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/sparse"
)

const (
	// MaxStates keeps state numbers in 32 bits, with room for an added state.
	MaxStates = 2_000_000_000

	// maxUnlisted is the number of states that a header may claim beyond those
	// that its entries could mention. It keeps a tiny file from claiming much memory.
	maxUnlisted = 1_000_000

	// RoundingMiss is how far from 1 a sum of rounded probabilities may be.
	RoundingMiss = 0.005 + 1e-12
)

// Kind tells what the entries of a listing are.
type Kind int

// The kinds of listing.
const (
	Edges   Kind = iota // probabilities or percentages of moves
	Counts              // numbers of moves, to be scaled
	Matrix              // cells: From is the row and To the column
	Checker             // a model checker's probabilities, or else its rates
)

// Listing is a list of entries between states.
type Listing struct {
	Kind   Kind
	Blocks []Block
	States *States

	// Layout is set if the file holds a compressed sparse matrix.
	Layout Layout

	// Rows and Cols are the shape of a matrix without labels, else 0.
	Rows, Cols int

	// Orientation is that of a matrix whose file states it, else nil.
	Orientation *sparse.Orientation

	// Extra describes the further columns of an edge list. Their values are in Blocks.
	Extra []Column

	// Observed tells that the entries were counted from observed runs.
	Observed bool

	// Continuous tells that the file declares its entries to be rates.
	Continuous bool

	// SumsHint is a likely cause of wrong sums, which is added to that error.
	SumsHint string

	Initial    []int
	Attributes []Column // Computed, and 0 in a state that is added later
	Warnings   []string
}

// Layout tells that the blocks are the consecutive parts of one.
type Layout struct {
	Block
	ByFrom, ByTo []int // if they are grouped by that index: where each group starts
}

// Block is a run of entries in the order of the file.
type Block struct {
	From, To []int32
	Value    []float64
	Extra    [][]float64 // by further column; nil stands for zeros
}

// Column gives a value to each state or to each move.
type Column struct {
	Name   string
	Values []float64

	// Levels is nil for a column of numbers. In a column of text, each value is
	// an index into Levels, whose first is the empty text.
	Levels []string

	// Computed, if not nil, stands for the Values.
	Computed *column.Numbers
}

// Numbers returns the values, however they are held.
func (c Column) Numbers() *column.Numbers {
	if c.Computed != nil {
		return c.Computed
	}
	return column.Of(c.Values)
}

// Request tells a reader what the entries are wanted for.
type Request struct {
	Observations bool // the file holds observed runs, whose moves are to be counted

	Signed bool   // weights of a mask: they may be negative and have any sum
	Counts bool   // entries will be scaled, so their sums say nothing
	Rates  bool   // a generator's diagonal may be negative
	Vector bool   // one value for each state, as in a start distribution
	Size   int    // the number of states, if it is known
	Sheet  string // of a workbook
}

// Add appends an entry.
func (b *Block) Add(from, to int, value float64) {
	b.From, b.To, b.Value = append(b.From, int32(from)), append(b.To, int32(to)), append(b.Value, value)
}

// Len returns the number of entries.
func (l *Listing) Len() (n int) {
	for _, b := range l.Blocks {
		n += len(b.Value)
	}
	return n
}

// Transpose exchanges From and To.
func (l *Listing) Transpose() {
	whole := &l.Layout
	whole.From, whole.To, whole.ByFrom, whole.ByTo = whole.To, whole.From, whole.ByTo, whole.ByFrom
	for k := range l.Blocks {
		b := &l.Blocks[k]
		b.From, b.To = b.To, b.From
	}
}

// Warn adds a warning.
func (l *Listing) Warn(format string, args ...any) {
	l.Warnings = append(l.Warnings, fmt.Sprintf(format, args...))
}

// SetShape gives an unlabelled listing the shape that its file claims, which
// is checked against the entries, so add those first. States are numbered from first.
func (l *Listing) SetShape(rows, cols, first int) error {
	n, entries := max(rows, cols), l.Len()
	if n > MaxStates {
		return fmt.Errorf("%d states are over the limit of %d", n, MaxStates)
	}
	if n > 2*entries+maxUnlisted {
		return fmt.Errorf("the file claims %d states but lists only %d entries: the limit is %d states that no entry mentions", n, entries, maxUnlisted)
	}
	l.Rows, l.Cols, l.States = rows, cols, Range(first, n)
	return nil
}

// Check returns an error for an entry that cannot serve the request.
func (r Request) Check(value float64, diagonal bool) error {
	switch {
	case math.IsNaN(value), math.IsInf(value, 0):
		return fmt.Errorf("%v is not a finite number", value)
	case value >= 0, r.Signed, r.Rates && diagonal:
		return nil
	case r.Rates:
		return fmt.Errorf("%s is negative: a rate cannot be, and only a generator's diagonal is", plain.AppendNumber(nil, value))
	case diagonal:
		return fmt.Errorf("%s is negative: a probability cannot be; for the generator of a continuous-time chain (CTMC), use ChainOptions.Rates", plain.AppendNumber(nil, value))
	}
	return fmt.Errorf("%s is negative: a probability cannot be", plain.AppendNumber(nil, value))
}

// Unit returns 1 or 100 if every sum but those of 0 is that within rounding,
// and 0 otherwise.
func Unit(sums []float64) float64 {
	for _, unit := range []float64{1, 100} {
		if hits, misses := CountSums(sums, unit); hits > 0 && misses == 0 {
			return unit
		}
	}
	return 0
}

// CountSums counts the sums that equal unit within rounding, and those that are
// neither unit nor 0.
func CountSums(sums []float64, unit float64) (hits, misses int) {
	for _, sum := range sums {
		if math.Abs(sum-unit) <= RoundingMiss*unit {
			hits++
		} else if sum != 0 {
			misses++
		}
	}
	return hits, misses
}
