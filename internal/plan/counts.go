package plan

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/space/counts"
	"github.com/kronmask/kronmask/internal/space/lump"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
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
	return q.counted, nil
}

func (byCounts) Run(ctx context.Context, q *sums) (form, error) {
	if q.restated != nil {
		return q.restated, nil
	}
	counts, err := q.newCounts(ctx, q.queries, true)
	if err != nil {
		return nil, err
	}
	q.counted = counts.Plan
	q.restated = &restatedForm{job: q.job, queries: q.queries}
	q.restated.Streamed = make([]bool, len(q.queries))
	q.restated.restate = func(ctx context.Context) (*restatement, error) { return q.list(ctx, counts) }
	return q.restated, nil
}

// newCounts declines what counts do not serve, or do not fit.
func (j *job) newCounts(ctx context.Context, queries []*query, means bool) (*lump.Counts, error) {
	counts, err := lump.New(ctx, j.game, lump.Question{Masks: exprs(queries), Given: j.Given, Means: means && !j.conditioned()})
	if solver.Unanswered(err) || err == nil && counts.Plan.Memory > j.Pool.Budget() {
		return nil, errDeclined
	}
	return counts, attribute(err, queries)
}

// lumped is a listing by counts, with what it takes to allow for its errors.
type lumped struct {
	*lump.Lumped

	// How long a run takes to end or to come to the heart of a closed class, and the
	// chance of the condition. They are found only for a chain that is Raised.
	tau, chance float64
}

func (j *job) list(ctx context.Context, counts *lump.Counts) (*restatement, error) {
	phase := progress.Begin(j.Pool, listingCounts)
	listed, err := counts.List(ctx, j.Pool)
	phase.End("", 0)
	if err != nil {
		return nil, err
	}
	l := &lumped{Lumped: listed, chance: 1}
	r := &restatement{job: j.on(listed.Game, listed.Given), masks: listed.Masks, allow: l.widen, explain: inPlayers}
	if !listed.Raised {
		return r, nil
	}
	return r, l.measure(ctx, r.job)
}

// measure sets tau and chance.
func (l *lumped) measure(ctx context.Context, j *job) (err error) {
	k := j.game.Kinds[0]
	l.tau = j.game.Clock.Remaining(0)
	if j.conditioned() || math.IsInf(l.tau, 1) {
		reached := game.Marks(k.Chain.Len(), func(j int) bool { return k.Classes().Of(j) >= 0 })
		l.tau, err = settlingTime(ctx, j.Pool, k.Chain, reached, process.StopAt(k.Halt()))
	}
	if err != nil || !j.conditioned() {
		return err
	}
	l.chance, err = leastChance(ctx, j)
	return err
}

// leastChance bounds from below the chance that the one player of a job ends where its condition holds.
func leastChance(ctx context.Context, j *job) (chance float64, err error) {
	k := j.game.Kinds[0]
	holds, err := formula.OnStates(j.Given, k.Chain)
	if err != nil {
		return 0, err
	}
	ends := make([]float64, len(holds))
	for state, halts := range k.Halt() {
		if halts && holds[state] != 0 {
			ends[state] = 1
		}
	}
	if !j.game.Returns {
		chance = floats.Dot(k.Start, ends) / 2
	}
	enters := formula.State(formula.To, formula.Each, func(*sparse.Chain) ([]float64, error) { return ends, nil })
	plain := Settings{Settings: j.Settings.Settings}
	met, err := Sums(ctx, j.game.WithClock(game.Unbounded), plain, false, []formula.Expr{enters})
	if err != nil {
		return 0, err
	}
	return chance + max(met[0].Mid-met[0].Rad, 0), nil
}

// settlingTime bounds the expected steps, from any of the states that a run has reached, until it
// stops or comes to the likeliest state of a closed class.
func settlingTime(ctx context.Context, pool *parallel.Pool, c *sparse.Chain, reached []bool,
	stop func(context.Context) ([]bool, error),
) (float64, error) {
	ones := process.Indicator(reached)
	rules := process.Rules{Start: process.StartAt(ones), Stop: stop, Clock: game.Unbounded}
	rough := solver.Settings{Tol: 1e-3, Pool: pool}
	p := process.New(process.Listed(c), rules, planned(chain.Settings{Settings: rough}))
	limit, err := p.Find(ctx, process.Limit, nil, 0)
	if err != nil {
		return 0, err
	}
	if p, err = p.Anchored(ctx, reached, limit.X); err != nil {
		return 0, err
	}
	times, err := p.Find(ctx, process.Adjoint, ones, 0)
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
	return 8 * counts.Raised * l.tau / l.chance * math.Pow(4*l.tau*size/l.chance, float64(order))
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

// onCounts finds a figure of the lumped game.
type onCounts[A any] struct {
	find  onRestated[A]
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
	r, err := f.list(ctx, counts)
	if err != nil {
		return answer, err
	}
	return m.find.of(ctx, r, f)
}
