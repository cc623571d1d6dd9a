package solve

import (
	"context"
)

// Term is one term of a Series: Weight times the Kronecker product of each
// player's distribution, restricted to the live joint states.
type Term struct {
	Weight float64

	// X holds, for each entry of the game's Players, a distribution over all
	// states of its chain. Stopped states keep the mass that reached them.
	X [][]float64

	// Rel is the relative error of Weight and of each entry of X. Abs is the
	// further error, in the 1-norm, that the term adds to the sum.
	Rel, Abs float64

	// Tail bounds the 1-norm of what the terms so far leave out. It need not
	// fall with every term.
	Tail float64

	// Rest, if positive, is a further weight with which this term can stand for all
	// later ones. What is then left out is within RestTail, which is less than Tail.
	Rest, RestTail float64
}

// Series writes a vector over the joint states of independent players as a sum
// of Kronecker products of small vectors. Nothing in it has the size of the
// joint state space. One goroutine uses it at a time.
type Series struct {
	roles [][]Role
	traps bool
	plan  Plan

	term      Term
	fill      func(ctx context.Context, t *Term) error // overwrites t with the next term
	exhausted bool
}

// leastTail is the Tail below which a series ends.
const leastTail = 1e-300

// NewSeries returns the expected visits ν = Σₖ discountᵏ·(T₁ᵏμ₁ ⊗ … ⊗ Tₚᵏμₚ).
// A term is one round, until the game proves slow: from there a few weighted
// rounds stand for each stretch of many. The Method of s is ignored.
func NewSeries(ctx context.Context, g Game, s Settings) (*Series, error) {
	return newSeries(ctx, g, s, false)
}

// NewMomentSeries is like NewSeries, but weighs round k (from 0) by k + 1 as
// well. With no horizon its sum is (I − A)⁻²μ, which gives second moments.
func NewMomentSeries(ctx context.Context, g Game, s Settings) (*Series, error) {
	return newSeries(ctx, g, s, true)
}

func newSeries(ctx context.Context, g Game, s Settings, moment bool) (*Series, error) {
	r, err := newRules(g)
	if err != nil {
		return nil, err
	}
	if err := r.factored(); err != nil {
		return nil, err
	}
	return r.series(ctx, s, moment)
}

func (r *rules) series(ctx context.Context, s Settings, moment bool) (*Series, error) {
	rounds, err := newRounds(ctx, r, s, moment)
	if err != nil {
		return nil, err
	}
	series := &Series{traps: r.endless() && !r.cutShort(), plan: rounds.plan(), fill: rounds.fill}
	series.term.X = make([][]float64, len(r.kinds))
	for _, k := range r.kinds {
		series.roles = append(series.roles, k.roles)
	}
	return series, nil
}

// Roles returns the role of each state of the chain of Players[kind]; that
// of a state which cannot be reached means nothing. The caller must not modify it.
func (s *Series) Roles(kind int) []Role { return s.roles[kind] }

// Traps reports whether the game can go on for ever, with no horizon or
// discount to keep its totals finite.
func (s *Series) Traps() bool { return s.traps }

// Plan predicts the cost of the terms that bring Tail below the tolerance.
func (s *Series) Plan() Plan { return s.plan }

// Next returns the next term, or nil once Tail is below 1e-300. The caller
// stops sooner, when Tail is small enough for it. The term is valid until the
// next call and must not be modified.
func (s *Series) Next(ctx context.Context) (*Term, error) {
	if s.exhausted {
		return nil, nil
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	s.term.Rest, s.term.RestTail = 0, 0
	if err := s.fill(ctx, &s.term); err != nil {
		return nil, err
	}
	s.exhausted = s.term.Tail < leastTail
	return &s.term, nil
}
