package moments

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/weigh/stream"
)

// ErrImpossible reports a condition that no run meets.
var ErrImpossible = errors.New("no run ends in a state that meets the given condition: " +
	"a run ends in its first stop state, or else where it enters a closed class")

// leastChance is the chance of a condition below which underflow takes the digits of
// what is divided by it.
const leastChance = 1e20 * rounding.Tiny

// Condition is the Chance that a run ends and meets a condition, and the part of it in which the run
// is over at the start.
type Condition struct{ Chance, AtStart ball.Ball }

// Always is the Condition that every run meets, even one that never ends.
var Always = Condition{Chance: ball.Exact(1)}

// withoutRounds returns the chance that a run meets c with no round that counts, given that of a first round.
func (c Condition) withoutRounds(begun ball.Ball) ball.Ball {
	if c == Always {
		return withoutNoise(ball.Exact(1).Sub(begun))
	}
	return withoutNoise(c.AtStart)
}

// Given restricts the analysis to the runs that end in a state where given is
// true. given reads the state after a move. Whether any run does is read from the graph.
func (a *Analysis) Given(ctx context.Context, given formula.Expr) error {
	var err error
	if a.holds, err = a.Source.Predicate(ctx, a.Pool(), given); err != nil {
		return err
	}
	// A horizon or a discount changes what is counted, not how runs end.
	whole, err := a.withClock(ctx, game.Unbounded)
	if err != nil {
		return err
	}
	a.given = formula.Truth(given)
	possible := false
	whole.Source.EachStart(func(states []int, j int, chance float64) {
		if whole.over(j) && a.holds(states) {
			a.ended, possible = a.ended+chance, true
		}
	})
	last := whole.newVector()
	a.canEnd = make([]bool, len(a.live))
	_, err = whole.Sum(ctx, 0, func(b *stream.Batch, k int, _ []float64) {
		if from := b.From[k]; b.Weights[0][k] != 0 && whole.over(b.To[k]) {
			last.Mid[from] += b.Prob[k]
			last.Rad[from] += b.Prob[k]*whole.rounding + rounding.Underflow
			a.canEnd[from] = true
		}
	}, a.given)
	if err != nil {
		return err
	}
	if !possible && !slices.Contains(a.canEnd, true) {
		return ErrImpossible
	}
	want := whole.want(true)
	want.Worst = func(at func(int) ball.Ball) ball.Ball { return whole.atStart(at).Add(ball.Exact(a.ended)) }
	if a.chance, err = whole.Total(ctx, last, want); err != nil {
		return err
	}
	// An error that is small beside the greatest chance may hide what is found from the start.
	if p := a.Chance(); a.tolerance(true)*slices.Max(a.chance.Mid) > a.tolerance(false)*p.Mid {
		a.scale = max(p.Mid-p.Rad, leastChance)
	}
	return checkChance(a.Chance())
}

// checkChance returns an error if the chance of a condition is too small to divide by.
func checkChance(p ball.Ball) error {
	if p.Sign() <= 0 || p.Mid < leastChance {
		return fmt.Errorf("%w: the given condition can be met, but its chance is below %.1g, and too small to divide by: start nearer to it, or ask for a likelier one",
			solver.ErrOutOfReach, max(p.MaxAbs(), leastChance))
	}
	return nil
}

// mayMeet marks the states from which a run can go on to meet the condition. It is nil if there is none.
func (a *Analysis) mayMeet(ctx context.Context) ([]bool, error) {
	if a.chance.Mid == nil {
		return nil, nil
	}
	return a.Reaches(ctx, a.canEnd)
}

// over reports whether a run has ended in a joint state that it can reach.
func (a *Analysis) over(j int) bool { return j < 0 || !a.live[j] && (a.traps == nil || !a.traps[j]) }

// Chance returns the probability of the condition.
func (a *Analysis) Chance() ball.Ball {
	if a.chance.Mid == nil {
		return ball.Exact(1)
	}
	return a.atStart(a.chance.At).Add(ball.Near(a.ended, a.rounding+a.StartRel))
}

// expect returns the expectation of v under the start, over the chance of the condition.
func (a *Analysis) expect(v ball.Vector) ball.Ball {
	if a.chance.Mid == nil {
		return a.atStart(v.At)
	}
	return a.atStart(v.At).Div(a.Chance())
}

// meets returns the chance of the condition after a move, whose second mask is
// the condition.
func (a *Analysis) meets(b *stream.Batch, k int) (mid, rad float64) {
	if a.chance.Mid == nil || a.over(b.To[k]) {
		return b.Weights[1][k], 0
	}
	return at(a.chance, b.To[k])
}
