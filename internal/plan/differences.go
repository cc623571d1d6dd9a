package plan

import (
	"context"
	"errors"
	"fmt"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/weigh/sensitivity"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/sparse"
)

// maxDifferenceWork is some minutes of differences for one worker.
const maxDifferenceWork = 1e12

// differences finds each derivative from two totals.
type differences struct{}

func (differences) Serves(figure) bool { return true }

func (differences) Cost(ctx context.Context, f figure) (solver.Plan, error) {
	if f.game.Steps != nil {
		return solver.Plan{}, errors.New("a game that is given as an operator has no chains, by whose moves to take derivatives")
	}
	plain := f.Settings
	plain.Given = formula.Expr{}
	plan, err := PredictSums(ctx, f.game, plain, false, []formula.Expr{f.expr})
	moves := sensitivity.Moves(f.game)
	if plan.Work = 2 * moves * (plan.Work + 100*moves); err == nil && plan.Work > maxDifferenceWork*float64(f.Pool.Size()) {
		err = fmt.Errorf("%w: its sensitivity takes two totals for each of %s moves: use fewer players, and no horizon or condition", solver.ErrOutOfReach, text.Count(moves))
	}
	return plan.Plan, err
}

func (m differences) Run(ctx context.Context, f figure) ([]sensitivity.Slope, error) {
	if _, err := m.Cost(ctx, f); err != nil {
		return nil, err
	}
	defer progress.Begin(f.Pool, f.name).End("", 0)
	pool := progress.Unseen(f.Pool)
	return sensitivity.ByDifferences(f.game, func(original, twin *sparse.Chain) (float64, error) {
		g, s := f.game.WithChain(original, twin), f.Settings
		s.Tol, s.Pool, s.Given = 1e-13, pool, s.Given.Through(g)
		totals, err := Sums(ctx, g, s, false, []formula.Expr{f.expr.Through(g)})
		if err != nil {
			return 0, err
		}
		return totals[0].Mid, nil
	}, f.Pool)
}
