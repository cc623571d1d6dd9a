package plan

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/weigh/signs"
)

// sums is the question Σⱼ ν[j] Σᵢ M[i,j]·T[i,j] for some masks, which share one ν.
type sums struct {
	*job
	queries []*query

	// The forms that have been costed.
	series   *seriesForm
	vector   *vectorForm
	flows    *flowsForm
	parts    *partsForm
	seats    *seatsForm
	movers   *moversForm
	restated *restatedForm
	counted  solver.Plan // of a restatement by counts in steps

	chosen method[*sums, form]
}

// form is ν, or for averages the long-run distribution, held in some way. It is
// computed to as many digits as the masks turn out to need.
type form interface {
	// weigh offers each query a result.
	weigh(ctx context.Context, queries []*query) error

	// trapSigns returns, for each query, the signs of its weights on the moves out of
	// traps. It returns nil if there is no trap.
	trapSigns(ctx context.Context, queries []*query) ([]signs.Set, error)

	// trapGain returns a number with the sign of a query's weight per round in the runs
	// that never end.
	trapGain(ctx context.Context, q *query) (ball.Ball, error)

	// marginals returns, for the first player of each entry, the visits to each state, and
	// a bound on the sum of the errors of a player's finite ones.
	marginals(ctx context.Context) (visits [][]float64, bound float64, err error)

	streams() Streaming
	// method returns the method to name for a result that needs no solve.
	method(ctx context.Context) solver.Method
}

// Plan is what a call is predicted to use, the work on its masks included.
type Plan struct {
	solver.Plan
	Streaming
}

// Sums returns the total of each mask, or its long-run average.
func Sums(ctx context.Context, g *game.Game, s Settings, average bool, masks []formula.Expr) ([]Result, error) {
	m, err := countModules(ctx, g, s, purposeOf(average), masks)
	if err != nil {
		return nil, err
	}
	if m != nil {
		return m.sums(ctx)
	}
	s.divides = true
	return onHeld(ctx, g, s, purposeOf(average), masks, resultValues, func(g *game.Game, s Settings) ([]Result, error) {
		q, err := newSums(g, s, average, masks)
		if err != nil {
			return nil, err
		}
		found, err := q.answer(ctx)
		return found, formula.InOriginals(q.game, err)
	})
}

// newSums returns the question of some masks, which must have passed Check. Averages
// ignore whatever would end, discount or condition the game.
func newSums(g *game.Game, s Settings, average bool, masks []formula.Expr) (*sums, error) {
	if average {
		g, s.Given = g.WithoutEnd(), formula.Expr{}
	}
	g, masks, err := formula.Unroll(g, append(slices.Clip(masks), s.Given)...)
	if err != nil {
		return nil, err
	}
	s.Given, masks = masks[len(masks)-1], masks[:len(masks)-1]
	return &sums{job: &job{Settings: s, game: g, average: average}, queries: newQueries(masks)}, nil
}

func (q *sums) answer(ctx context.Context) ([]Result, error) {
	if q.conditioned() {
		return q.figures(ctx, q.methods().given, "total under a condition", q.queries)
	}
	nu, err := q.choose(ctx)
	if err == nil && !q.average {
		err = answerInfinite(ctx, nu, q.queries)
	}
	if err != nil {
		return nil, err
	}
	if finite := where(q.queries, func(q *query) bool { return !q.solved }); len(finite) > 0 {
		err := nu.weigh(ctx, finite)
		if err != nil && !solver.Unanswered(err) {
			return nil, err
		}
		if q.refine(ctx, nu, finite); ctx.Err() != nil || slices.ContainsFunc(finite, func(q *query) bool { return !q.solved }) {
			return nil, cmp.Or(ctx.Err(), err)
		}
	}
	return results(q.queries)
}

// PredictSums returns the plan that Sums would follow, or the error with which it
// would refuse.
func PredictSums(ctx context.Context, g *game.Game, s Settings, average bool, masks []formula.Expr) (Plan, error) {
	s.divides = true
	m, err := countModules(ctx, g, s, purposeOf(average), masks)
	if err != nil {
		return Plan{}, err
	}
	if m != nil {
		return m.predict(ctx)
	}
	return onHeld(ctx, g, s, purposeOf(average), masks, nil, func(g *game.Game, s Settings) (Plan, error) {
		q, err := newSums(g, s, average, masks)
		if err != nil {
			return Plan{}, err
		}
		return q.predict(ctx)
	})
}

func (q *sums) predict(ctx context.Context) (Plan, error) {
	if q.conditioned() && len(q.queries) > 0 {
		return q.predictGiven(ctx, q.queries)
	}
	m, cost, err := q.methods().form.cheapest(ctx, q)
	if err != nil {
		return Plan{}, err
	}
	nu, err := m.Run(ctx, q)
	if err != nil {
		return Plan{}, err
	}
	return Plan{cost, nu.streams()}, nil
}

// choose returns the form of ν. A lone candidate is not costed, which would repeat
// part of its solve.
func (q *sums) choose(ctx context.Context) (_ form, err error) {
	candidates := slices.Collect(q.methods().form.candidates(q))
	if candidates[0] == (byMovers{}) { // which finds only as it sets up whether it serves
		if _, err := candidates[0].Cost(ctx, q); errors.Is(err, errDeclined) && len(candidates) > 1 {
			candidates = candidates[1:]
		}
	}
	q.chosen = candidates[0]
	if len(candidates) > 1 {
		if q.chosen, _, err = q.methods().form.cheapest(ctx, q); err != nil {
			return nil, err
		}
	}
	return q.chosen.Run(ctx, q)
}

// refine tries the other forms, where they are quick, for the queries that the first
// left outside the tolerance, or gave up on. One that fails leaves the results as they are.
func (q *sums) refine(ctx context.Context, used form, queries []*query) {
	first, isSeries := used.(*seriesForm)
	for m := range q.methods().refine.candidates(q) {
		_, streams := m.(bySeries)
		if m == q.chosen || streams && !isSeries {
			continue
		}
		loose := &sums{job: q.job, queries: where(queries, func(one *query) bool {
			if !one.solved {
				return !streams
			} else if streams {
				return !one.within(q.Tolerance()) && first.separable[one] != nil && one.Rad >= negligible
			}
			// A value that may be 0 has no relative error, and is not worth much work.
			return !one.within(q.Tolerance()) && one.Rad >= negligible && (one.Sign() != 0 || one.Rad > q.Tolerance() || q.fits(solver.SmallStates, game.Symmetry{}))
		})}
		if len(loose.queries) == 0 {
			continue
		}
		// Where iteration on sorted tuples has failed, the full product is worth any wait. So is its limit, where
		// a series cannot reach the horizon.
		worth := q.chosen == (byVector{}) || q.game.Clock.Limited() && q.fits(quickStates, game.Symmetry{})
		if worth && !loose.queries[0].solved || isQuick(ctx, m, loose) {
			if nu, err := m.Run(ctx, loose); err == nil {
				_ = nu.weigh(ctx, loose.queries)
			}
		}
	}
}
