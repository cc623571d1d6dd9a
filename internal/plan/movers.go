package plan

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/series"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/progress"
)

// frameWork is about the operations in setting up one mask for one kind of player.
const frameWork = 2e4

// byMovers serves the averages of any number of independent players who move one at a time. The steps of one
// mover are the rounds of a game in which the others stand still, whose long run is a series.
type byMovers struct{}

func (byMovers) Serves(q *sums) bool {
	allowed := q.Method == solver.Auto || q.Method == solver.Factored && !q.game.Continuous()
	return allowed && q.average && !q.Stream && q.game.MovesOneByOne()
}

func (m byMovers) Cost(ctx context.Context, q *sums) (solver.Plan, error) {
	if _, err := m.Run(ctx, q); err != nil {
		return solver.Plan{}, err
	}
	return q.movers.plan, nil
}

func (byMovers) Run(ctx context.Context, q *sums) (form, error) {
	if q.movers != nil {
		return q.movers, nil
	}
	movers, err := q.findMovers(ctx)
	if err != nil {
		return nil, err
	}
	if movers == nil {
		return nil, errDeclined
	}
	f := &moversForm{job: q.job, movers: movers, symmetry: formula.SymmetryOf(exprs(q.queries)...)}
	f.inStep = movers.InStep(!slices.ContainsFunc(q.queries, func(one *query) bool { return !one.expr.Additive() }))
	err = f.predict(q.queries)
	if q.game.Continuous() && (f.Transitions > 0 || solver.Unanswered(err)) {
		return nil, errDeclined // the counts are far fewer than the joint states
	}
	if err != nil {
		return nil, err
	}
	q.movers = f
	return f, nil
}

func (j *job) findMovers(ctx context.Context) (*series.Movers, error) {
	if !j.game.Continuous() {
		return series.InTurn(ctx, j.game, j.Settings.Settings)
	}
	settings := j.Settings.Settings
	settings.Tol = j.Tolerance() / float64(4*j.game.Players)
	shares := make([]*solver.Solution, len(j.game.Kinds))
	for kind, k := range j.game.Kinds {
		var err error
		if shares[kind], err = Shares(ctx, k, settings, 1); err != nil {
			return nil, err
		}
	}
	return series.ByRates(j.game, shares)
}

// moversForm is the long run as a series for each mover.
type moversForm struct {
	*job
	Streaming
	trapless
	movers   *series.Movers
	symmetry game.Symmetry // of the masks
	inStep   bool          // they can tell who has moved in a round
	plan     solver.Plan
}

// groups yields one mover for each group of like players, with their number, and with rates game.Nobody.
func (f *moversForm) groups(yield func(mover int, count float64) bool) {
	if f.game.Continuous() && !yield(game.Nobody, 1) {
		return
	}
	for _, group := range f.game.Groups(game.Symmetry{Holds: true, Named: f.symmetry.Named}) {
		if !yield(group.First, float64(group.Count)) {
			return
		}
	}
}

// seatBySeat reports whether like players differ as movers.
func (f *moversForm) seatBySeat() bool { return f.inStep || !f.symmetry.Holds }

// distinct yields the movers that are to be weighed, each with the number that it stands for.
func (f *moversForm) distinct(yield func(mover int, count float64) bool) {
	if !f.seatBySeat() {
		f.groups(yield)
		return
	}
	first := 0
	if f.game.Continuous() {
		first = game.Nobody
	}
	for mover := first; mover < f.game.Players; mover++ {
		if !yield(mover, 1) {
			return
		}
	}
}

// frame returns the series of a mover, and the restatement of each query for it, which is nil if that is 0.
func (f *moversForm) frame(mover int, queries []*query) (_ *seriesForm, twins []*query, err error) {
	s := f.movers.Series(mover, f.inStep)
	twins = make([]*query, len(queries))
	for i, q := range queries {
		if e := q.expr.MovedBy(mover); !e.IsZero() {
			twins[i] = &query{index: q.index, expr: e.Through(s.Game)}
		}
	}
	frame := f.on(s.Game, formula.Expr{})
	frame.Settings = f.inner()
	if f.Transitions == 0 { // else a frame may take long enough to tell of
		frame.Pool = progress.Unseen(f.Pool)
	}
	nu, err := frame.formOf(s, present(twins))
	return nu, twins, err
}

func present(queries []*query) []*query {
	return where(queries, func(q *query) bool { return q != nil })
}

// predict sets the plan from one mover of each group.
func (f *moversForm) predict(queries []*query) error {
	f.plan, f.Streamed = solver.Plan{Method: f.label()}, make([]bool, len(queries))
	for mover, count := range f.groups {
		nu, twins, err := f.frame(mover, queries)
		if err != nil {
			return err
		}
		if !f.seatBySeat() {
			count = 1
		}
		f.plan.Work += count * (nu.plan.Work + frameWork*float64(len(nu.game.Kinds)*(1+len(queries))))
		f.plan.Rounds, f.plan.Memory = max(f.plan.Rounds, nu.plan.Rounds), max(f.plan.Memory, nu.plan.Memory)
		f.Transitions += count * nu.Transitions
		for i, q := range twins {
			f.Streamed[i] = f.Streamed[i] || q != nil && nu.separable[q] == nil
		}
	}
	if f.seatBySeat() && f.plan.Work-transitionWork*f.Transitions > solver.MaxRoundsWork {
		return fmt.Errorf("%w: the average differs from seat to seat, by the mover's number or a period that the players share, "+
			"and %s seats are too many to go through: use fewer players, or simulate", solver.ErrOutOfReach, text.Count(float64(f.game.Players)))
	}
	return nil
}

// label returns the method to name. With rates there are no rounds, and so no factored method.
func (f *moversForm) label() solver.Method {
	if f.game.Continuous() {
		return solver.Direct
	}
	return solver.Factored
}

func (f *moversForm) weigh(ctx context.Context, queries []*query) error {
	defer progress.Begin(f.Pool, summing).End(f.label().String(), 0)
	sums := make([]ball.Sum, len(queries))
	task, done := progress.Start(f.Pool, "summing seats", "seats"), 0.0
	defer task.End()
	for mover, count := range f.distinct {
		nu, twins, err := f.frame(mover, queries)
		if err != nil {
			return err
		}
		if err := cmp.Or(ctx.Err(), nu.weigh(ctx, present(twins))); err != nil {
			return err
		}
		for i, q := range twins {
			if q != nil {
				sums[i].Add(q.Scale(count))
			}
		}
		done += count
		task.Reach(done / float64(f.game.Players))
	}
	for i, q := range queries {
		q.offer(sums[i].Value(), f.label())
	}
	return nil
}

func (f *moversForm) marginals(ctx context.Context) ([][]float64, float64, error) {
	return f.marginalsAsMasks(ctx)
}
