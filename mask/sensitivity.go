package mask

import (
	"context"

	"github.com/kronmask/kronmask/internal/plan"
	"github.com/kronmask/kronmask/solve"
)

// Sensitivity tells how a total responds to the probability of one move.
type Sensitivity struct {
	// Player is the first who follows the chain. The change is made for all who do.
	Player int

	// Term is the part of a mixture that coupled players make the move in, else 0.
	Term int

	From, To int
	Prob     float64

	// Slope is the derivative of the total by Prob, while the other moves out of
	// From are scaled to make room and the mask's weights stay as they are.
	Slope float64
}

// Sensitivities returns the moves whose probabilities matter to a mask's total, the
// steepest first. A move that is the only one out of its state cannot change, and
// is left out.
//
// Where the joint states are few enough, one adjoint solve gives every slope.
// Otherwise each is a central difference of two totals, good to about five digits.
func Sensitivities(ctx context.Context, g solve.Game, s Settings, m Mask) ([]Sensitivity, error) {
	c, err := compile(ctx, g, s, m)
	if err != nil {
		return nil, err
	}
	slopes, err := plan.Slopes(ctx, c.game, c.settings, m.expr())
	if err != nil {
		return nil, publicError(err)
	}
	moves := make([]Sensitivity, len(slopes))
	for i, slope := range slopes {
		moves[i] = Sensitivity(slope)
	}
	return moves, nil
}
