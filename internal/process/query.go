package process

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/class"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
)

// Goal is a vector that a method can find.
type Goal uint8

// The goals. Each vector is exactly 0 off the live states, or for Limit the traps.
const (
	Visits  Goal = iota // (I − A)⁻¹μ, or the visits or the time in each state up to the horizon
	Solve               // (I − A)⁻¹b
	Adjoint             // (I − A)⁻ᵀb, or the total of the flow b up to the horizon
	Final               // the expectation of b at the horizon
	Limit               // the long-run distribution Gμ
	Gain                // one entry: the long-run average of a flow, if it is the same from every state
)

// String returns the name of the phase in which the goal is found.
func (g Goal) String() string {
	return [...]string{"visits", "visits", "totals", "values at the horizon", "long run", "long run"}[g]
}

// Query asks a Process for one vector.
type Query struct {
	*Process
	Goal Goal

	// Tau is that of the Outlook, or +Inf if no method would go by it.
	Tau float64

	// Unichain tells, for a Gain, that the runs of a listed chain all end in one large class.
	// Scatters tells further that it has rates, and that any state is soon reached.
	Unichain, Scatters bool
	// With a horizon, Steps is about how many a walk takes unless stops end it sooner, and Lasts tells that
	// nothing ends it sooner.
	Steps float64
	Lasts bool

	b    []float64 // with a horizon, it has no negative entry, and is read only on the states of among
	want Want

	// With a horizon, the states on which the vector may not be 0; nil for those that are counted. For a Gain,
	// the one closed class that it is of, or nil.
	among []bool

	square *Square // with a horizon: if not nil, b and the answer hold a second moment, and then the first

	flow func() (ball.Vector, error) // of a Gain
}

// NewQuery returns a query with a relative error to prove; 0 means that of the Settings. Only
// Solve and Adjoint read b, and only on the live states. They serve no horizon.
func (p *Process) NewQuery(ctx context.Context, goal Goal, b []float64, tol float64) (*Query, error) {
	q := &Query{Process: p, Goal: goal, want: Want{Tol: tol}}
	if goal == Solve || goal == Adjoint {
		var err error
		if q.b, err = p.onLive(ctx, b); err != nil {
			return nil, err
		}
	}
	return q, q.complete(ctx)
}

func (q *Query) complete(ctx context.Context) (err error) {
	q.Tau = math.Inf(1)
	if !(q.want.Tol > 0) {
		q.want.Tol = q.Settings.Tolerance()
	}
	if q.Goal == Gain && q.Listed {
		q.Unichain, err = q.unichain(ctx)
	}
	if q.Unichain && q.Continuous && q.Settings.Method == solver.Auto {
		q.Scatters, err = class.MixesFast(ctx, q.Pool(), &compact.Of(q.Chain()).Entries)
	}
	if q.Goal == Limit || q.Goal == Gain {
		return err
	}
	outlook, err := q.Outlook(ctx)
	q.Tau = outlook.Tau
	if err != nil || !q.ToHorizon() || q.Clock.Time() == 0 {
		return err
	}
	w, err := q.newWalk(ctx)
	if err != nil {
		return err
	}
	q.Steps = w.planSteps().Rounds
	some, err := q.Split.Any(ctx, slices.Contains(q.among, false))
	q.Lasts = q.Stop == nil && !q.Clock.Discounted() && !some
	if err == nil && q.OnNetwork() && !q.Split.Alone() && q.Steps >= farSteps {
		return ErrDivided
	}
	return err
}

// onLive returns b, or a copy of it that is 0 off the live states, or the fault in it.
func (p *Process) onLive(ctx context.Context, b []float64) ([]float64, error) {
	if p.Clock.Limited() {
		return nil, errors.New("a game with a horizon is not a linear system: drop the horizon, or use a discount")
	}
	var fault error
	if len(b) != p.Len() {
		fault = fmt.Errorf("the vector has %d entries and the game %d joint states", len(b), p.Len())
	}
	if err := p.Split.Agree(ctx, fault); err != nil {
		return nil, err
	}
	live, err := p.Live(ctx)
	if err != nil {
		return nil, err
	}
	var strays atomic.Bool
	fault = divide.Each(context.WithoutCancel(ctx), p.Pool(), len(b), divide.Entries, func(_, lo, hi int) error {
		for j := lo; j < hi; j++ {
			switch {
			case b[j] == 0:
			case !live[j]:
				strays.Store(true)
			case !rounding.Finite(b[j]):
				return fmt.Errorf("entry %d of the vector is %v: it must be a finite number", j, b[j])
			}
		}
		return nil
	})
	if strays.Load() {
		b = p.restricted(b, live)
	}
	return b, p.Split.Agree(ctx, fault)
}

// Find returns a vector, by the method that the Planner chooses. Its arguments are those of
// NewQuery. With rates, Visits and a Limit are of time.
func (p *Process) Find(ctx context.Context, goal Goal, b []float64, tol float64) (*solver.Solution, error) {
	q, err := p.NewQuery(ctx, goal, b, tol)
	if err != nil {
		return nil, err
	}
	switch {
	case !p.Continuous || q.ToHorizon():
	case goal == Visits:
		return q.times(ctx)
	case goal == Limit:
		return q.sharesOfTime(ctx)
	}
	return q.ask(ctx)
}

// findFrom is Find for Visits or a Limit from another start, which need not sum to 1. The process must start
// everywhere, so that its sets and factors hold for any.
func (p *Process) findFrom(ctx context.Context, start []float64, goal Goal, tol float64) (*solver.Solution, error) {
	if _, err := p.Live(ctx); err != nil {
		return nil, err
	}
	from := *p
	from.Start = StartAt(start)
	found, err := from.Find(ctx, goal, nil, tol)
	p.factors, p.iteration, p.Used = from.factors, from.iteration, from.Used
	return found, err
}

func (q *Query) ask(ctx context.Context) (*solver.Solution, error) {
	found, err := q.Settings.Planner(ctx, q)
	if err == nil {
		q.Used = found.Method
	}
	return found, err
}

// times returns the jump chain's visits to each state, times the length of a stay.
func (q *Query) times(ctx context.Context) (*solver.Solution, error) {
	times, err := q.ask(ctx)
	if err != nil {
		return nil, err
	}
	r, err := q.rates(ctx)
	if err != nil {
		return nil, err
	}
	live, err := q.Live(ctx)
	longest, rel := 0.0, 0.0
	for j, is := range live {
		if is {
			stay := r.stay(j)
			times.X[j] *= stay.Mid
			longest = max(longest, stay.MaxAbs())
			rel = max(rel, stay.Rad/stay.Mid+rounding.Unit)
		}
	}
	times.Abs, times.Rad = times.Abs*longest, nil
	times.Widen(rel)
	return times, err
}

// ToHorizon reports whether the vector is a sum over steps that no solve gives.
func (q *Query) ToHorizon() bool {
	return q.Clock.Limited() && (q.Goal == Visits || q.Goal == Adjoint || q.Goal == Final)
}

// Far reports whether solves are likely to be quicker than a walk to the horizon.
func (q *Query) Far() bool {
	return q.Steps >= farSteps && (q.rows() != nil || q.Modest()) && Settled{}.Serves(q)
}

// Iterates reports whether the settings allow products with the operator.
func (q *Query) Iterates() bool {
	return q.Settings.Method == solver.Auto || q.Settings.Method == q.Family
}

// Direction returns that in which the goal is found.
func (q *Query) Direction() Direction { return q.Goal == Adjoint || q.Goal == Final || q.Goal == Gain }

// equations returns the linear system of the query, and the relative error of its right-hand side.
func (q *Query) equations() (e Equations, rel float64) {
	if q.Goal == Visits || q.Goal == Limit {
		return Equations{B: q.Start(), tol: q.want.Tol}, q.StartRel
	}
	return Equations{B: q.b, Direction: q.Direction(), tol: q.want.Tol}, 0
}

// Miss returns the factor by which the bound of a solution exceeds the tolerance.
// One far below that of the Settings is meant for small entries, so it applies to Abs alone.
func (q *Query) Miss(ctx context.Context, s *solver.Solution) (float64, error) {
	if q.ToHorizon() && q.want.Worst != nil {
		return q.want.excess(s.At), nil
	}
	rel := s.Rel / max(q.want.Tol, q.Settings.Tolerance()/1000)
	if s.Abs == 0 {
		return rel, nil
	}
	norm, err := normOf(ctx, q.Pool(), q.Split.Group, s.X, q.Direction())
	return max(rel, s.Abs/norm/q.want.Tol), err
}

// normOf returns solver.Norm of a vector, of which x is this rank's part.
func normOf(ctx context.Context, pool *parallel.Pool, group ranks.Group, x []float64, d Direction) (float64, error) {
	if d == Back {
		return group.Max(ctx, solver.NormBy(pool, x, true))
	}
	return group.Sum(ctx, solver.NormBy(pool, x, false))
}

// OnOneRank returns the query on the whole process, but for its right-hand side.
func (q *Query) OnOneRank() (_ *Query, err error) {
	whole, doing := *q, "solving"
	if q.Goal == Limit {
		doing = "the long-run distribution of"
	}
	whole.Process, err = q.whole(doing)
	return &whole, err
}

// OnWhole has every rank find the whole vector, and returns this one's part.
func (q *Query) OnWhole(ctx context.Context, find func(whole *Query) (*solver.Solution, error)) (*solver.Solution, error) {
	if q.Split.Alone() {
		return find(q)
	}
	whole, err := q.OnOneRank()
	if err != nil {
		return nil, err
	}
	lo, hi := q.Split.Own()
	if q.Goal == Solve || q.Goal == Adjoint {
		whole.b = make([]float64, q.Split.Len())
		copy(whole.b[lo:], q.b)
		if err := q.Split.AddUp(ctx, whole.b); err != nil {
			return nil, err
		}
	}
	found, err := find(whole)
	if err != nil {
		return nil, err
	}
	found.X, found.Rad = slices.Clone(found.X[lo:hi]), nil
	return found, nil
}
