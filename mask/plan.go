package mask

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/units"
	"github.com/kronmask/kronmask/solve"
)

// Work is counted in operations of about a quarter of a nanosecond.
const (
	// transitionWork is the cost of streaming a typical mask over one transition.
	transitionWork = 10

	// briefWork takes well under a second. Up to here the first method that
	// serves is taken, and a second is tried if the first misses the tolerance.
	briefWork = 2e9

	// maxTransitions is about a day of streaming for one worker.
	maxTransitions = 1e14
)

// Plan is what a call is predicted to use.
type Plan struct {
	// Plan is the way to ν. Its Work and Memory include those of the masks.
	solve.Plan

	// Streamed tells, for each mask, whether it is evaluated transition by
	// transition and not factor by factor.
	Streamed []bool

	// Transitions is the number of weights that streaming evaluates.
	Transitions float64
}

// PlanTotals returns the plan that Totals would follow, or the error with which it
// would refuse.
func PlanTotals(ctx context.Context, g solve.Game, s Settings, masks ...Mask) (Plan, error) {
	return job{game: g, settings: s}.planFor(ctx, masks)
}

// PlanAverages is PlanTotals for Averages.
func PlanAverages(ctx context.Context, g solve.Game, s Settings, masks ...Mask) (Plan, error) {
	return job{game: endless(g), settings: s, average: true}.planFor(ctx, masks)
}

func (j job) planFor(ctx context.Context, masks []Mask) (Plan, error) {
	queries, err := j.queries(masks)
	if err != nil {
		return Plan{}, err
	}
	if j.settings.conditioned() && !j.average {
		return j.planGiven(ctx, queries)
	}
	r, plan, err := j.choose(ctx, queries)
	if err == nil && plan.Streamed == nil {
		return r.plan(ctx, queries)
	}
	return plan, err
}

// planGiven plans totals under a condition. Each, and the condition, takes two
// adjoint solves and a pass over the transitions, unless all count rounds.
func (j job) planGiven(ctx context.Context, queries []*query) (Plan, error) {
	joint := where(queries, func(q *query) bool {
		_, err := j.perRound(q)
		return err != nil || j.cutShort() || j.game.Coupled() || j.game.Stop != nil
	})
	if len(joint) == 0 {
		_, plan, err := planned(ctx, j.newSeries, queries)
		return plan, err
	}
	j.settings.Given = Mask{}
	space, err := j.space(ctx, joint[0], "total under a condition")
	if err != nil {
		return Plan{}, err
	}
	solving, err := space.Plan(ctx)
	passes := float64(len(joint) + 1)
	plan := Plan{Plan: solving, Streamed: slices.Repeat([]bool{true}, len(queries)), Transitions: passes * float64(max(j.game.Horizon, 1)) * space.Transitions()}
	plan.Work = 2*passes*plan.Work + 4*transitionWork*plan.Transitions
	return plan, err
}

// choose returns the route for a job, and its plan. A single chain has only one
// route, whose plan would repeat part of its solve, and names only a method.
func (j job) choose(ctx context.Context, queries []*query) (route, Plan, error) {
	method := j.settings.Method
	if method != solve.Factored && j.game.Len() == 1 {
		r, err := j.newSystem(ctx)
		return r, Plan{Plan: solve.Plan{Method: max(method, solve.Direct)}}, err
	}
	if method != solve.Factored && method != solve.Auto {
		return planned(ctx, j.newSystem, queries)
	}
	series, plan, err := planned(ctx, j.newSeries, queries)
	_, aboutMask := errors.AsType[*Error](err)
	switch {
	case method == solve.Factored || aboutMask || err == nil && plan.Work <= briefWork:
		return series, plan, err
	case errors.Is(err, solve.ErrNotFactored):
		return planned(ctx, j.newSystem, queries)
	}
	if system, other, failed := planned(ctx, j.newSystem, queries); failed == nil && (err != nil || other.Work < plan.Work) {
		return system, other, nil
	}
	return series, plan, err
}

func planned(ctx context.Context, open func(context.Context) (route, error), queries []*query) (route, Plan, error) {
	r, err := open(ctx)
	if err != nil {
		return nil, Plan{}, err
	}
	plan, err := r.plan(ctx, queries)
	return r, plan, err
}

// improve tries the other routes, where they are brief, for the queries that the
// series left outside the tolerance. Factored forms can cancel where a sum over
// transitions does not.
func (j job) improve(ctx context.Context, used route, queries []*query) error {
	first, ok := used.(*seriesRoute)
	if !ok {
		return nil
	}
	streamed := j
	streamed.settings.Stream = true
	retry := func(open func(context.Context) (route, error), worth func(*query) bool) {
		loose := where(queries, func(q *query) bool { return !q.within(j.tol()) && worth(q) })
		if len(loose) == 0 {
			return
		}
		if r, plan, err := planned(ctx, open, loose); err == nil && plan.Work <= briefWork {
			_ = r.weigh(ctx, loose) // a route that fails leaves the results as they are
		}
	}
	retry(streamed.newSeries, func(q *query) bool { return first.forms[q] != nil && q.result.Bound >= underflow })
	if j.settings.Method == solve.Auto {
		retry(j.newSystem, func(q *query) bool { return q.result.sign() != 0 }) // 0 has no relative error
	}
	return ctx.Err()
}

// addStream adds to a plan the streaming of a query, or refuses it.
func (j job) addStream(plan *Plan, q *query, transitions float64, cure string) error {
	if _, ranks := j.settings.Pool.Rank(); transitions > maxTransitions*float64(ranks*j.settings.Pool.Size()) {
		return &Error{Index: q.index, Err: fmt.Errorf("%w: it would be evaluated on %s transitions of %d players, one by one; %s",
			solve.ErrOutOfReach, units.Count(transitions), j.game.Len(), cure)}
	}
	plan.Transitions += transitions
	plan.Work = math.Min(plan.Work+transitionWork*transitions, math.MaxFloat64)
	return nil
}
