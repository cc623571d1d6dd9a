package mask

import (
	"context"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/plan"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/solve"
)

// Result is the expectation of one mask.
type Result struct {
	Value float64

	// Bound is a proved bound on the absolute error of Value. The mask's weights
	// are taken to be exact as float64 arithmetic gives them.
	Bound float64

	Method solve.Method // the one that found ν

	// Note says why Value is infinite or has underflowed. Otherwise it is empty.
	Note string
}

// Totals returns the expected sum of each mask over a game, from its start to its
// end. The masks share one solve, as far as their tables fit in memory together. A Solver
// shares it among calls.
//
// If the game can go on for ever among transitions that a mask weighs, its total
// is +Inf or −Inf. An error that concerns one mask is an *Error.
func Totals(ctx context.Context, g solve.Game, s Settings, masks ...Mask) ([]Result, error) {
	return sums(ctx, g, s, false, masks)
}

// Averages returns the long-run weight per round of each mask. They describe the
// players' chains, so whatever would end, discount or condition the game is ignored.
func Averages(ctx context.Context, g solve.Game, s Settings, masks ...Mask) ([]Result, error) {
	s.Given = Mask{}
	return sums(ctx, g, s, true, masks)
}

func sums(ctx context.Context, g solve.Game, s Settings, average bool, masks []Mask) ([]Result, error) {
	c, err := compile(ctx, g, s, masks...)
	if err != nil || len(masks) == 0 {
		return nil, err
	}
	return results(inGroups(c, s.Pool, c.tableBytes(), func(masks []formula.Expr) ([]plan.Result, error) {
		return plan.Sums(ctx, c.game, c.settings, average, masks)
	}))
}

func results(found []plan.Result, err error) (all []Result, _ error) {
	for _, r := range found {
		all = append(all, solver.ExportResult[solve.Method](r))
	}
	return all, publicError(err)
}
