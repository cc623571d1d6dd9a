package plan

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/weigh/signs"
)

// byPlayers weighs sums of one-player terms in continuous time. Where nothing but the clock
// ends the game, each player is a chain alone, and the expectations add up.
type byPlayers struct{}

func (byPlayers) Serves(q *sums) bool {
	return q.game.MovesOneByOne() && !q.Stream && q.game.NeverOver() && (q.average || q.game.Clock.Bounded()) &&
		!slices.ContainsFunc(q.queries, func(one *query) bool { return !formula.AddsInTime(one.expr, q.game) })
}

func (byPlayers) Cost(ctx context.Context, q *sums) (all solver.Plan, err error) {
	err = playersForm{q.job, nil}.eachGroup(q.queries, func(alone *sums, _ float64) error {
		plan, err := byFlows{}.Cost(ctx, alone)
		all = solver.Plan{Method: plan.Method, Rounds: plan.Rounds, Work: all.Work + plan.Work, Memory: max(all.Memory, plan.Memory)}
		return err
	})
	return all, err
}

func (byPlayers) Run(_ context.Context, q *sums) (form, error) {
	return playersForm{q.job, q.queries}, nil
}

type playersForm struct {
	*job
	queries []*query
}

// eachGroup visits the question about one player of each group, with the number of its players.
func (f playersForm) eachGroup(queries []*query, visit func(alone *sums, count float64) error) error {
	symmetry := formula.SymmetryOf(append(exprs(queries), formula.Moved(0))...) // a constant flow falls to player 0
	for _, group := range f.game.Groups(symmetry) {
		alone := &sums{job: &job{Settings: f.inner(), game: f.game.Among([]int{group.First}), average: f.average}}
		for _, q := range queries {
			alone.queries = append(alone.queries, &query{index: q.index, expr: formula.ShareInTime(q.expr, group.First)})
		}
		if err := visit(alone, float64(group.Count)); err != nil {
			return inPlayers(err)
		}
	}
	return nil
}

func (f playersForm) weigh(ctx context.Context, queries []*query) error {
	totals, method := make([]ball.Sum, len(queries)), solver.Direct
	err := f.eachGroup(queries, func(alone *sums, count float64) error {
		found, err := alone.answer(ctx)
		for i, r := range found {
			totals[i].Add(r.Scale(count))
			method = r.Method
		}
		return err
	})
	for i := 0; i < len(queries) && err == nil; i++ {
		queries[i].offer(totals[i].Value(), method)
	}
	return err
}

func (f playersForm) streams() Streaming                 { return Streaming{Streamed: make([]bool, len(f.queries))} }
func (playersForm) method(context.Context) solver.Method { return solver.Direct }

// trapSigns finds no trap, since the clock of a total is bounded.
func (playersForm) trapSigns(context.Context, []*query) ([]signs.Set, error) { return nil, nil }
func (playersForm) trapGain(context.Context, *query) (ball.Ball, error) {
	return ball.Ball{}, errDeclined
}

func (f playersForm) marginals(ctx context.Context) (times [][]float64, bound float64, err error) {
	for _, e := range f.game.Entries {
		own, rad, err := marginals(ctx, f.game.Among([]int{e.First}), f.Settings)
		if err != nil {
			return nil, 0, err
		}
		times, bound = append(times, own[0]), max(bound, rad)
	}
	return times, bound, nil
}
