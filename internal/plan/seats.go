package plan

import (
	"cmp"
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/weigh/seats"
	"github.com/kronmask/kronmask/internal/work/progress"
)

// bySeats serves sums of one-player terms, for any number of players in turn who never meet.
type bySeats struct{}

func (bySeats) Serves(q *sums) bool {
	return (q.Method == solver.Auto || q.Method == solver.Factored) && !q.Stream && !q.average && seats.Serves(q.game) &&
		!slices.ContainsFunc(q.queries, func(one *query) bool { return !one.expr.Additive() }) &&
		(q.queries != nil || q.game.Kinds[0].Chain.Len()*len(q.game.Entries) <= solver.SmallStates)
}

func (m bySeats) Cost(ctx context.Context, q *sums) (solver.Plan, error) {
	if _, err := m.Run(ctx, q); err != nil {
		return solver.Plan{}, err
	}
	return q.seats.sum.Plan, nil
}

func (bySeats) Run(ctx context.Context, q *sums) (form, error) {
	if q.seats == nil {
		sum, err := seats.New(ctx, q.game, exprs(q.queries), q.Settings.Settings)
		if sum == nil {
			return nil, cmp.Or(attribute(err, q.queries), errDeclined)
		}
		q.seats = &seatsForm{job: q.job, Streaming: Streaming{Streamed: make([]bool, len(q.queries))}, sum: sum}
	}
	return q.seats, nil
}

type seatsForm struct {
	*job
	Streaming
	trapless
	sum *seats.Sum
}

func (f *seatsForm) weigh(ctx context.Context, queries []*query) error {
	defer progress.Begin(f.Pool, summing).End(solver.Factored.String(), 0)
	totals, err := f.sum.Totals(ctx, f.Tolerance(), f.Pool)
	for i, total := range totals {
		queries[i].offer(total, solver.Factored)
	}
	return err
}

func (f *seatsForm) marginals(ctx context.Context) ([][]float64, float64, error) {
	return f.marginalsAsMasks(ctx)
}
