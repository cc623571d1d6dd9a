package plan

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/series"
	"github.com/kronmask/kronmask/internal/weigh/moments"
	"github.com/kronmask/kronmask/internal/weigh/signs"
)

// lengthMargin is the part of the tolerance that each moment of the length gets.
const lengthMargin = 1e-4

// ofLength finds a figure of a constant mask, which counts the rounds N. All that
// is asked of N follows from the series, if there is one, whatever the number of players.
type ofLength[A any] struct {
	find func(ctx context.Context, f figure, weight float64) (A, error)
}

func (ofLength[A]) Serves(f figure) bool {
	_, constant := f.expr.Constant()
	q := &sums{job: f.job}
	return constant && (bySeries{}.Serves(q) && series.Serves(f.game) == nil || f.isCrowd() && bySeries{tree: true}.Serves(q))
}

func (ofLength[A]) Cost(ctx context.Context, f figure) (solver.Plan, error) {
	nu, err := f.newSeries(ctx, series.Visits, []*query{f.query})
	if err = f.declineSeries(err); err != nil {
		return solver.Plan{}, err
	}
	return nu.plan, nil
}

func (m ofLength[A]) Run(ctx context.Context, f figure) (A, error) {
	weight, _ := f.expr.Constant()
	return m.find(ctx, f, weight)
}

// sumUnder returns the sum of a mask over a series of the game under some clock.
func (f figure) sumUnder(ctx context.Context, c game.Clock, goal series.Goal, mask formula.Expr) (ball.Ball, error) {
	j := &job{Settings: f.Settings, game: f.game.WithClock(c)}
	j.Tol = f.Tolerance() * lengthMargin
	if j.Given = (formula.Expr{}); goal == series.Visits && series.Serves(j.game) != nil { // any method will do
		totals, err := Sums(ctx, j.game, j.Settings, false, []formula.Expr{mask})
		if err != nil {
			return ball.Ball{}, f.declineSeries(formula.Blame(f.index, err))
		}
		return totals[0].Ball, nil
	}
	sum, err := j.sum(ctx, goal, f.index, mask)
	return sum, f.declineSeries(err)
}

// takesSeries reports false if the players share a draw, and its tree is not the cheapest
// way to the length.
func (j *job) takesSeries(ctx context.Context) bool {
	if !j.game.Coupled() {
		return true
	}
	best, _, _ := methods.form.cheapest(ctx, &sums{job: j, queries: newQueries([]formula.Expr{formula.Const(1)})})
	return best == bySeries{tree: true} || best == byParts{}
}

// declineSeries declines a game with no series, or one that is out of reach unless the
// user has named the method.
func (f figure) declineSeries(err error) error {
	if errors.Is(err, series.ErrNotFactored) {
		return errDeclined
	}
	if solver.Unanswered(err) && f.Method == solver.Auto {
		return f.decline(err)
	}
	return err
}

// lengthVariance returns the variance of weight·Y, where Y = Σ γᵏ over the rounds
// k < N. With S(γ) = Σ γᵏ·P(N > k),
//
//	E[N²] = 2·Σ (k+1)·P(N > k) − S(1),   E[Y²] = (2·S(γ) − (1 + γ)·S(γ²))/(1 − γ).
func lengthVariance(ctx context.Context, f figure, weight float64) (Result, error) {
	clock, rounds := f.game.Clock, formula.Const(1)
	if !f.takesSeries(ctx) {
		return Result{}, errDeclined
	}
	mean, err := f.sumUnder(ctx, clock, series.Visits, rounds)
	if err != nil {
		return Result{}, err
	}
	var square ball.Ball
	if clock.Discounted() {
		one, gamma := ball.Exact(1), ball.Near(clock.Discount, clock.Rel)
		square, err = f.sumUnder(ctx, clock.Squared(), series.Visits, rounds)
		square = mean.Scale(2).Sub(one.Add(gamma).Mul(square)).Div(one.Sub(gamma))
	} else {
		square, err = f.sumUnder(ctx, clock, series.Moment, rounds)
		square = square.Scale(2).Sub(mean)
	}
	return Result{Ball: moments.VarianceOf(mean, square).Scale(weight).Scale(weight), Method: solver.Factored}, err
}

// lengthGiven returns the mean of weight·N over the runs that meet the condition:
// Σ (k+1)·P(round k is the last, and meets it), over the chance of the condition.
func lengthGiven(ctx context.Context, f figure, weight float64) (Result, error) {
	if !f.takesSeries(ctx) {
		return Result{}, errDeclined
	}
	last, given, err := f.lastRound(ctx)
	if err != nil {
		return Result{}, err
	}
	moment, err := f.sumUnder(ctx, game.Unbounded, series.Moment, last)
	return Result{Ball: moment.Div(given.Chance).Scale(weight), Method: solver.Factored}, err
}

// lengthLaw returns the distribution of weight·N.
func lengthLaw(ctx context.Context, f figure, weight float64) (*moments.Law, error) {
	if err := moments.CheckWhole(weight); err != nil || weight == 0 || !f.takesSeries(ctx) {
		return nil, cmp.Or(err, errDeclined)
	}
	last, given, err := f.lastRound(ctx)
	if err != nil {
		return nil, err
	}
	s, err := f.roundByRound(ctx)
	if err != nil {
		return nil, err
	}
	length, err := moments.NewLength(ctx, s, last, f.Pool)
	if length == nil || err != nil {
		return nil, cmp.Or(err, errDeclined)
	}
	return length.Law(ctx, int64(weight), f.Mid/weight, given, f.Tolerance()*lengthMargin)
}

// lastRound returns the mask that is 1 on the round that ends the game, if that meets the condition. The
// chance of the condition is the total of that mask, and that of the runs which meet it with no round.
func (f figure) lastRound(ctx context.Context) (last formula.Expr, given moments.Condition, err error) {
	last, ok := formula.LastRound(f.game)
	switch {
	case !ok:
		return last, given, errDeclined
	case !f.conditioned():
		return last, moments.Always, nil
	}
	last = formula.Binary(formula.And, f.Given, last)
	given.AtStart, err = f.overAtStart(ctx, last)
	if err != nil {
		return last, given, err
	}
	later, err := f.sumUnder(ctx, game.Unbounded, series.Visits, last)
	given.Chance = later.Add(given.AtStart)
	if err != nil || given.Chance.Sign() > 0 {
		return last, given, err
	}
	// No move that the players can make may meet it. If some can, the joint states tell more.
	counted, _ := f.game.WithClock(game.Unbounded).Counted((*game.Kind).Roles)
	var met signs.Set
	ok, err = met.AddMask(ctx, last, &counted, counted.States())
	switch {
	case err != nil:
		return last, given, err
	case ok && !met.Positive && given.AtStart.IsZero():
		return last, given, moments.ErrImpossible
	case f.Method == solver.Auto && f.fits(quickStates, game.Symmetry{}):
		return last, given, errDeclined
	}
	return last, given, fmt.Errorf("%w: the chance of the given condition is below %.1g, "+
		"too small to tell from none for %d players: use fewer, with the solver auto",
		solver.ErrOutOfReach, given.Chance.MaxAbs(), f.game.Players)
}

// overAtStart returns the chance that the players start where the mask of a last round would be 1. Whether
// they can is read from the states that they may start in.
func (f figure) overAtStart(ctx context.Context, last formula.Expr) (ball.Ball, error) {
	if !f.game.MayStartOver() {
		return ball.Ball{}, nil
	}
	f.job = f.on(f.game.WithoutEnd(), formula.Expr{})
	over, starts := last.AtRest(), startStates(f.game)
	var met signs.Set
	ok, err := met.AddMask(ctx, over, game.EveryRound(f.game, starts), starts)
	if err != nil || ok && !met.Positive {
		return ball.Ball{}, err
	}
	return f.sumUnder(ctx, game.Clock{Horizon: 1, Discount: 1}, series.Visits, over)
}

// startStates returns, by kind, the states in which a player may start.
func startStates(g *game.Game) (states [][]int) {
	for _, k := range g.Kinds {
		states = append(states, k.Starts())
	}
	return states
}
