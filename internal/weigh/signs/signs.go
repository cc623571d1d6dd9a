// Package signs tells whether a mask has positive or negative weights on a product
// of the players' sets of moves. It reads no probability, so no move is too rare.
//
// A mask is a function of a few inputs: terms of named players, and folds over all.
// Each input adds up player by player, so the values that the inputs can take together
// follow from those of each kind by repeated doubling. That costs the square of their
// number, which is small for any, all, max and min, and about the players' for a count.
package signs

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/rounding"
)

// Set is the signs that some weights have.
type Set struct{ Positive, Negative bool }

// add includes the sign of a weight.
func (signs *Set) add(weight float64) {
	signs.Positive, signs.Negative = signs.Positive || weight > 0, signs.Negative || weight < 0
}

// AddMask includes the signs of a mask on the joint moves in which each player leaves one of
// its kind's states, in a round that is counted. It reports false if the mask has
// another form, or its inputs take too many values.
func (signs *Set) AddMask(ctx context.Context, mask formula.Expr, counted *game.Counted, states [][]int) (ok bool, err error) {
	if mask, ok = formula.WhileCounted(mask, counted); !ok {
		return false, nil
	}
	g, inputs := counted.Game, mask.Inputs()
	s, ok, err := newSummer(ctx, inputs, g, counted.Roles, states)
	if !ok || err != nil {
		return false, err
	}
	var named []int
	for _, input := range inputs {
		if input.Local() {
			named = append(named, max(input.Players()[0], 0)) // Each is the only player
		}
	}
	slices.Sort(named)
	named = slices.Compact(named)

	all := []summary{s.identity()}
	for _, player := range named {
		all = s.plus(all, s.ofPlayer(g.KindOf(player), player))
	}
	for kind := range g.Kinds {
		if count, _ := g.Others(kind, named); count > 0 {
			all = s.plus(all, s.times(s.ofPlayer(kind, -1), count))
		}
	}
	at, values := mask.OfInputs(inputs), make([]float64, len(inputs))
	for _, sum := range all {
		if !s.read(values, sum) {
			continue
		}
		weight := at(values)
		if !rounding.Finite(weight) {
			return false, &formula.WeightError{Players: []int{}, Weight: weight}
		}
		signs.add(weight)
	}
	return s.work <= maxWork, ctx.Err()
}
