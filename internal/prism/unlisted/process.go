package unlisted

import (
	"context"
	"errors"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/parallel"
)

// Operator returns the chain's, which makes its exit rates and its transpose once.
func (c *Chain) Operator() process.Operator { return c.operator }

// Process returns that of a game whose Implicit player is the chain's Model. Runs end at the stop if
// the game has one, and else in the closed classes, unless it is Endless. If no state is transient
// they do not end, and the error is game.ErrNoEnd unless the clock is bounded.
func (c *Chain) Process(ctx context.Context, g *game.Game, s process.Settings) (*process.Process, error) {
	if g.Returns {
		return nil, errors.New("a return to the start needs the chain listed: use the solver auto")
	}
	rules := process.Rules{Start: c.startOf(g), StartRel: g.StartRounding(), Clock: g.Clock}
	reachesAll := g.StartsEverywhere() || c.reachesAll
	switch {
	case g.HasStop():
		rules.AllOpen = g.StartsEverywhere()
		rules.Stop = func(ctx context.Context) ([]bool, error) { return c.stopSet(ctx, s.Pool) }
	case g.Endless():
		rules.AllOpen = reachesAll
		if reachesAll {
			rules.Classes = func(ctx context.Context) ([][]int, error) { return c.closed(ctx, s) }
		}
	default:
		recurrent, err := c.recurrent(ctx, s)
		if err != nil {
			return nil, err
		}
		if recurrent == nil && !g.Clock.Bounded() {
			return nil, game.ErrNoEnd
		}
		// The way to a transient state leads through no closed class.
		rules.AllOpen = reachesAll || recurrent == nil
		rules.Stop = process.StopAt(recurrent)
		rules.Classes = func(context.Context) ([][]int, error) { return nil, nil }
	}
	return process.New(c.operator, rules, s), nil
}

// startOf returns the Start of a game's rules.
func (c *Chain) startOf(g *game.Game) func() []float64 {
	return func() []float64 {
		mu := kernel.MostlyZero(c.Len())
		c.Source(g).EachStart(func(_ []int, j int, chance float64) { mu[j] = chance })
		return mu
	}
}

// Absorbs reports whether some state is transient.
func (c *Chain) Absorbs(ctx context.Context, s process.Settings) (bool, error) {
	recurrent, err := c.recurrent(ctx, s)
	return recurrent != nil, err
}

// StopsAtStart reports whether runs surely start in one state, which is a stop.
func (c *Chain) StopsAtStart(ctx context.Context, pool *parallel.Pool) (bool, error) {
	if !c.model.HasStop() || len(c.starts) > 1 {
		return false, nil
	}
	stops, err := c.stopSet(ctx, pool)
	return err == nil && stops[c.starts[0].state], err
}

func (c *Chain) stopSet(ctx context.Context, pool *parallel.Pool) ([]bool, error) {
	return c.stops.get(ctx, func() ([]bool, error) { return c.marks(ctx, pool, c.model.spec.Stop) })
}

// recurrent marks the states of the closed classes, or returns nil if those are all.
func (c *Chain) recurrent(ctx context.Context, s process.Settings) ([]bool, error) {
	if irreducible, err := c.isIrreducible(ctx, s.Pool); irreducible || err != nil {
		return nil, err
	}
	classes, err := c.closed(ctx, s)
	if err != nil {
		return nil, err
	}
	marks := make([]bool, c.Len())
	for _, members := range classes {
		for _, j := range members {
			marks[j] = true
		}
	}
	if some, err := c.Split().Any(ctx, slices.Contains(marks, false)); !some || err != nil {
		return nil, err
	}
	return marks, nil
}

// isIrreducible reports whether the first initial state leads to every state, and every state back to it.
func (c *Chain) isIrreducible(ctx context.Context, pool *parallel.Pool) (bool, error) {
	return c.irreducible.get(ctx, func() (bool, error) {
		directions := []process.Direction{process.Back, process.Forward}
		if c.InitialStates() == 1 {
			directions = directions[:1]
		}
		all := slices.Repeat([]bool{true}, c.Len())
		lo, hi := c.Split().Own()
		for _, d := range directions {
			marks := make([]bool, c.Len())
			for j := range c.Initial() {
				if lo <= j && j < hi {
					marks[j-lo] = true
				}
				break
			}
			if err := c.part.Spread(ctx, pool, d, marks, all); err != nil {
				return false, err
			}
			if some, err := c.Split().Any(ctx, slices.Contains(marks, false)); some || err != nil {
				return false, err
			}
		}
		return true, nil
	})
}

// closed returns the closed classes of the whole chain. They are kept.
func (c *Chain) closed(ctx context.Context, s process.Settings) ([][]int, error) {
	return c.classes.get(ctx, func() ([][]int, error) {
		irreducible, err := c.isIrreducible(ctx, s.Pool)
		if err != nil {
			return nil, err
		}
		if !irreducible {
			return process.New(c.operator, process.Rules{Clock: game.Unbounded}, s).Closed(ctx)
		}
		all := make([]int, c.Len())
		for j := range all {
			all[j] = j
		}
		return [][]int{all}, nil
	})
}
