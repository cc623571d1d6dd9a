package mask

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/kernel"
	"github.com/kronmask/kronmask/internal/ranks"
	"github.com/kronmask/kronmask/internal/stream"
	"github.com/kronmask/kronmask/solve"
)

// systemRoute streams masks over ν held entry by entry.
type systemRoute struct {
	job
	system *solve.System
}

func (j job) newSystem(ctx context.Context) (route, error) {
	system, err := solve.NewDividedSystem(ctx, j.game, j.settings.solver())
	return &systemRoute{j, system}, err
}

func (r *systemRoute) plan(ctx context.Context, queries []*query) (Plan, error) {
	solving, err := r.system.Plan(ctx)
	if err != nil {
		return Plan{}, err
	}
	plan := Plan{Plan: solving}
	for _, q := range queries {
		transitions := float64(len(r.game.Players[0].Chain.Moves().To))
		if r.game.Len() > 1 {
			transitions = stream.Transitions(r.game, &stream.Vector{Axes: r.system.Axes()}, q.expr)
		}
		if err := r.addStream(&plan, q, transitions, "use fewer players, or simulate"); err != nil {
			return plan, err
		}
		plan.Streamed = append(plan.Streamed, true)
	}
	return plan, nil
}

// group returns the ranks among which the system's vectors are divided.
func (r *systemRoute) group() ranks.Group {
	if _, _, divided := r.system.Part(); divided {
		return ranks.Of(r.settings.Pool)
	}
	return ranks.Group{}
}

// visits wraps a vector over the system's states.
func (r *systemRoute) visits(x []float64, live []bool) visits {
	if r.game.Len() > 1 {
		return visits{form: &stream.Vector{X: x, Axes: r.system.Axes(), Group: r.group()}}
	}
	return visits{x: x, live: live}
}

func (r *systemRoute) weigh(ctx context.Context, queries []*query) error {
	find, counted := r.system.Visits, r.system.Live
	if r.average {
		find, counted = r.system.Limit, r.system.Traps
	}
	return r.stream(ctx, queries, r.tol()/2, func(tol float64) (visits, error) {
		solution, err := find(ctx, tol)
		if err != nil {
			return visits{}, err
		}
		var live []bool
		if r.game.Len() == 1 {
			if live, err = counted(ctx); err != nil {
				return visits{}, err
			}
		}
		nu := r.visits(solution.X, live)
		nu.method, nu.rel, nu.abs = solution.Method, solution.Rel, solution.Abs
		if solution.Iterations > 0 {
			var norm float64
			norm, err = r.group().Sum(ctx, kernel.AbsSum(solution.X))
			nu.reducible, nu.reached = solution.Abs, solution.Abs/max(norm, 1)
		}
		return nu, err
	})
}

func (r *systemRoute) drifts(ctx context.Context, queries []*query) ([]float64, error) {
	drifts := make([]float64, len(queries))
	traps, err := r.system.Traps(ctx)
	if traps == nil {
		return drifts, err
	}
	// Weights of one sign there need no more than the set of traps.
	tallies, err := r.tally(ctx, r.visits(indicator(traps), traps), queries)
	if err != nil {
		return nil, err
	}
	limit := *r
	limit.average = true
	for i, t := range tallies {
		switch {
		case t.Abs == 0:
		case math.Abs(t.Sum) >= t.Abs:
			drifts[i] = math.Copysign(1, t.Sum)
		default:
			probe := &query{index: queries[i].index, expr: queries[i].expr}
			if err := limit.weigh(ctx, []*query{probe}); err != nil {
				return nil, err
			}
			if drifts[i] = probe.result.sign(); drifts[i] == 0 {
				drifts[i] = math.NaN()
			}
		}
	}
	return drifts, nil
}

func indicator(marked []bool) []float64 {
	x := make([]float64, len(marked))
	for j, is := range marked {
		if is {
			x[j] = 1
		}
	}
	return x
}
