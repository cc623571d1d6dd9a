package mask

import (
	"context"

	"github.com/kronmask/kronmask/internal/outcome"
	"github.com/kronmask/kronmask/solve"
)

// StartTable holds the expected totals of some masks from every start.
type StartTable struct {
	// Axes has, for each player, the states that the table runs over: all of them
	// for a player alone, and else those that do not end the game by themselves.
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
	queries, err := job{game: g, settings: s}.queries(masks)
	if err != nil || len(queries) == 0 {
		return StartTable{}, err
	}
	space, err := job{game: outcome.Everywhere(g), settings: s}.space(ctx, queries[0], "value from every start")
	if err != nil {
		return StartTable{}, err
	}
	table := StartTable{Axes: space.Axes()}
	if g.Len() == 1 {
		table.Axes = [][]int{make([]int, g.Players[0].Chain.Len())}
		for state := range table.Axes[0] {
			table.Axes[0][state] = state
		}
	}
	for _, q := range queries {
		values, bounds, err := space.PerStart(ctx, q.expr)
		if err != nil {
			return StartTable{}, q.blame(err)
		}
		table.Values, table.Bounds = append(table.Values, values), append(table.Bounds, bounds)
	}
	return table, nil
}
