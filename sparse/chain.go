// Package sparse holds one explicit Markov chain and finds its structure.
//
// The transition matrix T is column-stochastic: T[i,j] is the probability of
// the move j → i. Every operation takes time and memory linear in the number
// of states and moves, apart from sorting each column.
package sparse

import (
	"sync"
	"sync/atomic"

	"github.com/james-bowman/sparse"
	"gonum.org/v1/gonum/mat"

	"github.com/kronmask/kronmask/internal/num/compact"
)

// Columns lists moves by the state that they leave, in compressed sparse
// column form: those of state j are at the positions Start[j] ≤ k < Start[j+1],
// in ascending order of To.
type Columns struct {
	Start []int
	To    []int
	Prob  []float64
}

func columnsOf(l *compact.ListsOf[int]) Columns { return Columns{l.Start, l.Index, l.Value} }

// Column returns the targets and probabilities of the moves out of state j.
func (c Columns) Column(j int) (to []int, prob []float64) {
	lo, hi := c.Start[j], c.Start[j+1]
	return c.To[lo:hi:hi], c.Prob[lo:hi:hi]
}

// Chain is a validated Markov chain on the states 0 to Len()−1. It never
// changes, and goroutines may share it. Slices that its methods return are the
// chain's own storage and must not be modified.
//
// Chain implements mat.Matrix.
type Chain struct {
	slot
	terms []Term

	classify sync.Once
	classes  *Classes
	latest   atomic.Pointer[classesFrom] // a model asks for these when it is read, and again when it is solved
}

type slot = compact.Slot

func newChain(storage compact.Chain) *Chain {
	c := new(Chain)
	*compact.Of(c) = storage
	return c
}

func (c *Chain) stored() *compact.Chain { return compact.Of(&c.slot) }

// Len returns the number of states.
func (c *Chain) Len() int { return c.stored().Moves.Len() }

// Dims returns the size of T.
func (c *Chain) Dims() (rows, cols int) { return c.Len(), c.Len() }

// At returns T[i,j], the probability of the move j → i.
// It panics if either index is out of range.
func (c *Chain) At(i, j int) float64 {
	if uint(i) >= uint(c.Len()) || uint(j) >= uint(c.Len()) {
		panic(mat.ErrIndexOutOfRange)
	}
	return c.stored().Entries.Entry(j, i)
}

// T returns the transpose of T, in which each row sums to 1.
func (c *Chain) T() mat.Matrix { return mat.Transpose{Matrix: c} }

// CSC returns T as a james-bowman/sparse matrix that shares the chain's storage.
func (c *Chain) CSC() *sparse.CSC { return c.stored().Wide().Matrix }

// Entries returns the positive entries of T, one for each pair of states.
func (c *Chain) Entries() Columns { return columnsOf(&c.stored().Wide().Entries) }

// Moves returns the moves as they were given. They differ from Entries only
// where two states are joined more than once: such moves add up in T, but each
// can carry a weight of its own.
func (c *Chain) Moves() Columns { return columnsOf(&c.stored().Wide().Moves) }

// Rounding returns the relative distance within which each stored probability
// lies of the exact chain that it stands for, whose columns sum to exactly 1.
// Error bounds allow for it, so they hold for 1/6 and not only for its float64.
func (c *Chain) Rounding() float64 { return c.stored().Rounding }

// Step overwrites dst with T·x, the distribution one step after x.
// It panics unless both have length Len. They must not overlap.
func (c *Chain) Step(dst, x []float64) {
	if len(dst) != c.Len() || len(x) != c.Len() {
		panic(mat.ErrShape)
	}
	clear(dst)
	entries := &c.stored().Entries
	for j, mass := range x {
		if mass == 0 {
			continue
		}
		to, prob := entries.Of(j)
		for k, i := range to {
			dst[i] += prob[k] * mass
		}
	}
}

// Widen returns a chain with the same moves whose Rounding is greater by rel.
// It is for probabilities that were computed, and so carry errors of their own:
// every error bound then allows for those. The chains share their storage.
//
// Deprecated: Packages solve and mask allow for the rounding of the chains that they compute.
func (c *Chain) Widen(rel float64) *Chain {
	wider := compact.Widened(c, rel)
	wider.terms = c.terms
	return wider
}
