package plan

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/reward"
	"github.com/kronmask/kronmask/internal/weigh/moments"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/kron"
	"github.com/kronmask/kronmask/sparse"
)

// ofRates finds a figure of a game in continuous time, by first-step analysis on its listing.
type ofRates[A any] struct {
	find func(ctx context.Context, f figure, r *rateMoments) (A, error)
}

func (ofRates[A]) Serves(figure) bool { return true }

func (ofRates[A]) Cost(ctx context.Context, f figure) (solver.Plan, error) {
	return byRates{}.Cost(ctx, &sums{job: f.job, queries: []*query{f.query}})
}

func (m ofRates[A]) Run(ctx context.Context, f figure) (answer A, err error) {
	r, err := f.newRateMoments(ctx, []*query{f.query})
	if err != nil {
		return answer, err
	}
	return m.find(ctx, f, r)
}

// rateMoments is a listed game, with the chance of its condition.
type rateMoments struct {
	*ratesForm
	chances ball.Vector // from each state
	chance  ball.Ball   // from the start
}

func (j *job) newRateMoments(ctx context.Context, queries []*query) (*rateMoments, error) {
	inner := *j
	inner.Tol = j.Tolerance() * lengthMargin // a variance may be far smaller than its terms
	f, err := inner.listRates(ctx, queries)
	if err != nil {
		return nil, err
	}
	r := &rateMoments{f, reward.Indicator(slices.Repeat([]bool{true}, f.Len())), ball.Exact(1)}
	if !j.conditioned() {
		return r, nil
	}
	whole := f.run.Until(f.Stop, ball.Ball{}) // a clock changes what is counted, not how runs end
	whole.From, whole.Watched = f.run.From, f.run.Watched
	if r.chances, err = whole.Chance(ctx, f.Met); err != nil {
		return nil, err
	}
	r.chance = r.atStart(r.chances)
	if r.chance.IsZero() {
		return nil, moments.ErrImpossible
	}
	return r, moments.CheckChance(r.chance)
}

// atStart returns the expectation of v under the start.
func (r *rateMoments) atStart(v ball.Vector) ball.Ball {
	var sum ball.Sum
	for j, chance := range r.Start {
		if chance > 0 {
			sum.Add(v.At(j).Mul(ball.Near(chance, r.StartRel)))
		}
	}
	return sum.Value()
}

// square returns the weights of a query, each times the chance of the condition after it.
func (r *rateMoments) square(q *query) (reward.Square, error) {
	n, to := r.Len(), r.Moves().To
	y := reward.Square{Flow: ball.NewVector(n), Squares: ball.NewVector(n), Stay: ball.NewVector(n), Jump: ball.NewVector(len(to))}
	return y, r.eachWeight(q, r.counts, func(j, move int, rate, weight float64) {
		if move < 0 {
			y.Stay.Mid[j] = weight
			y.Flow.Set(j, r.chances.At(j).Scale(weight))
			return
		}
		y.Jump.Set(move, ball.Near(rate, r.Rounding()).Scale(weight))
		flow := y.Jump.At(move).Mul(r.chances.At(to[move]))
		y.Flow.Set(j, y.Flow.At(j).Add(flow))
		y.Squares.Set(j, y.Squares.At(j).Add(flow.Scale(weight)))
	})
}

// fromEachState returns the expected total of a flow under the game's clock.
func (r *rateMoments) fromEachState(ctx context.Context, flow ball.Vector) (ball.Vector, error) {
	if r.game.Clock.Limited() {
		return r.run.Within(ctx, r.game.Clock.Time(), flow, ball.Vector{})
	}
	return r.run.Total(ctx, flow)
}

func rateMean(ctx context.Context, f figure, r *rateMoments) (Result, error) {
	y, err := r.square(f.query)
	if err != nil {
		return Result{}, err
	}
	return r.mean(ctx, y.Flow)
}

// mean returns the expected total of a flow, given the condition.
func (r *rateMoments) mean(ctx context.Context, flow ball.Vector) (Result, error) {
	totals, err := r.fromEachState(ctx, flow)
	if err != nil {
		return Result{}, err
	}
	return Result{Ball: r.atStart(totals).Div(r.chance), Method: r.run.Method}, nil
}

func rateVariance(ctx context.Context, f figure, r *rateMoments) (Result, error) {
	y, err := r.square(f.query)
	if err != nil {
		return Result{}, err
	}
	mean, err := r.mean(ctx, y.Flow)
	if err != nil {
		return mean, err
	}
	squares, err := r.run.SecondMoment(ctx, f.game.Clock.Time(), y)
	if err != nil {
		return Result{}, err
	}
	return Result{Ball: moments.VarianceOf(mean.Ball, r.atStart(squares).Div(r.chance)), Method: r.run.Method}, nil
}

// rateLaw asks the jump chain, which has the same transitions in the same order.
func rateLaw(ctx context.Context, f figure, r *rateMoments) (*moments.Law, error) {
	if f.expr.Timed() || f.game.Clock.Limited() {
		return nil, errors.New("in continuous time a distribution is listed for a count of transitions to the end, with no dt and no Game.Horizon: use mask.Variances, or simulate")
	}
	weights := make([]float64, compact.CountMoves(r))
	if err := r.eachWeight(f.query, r.counts, func(_, move int, _, weight float64) { weights[move] = weight }); err != nil {
		return nil, err
	}
	g, err := game.Compile(game.Spec{Players: []game.Player{{Chain: r.Jumps(), Start: r.Start, Stop: r.Stop}}})
	if err != nil {
		return nil, err
	}
	g.Kinds[0].StartRel += r.StartRel
	s := f.Settings
	if f.conditioned() {
		s.Given = formula.State(formula.To, formula.Each, func(*sparse.Chain) ([]float64, error) { return indicator(r.Met), nil })
	}
	law, err := Law(ctx, g, s, formula.Move(formula.Each, func(*sparse.Chain) ([]float64, error) { return weights, nil }))
	if err == nil {
		law.Bound += r.StartRel
	}
	return law, err
}

// perStartByRates is PerStart for a game that starts everywhere.
func (q *sums) perStartByRates(ctx context.Context) (axes [][]int, totals []ball.Vector, err error) {
	var shape kron.Shape
	size := 1.0
	for player := 0; player < q.game.Players && size < math.MaxInt; player++ {
		k := q.game.Player(player)
		var axis []int
		for j := range k.Chain.Len() {
			if halt := k.Halt(); q.game.Players == 1 || q.game.Returns || halt == nil || !halt[j] {
				axis = append(axis, j)
			}
		}
		axes, shape, size = append(axes, axis), append(shape, len(axis)), size*float64(len(axis))
	}
	if err := budget.Fit(q.Pool, size*float64(8+16*len(q.queries)), fmt.Sprintf("a value for every start of %d players", q.game.Players), "use fewer players, or raise Pool.Memory"); err != nil {
		return nil, nil, err
	}
	r, err := q.newRateMoments(ctx, q.queries)
	if err != nil {
		return nil, nil, err
	}
	places, states := make([]int, int(size)), make([]int, len(shape))
	for i := range places {
		shape.States(states, i)
		for player, x := range states {
			states[player] = axes[player][x]
		}
		places[i] = r.Find(states)
	}
	for _, one := range q.queries {
		y, err := r.square(one)
		if err != nil {
			return nil, nil, err
		}
		all, err := r.fromEachState(ctx, y.Flow)
		if err != nil {
			return nil, nil, err
		}
		own := ball.NewVector(len(places))
		for i, j := range places {
			if value, chance := all.At(j), r.chances.At(j); chance.IsZero() {
				own.Mid[i] = math.NaN()
			} else if own.Set(i, value); q.conditioned() {
				own.Set(i, value.Div(chance))
			}
		}
		totals = append(totals, own)
	}
	return axes, totals, nil
}
