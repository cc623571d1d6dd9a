package plan

import (
	"context"
	"fmt"
	"math"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/weigh/stream"
)

const (
	// transitionWork is the operations in streaming a typical mask over one transition.
	transitionWork = 10

	// maxTransitions is about a day of streaming for one worker.
	maxTransitions = 1e14
)

// Streaming tells which masks are evaluated transition by transition, and on how
// many transitions in all.
type Streaming struct {
	Streamed    []bool
	Transitions float64
}

func (s Streaming) streams() Streaming { return s }

// addTo returns a plan with the work of streaming added.
func (s Streaming) addTo(plan solver.Plan) solver.Plan {
	plan.Work = min(plan.Work+transitionWork*s.Transitions, math.MaxFloat64)
	return plan
}

// add streams a query under ν, or refuses it.
func (s *Streaming) add(j *job, nu stream.Visits, q *query, cure string) error {
	transitions := stream.Transitions(nu, q.expr)
	if _, ranks := j.Pool.Rank(); transitions > maxTransitions*float64(ranks*j.Pool.Size()) {
		return formula.Blame(q.index, fmt.Errorf("%w: it would be evaluated on %s transitions of %d players, one by one; %s",
			solver.ErrOutOfReach, text.Count(transitions), j.game.Players, cure))
	}
	s.Streamed, s.Transitions = append(s.Streamed, true), s.Transitions+transitions
	return nil
}

// visits is ν ready to weigh masks by.
type visits struct {
	*solver.Solution // its error and method; it need not hold X
	tally            func([]*query) ([]solver.Tally, error)

	// sharpen, if not nil, offers a query a value in which the error of ν counts for less.
	sharpen func(*query) error

	reducible float64 // the part of Abs that a smaller target would shrink
	reached   float64 // the least target that would have given this ν
}

// streamOver tallies some queries transition by transition.
func (j *job) streamOver(ctx context.Context, nu stream.Visits, queries []*query) ([]solver.Tally, error) {
	// The error of ν covers its own least entries. Only a move below rare takes another out of range.
	const rare = 1e-30
	tallies, err := stream.Weigh(ctx, j.Pool, nu, exprs(queries))
	for i, t := range tallies {
		lost := rounding.Underflow * max(t.Steepest, 1)
		if t.Steepest > 0 && lost > rounding.Unit*t.Rounding && j.game.LeastMove() < rare {
			tallies[i].Rounding += lost
		}
	}
	return tallies, attribute(err, queries)
}

// weighUntilProved offers each query its value under the ν that find returns for a target
// error. While the error of ν is what keeps a bound above the tolerance, it asks
// again with a smaller target, in the same proportion.
func (j *job) weighUntilProved(queries []*query, target float64, find func(target float64) (visits, error)) error {
	if len(queries) == 0 {
		return nil
	}
	previous := math.Inf(1)
	return solver.Sharpen(target, func(target float64) (solver.Attempt, error) {
		nu, err := find(target)
		if err != nil || nu.Abs+nu.Rel >= previous {
			return solver.Attempt{}, err
		}
		tallies, err := nu.tally(queries)
		if err != nil {
			return solver.Attempt{}, err
		}
		first := math.IsInf(previous, 1)
		previous = nu.Abs + nu.Rel
		attempt := solver.Attempt{Error: previous, Reached: nu.reached}
		var again []*query
		for i, q := range queries {
			excess, err := j.offerTally(q, tallies[i], nu, first && nu.Rel+nu.reached <= target)
			if err != nil {
				return attempt, err
			}
			if excess > 0 && (tallies[i].Abs > 0 || first) {
				again = append(again, q)
				attempt.Excess = max(attempt.Excess, excess, leastExcess)
			}
		}
		queries = again
		return attempt, nil
	})
}

// leastExcess is the least that has Sharpen try again.
const leastExcess = 1 + 4*rounding.Unit

// rangeOf returns a ball that holds the sum of a tally whatever ν is. Its radius is +Inf with no horizon.
func (j *job) rangeOf(t solver.Tally) ball.Ball {
	if j.average {
		return ball.Ball{Rad: t.Steepest}
	}
	if !j.game.Clock.Limited() {
		return ball.Ball{Rad: math.Inf(1)}
	}
	return ball.Ball{Rad: t.Steepest * j.game.Clock.Time() * (1 + rounding.Gamma(2))}
}

// offerTally offers a query its value under ν. It returns the factor by which the error of ν should
// fall, or 0 if that would not help. If ν may still improve, a potential waits for it.
func (j *job) offerTally(q *query, t solver.Tally, nu visits, mayImprove bool) (excess float64, err error) {
	q.offer(nu.Enclose(t), nu.Method)
	q.offer(j.rangeOf(t), nu.Method)
	avoidable := min(solver.Times(nu.reducible, t.Steepest), nu.Inherits(t))
	if nu.sharpen != nil && nu.Iterations > 0 && q.Sign() == 0 {
		avoidable = nu.Inherits(t) // a potential needs a first digit, and an iteration can lower Rel too
	}
	if nu.sharpen != nil && !q.within(j.Tolerance()) && (!mayImprove || avoidable <= q.Rad/2) {
		err = nu.sharpen(q)
	}
	if q.within(j.Tolerance()) || avoidable <= q.Rad/2 {
		return 0, err
	}
	return avoidable / max(j.Tolerance()*math.Abs(t.Sum), t.Rounding), err
}
