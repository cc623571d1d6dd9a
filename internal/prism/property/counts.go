package property

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/network/alike"
	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/prism/counted"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/parallel"
)

// Readings returns what like modules must leave as it is, for the counts to answer a question about a program.
func (q *Question) Readings(p *program.Program) (readings []alike.Reading) {
	for _, condition := range []*program.Term{q.left, q.right, q.states} {
		if condition != nil {
			readings = append(readings, alike.Reading{Expr: condition.Expr()})
		}
	}
	if q.Operator != "R" {
		return readings
	}
	rewards := p.Rewards[q.rewards]
	earned := alike.Reading{Expr: unordered(rewards.State), Loose: true}
	if q.Kind != "I" {
		earned.ByAction = make([]*automata.Expr, len(p.Actions))
		for action, items := range rewards.Move {
			earned.ByAction[action] = unordered(items)
		}
	}
	return append(readings, earned)
}

// unordered returns some items, whose sum program.Flow bounds in any order.
func unordered(items *program.Items) *automata.Expr {
	sum, _ := items.Exprs()
	return alike.Unordered(sum.Args...)
}

// Slack bounds the error that a chain's raised moves make in a value of a process, for data of some size.
type Slack func(ctx context.Context, p *process.Process, size float64) (float64, error)

// OfCounts returns the Reader of a chain of counts, given the relative error of each item of its rewards.
// slack serves if the chain is Raised.
func OfCounts(p *program.Program, c *counted.Chain, rel float64, slack Slack, pool *parallel.Pool) Reader {
	// The rates of a chain have up to the error of its probabilities, and Raised adds less than a rounding to a share.
	weights := c.Moves.Rounding() + rounding.Gamma(game.LongestColumn(c.Moves)+1)
	r := ofCounts{ofStates: ofStates{p, c, weights, pool}, items: rel}
	if c.Raised {
		r.slack = slack
	}
	return r
}

type ofCounts struct {
	ofStates
	items float64
	slack Slack // nil if there is none
}

func (r ofCounts) Flow(ctx context.Context, structure int, moves bool) (ball.Vector, error) {
	flow, err := r.ofStates.Flow(ctx, structure, moves)
	if err != nil || r.items == 0 {
		return flow, err
	}
	// With exact weights, the radius of a flow is at least γ₂ times the sum of the sizes of its items.
	exact := r.ofStates
	exact.rel = 0
	sizes, err := exact.Flow(ctx, structure, moves)
	for j, rad := range sizes.Rad {
		flow.Rad[j] += r.items / rounding.Gamma(2) * rad
	}
	return flow, err
}

// allow widens the values that a process has given for some data, if its chain has raised moves. A value
// that is surely 0 stays so, since raising adds no move.
func (s *restatement) allow(ctx context.Context, p *process.Process, data, values ball.Vector) (ball.Vector, error) {
	r, _ := s.reader.(ofCounts)
	if r.slack == nil {
		return values, nil
	}
	size := 1.0
	for j := range data.Mid {
		size = max(size, data.At(j).MaxAbs())
	}
	slack, err := r.slack(ctx, p, size)
	values = values.Explicit()
	for j, mid := range values.Mid {
		if !values.At(j).IsZero() && !math.IsInf(mid, 0) {
			values.Rad[j] += slack
		}
	}
	return values, err
}
