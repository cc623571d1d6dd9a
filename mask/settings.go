package mask

import (
	"context"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/plan"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/work/checkpoint"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
)

// Settings say how to compute. The zero value chooses the method, aims at
// solve.DefaultTol and uses the whole machine.
type Settings struct {
	// Method is the way to find ν. One that cannot serve the game is an error.
	Method solve.Method

	// Tol is the relative error to prove for each result. Where rounding keeps
	// a bound above it, the result is returned with that bound.
	Tol float64

	// Stream evaluates every mask transition by transition, even one that has
	// structure. Symmetry is still used.
	Stream bool

	// Given, if set, restricts totals to the runs that end in a state where it is
	// not 0. It must read only the state after a move, as Arrivals does. A run
	// ends where the rules of its game say, whatever the horizon.
	Given Mask

	Pool *parallel.Pool
}

// call is the arguments of a function of this package, checked and compiled.
type call struct {
	game     *game.Game
	settings plan.Settings
	masks    []formula.Expr
}

func compile(ctx context.Context, g solve.Game, s Settings, masks ...Mask) (c call, err error) {
	if c.game, err = game.Compile(g); err != nil {
		return c, err
	}
	solving := solve.Settings{Method: s.Method, Tol: s.Tol, Pool: checkpoint.Adopt(ctx, s.Pool)}
	c.settings = plan.Settings{Settings: solver.ImportSettings(solving), Stream: s.Stream, Given: s.Given.expr()}
	for _, m := range masks {
		c.masks = append(c.masks, m.expr())
	}
	return c, publicError(plan.Check(c.game, c.settings, c.masks))
}
