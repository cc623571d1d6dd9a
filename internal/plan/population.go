package plan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/space/population"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/kron"
)

// hasPopulation reports whether the game has rates, and is not one chain as it stands.
func (j *job) hasPopulation() bool {
	return j.game.Continuous() && j.game.Steps == nil && (j.game.Players > 1 || j.game.Returns)
}

// byPopulation lists the chain of the numbers of players with rates in each state, and asks the same of that.
type byPopulation struct{}

func (byPopulation) Serves(q *sums) bool { return q.hasPopulation() }

func (m byPopulation) Cost(ctx context.Context, q *sums) (solver.Plan, error) {
	if _, err := m.Run(ctx, q); err != nil {
		return solver.Plan{}, err
	}
	if err := q.restated.open(ctx); err != nil {
		return solver.Plan{}, err
	}
	plan, err := byFlows{}.Cost(ctx, q.restated.inner)
	if err == nil {
		q.restated.Streaming = q.restated.inner.flows.Streaming
	}
	return plan, err
}

func (byPopulation) Run(_ context.Context, q *sums) (form, error) {
	if q.restated == nil {
		restate := func(ctx context.Context) (*restatement, error) {
			r, _, err := q.listPopulation(ctx, q.queries)
			return r, err
		}
		q.restated = &restatedForm{job: q.job, queries: q.queries, restate: restate}
	}
	return q.restated, nil
}

func (j *job) listPopulation(ctx context.Context, queries []*query) (*restatement, *population.Listing, error) {
	players, err := population.New(j.game, append(exprs(queries), j.Given)...)
	if err = cmp.Or(enforce(j.Method, j.game.Clock, true, false), j.game.CheckHasEnd(), err); err != nil {
		return nil, nil, err
	}
	defer progress.Begin(j.Pool, listingCounts).End("", 0)
	l, err := population.List(ctx, players, j.Given, exprs(queries), j.Pool)
	if err != nil {
		return nil, nil, attribute(err, queries)
	}
	r := &restatement{job: j.on(l.Game, l.Given), masks: l.Masks, project: l.Marginals}
	r.allow = func(value ball.Ball, _, _ int) (ball.Ball, error) { return value, nil }
	r.explain = func(err error) error {
		if fault, ok := errors.AsType[*formula.WeightError](err); ok {
			l.Explain(fault)
		}
		return err
	}
	return r, l, nil
}

// onPopulation finds a figure of the listed population.
type onPopulation[A any] struct{ find onRestated[A] }

func (onPopulation[A]) Serves(f figure) bool { return f.hasPopulation() }

func (onPopulation[A]) Cost(ctx context.Context, f figure) (solver.Plan, error) {
	return byPopulation{}.Cost(ctx, &sums{job: f.job, queries: []*query{f.query}})
}

func (m onPopulation[A]) Run(ctx context.Context, f figure) (answer A, err error) {
	r, _, err := f.listPopulation(ctx, []*query{f.query})
	if err != nil {
		return answer, err
	}
	return m.find.of(ctx, r, f)
}

// perStartOfPopulation is PerStart for players with rates, who start everywhere.
func (q *sums) perStartOfPopulation(ctx context.Context) (starts perStart, err error) {
	var shape kron.Shape
	size := 1.0
	for player := 0; player < q.game.Players && size < math.MaxInt; player++ {
		axis := q.startsOf(q.game.Player(player))
		starts.axes, shape = append(starts.axes, axis), append(shape, len(axis))
		size *= float64(len(axis))
	}
	doing := fmt.Sprintf("a value for every start of %d players", q.game.Players)
	if err := budget.Fit(q.Pool, size*float64(8+16*len(q.queries)), doing, "use fewer players, or raise Pool.Memory"); err != nil {
		return starts, err
	}
	r, l, err := q.listPopulation(ctx, q.queries)
	if err != nil {
		return starts, err
	}
	places, states := make([]int, int(size)), make([]int, len(shape))
	for i := range places {
		shape.States(states, i)
		for player, x := range states {
			states[player] = starts.axes[player][x]
		}
		places[i] = l.Find(states)
	}
	starts.totals, err = (&sums{job: r.job, queries: newQueries(r.masks)}).fromEachState(ctx)
	for i, total := range starts.totals {
		starts.totals[i] = ball.Vector{Mid: gather(total.Mid, places), Rad: gather(total.Rad, places)}
	}
	return starts, r.explain(err)
}

// startsOf returns the states of a player with rates in which the game is not over at once.
func (j *job) startsOf(k *game.Kind) (states []int) {
	halt := k.Halt()
	for state := range k.Chain.Len() {
		if j.game.Returns || halt == nil || !halt[state] {
			states = append(states, state)
		}
	}
	return states
}

// gather returns the entries of x in some places.
func gather[I int | int32](x []float64, places []I) []float64 {
	own := make([]float64, len(places))
	for i, j := range places {
		own[i] = x[j]
	}
	return own
}
