package process

import (
	"context"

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

// Run answers q.
func (ListedSeries) Run(ctx context.Context, q *Query) (*solver.Solution, error) {
	terms, err := q.listedSeries(ctx)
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
	}
	for j := range sums {
		found.X[j] = sums[j].Value()
	}
	return found, nil
}
