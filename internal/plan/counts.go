package plan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/space/lump"
	"github.com/kronmask/kronmask/internal/weigh/moments"
	"github.com/kronmask/kronmask/internal/weigh/signs"
	"github.com/kronmask/kronmask/internal/work/progress"
)

// byCounts lists the chain of the numbers of players in each state, and asks the same of that.
type byCounts struct{}

func (byCounts) Serves(q *sums) bool { return q.mayLump() }

func (j *job) mayLump() bool {
	return !j.Stream && (j.Method == solver.Auto || j.Method == solver.Direct && !j.game.Clock.Limited())
}

func (m byCounts) Cost(ctx context.Context, q *sums) (solver.Plan, error) {
	if _, err := m.Run(ctx, q); err != nil {
		return solver.Plan{}, err
	}
	return q.counts.counts.Plan, nil
}

func (byCounts) Run(ctx context.Context, q *sums) (form, error) {
	if q.counts == nil {
		counts, err := q.newCounts(ctx, q.queries, true)
		if err != nil {
			return nil, err
		}
		q.counts = &countsForm{job: q.job, counts: counts, queries: q.queries}
	}
	return q.counts, nil
}

// newCounts declines what counts do not serve, or do not fit.
func (j *job) newCounts(ctx context.Context, queries []*query, means bool) (*lump.Counts, error) {
	counts, err := lump.New(ctx, j.game, lump.Question{Masks: exprs(queries), Given: j.Given, Means: means && !j.conditioned()})
	if solver.Unanswered(err) || err == nil && counts.Plan.Memory > j.Pool.Budget() {
		return nil, errDeclined
	}
	return counts, attribute(err, queries)
}

// lumped is a job's game as that of one player.
type lumped struct {
	*lump.Lumped
	*job // on that game

	// How long a run takes to end or to come to the heart of a closed class, and the
	// chance of the condition. They are found only for a chain that is Raised.
	tau, chance float64
}

func (j *job) list(ctx context.Context, counts *lump.Counts) (*lumped, error) {
	progress.Forecast(j.Pool, counts.Plan.Work)
	listed, err := counts.List(ctx, j.Pool)
	if err != nil {
		return nil, err
	}
	l := &lumped{Lumped: listed, job: &job{Settings: j.Settings, game: listed.Game, average: j.average}, chance: 1}
	if l.job.Given = listed.Given; !listed.Raised {
		return l, nil
	}
	if l.tau = l.game.Clock.Remaining(0); l.conditioned() || math.IsInf(l.tau, 1) {
		l.tau, err = settlingTime(ctx, l.game.Kinds[0], solver.Settings{Tol: 1e-3, Pool: j.Pool})
	}
	if err == nil && l.conditioned() {
		var met []Result
		if met, err = Sums(ctx, l.game.WithClock(game.Unbounded), Settings{Settings: j.Settings.Settings}, false, []formula.Expr{listed.Given}); err == nil {
			l.chance = max(met[0].Mid-met[0].Rad, 0) + l.game.Kinds[0].Start[l.game.Kinds[0].Chain.Len()-2]/2
		}
	}
	return l, err
}

// settlingTime bounds the expected steps, from any state that a player can reach, until it
// stops or comes to the likeliest state of a closed class.
func settlingTime(ctx context.Context, k *game.Kind, s solver.Settings) (float64, error) {
	classes, n := k.Classes(), k.Chain.Len()
	reached, anchors := make([]float64, n), make([]bool, n)
	for _, j := range classes.Order() {
		reached[j] = 1
	}
	f, err := chain.Factorize(ctx, k.Chain, classes, chain.Settings{Settings: s})
	if err != nil {
		return 0, err
	}
	limit, err := f.Limit(ctx, reached)
	if err != nil {
		return 0, err
	}
	for class := classes.Transient(); class < classes.Len(); class++ {
		anchors[slices.MaxFunc(classes.Members(class), func(a, b int) int { return cmp.Compare(limit.X[a], limit.X[b]) })] = true
	}
	if f, err = chain.Factorize(ctx, k.Chain, k.Chain.ClassesFrom(reached, anchors), chain.Settings{Settings: s}); err != nil {
		return 0, err
	}
	times, err := f.Adjoint(ctx, reached)
	if err != nil {
		return 0, err
	}
	return slices.Max(times.X)*(1+times.Rel) + times.Abs + 1, nil
}

// slack bounds how far raising the rarest moves can have changed a moment of a total whose
// weights are up to a size. A run makes such a move with chance Raised·τ at most, and goes
// on for τ more steps. Order 0 is a probability.
func (l *lumped) slack(order int, size float64) float64 {
	if !l.Raised {
		return 0
	}
	return 8 * lump.Raised * l.tau / l.chance * math.Pow(4*l.tau*size/l.chance, float64(order))
}

var errTooRare = fmt.Errorf("%w: the answer depends on moves whose chance is below the range of float64: ask about a likelier event, or use a horizon", solver.ErrOutOfReach)

// widen returns a moment of the mask of that number with the errors of restating it.
func (l *lumped) widen(value ball.Ball, order, mask int) (ball.Ball, error) {
	if math.IsInf(value.Mid, 0) && !l.Raised {
		return value, nil
	}
	slack := l.slack(order, l.Steepest[mask])
	if !(slack < max(math.Abs(value.Mid), 1)/1000) {
		return value, errTooRare
	}
	value.Rad += slack + l.Rel[mask]*value.MaxAbs()
	return value, nil
}

// inPlayers restates a fault of a lumped mask, whose states are not those of the players.
func inPlayers(err error) error {
	if e, ok := errors.AsType[*formula.WeightError](err); ok {
		e.Players, e.From, e.To = []int{}, nil, nil
	}
	return err
}

// countsForm is ν on the counts. It is listed on first use.
type countsForm struct {
	*job
	counts  *lump.Counts
	queries []*query

	lumped *lumped
	twins  map[*query]*query
	nu     form
}

func (f *countsForm) streams() Streaming                   { return Streaming{Streamed: make([]bool, len(f.queries))} }
func (f *countsForm) method(context.Context) solver.Method { return solver.Direct }

// restate returns the lumped twins of some queries.
func (f *countsForm) restate(ctx context.Context, queries []*query) (twins []*query, err error) {
	if f.nu == nil {
		if f.lumped, err = f.list(ctx, f.counts); err != nil {
			return nil, err
		}
		inner := &sums{job: f.lumped.job}
		f.twins = map[*query]*query{}
		for i, q := range f.queries {
			f.twins[q] = &query{index: q.index, expr: f.lumped.Masks[i]}
			inner.queries = append(inner.queries, f.twins[q])
		}
		if f.nu, err = inner.choose(ctx); err != nil {
			return nil, err
		}
	}
	for _, q := range queries {
		twins = append(twins, f.twins[q])
	}
	return twins, nil
}

func (f *countsForm) weigh(ctx context.Context, queries []*query) error {
	twins, err := f.restate(ctx, queries)
	if err == nil {
		err = inPlayers(f.nu.weigh(ctx, twins))
	}
	for i := 0; i < len(queries) && err == nil; i++ {
		var value ball.Ball
		if value, err = f.lumped.widen(twins[i].Ball, 1, slices.Index(f.queries, queries[i])); err == nil {
			queries[i].offer(value, twins[i].foundBy)
		}
	}
	return err
}

func (f *countsForm) trapSigns(ctx context.Context, queries []*query) ([]signs.Set, error) {
	twins, err := f.restate(ctx, queries)
	if err != nil {
		return nil, err
	}
	found, err := f.nu.trapSigns(ctx, twins)
	return found, inPlayers(err)
}

func (f *countsForm) trapGain(ctx context.Context, q *query) (ball.Ball, error) {
	gain, err := f.nu.trapGain(ctx, f.twins[q])
	if err != nil {
		return gain, err
	}
	return f.lumped.widen(gain, 1, slices.Index(f.queries, q))
}

func (f *countsForm) marginals(ctx context.Context) ([][]float64, float64, error) {
	return f.marginalsAsMasks(ctx)
}

// marginalsAsMasks asks for the departures from each state, where there are few.
func (j *job) marginalsAsMasks(ctx context.Context) (visits [][]float64, bound float64, err error) {
	for _, e := range j.game.Entries {
		k := j.game.Kinds[e.Kind]
		var masks []formula.Expr
		for _, state := range k.Classes().Order() {
			masks = append(masks, formula.Binary(formula.Eq, formula.State(formula.From, e.First, nil), formula.Const(float64(state))))
		}
		totals, err := Sums(ctx, j.game, j.Settings, false, masks)
		if err != nil {
			return nil, 0, err
		}
		x, sum := make([]float64, k.Chain.Len()), 0.0
		for i, state := range k.Classes().Order() {
			x[state], sum = totals[i].Mid, sum+totals[i].Rad
		}
		visits, bound = append(visits, x), max(bound, sum)
	}
	return visits, bound, nil
}

// onCounts finds a figure of the lumped game.
type onCounts[A any] struct {
	find  func(ctx context.Context, l *lumped, f figure) (A, error)
	quick bool // it declines unless it is
}

func (onCounts[A]) Serves(f figure) bool { return f.mayLump() }

func (m onCounts[A]) counts(ctx context.Context, f figure) (*lump.Counts, error) {
	counts, err := f.newCounts(ctx, []*query{f.query}, false)
	if err == nil && m.quick != (counts.Plan.Work <= solver.QuickWork/8) {
		err = errDeclined
	}
	return counts, err
}

func (m onCounts[A]) Cost(ctx context.Context, f figure) (solver.Plan, error) {
	counts, err := m.counts(ctx, f)
	if err != nil {
		return solver.Plan{}, err
	}
	return counts.Plan, nil
}

func (m onCounts[A]) Run(ctx context.Context, f figure) (answer A, err error) {
	counts, err := m.counts(ctx, f)
	if err != nil {
		return answer, err
	}
	l, err := f.list(ctx, counts)
	if err != nil {
		return answer, err
	}
	answer, err = m.find(ctx, l, figure{l.job, &query{index: f.index, expr: l.Masks[0], Ball: f.Ball}, f.name})
	return answer, inPlayers(err)
}

// lumpedMoment returns the way to find the mean, of order 1, or the variance, of order 2.
func lumpedMoment(order int, find func(*moments.Analysis, context.Context, formula.Expr) (ball.Ball, error)) func(context.Context, *lumped, figure) (Result, error) {
	return func(ctx context.Context, l *lumped, f figure) (Result, error) {
		r, err := byAdjoints{find: find}.Run(ctx, f)
		if err == nil {
			r.Ball, err = l.widen(r.Ball, order, 0)
		}
		return r, err
	}
}

func lumpedLaw(ctx context.Context, l *lumped, f figure) (*moments.Law, error) {
	slack := l.slack(0, 0)
	if !(slack < 1e-3) {
		return nil, errTooRare
	}
	law, err := listedLaw{}.Run(ctx, f)
	if err == nil {
		law.Bound += slack
	}
	return law, err
}
