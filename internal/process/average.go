package process

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/solver"
)

// roughGain is the relative error above which a gain is sought in a stationary vector too. Only
// there does a rare event keep its digits.
const roughGain = 1e-6

// Gain returns the long-run average of a flow, if the Planner finds it to be the same from every
// state. If settled is false, a Limit may tell more, and the radius is +Inf if nothing is known.
// The process must have no stop and no clock. flow is called only if it is needed.
func (p *Process) Gain(ctx context.Context, flow func() (ball.Vector, error)) (gain ball.Ball, settled bool, err error) {
	q := &Query{Process: p, Goal: Gain, flow: flow}
	if err := q.complete(ctx); err != nil {
		return gain, false, err
	}
	found, err := q.ask(ctx)
	if solver.Unanswered(err) && (p.Listed || !p.Settings.Hasty) {
		return ball.Ball{Rad: math.Inf(1)}, false, nil
	}
	if err != nil {
		return gain, false, err
	}
	gain = found.At(0)
	settled = excess(gain, max(p.Settings.Tolerance(), roughGain)) <= 1 || p.Settings.Hasty && gain.Sign() != 0
	return gain, settled, nil
}

// Average returns the long-run average of a flow from each state, to which a run that stops adds 0. The
// process must start everywhere, and have no clock.
func (p *Process) Average(ctx context.Context, flow ball.Vector, w Want) (ball.Vector, error) {
	average, err := p.average(ctx, flow, w)
	if err != nil {
		return average, err
	}
	return average, p.confine(ctx, average, flow, 1)
}

func (p *Process) average(ctx context.Context, flow ball.Vector, w Want) (ball.Vector, error) {
	if p.Stop != nil {
		return p.averageByClasses(ctx, flow, w)
	}
	gain, settled, err := p.Gain(ctx, func() (ball.Vector, error) { return flow, nil })
	if err != nil {
		return ball.Vector{}, err
	}
	if !settled {
		average, err := p.averageByClasses(ctx, flow, w)
		if math.IsInf(gain.Rad, 1) || err != nil && !solver.Unanswered(err) {
			return average, err
		}
		if err == nil && w.excess(average.At) <= excess(gain, w.Goal) {
			return average, nil
		}
	}
	return ball.Vector{Mid: p.constant(gain.Mid), Rad: p.constant(gain.Rad)}, nil
}

// averageByClasses finds the average of each closed class, and its expectation from the other states.
func (p *Process) averageByClasses(ctx context.Context, flow ball.Vector, w Want) (ball.Vector, error) {
	gains, err := p.classGains(ctx, flow, w)
	if err != nil {
		return ball.Vector{}, err
	}
	if len(gains) == 1 && p.Stop == nil {
		return ball.Vector{Mid: p.constant(gains[0].Mid), Rad: p.constant(gains[0].Rad)}, nil
	}
	inClasses := func(v ball.Vector) ball.Vector {
		for c, members := range p.sets.closed {
			for _, j := range members {
				v.Set(j, gains[c])
			}
		}
		return v
	}
	entering, err := p.Inflow(ctx, inClasses(ball.NewVector(p.Len())))
	if err != nil {
		return ball.Vector{}, err
	}
	average, err := p.Total(ctx, entering, w)
	if err != nil {
		return ball.Vector{}, err
	}
	return inClasses(average), nil
}

// classGains returns the long-run average of a flow in each closed class. Where the flow is the same
// throughout a class, that takes no solve.
func (p *Process) classGains(ctx context.Context, flow ball.Vector, w Want) ([]ball.Ball, error) {
	classes, err := p.Closed(ctx)
	if err != nil {
		return nil, err
	}
	gains, start := make([]ball.Ball, len(classes)), make([]float64, p.Len())
	var varied []int
	for c, members := range classes {
		gains[c] = flow.At(members[0])
		if slices.ContainsFunc(members, func(j int) bool { return flow.At(j) != gains[c] }) {
			gains[c].Rad, start[members[0]] = math.Inf(1), 1
			varied = append(varied, c)
		}
	}
	if varied == nil {
		return gains, nil
	}
	return gains, solver.Sharpen(w.Tol/float64(len(varied)), func(tol float64) (a solver.Attempt, err error) {
		shares, err := p.findFrom(ctx, start, Limit, tol)
		if err != nil {
			return a, err
		}
		for _, c := range varied {
			gains[c] = ball.Tighter(gains[c], p.dotOver(shares, flow, classes[c]))
			a.Excess = max(a.Excess, excess(gains[c], w.Goal))
		}
		return attemptOf(shares, a.Excess), nil
	})
}

// dotOver returns the sum of a flow over some states, weighed by a distribution.
func (p *Process) dotOver(shares *solver.Solution, flow ball.Vector, states []int) ball.Ball {
	own := solver.Solution{X: make([]float64, len(states)), Rel: shares.Rel, Abs: shares.Abs}
	for i, j := range states {
		own.X[i] = shares.X[j]
	}
	return own.Dot(p.Pool(), func(i int) ball.Ball { return flow.At(states[i]) })
}
