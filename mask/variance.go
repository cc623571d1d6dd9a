package mask

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/outcome"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
)

// Variances returns the variance of each mask's total over a game. It is +Inf
// where the total is infinite.
//
// A constant mask serves any number of independent players. Any other takes two
// adjoint solves on the joint states, and two passes over their transitions.
func Variances(ctx context.Context, g solve.Game, s Settings, masks ...Mask) ([]Result, error) {
	j := job{game: g, settings: s}
	queries, err := j.queries(masks)
	if err != nil {
		return nil, err
	}
	if !s.conditioned() {
		if err := j.answerInfinite(ctx, queries); err != nil {
			return nil, err
		}
	}
	for _, q := range queries {
		q.result.Value = math.Abs(q.result.Value)
	}
	err = j.estimate(ctx, queries, "variance", (*outcome.Space).Variance, func(weight outcome.Estimate) (outcome.Estimate, error) {
		if s.conditioned() {
			return weight, errNotLength
		}
		variance, err := j.lengthVariance(ctx)
		return variance.Times(weight).Times(weight), err
	})
	if err != nil {
		return nil, err
	}
	return results(queries)
}

func (j job) totalsGiven(ctx context.Context, masks []Mask) ([]Result, error) {
	queries, err := j.queries(masks)
	if err != nil {
		return nil, err
	}
	err = j.estimate(ctx, queries, "total under a condition", (*outcome.Space).Mean, func(weight outcome.Estimate) (outcome.Estimate, error) {
		length, err := j.lengthGiven(ctx)
		return length.Times(weight), err
	})
	if err != nil {
		return nil, err
	}
	return results(queries)
}

// answerInfinite answers the queries whose totals are infinite.
func (j job) answerInfinite(ctx context.Context, queries []*query) error {
	r, plan, err := j.choose(ctx, queries)
	if err == nil {
		_, err = settleInfinite(ctx, r, plan.Method, queries)
	}
	return err
}

// estimate answers the unsolved queries: by ofLength where that serves a constant
// mask, given its weight, and else on the joint states.
func (j job) estimate(ctx context.Context, queries []*query, figure string,
	onSpace func(*outcome.Space, context.Context, formula.Expr) (outcome.Estimate, error),
	ofLength func(weight outcome.Estimate) (outcome.Estimate, error),
) error {
	var space *outcome.Space
	var plan solve.Plan
	for _, q := range where(queries, func(q *query) bool { return !q.solved }) {
		weight, err := j.perRound(q)
		var e outcome.Estimate
		if err == nil {
			if e, err = ofLength(outcome.Exactly(weight)); err == nil {
				q.offer(e.Value, e.Bound, solve.Factored)
				continue
			}
		}
		if !errors.Is(err, errNotLength) {
			return err
		}
		if space == nil {
			if space, err = j.space(ctx, q, figure); err != nil {
				return err
			}
			if plan, err = space.Plan(ctx); err != nil {
				return err
			}
		}
		if e, err = onSpace(space, ctx, q.expr); err != nil {
			return q.blame(err)
		}
		q.offer(e.Value, e.Bound, plan.Method)
	}
	return nil
}

// space returns the joint states of the game, under its condition, on behalf of a
// query that needs them for some figure.
func (j job) space(ctx context.Context, q *query, figure string) (*outcome.Space, error) {
	if j.settings.Method == solve.Factored {
		return nil, q.blame(fmt.Errorf("the factored method cannot give its %s: use the solver auto", figure))
	}
	space, err := outcome.NewSpace(ctx, j.game, j.settings.solver())
	if beyondReach(err) && j.game.Len() > 1 {
		return nil, q.blame(fmt.Errorf("%w: its %s needs vectors over the joint states of %d players, which are too many for this machine: use fewer players, or simulate; "+
			"or ask only for the length (--only), whose variance and distribution are known for any number of independent players", solve.ErrOutOfReach, figure, j.game.Len()))
	}
	if err == nil && j.settings.conditioned() {
		err = space.Condition(ctx, j.settings.Given.expr())
	}
	return space, err
}

func beyondReach(err error) bool {
	_, memory := errors.AsType[*parallel.MemoryError](err)
	return memory || errors.Is(err, solve.ErrOutOfReach)
}
