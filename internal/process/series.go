package process

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/series"
	"github.com/kronmask/kronmask/internal/work/progress"
)

// ListedSeries sums the rounds up to a horizon as the series of the listed chain,
// which can take many at a time.
type ListedSeries struct{}

// Serves reports whether the method can answer q.
func (ListedSeries) Serves(q *Query) bool {
	hasGame := q.game != nil || !q.Listed && q.Lists
	return q.Goal == Visits && q.ToHorizon() && !q.Continuous && hasGame && q.Split.Alone() && q.Iterates()
}

// Cost is that of the series.
func (ListedSeries) Cost(ctx context.Context, q *Query) (solver.Plan, error) {
	terms, err := q.listedSeries(ctx)
	if err != nil {
		return solver.Plan{}, err
	}
	terms.Plan.Method = solver.Iterative
	return terms.Plan, nil
}

func (q *Query) listedSeries(ctx context.Context) (*series.Series, error) {
	l, err := q.list(ctx)
	if err != nil {
		return nil, err
	}
	return series.New(ctx, l.game, series.Visits, solver.Settings{Tol: q.want.Tol, Pool: q.Pool()})
}

// mostTerms returns the number after which a series gives way to squaring. It cannot leap over rounds
// that oscillate, and then keeps no more digits than squaring does.
func (q *Query) mostTerms(ctx context.Context, plan solver.Plan) (float64, error) {
	if !q.Far() {
		return math.Inf(1), nil
	}
	w, err := q.newWalk(ctx)
	if err != nil || !w.squarable() {
		return math.Inf(1), err
	}
	return max(farSteps/8, 2*w.planSquares(false).Work*plan.Rounds/plan.Work), nil
}

// Run answers q.
func (ListedSeries) Run(ctx context.Context, q *Query) (*solver.Solution, error) {
	terms, err := q.listedSeries(ctx)
	if err != nil {
		return nil, err
	}
	most, err := q.mostTerms(ctx, terms.Plan)
	if err != nil {
		return nil, err
	}
	n := q.Split.Len()
	found, sums := &solver.Solution{X: make([]float64, n), Method: solver.Iterative}, make([]rounding.Sum, n)
	task := progress.Start(q.Pool(), "summing rounds", "rounds")
	defer task.End()
	for total := 0.0; ; {
		t, err := terms.Next(ctx)
		if err != nil {
			return nil, err
		}
		for j, role := range terms.Roles[0][:n] {
			if role == game.Running {
				sums[j].Add(t.Weight * t.X[0][j])
				total += t.Weight * t.X[0][j]
			}
		}
		found.Iterations++
		task.Count(terms.Round + 1)
		found.Rel, found.Abs = max(found.Rel, t.Rel), found.Abs+t.Abs
		if t.Tail <= q.want.Tol*total/2 || t.Tail < rounding.Tiny {
			found.Rel = 2*found.Rel + rounding.Gamma(4) // the weight has as much as X
			found.Abs += t.Tail
			break
		}
		if float64(found.Iterations) > most && q.Steps-float64(terms.Round) > most {
			return nil, q.tooFar()
		}
	}
	for j := range sums {
		found.X[j] = sums[j].Value()
	}
	return found, nil
}
