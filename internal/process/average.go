package process

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/parallel"
)

// roughGain is the relative error above which a gain is sought in a stationary vector too. Only
// there does a rare event keep its digits.
const roughGain = 1e-6

// Gain returns the long-run average of a flow, if the Planner finds it to be the same from every
// state. If settled is false, a Limit may tell more, and the radius is +Inf if nothing is known.
// The process must have no stop and no clock. flow is called only if it is needed.
func (p *Process) Gain(ctx context.Context, flow func() (ball.Vector, error)) (gain ball.Ball, settled bool, err error) {
	return p.gain(ctx, &Query{Process: p, Goal: Gain, flow: flow})
}

func (p *Process) gain(ctx context.Context, q *Query) (gain ball.Ball, settled bool, err error) {
	if err := q.complete(ctx); err != nil {
		return gain, false, err
	}
	found, err := q.ask(ctx)
	_, tooLarge := errors.AsType[*parallel.MemoryError](err)
	if tooLarge && p.OnNetwork() { // any other way takes more
		return gain, false, err
	}
	if solver.Unanswered(err) && (p.Listed || !p.Settings.Hasty) || errors.Is(err, errSeveralClasses) || errors.Is(err, errNeverLeft) {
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
	if p.Stop != nil {
		return p.AverageByClasses(ctx, flow, w)
	}
	gain, settled, err := p.Gain(ctx, func() (ball.Vector, error) { return flow, nil })
	if err != nil {
		return ball.Vector{}, err
	}
	if !settled {
		average, err := p.AverageByClasses(ctx, flow, w)
		if math.IsInf(gain.Rad, 1) || err != nil && !solver.Unanswered(err) {
			return average, err
		}
		if err == nil && w.excess(average.At) <= excess(gain, w.Goal) {
			return average, nil
		}
	}
	return p.everywhere(ctx, gain, flow)
}

// everywhere returns the vector with the average of a flow in every state.
func (p *Process) everywhere(ctx context.Context, gain ball.Ball, flow ball.Vector) (ball.Vector, error) {
	e, err := p.rangeOf(ctx, flow, 1)
	gain = e.confine(gain)
	average := ball.Vector{Mid: p.constant(gain.Mid)}
	average.Rel = ball.Vector{Mid: []float64{gain.Mid}, Rad: []float64{gain.Rad}}.RelativeRadius()
	if math.IsInf(average.Rel, 1) {
		average.Rad = p.constant(gain.Rad)
	}
	return average, err
}

// AverageByClasses is Average by that of each closed class, and its expectation from the other states.
func (p *Process) AverageByClasses(ctx context.Context, flow ball.Vector, w Want) (ball.Vector, error) {
	if !p.Split.Alone() {
		return ball.Vector{}, ErrDivided
	}
	gains, err := p.classGains(ctx, flow, w)
	if err != nil {
		return ball.Vector{}, err
	}
	if len(gains) == 1 && p.Stop == nil {
		return p.everywhere(ctx, gains[0], flow)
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
	return average, p.confine(ctx, inClasses(average), flow, 1)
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
	if p.OnNetwork() && 0 < len(varied) && len(varied) <= fewClasses && len(classes[0]) < p.Len() {
		varied, err = p.eachByItself(ctx, gains, varied, flow)
	}
	if len(varied) == 0 || err != nil {
		return gains, err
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

// fewClasses is the most for which Poisson's equation is solved one by one.
const fewClasses = 16

// eachByItself sets the gains of some closed classes, and returns those that are not settled.
func (p *Process) eachByItself(ctx context.Context, gains []ball.Ball, classes []int, flow ball.Vector) (left []int, err error) {
	for _, c := range classes {
		q := &Query{Process: p, Goal: Gain, among: make([]bool, p.Len())}
		q.flow = func() (ball.Vector, error) { return flow, nil }
		setAll(q.among, p.sets.closed[c:c+1], true)
		gain, settled, err := p.gain(ctx, q)
		if err != nil {
			return nil, err
		}
		gains[c] = gain
		if !settled {
			left = append(left, c)
		}
	}
	return left, nil
}

// dotOver returns the sum of a flow over some states, weighed by a distribution.
func (p *Process) dotOver(shares *solver.Solution, flow ball.Vector, states []int) ball.Ball {
	own := solver.Solution{X: make([]float64, len(states)), Rel: shares.Rel, Abs: shares.Abs}
	for i, j := range states {
		own.X[i] = shares.X[j]
	}
	return own.Dot(p.Pool(), func(i int) ball.Ball { return flow.At(states[i]) })
}
