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
	f := &moversForm{job: q.job, movers: movers}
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
	movers *series.Movers
	plan   solver.Plan
}

// tour is some queries that are weighed together, mover after mover.
type tour struct {
	*game.Game
	queries []*query
	inStep  bool // they can tell who has moved in a round
	bySeat  bool // like players differ as movers
}

// tours divides some queries by what they can tell apart.
func (f *moversForm) tours(queries []*query) (tours []tour) {
	for _, q := range queries {
		inStep := f.movers.InStep(q.expr.Additive())
		bySeat := inStep || !q.expr.Symmetric()
		i := slices.IndexFunc(tours, func(t tour) bool { return t.inStep == inStep && t.bySeat == bySeat })
		if i < 0 {
			i, tours = len(tours), append(tours, tour{Game: f.game, inStep: inStep, bySeat: bySeat})
		}
		tours[i].queries = append(tours[i].queries, q)
	}
	return tours
}

// groups yields one mover for each group of like players, with their number, and with rates game.Nobody.
func (t tour) groups(yield func(mover int, count float64) bool) {
	if t.Continuous() && !yield(game.Nobody, 1) {
		return
	}
	for _, group := range t.Groups(game.Symmetry{Holds: true, Named: t.named()}) {
		if !yield(group.First, float64(group.Count)) {
			return
		}
	}
}

// named returns the players whom the queries single out, in ascending order.
func (t tour) named() (players []int) {
	for _, q := range t.queries {
		players = append(players, q.expr.Players()...)
	}
	slices.Sort(players)
	return slices.Compact(players)
}

// stops yields the movers that are to be weighed, each with the number that it stands for.
func (t tour) stops(yield func(mover int, count float64) bool) {
	if !t.bySeat {
		t.groups(yield)
		return
	}
	if t.Continuous() && !yield(game.Nobody, 1) {
		return
	}
	for mover := range t.Players {
		if !yield(mover, 1) {
			return
		}
	}
}

// frame returns the series of a mover, and the queries restated for it, but for those that are then 0.
func (f *moversForm) frame(t tour, mover int) (nu *seriesForm, twins []*query, err error) {
	s := f.movers.Series(mover, t.inStep)
	for _, q := range t.queries {
		e := q.expr.MovedBy(mover)
		if !e.IsZero() {
			twins = append(twins, &query{index: q.index, expr: e.Through(s.Game)})
		}
	}
	frame := &job{Settings: f.inner(), game: s.Game, average: true}
	if f.Transitions == 0 { // else a frame may take long enough to tell of
		frame.Pool = progress.Unseen(f.Pool)
	}
	nu, err = frame.formOf(s, twins)
	return nu, twins, err
}

// predict sets the plan from one mover of each group.
func (f *moversForm) predict(queries []*query) error {
	f.plan = solver.Plan{Method: f.label()}
	streamed := map[int]bool{} // by the index of a query
	for _, t := range f.tours(queries) {
		for mover, count := range t.groups {
			nu, twins, err := f.frame(t, mover)
			if err != nil {
				return err
			}
			if !t.bySeat {
				count = 1
			}
			f.plan.Work += count * (nu.plan.Work + frameWork*float64(len(nu.game.Kinds)*(1+len(twins))))
			f.plan.Rounds, f.plan.Memory = max(f.plan.Rounds, nu.plan.Rounds), max(f.plan.Memory, nu.plan.Memory)
			f.Transitions += count * nu.Transitions
			for _, q := range twins {
				streamed[q.index] = streamed[q.index] || nu.separable[q] == nil
			}
		}
		if t.bySeat && f.plan.Work-transitionWork*f.Transitions > solver.MaxRoundsWork {
			return formula.Blame(t.queries[0].index, tooManySeats(t.Players))
		}
	}
	for _, q := range queries {
		f.Streamed = append(f.Streamed, streamed[q.index])
	}
	return nil
}

func tooManySeats(players int) error {
	return fmt.Errorf("%w: it differs from seat to seat, by the mover's number or a period that the players share, "+
		"and %s seats are too many to go through: use fewer players, or simulate",
		solver.ErrOutOfReach, text.Count(float64(players)))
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
	for _, t := range f.tours(queries) {
		if err := f.weighTour(ctx, t); err != nil {
			return err
		}
	}
	return nil
}

func (f *moversForm) weighTour(ctx context.Context, t tour) error {
	task := progress.Start(f.Pool, "summing seats", "seats")
	defer task.End()
	sums, done := map[int]ball.Sum{}, 0.0 // by the index of a query
	for mover, count := range t.stops {
		nu, twins, err := f.frame(t, mover)
		if err != nil {
			return err
		}
		if err := cmp.Or(ctx.Err(), nu.weigh(ctx, twins)); err != nil {
			return err
		}
		for _, q := range twins {
			sum := sums[q.index]
			sum.Add(q.Scale(count))
			sums[q.index] = sum
		}
		done += count
		task.Reach(done / float64(t.Players))
	}
	for _, q := range t.queries {
		sum := sums[q.index]
		q.offer(sum.Value(), f.label())
	}
	return nil
}

func (f *moversForm) marginals(ctx context.Context) ([][]float64, float64, error) {
	return f.marginalsAsMasks(ctx)
}
