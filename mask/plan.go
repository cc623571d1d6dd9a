package mask

import (
	"context"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/plan"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/solve"
)

// Plan is what a call is predicted to use.
type Plan struct {
	// Plan is the way to ν. Its Work and Memory include those of the masks.
	solve.Plan

	// Streamed tells, for each mask, whether it is evaluated transition by
	// transition and not factor by factor.
	Streamed []bool

	// Transitions is the number of weights that streaming evaluates.
	Transitions float64
}

// PlanTotals returns the plan that Totals would follow, or the error with which it
// would refuse.
func PlanTotals(ctx context.Context, g solve.Game, s Settings, masks ...Mask) (Plan, error) {
	return predict(ctx, g, s, false, masks)
}

// PlanAverages is PlanTotals for Averages.
func PlanAverages(ctx context.Context, g solve.Game, s Settings, masks ...Mask) (Plan, error) {
	s.Given = Mask{}
	return predict(ctx, g, s, true, masks)
}

func predict(ctx context.Context, g solve.Game, s Settings, average bool, masks []Mask) (Plan, error) {
	c, err := compile(ctx, g, s, masks...)
	if err != nil {
		return Plan{}, err
	}
	groups, err := inGroups(c, s.Pool, c.tableBytes(), func(masks []formula.Expr) ([]Plan, error) {
		p, err := plan.PredictSums(ctx, c.game, c.settings, average, masks)
		return []Plan{{Plan: solver.ExportPlan[solve.Method](p.Plan), Streamed: p.Streamed, Transitions: p.Transitions}}, err
	})
	if err != nil {
		return Plan{}, publicError(err)
	}
	all := groups[0]
	for _, p := range groups[1:] {
		all.Work, all.Memory = all.Work+p.Work, max(all.Memory, p.Memory)
		all.Streamed, all.Transitions = append(all.Streamed, p.Streamed...), all.Transitions+p.Transitions
	}
	return all, nil
}
