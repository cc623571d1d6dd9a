package plan

import (
	"cmp"
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/series"
	"github.com/kronmask/kronmask/internal/weigh/moments"
	"github.com/kronmask/kronmask/internal/weigh/signs"
)

// ofOnce finds a figure of a mask that weighs at most one round of a run. The square of
// its total is then the total of its square, so plain totals give everything.
type ofOnce[A any] struct {
	find func(ctx context.Context, f figure, o *once) (A, error)
}

func (ofOnce[A]) Serves(f figure) bool { return f.Method == solver.Auto || f.Method == solver.Factored }

func (ofOnce[A]) Cost(ctx context.Context, f figure) (solver.Plan, error) {
	if _, err := f.onlyOnce(ctx); err != nil {
		return solver.Plan{}, err
	}
	plan, err := PredictSums(ctx, f.game, f.plain(), false, []formula.Expr{f.expr})
	return plan.Plan, err
}

func (m ofOnce[A]) Run(ctx context.Context, f figure) (answer A, err error) {
	o, err := f.onlyOnce(ctx)
	if err != nil {
		return answer, err
	}
	return m.find(ctx, f, o)
}

// once is a mask whose total is that of the figure's in the runs that meet the condition,
// and 0 in the others.
type once struct {
	mask  formula.Expr
	given moments.Condition
	slack float64 // the chance of a run for which that is not so
}

// plain returns the settings for totals over all runs, with digits to spare.
func (f figure) plain() Settings {
	s := f.inner()
	s.Given = formula.Expr{}
	return s
}

// onlyOnce declines unless the form of the mask and the graph of the moves show that it
// weighs only the last round, or the round in which something that never falls passes a mark.
func (f figure) onlyOnce(ctx context.Context) (o *once, err error) {
	o = &once{mask: f.expr, given: moments.Always}
	crossing, crosses, err := formula.Crosses(f.expr, f.game)
	if err != nil {
		return nil, formula.Blame(f.index, err)
	}
	if !f.conditioned() && (crosses || f.game.Clock.Rounds() <= 1) {
		return o, nil
	}
	last, ok := formula.LastRound(f.game)
	if !ok {
		return nil, errDeclined
	}
	ends, err := f.never(ctx, formula.Cond(last, formula.Const(0), f.expr))
	switch {
	case err != nil || ends && !f.conditioned():
		return o, err
	case ends:
		o.mask = formula.Cond(f.Given, f.expr, formula.Const(0))
		_, o.given, err = f.lastRound(ctx)
		return o, err
	case !crossing.Exact || f.game.Clock.Bounded():
		return nil, errDeclined
	}
	// The mark is passed if the run ends beyond it, and did not start there.
	last, o.given, err = f.lastRound(ctx)
	if err != nil {
		return nil, err
	}
	begun, err := f.sumUnder(ctx, game.Clock{Horizon: 1, Discount: 1}, series.Visits, formula.Unary(formula.Not, crossing.Before))
	if o.mask, o.slack = formula.Binary(formula.And, last, crossing.After), begun.MaxAbs(); err == nil && begun.Sign() > 0 {
		err = errDeclined
	}
	return o, err
}

// never reports whether a mask is surely 0 in every round that counts.
func (f figure) never(ctx context.Context, mask formula.Expr) (bool, error) {
	counted, ok := f.game.Counted((*game.Kind).Roles)
	if !ok {
		return false, nil
	}
	starts := slices.Clone(counted.States())
	for kind, states := range starts {
		starts[kind] = slices.DeleteFunc(slices.Clone(states), func(j int) bool { return counted.Game.Kinds[kind].Start[j] == 0 })
	}
	var found signs.Set
	for _, states := range [][][]int{starts, counted.States()} { // the first round often settles it at once
		// A fault in the mask is for its total to report.
		if ok, _ := found.AddMask(ctx, mask, &counted, states); !ok || found != (signs.Set{}) {
			return false, ctx.Err()
		}
	}
	return true, nil
}

// moment returns the mean of the total, or of its square, given the condition.
func (o *once) moment(ctx context.Context, f figure, square bool) (ball.Ball, error) {
	g, mask := f.game, o.mask
	if square && !mask.ZeroOrOne() {
		mask = formula.Binary(formula.Mul, mask, mask)
	}
	if square {
		g = g.WithClock(g.Clock.Squared())
	}
	totals, err := Sums(ctx, g, f.plain(), false, []formula.Expr{mask})
	if err != nil {
		return ball.Ball{}, formula.Blame(f.index, err)
	}
	return totals[0].Add(ball.Ball{Rad: o.slack}).Div(o.given.Chance), nil
}

func onceGiven(ctx context.Context, f figure, o *once) (Result, error) {
	mean, err := o.moment(ctx, f, false)
	return Result{Ball: mean, Method: solver.Factored}, err
}

func onceVariance(ctx context.Context, f figure, o *once) (Result, error) {
	mean, err := o.moment(ctx, f, false)
	square := mean
	if err == nil && (!f.expr.ZeroOrOne() || f.game.Clock.Discounted()) {
		square, err = o.moment(ctx, f, true)
	}
	return Result{Ball: moments.VarianceOf(mean, square), Method: solver.Factored}, err
}

func onceLaw(ctx context.Context, f figure, o *once) (*moments.Law, error) {
	if !f.expr.ZeroOrOne() {
		return nil, f.decline(errWeighedOnce)
	}
	mean, err := o.moment(ctx, f, false)
	return moments.Bernoulli(mean), cmp.Or(err, ctx.Err())
}
