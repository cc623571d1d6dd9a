package plan

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/weigh/moments"
	"github.com/kronmask/kronmask/internal/weigh/signs"
	"github.com/kronmask/kronmask/internal/weigh/stream"
	"github.com/kronmask/kronmask/internal/work/progress"
)

// fewGains is the number of solves, each for one flow, that cost about as much as one vector for all.
const fewGains = 4

// byFlows weighs masks on one chain that has rates, or is not listed. A mask A + B·dt weighs the time
// in a state by its flow, B[j] + Σᵢ R[j → i]·A[j → i].
type byFlows struct{}

func (byFlows) Serves(q *sums) bool { return !q.hasPopulation() }

func (m byFlows) Cost(ctx context.Context, q *sums) (solver.Plan, error) {
	if _, err := m.Run(ctx, q); err != nil {
		return solver.Plan{}, err
	}
	byTotals, err := q.flows.takesTotals(ctx, q.queries)
	goal := process.Visits
	switch {
	case err != nil:
		return solver.Plan{}, err
	case byTotals:
		goal = process.Adjoint
	case q.flows.takesGains(q.queries):
		goal = process.Gain
	case q.average:
		goal = process.Limit
	}
	plan, err := PredictSolve(ctx, q.flows.Process, goal)
	return q.flows.addTo(plan), err
}

func (byFlows) Run(ctx context.Context, q *sums) (form, error) {
	if q.flows != nil {
		return q.flows, nil
	}
	c, err := q.store.chainOf(func() (moments.Chain, error) {
		settings := chain.Settings{Settings: q.Settings.Settings, FewSolves: true}
		c, _, err := q.chain(ctx, q.game, game.Symmetry{}, settings)
		return c, err
	})
	if err != nil {
		return nil, err
	}
	masks := len(q.queries)
	streaming := Streaming{slices.Repeat([]bool{true}, masks), float64(masks) * c.Source.Transitions()}
	q.flows = &flowsForm{job: q.job, Streaming: streaming, Chain: c}
	return q.flows, nil
}

// flowsForm is the chain on which the flows of masks are weighed.
type flowsForm struct {
	*job
	Streaming
	moments.Chain
}

func (f *flowsForm) method(context.Context) solver.Method { return f.Used }

// weight returns that of a query on the states that count, of which nil marks all.
func (f *flowsForm) weight(ctx context.Context, q *query, counts []bool) (stream.Weight, error) {
	w, err := stream.NewWeight(ctx, f.job.Pool, f.Source, q.expr, counts)
	return w, f.Split.Agree(ctx, err)
}

func (f *flowsForm) flow(ctx context.Context, q *query, counts []bool) (flow ball.Vector, err error) {
	defer progress.Begin(f.job.Pool, weighing).End("", 0)
	w, err := f.weight(ctx, q, counts)
	if err == nil {
		flow, err = w.Flow(ctx)
	}
	if err := f.Split.Agree(ctx, formula.Blame(q.index, err)); err != nil {
		return flow, err
	}
	return f.Compact(ctx, flow)
}

// takesGains reports whether each average is first sought by itself.
func (f *flowsForm) takesGains(queries []*query) bool {
	return f.average && (len(queries) <= fewGains || !f.Listed)
}

// takesTotals reports whether each total is found from every state, where sweeps serve only that direction.
// Only in that direction can a walk level off before a far horizon.
func (f *flowsForm) takesTotals(ctx context.Context, queries []*query) (bool, error) {
	if f.average || f.Listed {
		return false, nil
	}
	if !f.Split.Alone() {
		return true, nil
	}
	if len(queries) == 1 || !f.game.Clock.Limited() {
		return len(queries) <= fewGains, nil
	}
	visits, err := f.NewQuery(ctx, process.Visits, nil, 0)
	return err == nil && visits.Lasts && visits.Far(), err
}

func (f *flowsForm) weigh(ctx context.Context, queries []*query) error {
	if f.game.Clock.Time() == 0 {
		for _, q := range queries {
			q.offer(ball.Ball{}, f.Used)
		}
		return nil
	}
	if f.sharesVector(queries) {
		var err error
		if queries, err = f.weighByShared(ctx, queries); len(queries) == 0 {
			return err
		}
	}
	byTotals, err := f.takesTotals(ctx, queries)
	if err != nil {
		return err
	}
	if byTotals {
		return f.weighByTotals(ctx, queries)
	}
	if !f.average {
		return f.weighBy(ctx, process.Visits, queries)
	}
	if !f.takesGains(queries) {
		return f.weighBy(ctx, process.Limit, queries)
	}
	var open []*query
	for _, q := range queries {
		settled, err := f.weighByGain(ctx, q)
		if err != nil {
			return err
		}
		if !settled {
			open = append(open, q)
		}
	}
	return f.weighBy(ctx, process.Limit, open)
}

// fromStart returns the Want of the tolerance for the expectation of a vector under the start.
func (f *flowsForm) fromStart(ctx context.Context) process.Want {
	return process.Want{Tol: f.Tolerance() / 4, Worst: f.FromStart(ctx), Goal: f.Tolerance()}
}

// weighByTotals offers each query the Total of its flow, under the start.
func (f *flowsForm) weighByTotals(ctx context.Context, queries []*query) error {
	live, err := f.Live(ctx)
	if err != nil {
		return err
	}
	want := f.fromStart(ctx)
	for _, q := range queries {
		flow, err := f.flow(ctx, q, live)
		if err != nil {
			return err
		}
		total, err := f.Total(ctx, flow, want)
		if err != nil {
			return err
		}
		q.offer(want.Worst(total.At), f.Used)
	}
	return nil
}

// weighByGain offers a query the Gain of its flow, if there is one, and reports whether that is final.
func (f *flowsForm) weighByGain(ctx context.Context, q *query) (settled bool, err error) {
	flow := sync.OnceValues(func() (ball.Vector, error) {
		flow, err := f.flow(ctx, q, nil)
		if _, faulty := errors.AsType[*formula.WeightError](err); !faulty {
			return flow, err
		}
		traps, err := f.Traps(ctx) // the weights of the states that the long run leaves do not count
		if err != nil {
			return flow, err
		}
		return f.flow(ctx, q, traps)
	})
	gain, settled, err := f.Gain(ctx, flow)
	if err == nil && rounding.Finite(gain.Rad) {
		q.offer(gain, f.Used)
	}
	if err != nil || q.solved || !f.OnNetwork() {
		return settled, err
	}
	earned, err := flow()
	if err != nil {
		return false, err
	}
	want := f.fromStart(ctx)
	average, err := f.AverageByClasses(ctx, earned, want)
	if err == nil {
		q.offer(want.Worst(average.At), f.Used)
	}
	return true, err
}

// weighBy offers each query the sum of its flow over the Visits or the Limit.
func (f *flowsForm) weighBy(ctx context.Context, goal process.Goal, queries []*query) error {
	if len(queries) > 0 && !f.Split.Alone() {
		return process.ErrDivided
	}
	support := f.Live
	if goal == process.Limit {
		support = f.Traps
	}
	target := f.store.firstTol(f.Process, goal, f.Tolerance()/2)
	return f.weighUntilProved(queries, target, func(tol float64) (visits, error) {
		found, err := f.store.find(ctx, f.Process, goal, tol)
		if err != nil {
			return visits{}, err
		}
		counts, err := support(ctx)
		if err != nil {
			return visits{}, err
		}
		nu := visits{Solution: found}
		if found.Iterations > 0 {
			nu.reducible, nu.reached = found.Abs, tol
		}
		nu.tally = func(queries []*query) (tallies []solver.Tally, _ error) {
			for _, q := range queries {
				flow, err := f.flow(ctx, q, counts)
				if err != nil {
					return nil, err
				}
				tallies = append(tallies, found.Tally(f.job.Pool, flow.At))
			}
			return tallies, nil
		}
		return nu, nil
	})
}

func (f *flowsForm) trapSigns(ctx context.Context, queries []*query) (found []signs.Set, err error) {
	traps, err := f.Traps(ctx)
	if traps == nil {
		return nil, err
	}
	if !f.Split.Alone() {
		return nil, process.ErrDivided
	}
	for _, q := range queries {
		var gains, loses []bool
		w, err := f.weight(ctx, q, traps)
		if err == nil {
			gains, loses, err = w.Signs(ctx)
		}
		if err != nil {
			return nil, formula.Blame(q.index, err)
		}
		found = append(found, signs.Set{Positive: slices.Contains(gains, true), Negative: slices.Contains(loses, true)})
	}
	return found, nil
}

func (f *flowsForm) trapGain(ctx context.Context, q *query) (ball.Ball, error) {
	probe := &query{index: q.index, expr: q.expr}
	err := f.weighBy(ctx, process.Limit, []*query{probe})
	return probe.Ball, err
}

func (f *flowsForm) marginals(ctx context.Context) ([][]float64, float64, error) {
	return f.marginalsOf(ctx, f.Process, func(x []float64) ([][]float64, error) {
		x, err := f.inOrder(ctx, x)
		return [][]float64{x}, err
	})
}
