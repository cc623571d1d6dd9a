package moments

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/weigh/stream"
)

// PerStart returns the expected total of a mask from each joint state, given the
// condition. It is NaN where that cannot be met. The game should start
// FromEverywhere.
func (a *Analysis) PerStart(ctx context.Context, mask formula.Expr) (ball.Vector, error) {
	totals, err := a.FromEachState(ctx, mask)
	switch {
	case err != nil:
		return totals, err
	case a.chance.Mid == nil:
		return totals, a.markInfinite(ctx, mask, totals)
	}
	possible, err := a.mayMeet(ctx)
	if err != nil {
		return totals, err
	}
	a.Source.EachState(func(j int, states []int) bool {
		switch q := a.chance.At(j); {
		case !possible[j] && (!a.over(j) || !a.holds(states)):
			totals.Set(j, ball.Exact(math.NaN()))
		case q.Sign() > 0 && q.Mid >= leastChance:
			totals.Set(j, totals.At(j).Div(q))
		case possible[j]: // but too rare to tell anything
			totals.Set(j, ball.Ball{Rad: math.Inf(1)})
		}
		return true
	})
	return totals, nil
}

// markInfinite sets the values of the states that lead to a trap with weight: ±Inf, or
// NaN for weights of both signs.
func (a *Analysis) markInfinite(ctx context.Context, mask formula.Expr, totals ball.Vector) error {
	if a.traps == nil {
		return nil
	}
	w, err := stream.NewWeight(ctx, a.Pool(), a.Source, mask, a.traps)
	if err != nil {
		return err
	}
	gains, loses, err := w.Signs(ctx)
	if err != nil {
		return err
	}
	return a.MarkEndless(ctx, totals, func(j int) bool { return gains[j] }, func(j int) bool { return loses[j] })
}
