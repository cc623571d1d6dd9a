package plan

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/series"
	"github.com/kronmask/kronmask/internal/weigh/separable"
	"github.com/kronmask/kronmask/internal/weigh/stream"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/progress"
)

// fastForms is the cure for a mask that can only be streamed.
const fastForms = "these forms are fast for any number: sum, prod, any, all, max or min of a one-player term, a function of one max or min, " +
	"a function of one or two counts or sums of small whole numbers that stops changing within some hundreds, " +
	"a term in one or two named players, lead_changes(), overtakes(), sums of these, and their products with a term in one player. For any other, use fewer players, or simulate"

// streamSetUp is the work of preparing a stream, below which a separable form wins.
const streamSetUp = 2e6

// conceivableStates is the most joint states that a large cluster might hold.
const conceivableStates = 1e11

// bySeries holds ν as a sum of Kronecker products.
type bySeries struct {
	stream bool // even the masks that are separable
	tree   bool // of the draws that the players share
}

func (m bySeries) Serves(q *sums) bool {
	if m.tree {
		return q.Method == solver.Auto && !q.average && series.HasTree(q.game)
	}
	return q.Method == solver.Factored || q.Method == solver.Auto && series.Serves(q.game) == nil
}

func (m bySeries) Cost(ctx context.Context, q *sums) (solver.Plan, error) {
	if _, err := m.Run(ctx, q); err != nil {
		return solver.Plan{}, err
	}
	return q.series.plan, nil
}

func (m bySeries) Run(ctx context.Context, q *sums) (form, error) {
	if j, goal := *q.job, series.Visits; q.series == nil {
		if j.Stream = j.Stream || m.stream; j.average {
			goal = series.Limit
		}
		f, err := j.newSeries(ctx, goal, q.queries)
		if m.tree && solver.Unanswered(err) && q.fits(conceivableStates, game.Symmetry{Holds: true}) {
			err = errDeclined // what a vector would need is the more useful refusal
		}
		if err != nil {
			return nil, err
		}
		q.series = f
	}
	return q.series, nil
}

// seriesForm is a series that is yet to be summed, once.
type seriesForm struct {
	*job
	Streaming
	series    *series.Series
	separable map[*query]*separable.Mask // the queries that are not streamed
	plan      solver.Plan
}

// openSeries returns a series of a game, which is a tree if the players share a draw.
func (j *job) openSeries(ctx context.Context, g *game.Game, goal series.Goal) (*series.Series, error) {
	if j.Method == solver.Auto && series.HasTree(g) {
		return series.NewTree(ctx, g, goal, j.Settings.Settings)
	}
	return series.New(ctx, g, goal, j.Settings.Settings)
}

// newSeries returns the form of a series of the job's game.
func (j *job) newSeries(ctx context.Context, goal series.Goal, queries []*query) (*seriesForm, error) {
	s, err := j.openSeries(ctx, j.game, goal)
	if err != nil {
		return nil, err
	}
	return j.formOf(s, queries)
}

// formOf decides how each query is weighed by a series, and refuses what is out of reach.
func (j *job) formOf(s *series.Series, queries []*query) (_ *seriesForm, err error) {
	f := &seriesForm{job: j, series: s, separable: map[*query]*separable.Mask{}, plan: s.Plan}
	for _, q := range queries {
		var split *separable.Mask
		cure := "leave out Settings.Stream, or use fewer players"
		if !j.Stream {
			if split, err = separable.Split(q.expr, &s.Counted); err != nil {
				return nil, formula.Blame(q.index, err)
			}
			cure = fastForms
		}
		if split != nil && f.takes(split, q) {
			f.separable[q], f.Streamed = split, append(f.Streamed, false)
		} else if err := f.add(j, &stream.Series{Series: s}, q, cure); err != nil {
			return nil, err
		}
	}
	if f.plan = f.addTo(f.plan); f.Transitions > 0 {
		for _, roles := range s.Roles { // each term is recorded, and laid out for the product
			f.plan.Memory += 2 * 8 * s.Plan.Rounds * float64(len(roles))
		}
	}
	return f, budget.Fit(j.Pool, f.plan.Memory, "the factored method", "raise Pool.Memory, or use simulate")
}

// takes reports whether a separable form beats streaming, and if so adds its cost
// to the plan.
func (f *seriesForm) takes(split *separable.Mask, q *query) bool {
	setUp, bytes, perRound := split.Cost()
	rounds := f.series.Plan.Rounds
	work := setUp + perRound*rounds
	if work > streamSetUp && f.game.Players > 1 {
		transitions := stream.Transitions(&stream.Series{Series: f.series}, q.expr)
		if streamed := transitions * (transitionWork + rounds/64); streamed < work || bytes > f.Pool.Budget() && transitions < maxTransitions {
			return false
		}
	}
	f.plan.Work += work
	f.plan.Memory += bytes
	return true
}

// sum returns the sum of one mask over a series of its own.
func (j *job) sum(ctx context.Context, goal series.Goal, index int, mask formula.Expr) (ball.Ball, error) {
	probe := []*query{{index: index, expr: mask}}
	f, err := j.newSeries(ctx, goal, probe)
	if err == nil {
		err = f.weigh(ctx, probe)
	}
	return probe[0].Ball, err
}

func (f *seriesForm) method(context.Context) solver.Method { return solver.Factored }

// endPhase ends that of a sum over the series.
func (f *seriesForm) endPhase(phase *progress.Phase) {
	phase.End(solver.Factored.String(), f.series.Terms)
}

func (f *seriesForm) weigh(ctx context.Context, queries []*query) error {
	defer f.endPhase(progress.Begin(f.Pool, summing))
	if streamed := where(queries, func(q *query) bool { return f.separable[q] == nil }); len(streamed) > 0 {
		if err := f.weighStreamed(ctx, streamed); err != nil {
			return err
		}
	}
	queries = where(queries, func(q *query) bool { return f.separable[q] != nil })
	masks := make([]*separable.Mask, len(queries))
	for i, q := range queries {
		masks[i] = f.separable[q]
	}
	values, err := separable.Sum(ctx, f.Pool, f.series, f.Tolerance(), masks)
	for i, value := range values {
		queries[i].offer(value, solver.Factored)
	}
	return attribute(err, queries)
}

func (f *seriesForm) weighStreamed(ctx context.Context, queries []*query) error {
	nu, first := &stream.Series{Series: f.series}, f.Tolerance()/4
	if stream.Transitions(nu, queries[0].expr) > streamSetUp {
		first = f.Tolerance() * 1e-5 // a second pass costs more than the terms that would avoid it
	}
	return f.weighUntilProved(queries, first, func(target float64) (_ visits, err error) {
		if nu.Terms, err = f.series.Record(ctx, target); err != nil {
			return visits{}, err
		}
		tail := nu.Terms[len(nu.Terms)-1].Tail
		found := visits{Solution: &solver.Solution{Method: solver.Factored}, reducible: tail, reached: tail}
		found.tally = func(queries []*query) ([]solver.Tally, error) {
			defer progress.Begin(f.Pool, weighing).End("", 0)
			return f.streamOver(ctx, nu, queries)
		}
		for _, t := range nu.Terms {
			found.Rel = max(found.Rel, t.Rel)
			found.Abs += t.Abs
		}
		found.Rel = math.Expm1(float64(f.game.Players+1)*found.Rel + f.series.WeightRel)
		found.Abs += tail
		return found, nil
	})
}

func (f *seriesForm) marginals(ctx context.Context) (visits [][]float64, bound float64, err error) {
	defer f.endPhase(progress.Begin(f.Pool, summing))
	byKind, bound, err := separable.Marginals(ctx, f.series, f.Tolerance())
	if err != nil {
		return nil, 0, err
	}
	if f.game.MayTrap() {
		endless, err := series.New(ctx, f.game, series.Support, f.Settings.Settings)
		if err != nil {
			return nil, 0, err
		}
		shares, _, err := separable.Marginals(ctx, endless, f.Tolerance())
		if err != nil {
			return nil, 0, err
		}
		markEndless(byKind, shares)
	}
	for _, e := range f.game.Entries {
		visits = append(visits, byKind[e.Kind])
	}
	return visits, bound, nil
}
