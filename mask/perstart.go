package mask

import (
	"context"

	"github.com/kronmask/kronmask/internal/plan"
	"github.com/kronmask/kronmask/solve"
)

// StartTable holds the expected totals of some masks from every start.
type StartTable struct {
	// Axes has, for each player, the states that the table runs over: all of them
	// for a player alone or a game with Return, and else those that do not end the game by themselves.
	Axes [][]int

	// Values has an entry for each mask and each joint state, with player 0
	// slowest, and Bounds has the bound on its error. A value is ±Inf as in Totals,
	// and NaN where it has no meaning: the run cannot meet the Given condition,
	// or may go on for ever with weights of both signs.
	Values, Bounds [][]float64
}

// PerStart returns each mask's expected total from every state of a game, whose
// own start is ignored. Each mask takes one adjoint solve on the joint states, and
// one for its bounds.
func PerStart(ctx context.Context, g solve.Game, s Settings, masks ...Mask) (StartTable, error) {
	c, err := compile(ctx, g, s, masks...)
	if err != nil || len(masks) == 0 {
		return StartTable{}, err
	}
	axes, totals, err := plan.PerStart(ctx, c.game, c.settings, c.masks)
	if err != nil {
		return StartTable{}, publicError(err)
	}
	table := StartTable{Axes: axes}
	for _, total := range totals {
		table.Values, table.Bounds = append(table.Values, total.Mid), append(table.Bounds, total.Rad)
	}
	return table, nil
}
