package plan

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/weigh/moments"
	"github.com/kronmask/kronmask/internal/weigh/sensitivity"
)

// figure is a question about one mask's total, beyond its plain mean.
type figure struct {
	*job
	*query
	name string // in messages
}

// quickStates is the most joint states that are classified just to see whether they
// serve better than a series has.
const quickStates = 1 << 20

// figures answers the queries that are not yet solved. Where a method leaves one
// outside the tolerance, a later one is tried if that is quick.
func (j *job) figures(ctx context.Context, t table[figure, Result], name string, queries []*query) ([]Result, error) {
	for _, q := range where(queries, func(q *query) bool { return !q.solved }) {
		f := figure{j, q, name}
		var failure error
		for m := range t.candidates(f) {
			if q.solved && q.within(j.Tolerance()) {
				break
			}
			if q.solved && !f.worthTrying(ctx, m) {
				continue
			}
			r, err := m.Run(ctx, f)
			switch {
			case err == nil:
				q.offer(r.Ball, r.Method)
			case errors.Is(err, errDeclined):
			case !q.solved && !solver.Unanswered(err) || ctx.Err() != nil:
				return nil, err
			default:
				failure = cmp.Or(failure, err)
			}
		}
		if !q.solved {
			return nil, f.explain(failure)
		}
	}
	return results(queries)
}

// worthTrying reports whether a method is quick enough for a figure that already has a value.
func (f figure) worthTrying(ctx context.Context, m method[figure, Result]) bool {
	if adjoints, ok := m.(byAdjoints); ok && !f.fits(quickStates, game.Symmetry{Holds: !adjoints.full}) {
		return false
	}
	return isQuick(ctx, m, f)
}

// predictGiven adds up the costs of totals under a condition. On the joint states,
// the chance of the condition costs as much as one of them.
func (j *job) predictGiven(ctx context.Context, queries []*query) (all Plan, err error) {
	for _, q := range queries {
		m, plan, err := j.methods().given.first(ctx, figure{j, q, "total under a condition"})
		if err != nil {
			return Plan{}, err
		}
		_, streams := m.(byAdjoints)
		if streams {
			passes := 1.0
			if all.Transitions == 0 {
				passes++
			}
			plan.Work, all.Transitions = passes*plan.Work, all.Transitions+passes*j.passTransitions()
		}
		if streams || all.Streamed == nil {
			all.Method, all.Rounds = plan.Method, plan.Rounds
		}
		all.Work, all.Memory, all.Streamed = all.Work+plan.Work, max(all.Memory, plan.Memory), append(all.Streamed, streams)
	}
	return all, nil
}

// Variances returns the variance of each mask's total, which is +Inf where the total
// is infinite.
func Variances(ctx context.Context, g *game.Game, s Settings, masks []formula.Expr) ([]Result, error) {
	m, err := countModules(ctx, g, s, forVariances, masks)
	if err != nil {
		return nil, err
	}
	if m != nil {
		return m.variances(ctx)
	}
	return onHeld(ctx, g, s, forVariances, masks, resultValues, func(g *game.Game, s Settings) ([]Result, error) {
		q, err := newSums(g, s, false, masks)
		if err != nil {
			return nil, err
		}
		found, err := q.variances(ctx)
		return found, formula.InOriginals(q.game, err)
	})
}

func (q *sums) variances(ctx context.Context) ([]Result, error) {
	if !q.conditioned() && q.game.MayTrap() {
		nu, err := q.choose(ctx)
		if err == nil {
			err = answerInfinite(ctx, nu, q.queries)
		}
		if err != nil {
			return nil, err
		}
		for _, one := range q.queries {
			one.Mid = math.Abs(one.Mid)
		}
	}
	return q.figures(ctx, q.methods().variance, "variance", q.queries)
}

// finiteTotal returns the total of a mask, or an error that says what it then lacks.
func finiteTotal(ctx context.Context, g *game.Game, s Settings, mask formula.Expr, ifInfinite string) (ball.Ball, error) {
	totals, err := Sums(ctx, g, s, false, []formula.Expr{mask})
	switch {
	case err != nil:
		return ball.Ball{}, err
	case math.IsInf(totals[0].Mid, 0):
		return ball.Ball{}, formula.Blame(0, errors.New(ifInfinite))
	}
	return totals[0].Ball, nil
}

// Law returns the distribution of a mask's total.
func Law(ctx context.Context, g *game.Game, s Settings, mask formula.Expr) (*moments.Law, error) {
	if g.Clock.Discounted() {
		return nil, errors.New("a discounted total does not take whole values, so it has no distribution to list: drop the discount, or use mask.Variances")
	}
	m, err := countModules(ctx, g, s, forVariances, []formula.Expr{mask})
	if err != nil {
		return nil, err
	}
	if m != nil {
		return m.law(ctx)
	}
	return onHeld(ctx, g, s, forTotals, []formula.Expr{mask}, nil, func(g *game.Game, s Settings) (*moments.Law, error) {
		return law(ctx, g, s, mask)
	})
}

func law(ctx context.Context, g *game.Game, s Settings, mask formula.Expr) (*moments.Law, error) {
	mean, err := finiteTotal(ctx, g, s, mask, "its total can be infinite: ask for its distribution over the runs that end (Settings.Given), or up to a horizon (Game.Horizon)")
	if err != nil {
		return nil, err
	}
	q, err := newSums(g, s, false, []formula.Expr{mask})
	if err != nil {
		return nil, err
	}
	f := figure{q.job, q.queries[0], "distribution"}
	f.Ball = mean
	f.obstacle = checkFactors(mask)
	law, err := q.methods().law.run(ctx, f)
	return law, formula.Blame(0, f.explain(err))
}

// LengthLawMoves returns the moves that Law goes through for each round of the length.
func LengthLawMoves(g *game.Game, s Settings) (moves float64) {
	f := figure{job: &job{Settings: s, game: g}, query: &query{expr: formula.Const(1)}}
	if g.Coupled() || g.Stepped() || !(ofLength[Result]{}).Serves(f) || g.Clock.Limited() && s.conditioned() {
		return jointMoves(g)
	}
	for _, k := range g.Kinds {
		moves += float64(compact.CountMoves(k.Chain))
	}
	return moves
}

// Slopes returns the derivatives of a mask's total that are not 0, the steepest first.
func Slopes(ctx context.Context, g *game.Game, s Settings, mask formula.Expr) ([]sensitivity.Slope, error) {
	if g.Continuous() {
		return nil, errors.New("derivatives are by the probabilities of steps, and this chain has rates: drop mask.Sensitivities, and compare runs with the rate changed")
	}
	g, err := g.Listed(ctx) // there is a derivative for each move
	if err != nil {
		return nil, err
	}
	if _, err := finiteTotal(ctx, g, s, mask, "its total is infinite, so it has no derivative: use a horizon or a discount"); err != nil {
		return nil, err
	}
	slopes, err := methods.slopes.run(ctx, figure{&job{Settings: s, game: g}, &query{expr: mask}, "sensitivity"})
	slopes = slices.DeleteFunc(slopes, func(s sensitivity.Slope) bool { return s.Slope == 0 })
	slices.SortStableFunc(slopes, func(a, b sensitivity.Slope) int { return cmp.Compare(math.Abs(b.Slope), math.Abs(a.Slope)) })
	return slopes, formula.Blame(0, err)
}

// Conditioning returns the condition numbers of each mask's total. There must be a mask.
func Conditioning(ctx context.Context, g *game.Game, s Settings, masks []formula.Expr) ([]sensitivity.ConditionNumbers, error) {
	if g.Continuous() {
		return nil, errors.New("condition numbers are for chains that move in steps, and this one has rates: drop mask.Conditions")
	}
	g, err := g.Listed(ctx)
	if err != nil {
		return nil, err
	}
	if g.Clock.Horizon > 0 || s.conditioned() || g.Returns {
		return nil, errors.New("condition numbers describe the plain total: drop Game.Horizon, Game.Return and Settings.Given, or drop mask.Conditions")
	}
	if g.Stepped() {
		return nil, errors.New("condition numbers are for players who move together, each by a chain: drop Game.Order, or drop mask.Conditions")
	}
	if inf := math.Inf(1); g.Clock.Rounds() == 0 { // every total is 0
		return slices.Repeat([]sensitivity.ConditionNumbers{{Mask: inf, Start: inf, Chain: inf}}, len(masks)), nil
	}
	j := &job{Settings: s, game: g.FromEverywhere()}
	if s.Method == solver.Factored {
		j.Method = solver.Auto // the norm is a further figure, not the total
	}
	a, err := figure{j, &query{}, "condition number"}.analyze(ctx, game.Symmetry{})
	if err != nil {
		return nil, err
	}
	results, err := Sums(ctx, g, s, false, masks)
	if err != nil {
		return nil, err
	}
	totals := make([]float64, len(results))
	for i, r := range results {
		totals[i] = r.Mid
	}
	return sensitivity.Conditioning(ctx, j.game, a, masks, totals)
}
