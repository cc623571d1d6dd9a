package process

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/work/divide"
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
func (p *Process) Watch(marks []bool) Want {
	var states []int32
	for j := range p.Len() {
		if marks == nil || marks[j] {
			states = append(states, int32(j))
		}
	}
	worst := func(at func(j int) ball.Ball) (worst ball.Ball) {
		most := 0.0
		for _, j := range states {
			if b := at(int(j)); b.Rad > most*math.Abs(b.Mid) {
				worst, most = b, min(b.Rad/math.Abs(b.Mid), math.MaxFloat64)
			}
		}
		return worst
	}
	return Want{Tol: p.Settings.Tolerance() / 4, Worst: worst, Goal: p.Settings.Tolerance()}
}

// FromStart returns the way to read the expectation of a vector under the start.
func (p *Process) FromStart() func(at func(j int) ball.Ball) ball.Ball {
	var states []int
	start := solver.Solution{Rel: p.StartRel}
	for j, chance := range p.Start() {
		if chance != 0 {
			states, start.X = append(states, j), append(start.X, chance)
		}
	}
	return func(at func(j int) ball.Ball) ball.Ball {
		return start.Dot(p.Pool(), func(i int) ball.Ball { return at(states[i]) })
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
	earns := game.Marks(len(live), func(j int) bool { return live[j] && !earned.At(j).IsZero() })
	if !slices.Contains(earns, true) {
		return ball.NewVector(p.Len()), nil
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
	return earned, nil
}

// adjoint returns (I − A)⁻ᵀw, and an attempt whose Excess is 1 if a smaller tolerance may help.
// The radii of w take a second solve, to the tolerance rough, unless they are small beside entries of one sign.
func (p *Process) adjoint(ctx context.Context, w ball.Vector, live []bool, tol, rough float64) (ball.Vector, solver.Attempt, error) {
	var spread *solver.Solution
	rel := p.relativeError(w)
	if rel > min(4*tol, p.Settings.Tolerance()/16) {
		var err error
		if spread, err = p.Find(ctx, Adjoint, w.Rad, rough); err != nil {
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
func (p *Process) relativeError(v ball.Vector) float64 {
	return divide.Fold(p.Pool(), len(v.Mid), func(lo, hi int) float64 {
		return ball.Vector{Mid: v.Mid[lo:hi], Rad: v.Rad[lo:hi]}.RelativeError()
	}, math.Max)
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
	Keep(total.Mid, earning)
	Keep(total.Rad, earning)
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
		endless, err := p.Reaches(ctx, game.Marks(len(traps), func(j int) bool { return traps[j] && side.earns(j) }))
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
