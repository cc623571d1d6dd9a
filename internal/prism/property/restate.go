package property

import (
	"cmp"
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/work/divide"
)

// restatement asks a process for the value of a question from every state.
type restatement struct {
	*Question
	whole   *process.Process
	reader  Reader
	watched []bool        // the states whose values are wanted
	method  solver.Method // of the latest solve
}

// marks returns where a condition, of which nil is true, has some truth.
func (s *restatement) marks(ctx context.Context, condition *program.Term, truth bool) ([]bool, error) {
	if condition == nil {
		return s.all(truth), nil
	}
	return s.reader.Marks(ctx, *condition, truth)
}

// all gives every state the same mark.
func (s *restatement) all(mark bool) []bool {
	if !mark {
		return make([]bool, s.whole.Len())
	}
	return s.whole.Marks(func(int) bool { return true })
}

func (s *restatement) not(marks []bool) []bool {
	return s.whole.Marks(func(j int) bool { return !marks[j] })
}

func (s *restatement) or(a, b []bool) []bool {
	return s.whole.Marks(func(j int) bool { return a[j] || b[j] })
}

// set gives the marked entries of v an exact value. v may be the empty result of a failure.
func (s *restatement) set(v ball.Vector, marks []bool, value float64) ball.Vector {
	v = v.Explicit()
	divide.Pass(s.whole.Pool(), len(v.Mid), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			if marks[j] {
				v.Set(j, ball.Exact(value))
			}
		}
	})
	return v
}

// goal is a method of a process that finds a value from each state.
type goal func(*process.Process, context.Context, ball.Vector, process.Want) (ball.Vector, error)

// ask returns a goal of p for some data, with the digits of the watched states.
func (s *restatement) ask(ctx context.Context, p *process.Process, find goal, data ball.Vector) (ball.Vector, error) {
	if p.Listed && p.Stop != nil && p.Clock.Limited() && s.watched != nil { // stops may cut off most states
		p.Start = process.StartAt(process.Indicator(s.watched))
	}
	p.Used = s.method
	v, err := find(p, ctx, data, p.Watch(ctx, s.watched))
	s.method = p.Used
	if err != nil {
		return v, err
	}
	return s.allow(ctx, p, data, v)
}

// next returns the expectation of some data after one transition.
func (s *restatement) next(ctx context.Context, data ball.Vector) (ball.Vector, error) {
	v, err := s.whole.Next(ctx, data)
	if err != nil {
		return v, err
	}
	return s.allow(ctx, s.until(nil, 1), data, v)
}

// until returns the process that ends in some states or at a time, which may be +Inf.
func (s *restatement) until(stop []bool, time float64) *process.Process {
	return s.whole.Until(stop, game.Before(time, s.whole.Continuous))
}

// before returns the process that ends in some states or as the interval begins, in steps one sooner. That is
// counted in an int, since a float64 may not hold it.
func (s *restatement) before(stop []bool) *process.Process {
	p := s.until(stop, s.from)
	if !p.Continuous {
		p.Clock.Horizon = cmp.Or(p.Clock.Horizon-1, game.NoRounds)
	}
	return p
}

// values returns the question's value from each state.
func (s *restatement) values(ctx context.Context) (ball.Vector, error) {
	if !s.isChance() {
		return s.expectation(ctx)
	}
	barred, target, err := s.sides(ctx)
	if err != nil {
		return ball.Vector{}, err
	}
	switch s.Kind {
	case "S":
		return s.ask(ctx, s.whole, (*process.Process).Average, s.whole.Indicator(target))
	case "X":
		return s.next(ctx, s.whole.Indicator(target))
	case "G": // G b is not F !b
		return s.chance(ctx, barred, s.not(target), true)
	}
	return s.chance(ctx, barred, target, false)
}

// sides returns, for left U right, the states that are not left and those that are right.
func (s *restatement) sides(ctx context.Context) (barred, target []bool, err error) {
	if barred, err = s.marks(ctx, s.left, false); err != nil {
		return nil, nil, err
	}
	target, err = s.marks(ctx, s.right, true)
	return barred, target, err
}

// chance returns that of being in a target at some time of the interval, and in no barred state before.
// If opposite is set it returns the complement, with no subtraction.
func (s *restatement) chance(ctx context.Context, barred, target []bool, opposite bool) (ball.Vector, error) {
	if s.beginsNow() {
		return s.reach(ctx, barred, target, opposite)
	}
	watched := s.watched
	s.watched = nil // the time before the interval may lead anywhere
	v, err := s.reach(ctx, barred, target, opposite)
	s.watched = watched
	if err == nil && !s.whole.Continuous { // the state at the start of the interval may be barred
		v, err = s.next(ctx, v)
	}
	if err != nil {
		return v, err
	}
	if opposite {
		return s.within(ctx, s.before(barred), barred, v)
	}
	return s.within(ctx, s.before(barred), nil, v)
}

// reach is chance for an interval that begins now.
func (s *restatement) reach(ctx context.Context, barred, target []bool, opposite bool) (ball.Vector, error) {
	endless := math.IsInf(s.span, 1)
	if !endless && !opposite && s.whole.OnNetwork() { // the walk leaves out the states that never get there
		return s.within(ctx, s.until(s.or(barred, target), s.span), target, ball.Vector{})
	}
	never, unsure, err := s.fates(ctx, barred, target, endless)
	if err != nil {
		return ball.Vector{}, err
	}
	if endless {
		target = s.not(unsure)
	}
	stop, wanted := s.or(never, target), target
	var final ball.Vector
	if opposite {
		wanted = never
	}
	if opposite && !endless {
		final = s.whole.Indicator(s.not(stop))
	}
	return s.within(ctx, s.until(stop, s.span), wanted, final)
}

// fates marks the states from which a run never comes to a target without being barred before, and if
// asked those from which it may not. One search for the classes serves both.
func (s *restatement) fates(ctx context.Context, barred, target []bool, both bool) (never, unsure []bool, err error) {
	p := s.whole.Until(s.or(barred, target), game.Unbounded)
	may, err := p.Reaches(ctx, target)
	if err != nil {
		return nil, nil, err
	}
	never = s.not(may)
	if both {
		unsure, err = p.Reaches(ctx, never)
	}
	return never, unsure, err
}

// within returns the chance of ending in a wanted stop state of p by its horizon, if any, plus the
// expectation of final there over the runs that go on. Either of the two may be nil.
func (s *restatement) within(ctx context.Context, p *process.Process, wanted []bool, final ball.Vector) (v ball.Vector, err error) {
	if final.Mid != nil {
		v, err = s.ask(ctx, p, (*process.Process).AtHorizon, final)
	}
	if wanted == nil || err != nil {
		return v, err
	}
	entering, err := p.Entering(ctx, wanted)
	if err != nil {
		return v, err
	}
	chance, err := s.ask(ctx, p, (*process.Process).Total, entering)
	for j := 0; err == nil && j < len(v.Mid); j++ {
		chance.Set(j, chance.At(j).Add(v.At(j)))
	}
	return s.set(chance, wanted, 1), err
}

// flow returns the reward of R, or the time of T.
func (s *restatement) flow(ctx context.Context) (ball.Vector, error) {
	if s.Operator == "T" {
		return s.whole.Indicator(s.all(true)), nil
	}
	flow, err := s.reader.Flow(ctx, s.rewards, s.Kind != "I")
	if err != nil {
		return flow, err
	}
	return s.whole.Compact(ctx, flow)
}

// expectation returns the value of R or T.
func (s *restatement) expectation(ctx context.Context) (ball.Vector, error) {
	flow, err := s.flow(ctx)
	if err != nil {
		return flow, err
	}
	switch s.Kind {
	case "S":
		return s.ask(ctx, s.whole, (*process.Process).Average, flow)
	case "I":
		return s.within(ctx, s.until(nil, s.span), nil, flow)
	case "C":
		return s.total(ctx, nil, s.span, flow)
	case "X":
		return s.untilNext(ctx, flow)
	}
	barred, target, err := s.sides(ctx)
	if err != nil {
		return flow, err
	}
	_, unsure, err := s.fates(ctx, barred, target, true)
	if err != nil {
		return flow, err
	}
	total, err := s.total(ctx, s.or(target, unsure), math.Inf(1), flow)
	return s.set(total, unsure, math.Inf(1)), err
}

// total returns that of a flow up to a stop or a time, which may be +Inf.
func (s *restatement) total(ctx context.Context, stop []bool, time float64, flow ball.Vector) (ball.Vector, error) {
	p := s.until(stop, time)
	total, err := s.ask(ctx, p, (*process.Process).Total, flow)
	if err != nil {
		return total, err
	}
	gains := func(j int) bool { return flow.Mid[j] > 0 }
	loses := func(j int) bool { return flow.Mid[j] < 0 }
	return total, p.MarkEndless(ctx, total, gains, loses)
}

// untilNext returns what a flow earns until the next transition, or +Inf if that may miss the target.
func (s *restatement) untilNext(ctx context.Context, flow ball.Vector) (ball.Vector, error) {
	outside, err := s.marks(ctx, s.right, false)
	if err != nil {
		return flow, err
	}
	mayMiss, err := s.whole.Precedes(ctx, outside)
	if err != nil {
		return flow, err
	}
	earned, err := s.whole.UntilNext(ctx, flow)
	return s.set(earned, mayMiss, math.Inf(1)), err
}
