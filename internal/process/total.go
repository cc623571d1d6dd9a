package process

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/ranks"
)

// roughTol is the tolerance of a solve that only carries radii along.
const roughTol = 1e-2

// Want tells how exact a vector with a value from each state must be.
type Want struct {
	// Tol is the relative error, in norm, that the first solve must prove.
	Tol float64

	// Worst, if not nil, reads off a vector the figure that matters and has the fewest digits.
	// Further solves bring its relative error within Goal, if they can.
	Worst func(at func(j int) ball.Ball) ball.Ball
	Goal  float64
}

// Watch returns the Want of the tolerance for each marked entry. Nil marks all.
func (p *Process) Watch(ctx context.Context, marks []bool) Want {
	count, state := p.Len(), func(k int) int { return k }
	if marks != nil {
		states := p.Members(marks)
		count, state = len(states), func(k int) int { return states[k] }
	}
	worst := func(at func(j int) ball.Ball) (worst ball.Ball) {
		for k := range count {
			worst = fewerDigits(worst, at(state(k)))
		}
		return p.joinRanks(ctx, worst, fewerDigits)
	}
	return Want{Tol: p.Settings.Tolerance() / 4, Worst: worst, Goal: p.Settings.Tolerance()}
}

// fewerDigits returns the ball with the greater relative radius, or else the first.
func fewerDigits(a, b ball.Ball) ball.Ball {
	if b.Rad > 0 && excess(b, 1) > excess(a, 1) {
		return b
	}
	return a
}

// joinRanks returns the balls of all ranks, joined in their order. A failure is left to the next exchange.
func (p *Process) joinRanks(ctx context.Context, own ball.Ball, join func(a, b ball.Ball) ball.Ball) ball.Ball {
	all, _ := ranks.Gather(ctx, p.Split.Group, own.Mid, own.Rad)
	joined := ball.Ball{Mid: all[0][0], Rad: all[0][1]}
	for _, other := range all[1:] {
		joined = join(joined, ball.Ball{Mid: other[0], Rad: other[1]})
	}
	return joined
}

// FromStart returns the way to read the expectation of a vector under the start.
func (p *Process) FromStart(ctx context.Context) func(at func(j int) ball.Ball) ball.Ball {
	mu := p.Start()
	states := p.Members(p.Marks(func(j int) bool { return mu[j] != 0 }))
	start := solver.Solution{Rel: p.StartRel}
	for _, j := range states {
		start.X = append(start.X, mu[j])
	}
	return func(at func(j int) ball.Ball) ball.Ball {
		return p.joinRanks(ctx, start.Dot(p.Pool(), func(i int) ball.Ball { return at(states[i]) }), ball.Ball.Add)
	}
}

// excess returns the factor by which the worst figure of a vector misses the Goal.
func (w Want) excess(at func(j int) ball.Ball) float64 {
	if w.Worst == nil {
		return 0
	}
	return excess(w.Worst(at), w.Goal)
}

// excess returns the radius of a ball over what a tolerance allows it.
func excess(b ball.Ball, tol float64) float64 {
	if b.Rad == 0 {
		return 0
	}
	return b.Rad / (tol * math.Abs(b.Mid))
}

// attemptOf tells how a solve has served. Only an iteration gains from a smaller tolerance.
func attemptOf(s *solver.Solution, excess float64) solver.Attempt {
	if s.Iterations == 0 {
		return solver.Attempt{}
	}
	return solver.Attempt{Excess: excess, Error: s.Rel + s.Abs}
}

// Total returns, from each state, the expected total of a flow until the run stops, comes to a trap
// or reaches the horizon. A flow is what a state earns for each step, or each unit of time.
func (p *Process) Total(ctx context.Context, flow ball.Vector, w Want) (ball.Vector, error) {
	if p.Clock.Limited() {
		total, err := p.toHorizon(ctx, Query{Goal: Adjoint, want: w}, flow)
		if err != nil {
			return total, err
		}
		return total, p.confine(ctx, total, flow, p.Clock.Time())
	}
	live, err := p.Live(ctx)
	if err != nil {
		return ball.Vector{}, err
	}
	earned, err := p.perVisit(ctx, flow, live)
	if err != nil {
		return ball.Vector{}, err
	}
	earns := p.Marks(func(j int) bool { return live[j] && !earned.At(j).IsZero() })
	if some, err := p.any(ctx, earns); !some || err != nil {
		return ball.NewVector(p.Len()), err
	}
	var total ball.Vector
	searched := false
	err = solver.Sharpen(w.Tol, func(tol float64) (solver.Attempt, error) {
		found, attempt, err := p.adjoint(ctx, earned, live, tol, roughTol*tol/w.Tol)
		if err != nil {
			return attempt, err
		}
		total = tighter(found, total)
		if !searched && w.Worst != nil && w.excess(total.At)*w.Goal >= 1 { // only the graph can show a 0
			searched = true
			err = p.clearUnless(ctx, total, earns)
		}
		attempt.Excess *= w.excess(total.At)
		return attempt, err
	})
	return total, err
}

// perVisit returns what a flow earns in each live state until the next transition.
func (p *Process) perVisit(ctx context.Context, flow ball.Vector, live []bool) (ball.Vector, error) {
	r, err := p.rates(ctx)
	if !p.Continuous || err != nil {
		return flow, err
	}
	earned := ball.NewVector(p.Len())
	p.pass(func(lo, hi int) {
		for j := lo; j < hi; j++ {
			if live[j] {
				earned.Set(j, flow.At(j).Mul(r.stay(j)))
			}
		}
	})
	defer p.release()
	return p.Compact(ctx, earned)
}

// adjoint returns (I − A)⁻ᵀw, and an attempt whose Excess is 1 if a smaller tolerance may help.
// The radii of w take a second solve, to the tolerance rough, unless they are small beside entries of one sign.
func (p *Process) adjoint(ctx context.Context, w ball.Vector, live []bool, tol, rough float64) (ball.Vector, solver.Attempt, error) {
	var spread *solver.Solution
	rel, err := p.relativeError(ctx, w)
	if err != nil {
		return ball.Vector{}, solver.Attempt{}, err
	}
	if rel > min(4*tol, p.Settings.Tolerance()/16) {
		if spread, err = p.Find(ctx, Adjoint, w.Explicit().Rad, rough); err != nil {
			return ball.Vector{}, solver.Attempt{}, err
		}
		rel = 0
	}
	found, err := p.Find(ctx, Adjoint, w.Mid, tol)
	if err != nil {
		return ball.Vector{}, solver.Attempt{}, err
	}
	total := ball.Vector{Mid: found.X, Rad: found.Rad}
	if total.Rad == nil {
		total.Rad = kernel.Floats(p.Len())
	}
	p.pass(func(lo, hi int) {
		for j := lo; j < hi; j++ {
			b := found.At(j)
			b.Rad += rel * b.MaxAbs()
			if spread != nil {
				b.Rad += spread.At(j).MaxAbs()
			}
			if !live[j] {
				b = ball.Ball{}
			}
			total.Mid[j], total.Rad[j] = b.Mid, b.Rad*(1+rounding.Gamma(4))
		}
	})
	return total, attemptOf(found, 1), nil
}

// relativeError is that of a vector of one sign, and else +Inf.
func (p *Process) relativeError(ctx context.Context, v ball.Vector) (float64, error) {
	own := divide.Fold(p.Pool(), len(v.Mid), func(lo, hi int) float64 { return v.Slice(lo, hi).RelativeError() }, math.Max)
	return p.Split.Max(ctx, own)
}

// tighter overwrites v with the better of its entries and those of other, which may have none.
func tighter(v, other ball.Vector) ball.Vector {
	for j := range other.Mid {
		v.Set(j, ball.Tighter(v.At(j), other.At(j)))
	}
	return v
}

// clearUnless sets a total to exactly 0 in the states that lead to none that earns.
func (p *Process) clearUnless(ctx context.Context, total ball.Vector, earns []bool) error {
	earning, err := p.Reaches(ctx, earns)
	p.keep(total.Mid, earning)
	p.keep(total.Rad, earning)
	return err
}

// MarkEndless makes a total infinite from the states that lead to a trap that gains, or to one that
// loses, and NaN from those that lead to both.
func (p *Process) MarkEndless(ctx context.Context, total ball.Vector, gains, loses func(trap int) bool) error {
	traps, err := p.Traps(ctx)
	if traps == nil {
		return err
	}
	for _, side := range []struct {
		earns func(int) bool
		value float64
	}{{gains, math.Inf(1)}, {loses, math.Inf(-1)}} {
		endless, err := p.Reaches(ctx, p.Marks(func(j int) bool { return traps[j] && side.earns(j) }))
		if err != nil {
			return err
		}
		for j, is := range endless {
			if is {
				total.Set(j, ball.Exact(total.Mid[j]+side.value))
			}
		}
	}
	return nil
}
