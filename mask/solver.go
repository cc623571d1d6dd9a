package mask

import (
	"cmp"
	"context"
	"sync"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/plan"
	"github.com/kronmask/kronmask/solve"
)

// Solver is a game that is kept for masks which come one after another. The first call of Totals finds the
// joint states and ν, and the first of Averages the long-run distribution. Later calls only weigh their masks,
// unless one needs more digits than that vector has. The Solver holds the memory of those solves.
//
// Nothing is kept for the methods that have no vector over the states: a series, or the counts of a crowd.
// Goroutines may share a Solver, and its calls run one at a time.
type Solver struct {
	call call
	busy sync.Mutex
	kept *plan.Kept
}

// NewSolver returns the Solver of a game, or the first fault in that or in the settings. It solves nothing.
// The game, and the functions in it, must not change while the Solver is in use.
func NewSolver(ctx context.Context, g solve.Game, s Settings) (*Solver, error) {
	c, err := compile(ctx, g, s)
	if err != nil {
		return nil, err
	}
	return &Solver{call: c, kept: plan.Keep(c.game, c.settings)}, nil
}

// Totals is like the function Totals.
func (s *Solver) Totals(ctx context.Context, masks ...Mask) ([]Result, error) {
	return s.sums(ctx, false, masks)
}

// Averages is like the function Averages.
func (s *Solver) Averages(ctx context.Context, masks ...Mask) ([]Result, error) {
	return s.sums(ctx, true, masks)
}

func (s *Solver) sums(ctx context.Context, average bool, masks []Mask) ([]Result, error) {
	c := s.call
	for _, m := range masks {
		c.masks = append(c.masks, m.expr())
	}
	if err := cmp.Or(plan.Check(c.game, c.settings, c.masks), ctx.Err()); err != nil || len(masks) == 0 {
		return nil, publicError(err)
	}
	s.busy.Lock()
	defer s.busy.Unlock()
	return results(inGroups(c, c.settings.Pool, c.tableBytes(), func(masks []formula.Expr) ([]plan.Result, error) {
		return s.kept.Sums(ctx, average, masks)
	}))
}
