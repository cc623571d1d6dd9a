package mask

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/factor"
	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/outcome"
	"github.com/kronmask/kronmask/internal/power"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// A constant mask counts the rounds N. For independent players, all that is
// asked of N follows from the series, whatever their number. The functions here
// return errNotLength for a question that the joint states must answer.
var errNotLength = errors.New("not a question about the length of a game of independent players")

// lengthMargin is the part of the tolerance that each moment of the length gets.
const lengthMargin = 1e-4

// perRound returns the weight of a constant mask, if the series may serve it.
func (j job) perRound(q *query) (float64, error) {
	weight, constant := q.expr.Constant()
	method := j.settings.Method
	if !constant || method != solve.Factored && (method != solve.Auto || j.game.Len() == 1) {
		return 0, errNotLength
	}
	return weight, nil
}

// overSeries returns the sum of a mask over a series of the game with the given
// discount.
func (j job) overSeries(ctx context.Context, goal factor.Goal, discount float64, e formula.Expr) (outcome.Estimate, error) {
	j.game.Discount, j.settings.Tol = discount, j.tol()*lengthMargin
	probe := []*query{{expr: e}}
	r, err := j.newSeriesFor(ctx, goal)
	if err == nil {
		_, err = r.plan(ctx, probe)
	}
	if err == nil {
		err = r.weigh(ctx, probe)
	}
	if e, ok := errors.AsType[*Error](err); ok {
		err = e.Err
	}
	if errors.Is(err, solve.ErrNotFactored) || errors.Is(err, solve.ErrOutOfReach) && j.settings.Method == solve.Auto {
		err = errNotLength
	}
	return outcome.Estimate{Value: probe[0].result.Value, Bound: probe[0].result.Bound}, err
}

// lengthVariance returns the variance of Y = Σ γᵏ over the rounds k < N. With
// S(γ) = Σ γᵏ·P(N > k),
//
//	E[N²] = 2·Σ (k+1)·P(N > k) − S(1),   E[Y²] = (2·S(γ) − (1 + γ)·S(γ²))/(1 − γ).
func (j job) lengthVariance(ctx context.Context) (outcome.Estimate, error) {
	gamma, one, two := j.game.Discount, formula.Const(1), outcome.Exactly(2)
	mean, err := j.overSeries(ctx, factor.Total, gamma, one)
	if err != nil {
		return mean, err
	}
	if !j.discounted() {
		moment, err := j.overSeries(ctx, factor.Moment, 0, one)
		return outcome.Variance(mean, two.Times(moment).Minus(mean)), err
	}
	squares, err := j.overSeries(ctx, factor.Total, max(gamma*gamma, math.SmallestNonzeroFloat64), one)
	squares.Bound += 0x1p-52 * squares.Value / (1 - gamma) // γ² is rounded
	plus, minus := outcome.Exactly(1).Plus(outcome.Exactly(gamma)), outcome.Exactly(1).Minus(outcome.Exactly(gamma))
	return outcome.Variance(mean, two.Times(mean).Minus(plus.Times(squares)).Over(minus)), err
}

// lastRound returns the mask that is 1 on the round that ends the game, if that
// meets the condition.
func (j job) lastRound() (formula.Expr, error) {
	g := j.game
	stops := map[*sparse.Chain][]bool{}
	for _, p := range g.Players {
		if stop, seen := stops[p.Chain]; g.Stop != nil || seen && !slices.Equal(stop, p.Stop) {
			return formula.Expr{}, errNotLength
		}
		stops[p.Chain] = p.Stop
	}
	byStop := slices.ContainsFunc(g.Players, func(p solve.Player) bool { return p.Stop != nil })
	ends := g.Until != solve.Never && slices.ContainsFunc(g.Players, func(p solve.Player) bool { return byStop || p.Chain.Classes().Transient() > 0 })
	finished := formula.State(formula.To, formula.Each, func(c *sparse.Chain) ([]float64, error) {
		table := make([]float64, c.Len())
		for state := range table {
			if stop := stops[c]; ends && (stop != nil && stop[state] || !byStop && c.Classes().Recurrent(state)) {
				table[state] = 1
			}
		}
		return table, nil
	})
	last := formula.Over(formula.Or, finished)
	if g.Until == solve.All {
		last = formula.Over(formula.And, finished)
	}
	if j.settings.conditioned() {
		last = formula.Binary(formula.And, j.settings.Given.expr(), last)
	}
	return last, nil
}

// endings returns the mask of lastRound and its total, the chance of the condition.
func (j job) endings(ctx context.Context) (last formula.Expr, chance outcome.Estimate, err error) {
	if last, err = j.lastRound(); err != nil || !j.settings.conditioned() {
		return last, outcome.Exactly(1), err
	}
	j.game.Horizon = 1
	begun, err := j.overSeries(ctx, factor.Total, 0, formula.Const(1))
	if err != nil || 1-begun.Value > begun.Bound { // a game that is over at once has no last round
		return last, chance, cmp.Or(err, errNotLength)
	}
	j.game.Horizon = 0
	if chance, err = j.overSeries(ctx, factor.Total, 0, last); err == nil && chance.Value <= chance.Bound {
		err = outcome.ErrImpossible
	}
	return last, chance, err
}

// lengthGiven returns the expected length of the games that meet the condition.
func (j job) lengthGiven(ctx context.Context) (outcome.Estimate, error) {
	if j.cutShort() {
		return outcome.Estimate{}, errNotLength
	}
	last, chance, err := j.endings(ctx)
	if err != nil {
		return chance, err
	}
	moment, err := j.overSeries(ctx, factor.Moment, 0, last)
	return moment.Over(chance), err
}

// lengthLaw returns the distribution of weight·N, whose mean length is given, by
// following each kind of player round by round.
func (j job) lengthLaw(ctx context.Context, weight int64, mean float64) (*outcome.Law, error) {
	if j.game.Horizon > 0 && j.settings.conditioned() {
		return nil, errNotLength
	}
	last, chance, err := j.endings(ctx)
	if err != nil {
		return nil, err
	}
	r, err := j.newSeriesFor(ctx, factor.Total)
	if errors.Is(err, solve.ErrNotFactored) {
		return nil, errNotLength
	} else if err != nil {
		return nil, err
	}
	w, err := r.newWalkers(ctx, last)
	if err != nil {
		return nil, err
	}
	enough := j.tol() * lengthMargin * chance.Value
	if mean > outcome.MaxValues/4 || 4*mean*w.work > outcome.MaxLawWork {
		return nil, outcome.TooWide(mean * -math.Log(enough))
	}
	law := &outcome.Law{}
	for round := int64(0); ; round++ {
		live, ending, err := w.next(ctx)
		switch {
		case err != nil:
			return nil, err
		case round == 0 && 1-live.Value > live.Bound:
			law.Add(0, outcome.Exactly(1).Minus(live))
		case round == int64(j.game.Horizon) && round > 0:
			// The round before counted those that end at the horizon; these go on.
			law.Add(weight*round, live)
			return law, nil
		case round > outcome.MaxValues || float64(round)*w.work > 4*outcome.MaxLawWork:
			return nil, outcome.TooWide(float64(round) * math.Log(enough) / math.Log(live.Value))
		}
		if live.Value <= enough {
			law.Bound += live.Value + live.Bound
			law.Given(chance)
			return law, nil
		}
		law.Add(weight*(round+1), ending)
		j.settings.Pool.Report("listing the distribution", math.Log(live.Value)/math.Log(enough))
	}
}

// walkers follow each kind of player through plain rounds, where a series might
// leap over many.
type walkers struct {
	walks      []*power.Walk
	x          [][]float64
	live, last *factor.Mask
	work       float64 // of a round
}

func (r *seriesRoute) newWalkers(ctx context.Context, last formula.Expr) (w *walkers, err error) {
	w = &walkers{x: make([][]float64, len(r.roster.Kinds))}
	if w.live, err = r.split(formula.Const(1)); err != nil {
		return nil, err
	}
	if w.last, err = r.split(last); err != nil || w.last == nil {
		return nil, cmp.Or(err, errNotLength)
	}
	_, _, w.work = w.last.Cost()
	for kind, p := range r.roster.Kinds {
		start, stop := startOf(p), stopped(r.layout.Roles[kind])
		w.walks = append(w.walks, power.NewWalk(p.Chain, stop, start, startRounding, r.settings.Pool))
		w.work += float64(len(p.Chain.Entries().To))
	}
	return w, w.last.Tabulate(ctx, r.settings.Pool)
}

// next returns the chance that the next round is played, and that it is the last.
func (w *walkers) next(ctx context.Context) (live, last outcome.Estimate, err error) {
	rel := 0.0
	for kind, walk := range w.walks {
		w.x[kind], rel = walk.X, max(rel, walk.Rel)
	}
	played, err := w.live.InRound(w.x, rel)
	if err != nil {
		return live, last, err
	}
	ended, err := w.last.InRound(w.x, rel)
	for _, walk := range w.walks {
		err = cmp.Or(err, walk.Step(ctx), ctx.Err())
	}
	if ended.Value <= ended.Bound { // no more than the noise of a difference
		ended = factor.Tally{Bound: 2 * ended.Bound}
	}
	return outcome.Estimate(played), outcome.Estimate(ended), err
}
