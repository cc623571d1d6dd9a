package plan

import (
	"cmp"
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/solver/joint"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/internal/work/ranks"
)

// Solve finds a vector of a system, whose arguments are those of System.NewQuery. It
// tries the methods in turn until one proves the tolerance. If rounding keeps them
// all from it, it returns the best.
func Solve(ctx context.Context, s *joint.System, goal joint.Goal, b []float64, tol float64) (*solver.Solution, error) {
	q, err := s.NewQuery(ctx, goal, b, tol)
	if err != nil {
		return nil, err
	}
	var best *solver.Solution
	var least float64
	var failure error
	var tried []method[*joint.Query, *solver.Solution]
	for m := range methods.vector.candidates(q) {
		// Once rounding has stopped one method, only elimination may prove more.
		_, lists := m.(joint.Listing)
		if slices.Contains(tried, m) || best != nil && (!lists || !q.Modest()) {
			continue
		}
		tried = append(tried, m)
		if !lists { // a listed chain's classes announce their own work, once they are ordered
			if plan, err := m.Cost(ctx, q); err == nil {
				progress.Forecast(s.Settings.Pool, plan.Work)
			}
		}
		var miss float64
		found, err := m.Run(ctx, q)
		if err == nil {
			miss, err = q.Miss(ctx, found)
		}
		switch {
		case err == nil && miss <= 1:
			return found, nil
		case err == nil && (best == nil || miss < least):
			best, least = found, miss
		case err != nil && !solver.Unanswered(err):
			return nil, err
		}
		failure = cmp.Or(failure, err)
	}
	if best == nil {
		return nil, failure
	}
	return best, nil
}

// PredictSolve returns the cost of the method that Solve would try first among those
// within reach, for Visits or a Limit.
func PredictSolve(ctx context.Context, s *joint.System, goal joint.Goal) (solver.Plan, error) {
	q, err := s.NewQuery(ctx, goal, nil, 0)
	if err != nil {
		return solver.Plan{}, err
	}
	_, plan, err := methods.vector.first(ctx, q)
	return plan, err
}

// Shares returns the way to find the long-run share of time that a player, seen alone, spends
// in each state. Calls with other tolerances share what they can.
func Shares(ctx context.Context, k *game.Kind, s solver.Settings) (func(ctx context.Context, tol float64) (*solver.Solution, error), error) {
	j := &job{Settings: Settings{Settings: s}, game: k.Alone()}
	if j.game.Continuous() {
		f, err := j.listRates(ctx, nil)
		return func(ctx context.Context, tol float64) (*solver.Solution, error) {
			return f.run.Shares(ctx, f.Start, tol)
		}, err
	}
	system, err := joint.NewSystem(ctx, j.game, game.Symmetry{}, chain.Settings{Settings: s}, ranks.Group{})
	return func(ctx context.Context, tol float64) (*solver.Solution, error) {
		return Solve(ctx, system, joint.Limit, nil, tol)
	}, err
}
