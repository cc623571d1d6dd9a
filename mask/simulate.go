package mask

import (
	"cmp"
	"context"
	"fmt"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/simulate"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
)

// The defaults of a Simulation.
const (
	DefaultGames     = 100_000
	DefaultMaxRounds = 1_000_000
)

// Simulation estimates expectations by playing games at random. It serves any
// game and any mask, and solves nothing, so it can check an exact result or stand
// in for one that is out of reach. Its cost is that of every player's every move.
//
// The same Games, Seed and MaxRounds give the same bits on any number of workers.
type Simulation struct {
	// Games is the number of games to play. For averages it sets the work, at
	// about a hundred rounds for each. The default is DefaultGames.
	Games int

	Seed uint64

	// MaxRounds cuts off a game that has not ended. Once such games have taken
	// some seconds, no more are begun. The default is DefaultMaxRounds.
	MaxRounds int

	// Given is as in Settings. Games that end elsewhere are played and left out.
	Given Mask

	Pool *parallel.Pool
}

// Estimate is the mean of a mask over some games.
type Estimate struct {
	Value float64

	// StdError is the standard error of Value. It is 0 if all games came out
	// alike, as they do for an event too rare to be seen, and +Inf for one game.
	StdError float64

	// Games is the number of games, or of runs for an average, that Value is the
	// mean of. Capped is the number that were cut off at MaxRounds.
	Games, Capped int

	// Note says why Value is infinite, or why it may be off by more than StdError
	// suggests. Otherwise it is empty.
	Note string
}

// Totals estimates what the function Totals computes. A game in which every player
// has entered a closed class, and which can then never end, makes infinite the
// totals of the masks that are seen to go on counting in it.
func (s Simulation) Totals(ctx context.Context, g solve.Game, masks ...Mask) ([]Estimate, error) {
	return s.estimate(ctx, g, masks, simulate.Totals)
}

// Averages estimates what the function Averages computes, from independent runs.
// Each is measured over whole periods, after it has entered a closed class and
// for as long again as it takes the runs to show no trace of their start.
func (s Simulation) Averages(ctx context.Context, g solve.Game, masks ...Mask) ([]Estimate, error) {
	s.Given = Mask{}
	return s.estimate(ctx, g, masks, simulate.Averages)
}

type simulator func(context.Context, *game.Game, simulate.Options, []formula.Expr) (simulate.Outcome, error)

func (s Simulation) estimate(ctx context.Context, g solve.Game, masks []Mask, play simulator) ([]Estimate, error) {
	if s.Games < 0 || s.MaxRounds < 0 {
		return nil, fmt.Errorf("a simulation of %d games of at most %d rounds: neither can be negative", s.Games, s.MaxRounds)
	}
	c, err := compile(ctx, g, Settings{Given: s.Given}, masks...)
	if err != nil || len(masks) == 0 {
		return nil, err
	}
	options := simulate.Options{Games: cmp.Or(s.Games, DefaultGames), Seed: s.Seed, MaxRounds: cmp.Or(s.MaxRounds, DefaultMaxRounds), Condition: s.Given.expr(), Pool: s.Pool}
	if s.Given != (Mask{}) {
		if options.Given, err = formula.Predicate(s.Given.expr(), c.game); err != nil {
			return nil, fmt.Errorf("the given condition: %w", err)
		}
	}
	defer progress.Begin(s.Pool, "simulating").End("", 0)
	estimates, err := inGroups(c, s.Pool, simulatedBytes, func(masks []formula.Expr) (found []Estimate, _ error) {
		outcome, err := play(ctx, c.game, options, masks)
		for _, e := range outcome.Estimates {
			found = append(found, Estimate{Value: e.Value, StdError: e.StdError, Games: outcome.Kept, Capped: outcome.Capped, Note: e.Note})
		}
		return found, err
	})
	return estimates, publicError(err)
}
