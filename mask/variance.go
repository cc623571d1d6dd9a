package mask

import (
	"context"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/plan"
	"github.com/kronmask/kronmask/solve"
)

// Variances returns the variance of each mask's total over a game. It is +Inf
// where the total is infinite.
//
// A constant mask serves any number of independent players. Any other takes two
// adjoint solves on the joint states, and two passes over their transitions.
func Variances(ctx context.Context, g solve.Game, s Settings, masks ...Mask) ([]Result, error) {
	c, err := compile(ctx, g, s, masks...)
	if err != nil {
		return nil, err
	}
	return results(inGroups(c, s.Pool, c.tableBytes(), func(masks []formula.Expr) ([]plan.Result, error) {
		return plan.Variances(ctx, c.game, c.settings, masks)
	}))
}
