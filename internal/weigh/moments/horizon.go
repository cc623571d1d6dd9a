package moments

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver/joint"
	"github.com/kronmask/kronmask/internal/space"
	"github.com/kronmask/kronmask/internal/weigh/stream"
	"github.com/kronmask/kronmask/internal/work/progress"
)

const (
	// passOverhead is the transitions that take as long as starting a pass.
	passOverhead = 2000

	// firstReview is the rounds after which, and at each doubling, what is left is judged.
	firstReview = 32

	// maxWait is the most rounds that are spent before a far horizon is refused.
	maxWait = 1 << 12
)

// meanToHorizon weighs the visits before the horizon, which can be summed many rounds at
// a time, by the expected weight of a step that goes on to meet the condition.
func (a *Analysis) meanToHorizon(ctx context.Context, mask formula.Expr) (ball.Ball, error) {
	w := a.newVector()
	if err := a.step(ctx, a.pass(mask, a.given), moments{first: w}, moments{}); err != nil {
		return ball.Ball{}, err
	}
	visits, err := a.Solve(ctx, joint.Visits, nil, min(a.Chance().Mid, 1)*a.tolerance(true))
	if err != nil {
		return ball.Ball{}, err
	}
	var sum ball.Sum
	steepest := 0.0
	for j, v := range visits.X {
		sum.Add(w.At(j).Mul(ball.Near(v, visits.Rel)))
		steepest = max(steepest, w.At(j).MaxAbs())
	}
	return sum.Value().Add(ball.Ball{Rad: visits.Abs * steepest}).Div(a.Chance()), nil
}

// momentsToHorizon works back from the last round, until further rounds would be lost in rounding.
func (a *Analysis) momentsToHorizon(ctx context.Context, mask formula.Expr, second bool) (later moments, err error) {
	clock, quiet := a.game.Clock, a.pass(mask, a.given)
	quiet.Pool = progress.Quiet(quiet.Pool)
	later = moments{a.newVector(), a.newVector()}
	var rest *remainder
	for round, review := 0, 0; round < clock.Rounds(); round++ {
		if round == review {
			ahead := float64(min(clock.Rounds(), firstReview))
			if round > 0 {
				if rest == nil {
					if rest, err = a.newRemainder(ctx, mask); err != nil {
						return later, err
					}
				}
				if ahead, err = rest.roundsAhead(ctx, round); ahead == 0 && err == nil {
					rest.addTo(later)
					break
				}
			}
			if err = cmp.Or(err, a.afford(ahead*(1+passOverhead/a.Transitions()))); err != nil {
				return later, err
			}
			review = round + int(min(max(ahead, firstReview), float64(max(round, firstReview))))
		}
		next := moments{first: a.newVector()}
		if second {
			next.second = a.newVector()
		}
		if err := a.step(ctx, quiet, next, later); err != nil {
			return later, err
		}
		later = next
		progress.Report(a.System.Settings.Pool, "working back from the horizon", float64(round+1)/float64(clock.Horizon))
	}
	return later, nil
}

// remainder bounds what the rounds after the first r add to a total. With u the chance of
// the condition, or else 1 where some weight can still be reached, none of them adds more
// than the greatest weight times (γAᵀ)ʳu, which only falls.
type remainder struct {
	*Analysis
	op       space.Operator
	steepest float64

	first, now, next []float64 // u, and its product after so many rounds
	rounds           int
}

func (a *Analysis) newRemainder(ctx context.Context, mask formula.Expr) (r *remainder, err error) {
	n := len(a.live)
	r = &remainder{Analysis: a, first: make([]float64, n), next: make([]float64, n)}
	sizes := make([]float64, n)
	if _, err = a.Sum(ctx, 0, func(b *stream.Batch, k int, _ []float64) {
		sizes[b.From[k]] = max(sizes[b.From[k]], math.Abs(b.Weights[0][k]))
	}, mask); err != nil {
		return nil, err
	}
	gains := game.Marks(n, func(j int) bool { return sizes[j] > 0 })
	if err = a.System.ReachBack(ctx, a.System.Settings.Pool, gains, a.live); err != nil {
		return nil, err
	}
	for j, gain := range gains {
		if gain && a.chance.Mid != nil {
			r.first[j] = a.chance.At(j).MaxAbs()
		} else if gain {
			r.first[j] = 1
		}
	}
	r.now, r.steepest = slices.Clone(r.first), slices.Max(sizes)
	r.op, err = a.System.Operator(ctx, a.System.Settings.Pool)
	return r, err
}

// roundsAhead predicts how many rounds are needed after so many. It returns 0 for none.
func (r *remainder) roundsAhead(ctx context.Context, done int) (float64, error) {
	for ; r.rounds < done; r.rounds++ {
		if err := r.op.ApplyTranspose(ctx, r.next, r.now); err != nil {
			return 0, err
		}
		for j, u := range r.first {
			if r.now[j] = 0; u > 0 {
				r.now[j] = r.next[j]
			}
		}
	}
	share := 0.0
	for j, u := range r.first {
		if u > 0 {
			share = max(share, r.now[j]/u)
		}
	}
	// For a while nothing may have ended, and so tell how fast it will.
	if share > 0.5 && done < min(len(r.now), maxWait) {
		return min(float64(r.game.Clock.Rounds()-done), float64(done)), nil
	}
	all := r.game.Clock.Remaining(0)
	if enough := rounding.Unit / (all * all); share > enough {
		return max(min(float64(r.game.Clock.Rounds()-done), float64(done)*(math.Log(enough)/min(math.Log(share), -rounding.Unit)-1)), 1), nil
	}
	return 0, nil
}

// addTo widens the moments by the remainder.
func (r *remainder) addTo(m moments) {
	all := r.steepest * r.game.Clock.Remaining(0)
	for j, u := range r.now {
		if r.first[j] > 0 {
			rest := 2 * all * (u + rounding.Underflow*float64(r.rounds)) // the 2 covers its rounding
			addTo(m.first, j, 0, rest)
			addTo(m.second, j, 0, 2*all*rest)
		}
	}
}
