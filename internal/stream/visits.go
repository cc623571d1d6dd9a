package stream

import (
	"context"

	"github.com/kronmask/kronmask/internal/digest"
	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/kernel"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
)

// Visits is a vector ν over the joint states of a game: a *Series or a *Vector.
type Visits interface {
	// states returns the states of a player outside which ν is 0.
	states(player, kind int) []int

	// digest adds ν to a hash.
	digest(ctx context.Context, pool *parallel.Pool, h digest.Hash) error

	// arrange returns the rows for masks of some symmetry, and how much of the
	// symmetry they allow a walk to use.
	arrange(ctx context.Context, pool *parallel.Pool, r *formula.Roster, sym symmetry) (rowSource, symmetry, error)
}

// rowSource is ν as a walk reads it.
type rowSource interface {
	// rows prepares a walk. It returns a maker of each worker's rowFunc, and the
	// relative rounding error of what that writes.
	rows(w *walk) (func() rowFunc, float64)
}

// rowFunc overwrites a row of dst for each outer tuple. From the tuple's first
// column on, the row holds ν summed over the reorderings of (outer, column).
type rowFunc func(dst []float64, outer [][]int)

// Series is ν as the sum of some terms, less the joint states in which a player
// has stopped or all are idle. Its rows are made as they are needed, by a matrix
// product, so nothing of the size of ν exists.
type Series struct {
	Terms  []solve.Term
	Roles  [][]solve.Role // by kind
	States [][]int        // by kind: those that can be reached and are not stopped
}

func (s *Series) states(_, kind int) []int { return s.States[kind] }

func (s *Series) digest(_ context.Context, _ *parallel.Pool, h digest.Hash) error {
	h.Add(s.Roles, s.States)
	for _, t := range s.Terms {
		h.Add(t.Weight)
		for _, x := range t.X {
			h.Add(x)
		}
	}
	return nil
}

func (s *Series) arrange(_ context.Context, _ *parallel.Pool, _ *formula.Roster, sym symmetry) (rowSource, symmetry, error) {
	return s, sym, nil
}

// byTuple overwrites each row of dst with an outer tuple's probability in each term.
func (s *Series) byTuple(dst []float64, seats []seat, outer [][]int) {
	var buffer [rowsAtOnce]int
	states, terms := buffer[:len(outer)], len(s.Terms)
	formula.Fill(dst[:len(outer)*terms], 1)
	for i, seat := range seats {
		for r, head := range outer {
			states[r] = seat.states[head[i]]
		}
		for k := range s.Terms {
			x := s.Terms[k].X[seat.kind]
			for r, state := range states {
				dst[r*terms+k] *= x[state]
			}
		}
	}
}

// byTerm returns each term's weighted probability of each column of a block.
func (s *Series) byTerm(b *block) []float64 {
	columns := b.tuples.len()
	matrix, states := make([]float64, len(s.Terms)*columns), make([]int, columns)
	for i, seat := range b.seats {
		for column, tuple := range b.positions {
			states[column] = seat.states[tuple[i]]
		}
		for k, t := range s.Terms {
			x, row := t.X[seat.kind], matrix[k*columns:][:len(states)]
			for column, state := range states {
				if i == 0 {
					row[column] = t.Weight * x[state]
				} else {
					row[column] *= x[state]
				}
			}
		}
	}
	return matrix
}

func (s *Series) idle(seats []seat, tuple []int) bool {
	for i, x := range tuple {
		if s.Roles[seats[i].kind][seats[i].states[x]] != solve.Idle {
			return false
		}
	}
	return true
}

func (s *Series) rows(w *walk) (func() rowFunc, float64) {
	terms, columns := len(s.Terms), w.inner.tuples.len()
	inner := s.byTerm(w.inner)
	return func() rowFunc {
		left, tuple := make([]float64, rowsAtOnce*terms), make([]int, len(w.seats))
		return func(dst []float64, outer [][]int) {
			first := columns
			for _, head := range outer {
				first = min(first, w.inner.firstColumn(head))
			}
			s.byTuple(left, w.outer.seats, outer)
			clear(dst)
			kernel.Gemm(len(outer), columns-first, terms, 1, left, terms, inner[first:], columns, dst[first:], columns)
			for r, head := range outer {
				copy(tuple, head)
				s.finishRow(w, dst[r*columns:][:columns], tuple)
			}
		}
	}, rounding.Gamma(terms + 3*len(w.seats))
}

// finishRow counts each column of a row once for each of its reorderings, or not
// at all if every player is idle. tuple begins with the row's outer positions.
func (s *Series) finishRow(w *walk, row []float64, tuple []int) {
	head := tuple[:len(w.outer.seats)]
	idle := s.idle(w.seats, head)
	for column := w.inner.firstColumn(head); column < len(row); column++ {
		copy(tuple[len(head):], w.inner.positions[column])
		if idle && s.idle(w.seats, tuple) {
			row[column] = 0
		}
		row[column] *= orderings(w.seats, tuple)
	}
}
