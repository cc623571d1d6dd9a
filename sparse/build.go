package sparse

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// shardColumns is how many columns one worker checks at a time.
const shardColumns = 1 << 11

// Edge is a move between two states, numbered from 0.
type Edge struct {
	From, To int
	Prob     float64
}

// Orientation tells whether a row or a column of a matrix holds the moves out
// of a state.
type Orientation int

// The orientations of a transition matrix.
const (
	ByRows    Orientation = iota // m[i,j] = P(i → j)
	ByColumns                    // m[i,j] = P(j → i)
)

// String returns "by rows" or "by columns".
func (o Orientation) String() string {
	switch o {
	case ByRows:
		return "by rows"
	case ByColumns:
		return "by columns"
	}
	return fmt.Sprintf("Orientation(%d)", int(o))
}

// MassError reports a state whose outgoing probabilities do not sum to 1.
type MassError struct {
	State int
	Sum   float64
}

func (e *MassError) Error() string {
	cure := "add the missing move, or a self-loop if the chain should stay put"
	if e.Sum > 1 {
		cure = "look for a move listed twice, or for weights that are not yet scaled"
	}
	return e.with(cure)
}

func (e *MassError) with(cure string) string {
	return fmt.Sprintf("probabilities leaving state %d sum to %.12g, not 1: %s", e.State, e.Sum, cure)
}

// orientationError is the MassError of a matrix whose transpose is a chain.
type orientationError struct {
	*MassError
	given Orientation
}

func (e orientationError) Error() string {
	if e.given == ByRows {
		return e.with("the columns of the matrix sum to 1, so read it with ByColumns")
	}
	return e.with("the rows of the matrix sum to 1, so read it with ByRows")
}

func (e orientationError) Unwrap() error { return e.MassError }

// FromEdges returns the chain on n states with the given moves, in any order.
// Repeated edges add up and edges of probability 0 are dropped. The
// probabilities leaving each state must sum to within 1e-9 of 1, and are then
// scaled; a larger miss is a *MassError.
func FromEdges(n int, edges []Edge) (*Chain, error) {
	if err := checkSize(n); err != nil {
		return nil, err
	}
	moves, err := group(n, edges)
	if err != nil {
		return nil, err
	}
	return build(compact.Source{Lists: *moves}, nil)
}

// group sorts edges into lists, and drops those of probability 0.
func group(n int, edges []Edge) (*compact.Lists, error) {
	for k, e := range edges {
		if uint(e.From) >= uint(n) || uint(e.To) >= uint(n) {
			return nil, fmt.Errorf("edge %d goes from state %d to %d, but the states are 0 to %d", k, e.From, e.To, n-1)
		}
	}
	return compact.Group[int32](n, func(add func(int, int, float64)) {
		for _, e := range edges {
			add(e.From, e.To, e.Prob)
		}
	}), nil
}

// FromMatrix returns the chain with the transition matrix m, which is copied
// and checked as in FromEdges. A matrix that can list its nonzero entries, as
// those of james-bowman/sparse can, is read in time linear in their number.
//
// If m is stochastic only in the other orientation, the error says so, and wraps
// the *MassError.
func FromMatrix(m mat.Matrix, orientation Orientation) (*Chain, error) {
	rows, cols := m.Dims()
	if rows != cols {
		return nil, fmt.Errorf("the matrix is %d×%d: a transition matrix must be square", rows, cols)
	}
	byRows := orientation == ByRows
	if t, ok := m.(mat.Untransposer); ok {
		m, byRows = t.Untranspose(), !byRows
	}
	var edges []Edge
	add := func(i, j int, p float64) {
		if byRows {
			i, j = j, i
		}
		if p != 0 {
			edges = append(edges, Edge{From: j, To: i, Prob: p})
		}
	}
	if chain, ok := m.(*Chain); ok {
		m = chain.CSC()
	}
	if nonzeros, ok := m.(mat.NonZeroDoer); ok {
		nonzeros.DoNonZero(add)
	} else {
		for i := range rows {
			for j := range cols {
				add(i, j, m.At(i, j))
			}
		}
	}
	c, err := FromEdges(rows, edges)
	if mass, ok := errors.AsType[*MassError](err); ok {
		for k, e := range edges {
			edges[k].From, edges[k].To = e.To, e.From
		}
		if _, err := FromEdges(rows, edges); err == nil {
			return nil, orientationError{mass, orientation}
		}
	}
	return c, err
}

// FromColumns returns the chain with the given moves and takes over their
// storage. Probabilities must be positive and sum as in FromEdges. A target
// may be repeated, and each move keeps its position in Moves. The checks are
// spread over the pool, which may be nil.
func FromColumns(moves Columns, pool *parallel.Pool) (*Chain, error) {
	return fromColumns(moves, false, pool)
}

func fromColumns(moves Columns, rates bool, pool *parallel.Pool) (*Chain, error) {
	if err := checkStarts(moves); err != nil {
		return nil, err
	}
	lists := compact.Lists{Start: moves.Start, Index: kernel.Make[int32](len(moves.To)), Value: moves.Prob}
	err := divide.Each(context.Background(), pool, lists.Len(), shardColumns, func(_, lo, hi int) (err error) {
		for j := lo; j < hi && err == nil; j++ {
			if err = narrow(&lists, j, moves.To); rates && len(lists.Targets(j)) == 0 {
				err = fmt.Errorf("state %d has no move: give it a loop of rate 0", j)
			}
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return build(compact.Source{Lists: lists, Rates: rates, Wide: moves.To}, pool)
}

// build is compact.Build with the errors of this package.
func build(s compact.Source, pool *parallel.Pool) (*Chain, error) {
	c, err := compact.Build[Chain](s, pool)
	switch f, isFault := errors.AsType[*compact.Fault](err); {
	case !isFault:
		return c, err
	case f.To < 0:
		return nil, &MassError{State: f.State, Sum: f.Value}
	case s.Rates:
		return nil, &RateError{From: f.State, To: f.To, Rate: f.Value}
	default:
		return nil, fmt.Errorf("the move from state %d to %d has probability %v: it must be a positive number", f.State, f.To, f.Value)
	}
}

func checkStarts(moves Columns) error {
	n := len(moves.Start) - 1
	if err := checkSize(n); err != nil {
		return err
	}
	if moves.Start[0] != 0 || moves.Start[n] != len(moves.To) || len(moves.To) != len(moves.Prob) || !slices.IsSorted(moves.Start) {
		return fmt.Errorf("column starts must rise from 0 to the number of moves (%d targets, %d probabilities)", len(moves.To), len(moves.Prob))
	}
	return nil
}

func checkSize(n int) error {
	switch {
	case n < 1:
		return errors.New("a chain needs at least one state")
	case n > compact.MaxStates:
		return fmt.Errorf("%d states are more than the %d that an explicit chain can have", n, compact.MaxStates)
	}
	return nil
}

// narrow validates the targets of state j, and copies them to its list.
func narrow(lists *compact.Lists, j int, all []int) error {
	index, last := lists.Targets(j), -1
	for k, i := range all[lists.Start[j]:][:len(index)] {
		switch {
		case uint(i) >= uint(lists.Len()):
			return fmt.Errorf("state %d moves to state %d, but the states are 0 to %d", j, i, lists.Len()-1)
		case i < last:
			return fmt.Errorf("the moves out of state %d are not in ascending order of their targets", j)
		}
		index[k], last = int32(i), i
	}
	return nil
}
