package sparse

import (
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/parallel"
)

// FromRates returns the chain in continuous time on n states whose edges, in any order,
// give rates in place of probabilities. Repeated edges add up, and edges of rate 0 are
// dropped. A loop is a transition like any other, so leave out a generator's diagonal.
//
// T is then the jump chain: T[i,j] is the rate of j → i over the exit rate of j. A state
// with no edge is never left, and has a loop of rate 0.
func FromRates(n int, edges []Edge) (*Chain, error) {
	if err := checkSize(n); err != nil {
		return nil, err
	}
	leaves := make([]bool, n)
	for _, e := range edges {
		if uint(e.From) < uint(n) && e.Prob != 0 {
			leaves[e.From] = true
		}
	}
	edges = slices.Clip(edges)
	for j := range n {
		if !leaves[j] {
			edges = append(edges, Edge{From: j, To: j, Prob: 1})
		}
	}
	moves, err := group(n, edges)
	if err != nil {
		return nil, err
	}
	for j := range n {
		if !leaves[j] {
			moves.Value[moves.Start[j]] = 0
		}
	}
	return build(compact.Source{Lists: *moves, Rates: true}, nil)
}

// FromRateColumns is FromColumns for moves whose Prob holds rates, as in FromRates. They
// must be positive, but a state that is never left has just a loop of rate 0.
func FromRateColumns(moves Columns, pool *parallel.Pool) (*Chain, error) {
	return fromColumns(moves, true, pool)
}

// RateError reports a rate that a chain cannot have.
type RateError struct {
	From, To int
	Rate     float64
}

func (e *RateError) Error() string {
	return fmt.Sprintf("the move from state %d to %d has the rate %v: it must lie between %g and %g", e.From, e.To, e.Rate, compact.MinRate, compact.MaxRate)
}

// Continuous reports whether the chain was made from rates.
func (c *Chain) Continuous() bool { return c.stored().Exit != nil }

// Rates returns the Moves with their rates in place of their probabilities. In
// discrete time it returns the Moves.
func (c *Chain) Rates() Columns {
	moves := c.Moves()
	if c.Continuous() {
		moves.Prob = c.stored().Wide().Rates
	}
	return moves
}

// ExitRates returns the sum of the rates out of each state, loops included, or nil in
// discrete time. Each is as near the exact one as Rounding says.
func (c *Chain) ExitRates() []float64 { return c.stored().Exit }

// Jumps returns the jump chain as a chain in discrete time, which shares c's storage.
func (c *Chain) Jumps() *Chain {
	if !c.Continuous() {
		return c
	}
	jumps := *c.stored()
	jumps.Rates, jumps.Exit = jumps.Moves, nil
	return newChain(jumps)
}
