package plan

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/series"
	"github.com/kronmask/kronmask/internal/space"
	"github.com/kronmask/kronmask/internal/weigh/separable"
	"github.com/kronmask/kronmask/internal/weigh/signs"
	"github.com/kronmask/kronmask/internal/weigh/stream"
	"github.com/kronmask/kronmask/parallel"
)

// answerInfinite answers the queries whose totals are infinite: those that weigh a
// move out of a trap. Which moves those are is read from the graph, however unlikely
// they are. Only for weights of both signs does their mean decide.
func answerInfinite(ctx context.Context, nu form, queries []*query) error {
	found, err := nu.trapSigns(ctx, queries)
	if err != nil {
		return err
	}
	method := sync.OnceValue(func() solver.Method { return nu.method(ctx) })
	for i, s := range found {
		q, sign := queries[i], 1.0
		switch {
		case s == signs.Set{}:
			continue
		case !s.Positive:
			sign = -1
		case s.Negative:
			gain, err := nu.trapGain(ctx, q)
			if err != nil {
				return err
			}
			if sign = gain.Sign(); sign == 0 {
				return formula.Blame(q.index, errors.New("it has no total: the run may never stop, and then its positive and negative weights both go on adding up; "+
					"ask for them apart, or for an average, a horizon or a discount"))
			}
		}
		q.offer(ball.Exact(math.Inf(int(sign))), method())
		q.note = "the run may never stop, and this event goes on being counted when it does not"
	}
	return nil
}

// streamSigns returns the signs of each query's weights where the vector that support
// gives for a game is not 0. If some joint moves are too rare to be seen beside the
// others, that game has the same moves with even chances.
func (j *job) streamSigns(ctx context.Context, queries []*query, support func(*game.Game) stream.Visits) ([]signs.Set, error) {
	const rare = 1e-9
	g, masks := j.game, exprs(queries)
	if g.Players > 1 && g.Steps == nil && g.LeastMove() < rare {
		var err error
		if g, err = g.WithEvenMoves(); err != nil {
			return nil, err
		}
		for i, mask := range masks {
			masks[i] = mask.Through(g)
		}
	}
	found, err := signsOver(ctx, j.Pool, support(g), masks)
	return found, attribute(err, queries)
}

// signsOver returns the signs of some masks where ν is not 0. Weights of one sign may be lost in the
// rounding of a sum with those of the other, so where that seems to have one sign they are streamed alone.
func signsOver(ctx context.Context, pool *parallel.Pool, nu stream.Visits, masks []formula.Expr) ([]signs.Set, error) {
	tallies, err := stream.Weigh(ctx, pool, nu, masks)
	if err != nil {
		return nil, err
	}
	found := make([]signs.Set, len(tallies))
	for i, t := range tallies {
		found[i] = signs.Set{Positive: t.Sum > -t.Abs, Negative: t.Sum < t.Abs}
		if found[i].Positive == found[i].Negative || masks[i].NonNegative() {
			continue
		}
		opposite := formula.Lt
		if found[i].Negative {
			opposite = formula.Gt
		}
		others, err := stream.Weigh(ctx, pool, nu, []formula.Expr{formula.Binary(opposite, masks[i], formula.Const(0))})
		if err != nil {
			return nil, err
		}
		if others[0].Abs > 0 {
			found[i] = signs.Set{Positive: true, Negative: true}
		}
	}
	return found, nil
}

func (f *vectorForm) trapSigns(ctx context.Context, queries []*query) ([]signs.Set, error) {
	traps, err := f.system.Traps(ctx)
	if traps == nil {
		return nil, err
	}
	x, count := process.Indicator(traps), 0.0
	if count, err = f.system.Split.Sum(ctx, kernel.AbsSum(x)); err != nil {
		return nil, err
	}
	// Streaming subtracts nothing, so it is exact, and it skips the states that are no traps.
	streamed := where(queries, func(q *query) bool {
		return f.separable[q] == nil || transitionWork*stream.Transitions(f.wrap(nil), q.expr)*count <= solver.QuickWork*float64(f.system.Split.Len())
	})
	exact, err := f.streamSigns(ctx, streamed, func(g *game.Game) stream.Visits {
		v := &stream.Vector{Space: f.system.Space, X: x, Support: f.system.Traps}
		if g != f.game {
			v.Space = space.New(g, f.symmetry, f.system.Split.Group)
		}
		return v
	})
	found := make([]signs.Set, len(queries))
	for i := 0; i < len(queries) && err == nil; i++ {
		if k := slices.Index(streamed, queries[i]); k >= 0 {
			found[i] = exact[k]
			continue
		}
		found[i], err = f.signsByMean(queries[i], func(size formula.Expr) (ball.Ball, error) {
			split, err := separable.SplitOn(size, f.system.Space)
			if split == nil {
				return ball.Ball{Rad: math.Inf(1)}, err
			}
			mean, _, err := split.Weigh(ctx, f.Pool, x, 0)
			return mean, err
		})
	}
	return found, err
}

func (f *vectorForm) trapGain(ctx context.Context, q *query) (ball.Ball, error) {
	limit, probe := *f, &query{index: q.index, expr: q.expr}
	limit.goal, limit.separable = process.Limit, map[*query]*separable.OnVector{probe: f.separable[q]}
	err := limit.weigh(ctx, []*query{probe})
	return probe.Ball, err
}

func (f *seriesForm) trapGain(ctx context.Context, q *query) (ball.Ball, error) {
	return f.sum(ctx, series.Endless, q.index, q.expr)
}

func (f *seriesForm) trapSigns(ctx context.Context, queries []*query) ([]signs.Set, error) {
	if !f.game.MayTrap() {
		return nil, nil
	}
	traps, err := series.New(ctx, f.game, series.Support, f.Settings.Settings)
	if err != nil {
		return nil, err
	}
	found, other := make([]signs.Set, len(queries)), make([]bool, len(queries))
	for {
		phase, err := traps.Next(ctx)
		if err != nil {
			return nil, err
		} else if phase == nil {
			break
		}
		for i, q := range queries {
			if !other[i] {
				ok, err := found[i].AddMask(ctx, q.expr, &traps.Counted, phase.Support())
				if other[i] = !ok; err != nil {
					return nil, formula.Blame(q.index, err)
				}
			}
		}
	}
	for i, q := range queries {
		if other[i] {
			if found[i], err = f.weighSigns(ctx, q); err != nil {
				return nil, err
			}
		}
	}
	return found, nil
}

// weighSigns finds the signs of a mask that package signs does not serve, by weighing
// it under even chances on the traps. Streaming subtracts nothing, so it is exact. A
// separable form serves where that is out of reach, if its bound leaves no doubt.
func (f *seriesForm) weighSigns(ctx context.Context, q *query) (signs.Set, error) {
	support, err := series.New(ctx, f.game, series.Support, f.Settings.Settings)
	if err != nil {
		return signs.Set{}, err
	}
	traps := &stream.Series{Series: support}
	if quick := stream.Transitions(traps, q.expr)*transitionWork <= solver.QuickWork; jointMoves(f.game) < 1e250 && (quick || f.separable[q] == nil) {
		if traps.Terms, err = support.Record(ctx, 0); err != nil {
			return signs.Set{}, err
		}
		found, err := f.streamSigns(ctx, []*query{q}, func(g *game.Game) stream.Visits {
			support.Game = g // which has the same states and moves
			return traps
		})
		if err != nil {
			return signs.Set{}, err
		}
		return found[0], nil
	}
	return f.signsByMean(q, func(size formula.Expr) (ball.Ball, error) { return f.sum(ctx, series.Support, q.index, size) })
}

// signsByMean finds the signs of a mask from the mean of its size over the traps.
func (j *job) signsByMean(q *query, meanOf func(size formula.Expr) (ball.Ball, error)) (signs.Set, error) {
	size := q.expr
	if !size.NonNegative() {
		size = formula.Binary(formula.Mul, size, size)
	}
	switch mean, err := meanOf(size); {
	case err != nil || mean.IsZero():
		return signs.Set{}, formula.Blame(q.index, err)
	case mean.Sign() > 0:
		return signs.Set{Positive: true, Negative: !q.expr.NonNegative()}, nil
	}
	return signs.Set{}, formula.Blame(q.index, fmt.Errorf("%w: the run may never stop, and for %d players it cannot be told whether this event then goes on being counted; "+
		"use fewer players, a horizon or a discount", solver.ErrOutOfReach, j.game.Players))
}
