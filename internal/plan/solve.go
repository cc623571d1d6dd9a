package plan

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/solver/joint"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/internal/work/ranks"
)

// vectorMethod is a way to find a vector of a process.
type vectorMethod = method[*process.Query, *solver.Solution]

// enforce refuses a method that the user has named, if it cannot serve a chain under a clock.
func enforce(m solver.Method, clock game.Clock, continuous, described bool) error {
	switch {
	case m < solver.Auto || m > solver.Dense:
		return fmt.Errorf("unknown solver %v", m)
	case m == solver.Direct && clock.Limited() && clock.Time() > 0:
		return fmt.Errorf("the %v solver cannot stop at a horizon: use the solver auto", m)
	case m != solver.Factored || described:
		return nil
	case continuous:
		return errors.New("the factored method sums over rounds, and a chain of rates has none: use the solver auto")
	}
	return errors.New("the factored method gives a series, not a vector over all joint states: use the solver auto")
}

func enforceOn(p *process.Process) error {
	return enforce(p.Settings.Method, p.Clock, p.Continuous, p.Family == solver.Factored)
}

// planned returns the settings of a process whose methods the tables choose.
func planned(s chain.Settings) process.Settings {
	return process.Settings{Settings: s, Planner: findVector}
}

// NewSystem is joint.NewSystem, with this package as the planner.
func NewSystem(ctx context.Context, g *game.Game, symmetry game.Symmetry, s chain.Settings, group ranks.Group) (joint.System, error) {
	if err := cmp.Or(g.CheckHasEnd(), enforce(s.Method, g.Clock, g.Continuous(), false)); err != nil {
		return joint.System{}, err
	}
	return joint.NewSystem(ctx, g, symmetry, planned(s), group)
}

// findVector is the process.Planner. It takes the first method that answers. If that misses the
// tolerance, it tries those that keep more digits, and returns the best.
func findVector(ctx context.Context, q *process.Query) (*solver.Solution, error) {
	if err := enforceOn(q.Process); err != nil {
		return nil, err
	}
	s := &search{Query: q}
	phase := progress.Begin(q.Pool(), q.Goal.String())
	defer func() { phase.End(s.method(), s.iterations) }()
	if err := s.tryEach(ctx, methods.vector, func() bool { return s.best != nil }); err != nil {
		return nil, err
	}
	if s.best == nil {
		return nil, cmp.Or(s.failure, noMethod(q))
	}
	if err := s.tryEach(ctx, methods.rework, func() bool { return s.miss <= 1 }); err != nil {
		return nil, err
	}
	return s.best, nil
}

// search is what the methods have found for a query.
type search struct {
	*process.Query
	tried      []vectorMethod
	best       *solver.Solution
	miss       float64 // of best
	failure    error   // the first
	iterations int
}

// method names that of the best solution.
func (s *search) method() string {
	if s.best == nil {
		return ""
	}
	return s.best.Method.String()
}

// tryEach runs the candidates of a table that have not been tried, until it is done.
func (s *search) tryEach(ctx context.Context, t table[*process.Query, *solver.Solution], done func() bool) error {
	if done() {
		return nil
	}
	for m := range t.candidates(s.Query) {
		if slices.Contains(s.tried, m) {
			continue
		}
		s.tried = append(s.tried, m)
		err := s.try(ctx, m)
		if err != nil && !solver.Unanswered(err) {
			return err
		}
		s.failure = cmp.Or(s.failure, err)
		if done() {
			break
		}
	}
	return nil
}

func (s *search) try(ctx context.Context, m vectorMethod) error {
	found, err := m.Run(ctx, s.Query)
	if err != nil {
		return err
	}
	s.iterations += found.Iterations
	miss, err := s.Miss(ctx, found)
	if err == nil && (s.best == nil || miss < s.miss) {
		s.best, s.miss = found, miss
	}
	return err
}

func noMethod(q *process.Query) error {
	return fmt.Errorf("%w: no method finds the %v of %s under the solver %v", solver.ErrOutOfReach, q.Goal, q.Name, q.Settings.Method)
}

// PredictSolve returns the cost of the first method that is within reach for a goal.
func PredictSolve(ctx context.Context, p *process.Process, goal process.Goal) (solver.Plan, error) {
	if err := enforceOn(p); err != nil {
		return solver.Plan{}, err
	}
	asked := goal
	if goal == process.Adjoint { // whose cost does not depend on its right side
		asked = process.Visits
	}
	q, err := p.NewQuery(ctx, asked, nil, 0)
	if err != nil {
		return solver.Plan{}, err
	}
	q.Goal = goal
	m, plan, err := methods.vector.first(ctx, q)
	switch {
	case m != nil || err != nil:
		return plan, err
	case goal == process.Gain:
		return PredictSolve(ctx, p, process.Limit)
	}
	return plan, noMethod(q)
}
