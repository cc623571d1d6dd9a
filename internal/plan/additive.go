package plan

import (
	"cmp"
	"context"
	"errors"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/series"
	"github.com/kronmask/kronmask/internal/space"
	"github.com/kronmask/kronmask/internal/weigh/moments"
)

// ofSum finds a figure of a sum of one-player terms, for any number of players that have a series.
type ofSum[A any] struct {
	find func(ctx context.Context, f figure) (A, error)
}

func (ofSum[A]) Serves(f figure) bool {
	return f.expr.Additive() && (f.Method == solver.Auto || f.Method == solver.Factored) && (series.Serves(f.game) == nil || f.Method == solver.Auto && series.HasTree(f.game))
}

func (ofSum[A]) Cost(ctx context.Context, f figure) (solver.Plan, error) {
	sum, err := f.newSum(ctx)
	if err != nil {
		return solver.Plan{}, err
	}
	return sum.Plan, nil
}

func (m ofSum[A]) Run(ctx context.Context, f figure) (A, error) { return m.find(ctx, f) }

// roundByRound returns the series of the runs. Under a condition they go on to their end,
// whatever the clock.
func (f figure) roundByRound(ctx context.Context) (*series.Series, error) {
	g := f.game
	if f.conditioned() {
		g = g.WithClock(game.Unbounded)
	}
	s, err := f.openSeries(ctx, g, series.Rounds)
	if err == nil && g.Coupled() && s.Plan.Work > min(sortedMoves(g)*transitionWork, solver.QuickWork) && sortedMoves(g) < passMoves {
		err = errDeclined // the joint states are the surer way
	}
	return s, f.declineSeries(err)
}

// passMoves is the most that a pass goes through in a minute or so.
const passMoves = 1e10

// sortedMoves estimates the joint moves out of the sorted tuples of a game.
func sortedMoves(g *game.Game) float64 {
	states, _ := space.Size(g, game.Symmetry{Holds: true})
	return states * g.Product(func(kind int) float64 {
		c := g.Kinds[kind].Chain
		return float64(compact.CountMoves(c)) / float64(c.Len()*len(g.Terms))
	})
}

func (f figure) newSum(ctx context.Context) (*moments.Sum, error) {
	var last formula.Expr
	if f.conditioned() {
		ends, ok := formula.LastRound(f.game)
		if !ok {
			return nil, errDeclined
		}
		last = formula.Binary(formula.And, f.Given, ends)
	}
	s, err := f.roundByRound(ctx)
	if err != nil {
		return nil, err
	}
	sum, err := moments.NewSum(ctx, s, f.game.Clock, f.expr, last, f.Pool)
	if sum == nil {
		return nil, cmp.Or(formula.Blame(f.index, err), errDeclined)
	}
	return sum, nil
}

// sumMoments returns the mean and, if asked, the mean square, given the condition.
func sumMoments(ctx context.Context, f figure, second bool) (mean, square ball.Ball, err error) {
	sum, err := f.newSum(ctx)
	given := moments.Always
	if err == nil && f.conditioned() {
		_, given, err = f.lastRound(ctx)
	}
	if err != nil {
		return mean, square, err
	}
	found, err := sum.Moments(ctx, second, f.Tolerance()*lengthMargin)
	return found[0].Div(given.Chance), found[1].Div(given.Chance), formula.Blame(f.index, err)
}

func sumGiven(ctx context.Context, f figure) (Result, error) {
	mean, _, err := sumMoments(ctx, f, false)
	return Result{Ball: mean, Method: solver.Factored}, err
}

func sumVariance(ctx context.Context, f figure) (Result, error) {
	mean, square, err := sumMoments(ctx, f, true)
	return Result{Ball: moments.VarianceOf(mean, square), Method: solver.Factored}, err
}

func sumLaw(ctx context.Context, f figure) (*moments.Law, error) {
	s, err := f.roundByRound(ctx)
	if err != nil {
		return nil, err
	}
	law, err := moments.NewSumLaw(ctx, s, f.game.End().Quorum, f.game.Clock, f.expr, f.Given, f.Pool)
	if obstacle, ok := errors.AsType[moments.Obstacle](err); ok {
		return nil, f.decline(obstacle.Unwrap())
	}
	if law == nil {
		return nil, cmp.Or(err, errDeclined)
	}
	given := moments.Always
	if f.conditioned() {
		if _, given, err = f.lastRound(ctx); err != nil {
			return nil, err
		}
	}
	return law.Law(ctx, given, f.Tolerance()*lengthMargin)
}
