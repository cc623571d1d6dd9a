package mask

import (
	"context"

	"github.com/kronmask/kronmask/internal/plan"
	"github.com/kronmask/kronmask/solve"
)

// Marginals are the expected visits of a game, seen by one player at a time.
type Marginals struct {
	// Visits has, for the first player of each entry of the game's Players, the
	// expected number of counted rounds that it begins in each state. For a single
	// chain that is ν. It is +Inf in the states of runs that never end.
	Visits [][]float64

	// Bound is at least the sum of the errors of a player's finite Visits.
	Bound float64

	// Times is nil, but for chains of rates has the expected time in each state, and TimeBound
	// is its Bound. Visits are then the player's own departures, or with an Operator
	// all transitions that find the player there.
	Times     [][]float64
	TimeBound float64
}

// Visits returns the Marginals of a game. It serves any number of independent
// players who move in steps. Players with rates are listed by their counts, unless only the clock ends the game.
func Visits(ctx context.Context, g solve.Game, s Settings) (Marginals, error) {
	c, err := compile(ctx, g, s)
	if err != nil {
		return Marginals{}, err
	}
	m, err := plan.Visits(ctx, c.game, c.settings)
	return Marginals(m), err
}
