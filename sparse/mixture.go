package sparse

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
)

// Term is one outcome of the draw that a mixture makes before each step.
type Term struct {
	Weight float64
	Chain  *Chain

	places
}

type places = compact.Places

// Position returns where one of the Moves of the term's Chain stands among those
// of the mixture.
//
// Deprecated: Package mask weighs mixtures term by term.
func (t Term) Position(move int) int { return compact.Position(t, move) }

// Mix returns the chain Σ weights[r]·chains[r], which remembers its terms. The
// weights must be positive and sum to 1, and the chains must be equal in size.
//
// For one player this is a chain like any other. Several players share each
// round's draw, which couples them: T = Σ weights[r]·(Tᵣ ⊗ … ⊗ Tᵣ).
func Mix(weights []float64, chains []*Chain) (*Chain, error) {
	if len(chains) == 0 || len(weights) != len(chains) {
		return nil, fmt.Errorf("a mixture needs one weight for each chain, and has %d for %d", len(weights), len(chains))
	}
	total := rounding.Total(weights)
	if !(slices.Min(weights) > 0 && math.Abs(total-1) <= compact.MassTolerance) {
		return nil, fmt.Errorf("the weights of a mixture must be positive and sum to 1, and these are %v", weights)
	}
	if slices.Contains(chains, nil) {
		return nil, errors.New("a chain of the mixture is nil")
	}
	if slices.ContainsFunc(chains, (*Chain).Continuous) {
		return nil, errors.New("a mixture draws a chain for each step, and a chain of rates has no steps: list all the rates in one chain")
	}
	n := chains[0].Len()
	var terms []Term
	worst := 0.0
	for r, c := range chains {
		if c.Len() != n {
			return nil, fmt.Errorf("the chains of a mixture must share their states, but the first has %d and number %d has %d", n, r+1, c.Len())
		}
		for _, t := range c.Terms() {
			terms = append(terms, Term{Weight: rounding.Possible(weights[r] / total * t.Weight), Chain: t.Chain})
		}
		worst = max(worst, c.Rounding())
	}
	mixed, err := FromColumns(interleave(terms), nil)
	if err != nil {
		return nil, err
	}
	mixed.terms = terms
	mixed.stored().Rounding += worst + 3*rounding.Unit
	return mixed, nil
}

// interleave lists the weighted moves of all terms and sets each term's positions.
func interleave(terms []Term) Columns {
	type origin struct{ term, move, to int }
	n := terms[0].Chain.Len()
	all := Columns{Start: make([]int, n+1)}
	positions := make([][]int, len(terms))
	for r, t := range terms {
		positions[r] = make([]int, compact.CountMoves(t.Chain))
		terms[r].places = compact.PlacesAt(positions[r])
	}
	var column []origin
	for j := range n {
		column = column[:0]
		for r, t := range terms {
			moves := t.Chain.Moves()
			for k := moves.Start[j]; k < moves.Start[j+1]; k++ {
				column = append(column, origin{r, k, moves.To[k]})
			}
		}
		slices.SortStableFunc(column, func(a, b origin) int { return cmp.Compare(a.to, b.to) })
		for _, o := range column {
			t := terms[o.term]
			positions[o.term][o.move] = len(all.To)
			all.To = append(all.To, o.to)
			all.Prob = append(all.Prob, rounding.Possible(t.Weight*t.Chain.Moves().Prob[o.move]))
		}
		all.Start[j+1] = len(all.To)
	}
	return all
}

// Terms returns the terms of a chain made by Mix. Any other chain is its own
// only term, with weight 1.
func (c *Chain) Terms() []Term {
	if c.terms == nil {
		return []Term{{Weight: 1, Chain: c}}
	}
	return c.terms
}
