package mask

import (
	"context"

	"github.com/kronmask/kronmask/internal/plan"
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
	c, err := compile(ctx, g, s, masks...)
	if err != nil || len(masks) == 0 {
		return nil, err
	}
	numbers, err := plan.Conditioning(ctx, c.game, c.settings, c.masks)
	var conditions []Condition
	for _, n := range numbers {
		conditions = append(conditions, Condition(n))
	}
	return conditions, publicError(err)
}
