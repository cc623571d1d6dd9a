package mask

import (
	"context"
	"errors"
	"math"

	"github.com/kronmask/kronmask/internal/outcome"
	"github.com/kronmask/kronmask/solve"
)

// Condition holds bounds on the relative condition numbers of a total: by how
// much a small relative change in the mask, the start or the chain, measured in
// the Frobenius norm, can be magnified in it. With
//
//	κ = ‖M‖_F·‖T‖_F·‖(I − A)⁻¹‖₂ / |total|,
//
// Mask and Start are κ, and Chain is κ·(1 + ‖T‖_F·‖(I − A)⁻¹‖₂). A holds all the
// states where counting goes on, and M the transitions out of them. They are
// +Inf for a total that is 0 or infinite.
type Condition struct {
	Mask, Start, Chain float64
}

// Conditions returns the Condition of each mask's total, to three digits or more.
// ‖(I − A)⁻¹‖₂ is found by iteration, from a few solves on the joint states.
func Conditions(ctx context.Context, g solve.Game, s Settings, masks ...Mask) ([]Condition, error) {
	if g.Horizon > 0 || s.conditioned() {
		return nil, errors.New("condition numbers describe the plain total: drop --horizon and --given, or drop --condition")
	}
	j := job{game: outcome.Everywhere(g), settings: s}
	queries, err := job{game: g, settings: s}.queries(masks)
	if err != nil || len(queries) == 0 {
		return nil, err
	}
	if s.Method == solve.Factored {
		j.settings.Method = solve.Auto // the norm is a further figure, not the total
	}
	space, err := j.space(ctx, queries[0], "condition number")
	if err != nil {
		return nil, err
	}
	totals, err := Totals(ctx, g, s, masks...)
	if err != nil {
		return nil, err
	}
	inverse, err := space.InverseNorm(ctx)
	if err != nil {
		return nil, err
	}
	growth := outcome.ChainNorm(g) * inverse
	conditions := make([]Condition, len(queries))
	for i, q := range queries {
		kappa := math.Inf(1)
		if total := math.Abs(totals[i].Value); total > 0 && !math.IsInf(total, 1) {
			norm, err := space.MaskNorm(ctx, q.expr)
			if err != nil {
				return nil, q.blame(err)
			}
			kappa = growth / total * norm
		}
		conditions[i] = Condition{Mask: kappa, Start: kappa, Chain: kappa * (1 + growth)}
	}
	return conditions, nil
}
