package plan

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/weigh/moments"
	"github.com/kronmask/kronmask/internal/weigh/separable"
	"github.com/kronmask/kronmask/internal/weigh/signs"
)

// byParts serves masks whose terms read few players, in a game whose end does not bear on
// them. Some players alone are a Markov chain too, even under a shared draw, so each term
// is found from the game of its own players.
type byParts struct{}

func (byParts) Serves(q *sums) bool {
	return q.Method == solver.Auto && !q.Stream && (q.average || !q.game.MayTrap()) && (q.queries != nil || q.game.NeverOver())
}

func (m byParts) Cost(ctx context.Context, q *sums) (all solver.Plan, err error) {
	if _, err := m.Run(ctx, q); err != nil {
		return all, err
	}
	all.Method = solver.Factored
	for _, few := range q.parts.games {
		plan, err := PredictSums(ctx, q.game.Among(few.players), q.Settings, q.average, few.masks)
		if solver.Unanswered(err) {
			err = errDeclined
		}
		if err != nil {
			return all, err
		}
		all.Work, all.Memory = all.Work+plan.Work, max(all.Memory, plan.Memory)
	}
	return all, nil
}

func (byParts) Run(_ context.Context, q *sums) (form, error) {
	if q.parts != nil {
		return q.parts, nil
	}
	f := &partsForm{job: q.job, Streaming: Streaming{Streamed: make([]bool, len(q.queries))}}
	for _, one := range q.queries {
		parts, err := separable.InParts(one.expr, q.game)
		if err != nil {
			return nil, formula.Blame(one.index, err)
		}
		if parts == nil || slices.ContainsFunc(parts, func(p separable.Part) bool { return len(p.Players) == q.game.Players }) {
			return nil, errDeclined
		}
		for _, p := range parts {
			k := slices.IndexFunc(f.games, func(few *fewPlayers) bool { return slices.Equal(few.players, p.Players) })
			if k < 0 {
				k, f.games = len(f.games), append(f.games, &fewPlayers{players: p.Players})
			}
			few := f.games[k]
			few.masks, few.coefficients, few.queries = append(few.masks, p.Mask), append(few.coefficients, p.Coefficient), append(few.queries, one)
		}
	}
	q.parts = f
	return f, nil
}

// partsForm is the small games that the terms of some masks read.
type partsForm struct {
	*job
	Streaming
	trapless
	games []*fewPlayers
}

// fewPlayers is some terms in the same players.
type fewPlayers struct {
	players      []int
	masks        []formula.Expr
	coefficients []float64
	queries      []*query
}

// inner returns the settings for a part, whose error a sum may magnify.
func (j *job) inner() Settings {
	s := j.Settings
	s.Tol = max(j.Tolerance()*lengthMargin, min(j.Tolerance(), 1e-14))
	return s
}

func (f *partsForm) weigh(ctx context.Context, queries []*query) error {
	sums := map[*query]ball.Ball{}
	for _, few := range f.games {
		totals, err := Sums(ctx, f.game.Among(few.players), f.inner(), f.average, few.masks)
		if err != nil {
			return among(attribute(err, few.queries), few.players)
		}
		for i, q := range few.queries {
			sums[q] = sums[q].Add(totals[i].Mul(ball.Near(few.coefficients[i], separable.CoefficientError)))
		}
	}
	for _, q := range queries {
		q.offer(sums[q], solver.Factored)
	}
	return nil
}

// among restates a fault in the game of some players by their own numbers.
func among(err error, players []int) error {
	if e, ok := errors.AsType[*formula.WeightError](err); ok {
		if e.Players == nil {
			e.Players = players
		} else {
			for i, player := range e.Players {
				e.Players[i] = players[player]
			}
		}
	}
	return err
}

// trapless is what the forms have in common that factor a game with no traps.
type trapless struct{}

func (trapless) method(context.Context) solver.Method                     { return solver.Factored }
func (trapless) trapSigns(context.Context, []*query) ([]signs.Set, error) { return nil, nil }
func (trapless) trapGain(context.Context, *query) (ball.Ball, error)      { return ball.Ball{}, nil }

func (f *partsForm) marginals(ctx context.Context) (visits [][]float64, bound float64, err error) {
	for _, e := range f.game.Entries {
		own, within, err := marginals(ctx, f.game.Among([]int{e.First}), f.Settings)
		if err != nil {
			return nil, 0, err
		}
		visits, bound = append(visits, own[0]), max(bound, within)
	}
	return visits, bound, nil
}

// byPairs finds the variance of a sum over the players, where the end of the game does not
// bear on it, from those of one player's total and of two players'.
type byPairs struct{ uncosted }

func (byPairs) Serves(f figure) bool {
	return f.Method == solver.Auto && f.game.Players > 2 && !f.conditioned() && f.expr.Additive() && !f.game.MayTrap()
}

func (byPairs) Run(ctx context.Context, f figure) (Result, error) {
	if parts, err := separable.InParts(f.expr, f.game); parts == nil {
		return Result{}, cmp.Or(formula.Blame(f.index, err), errDeclined)
	}
	var failure error
	variance := func(players ...int) ball.Ball {
		mask := formula.Const(0)
		for _, player := range players {
			term, _ := f.expr.Share(player)
			mask = formula.Binary(formula.Add, mask, term.For(player).Renumbered(players))
		}
		if failure != nil {
			return ball.Ball{}
		}
		found, err := Variances(ctx, f.game.Among(players), f.inner(), []formula.Expr{mask})
		if failure = among(err, players); err != nil {
			return ball.Ball{}
		}
		return found[0].Ball
	}
	groups := f.game.Groups(game.Symmetry{Holds: true, Named: f.expr.Sharers()})
	var sum ball.Sum
	own := make([]ball.Ball, len(groups))
	for i, a := range groups {
		own[i] = variance(a.First)
		sum.Add(own[i].Scale(float64(a.Count)))
		for k := 0; k <= i && f.game.Coupled(); k++ {
			other, pairs := groups[k].First, ball.Exact(float64(a.Count)).Scale(float64(groups[k].Count))
			if k == i {
				other, pairs = a.Last, ball.Exact(float64(a.Count)/2).Scale(float64(a.Count-1))
			}
			if other != a.First { // twice their covariance
				sum.Add(variance(a.First, other).Sub(own[i]).Sub(own[k]).Mul(pairs))
			}
		}
	}
	return Result{Ball: moments.VarianceOf(ball.Ball{}, sum.Value()), Method: solver.Factored}, formula.Blame(f.index, failure)
}

// uncosted is for a method that asks other questions, and so is never a later resort.
type uncosted struct{}

func (uncosted) Cost(context.Context, figure) (solver.Plan, error) { return solver.Plan{}, errDeclined }
