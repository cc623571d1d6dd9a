package reachable

import (
	"cmp"
	"context"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/network"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/space/lister"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// FitListing returns an error unless there is room to list the moves, and solve with them by some method.
func (c *Chain) FitListing(s solver.Settings) error {
	n := float64(c.Len())
	if s.Method == solver.Dense && n > process.ModestStates {
		if err := budget.Fit(s.Pool, 8*n*n, "the dense matrix of "+c.name(), "use the solver auto"); err != nil {
			return err
		}
	}
	const cure = "the solver auto or iterative does not list them"
	return budget.Fit(s.Pool, solver.MoveBytes*(c.Moves()+n), "listing the moves of "+c.name(), cure)
}

// ListedProcess is like Process, on the moves written out. They are kept.
func (c *Chain) ListedProcess(ctx context.Context, clock game.Clock, s process.Settings) (*process.Process, error) {
	if c.listing == nil {
		if err := c.FitListing(s.Settings.Settings); err != nil {
			return nil, err
		}
		listing, err := c.list(ctx, s.Pool)
		if err != nil {
			return nil, err
		}
		c.listing = listing
	}
	player := game.Player{Chain: c.listing, Start: c.start(), Stop: c.stops}
	g, err := game.Restated(player, 2*c.game.StartRounding(), clock)
	if err != nil {
		return nil, err
	}
	return process.OfPlayer(g, s), nil
}

func (c *Chain) list(ctx context.Context, pool *parallel.Pool) (*sparse.Chain, error) {
	defer progress.Begin(pool, "listing").End("", 0)
	l := lister.New(lister.Options{Rates: c.game.Continuous(), States: c.Len(), Moves: int(c.Moves())})
	add := func(to network.State, weight float64, _ int32) bool {
		l.Add(c.Number(to), weight)
		return true
	}
	for j, at := range c.between(0, c.Len()) {
		if !c.isStop(j) {
			c.Out(at, add)
		}
		if err := cmp.Or(l.End(), ctx.Err()); err != nil {
			return nil, err
		}
	}
	listing, _, err := l.Chain(2*(c.game.Rounding()+c.gap)+rounding.Unit, pool)
	return listing, err
}
