package sensitivity

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// nudge is the step of a central difference, as a part of the room that a
// probability has. It balances rounding against curvature.
const nudge = 1e-5

// Total returns a total of the game in which twin stands in for the original chain.
type Total func(original, twin *sparse.Chain) (float64, error)

// Moves returns the number of moves that have a slope.
func Moves(g *game.Game) (moves float64) {
	for _, c := range choices(g) {
		to, _ := c.term.Chain.Moves().Column(c.From)
		moves += float64(len(to))
	}
	return moves
}

// ByDifferences returns every slope as the central difference of two totals, or 0
// if that is lost in rounding.
func ByDifferences(g *game.Game, total Total, pool *parallel.Pool) (slopes []Slope, err error) {
	all := choices(g)
	task := progress.Start(pool, "differencing", "slopes")
	defer task.End()
	for i, c := range all {
		moves, first := c.moves()
		for k := range moves {
			if moves[k].Slope, err = c.difference(first+k, total); err != nil {
				return nil, err
			}
		}
		slopes = append(slopes, moves...)
		task.Reach(float64(i+1) / float64(len(all)))
		task.Count(len(slopes))
	}
	return slopes, nil
}

func (c choice) difference(move int, total Total) (float64, error) {
	var sides [2]float64
	var step float64
	for side := range sides {
		twin, moved, err := c.nudged(move, nudge*float64(2*side-1))
		if err == nil {
			sides[side], err = total(c.chain, twin)
		}
		if step = moved; err != nil {
			return 0, err
		}
	}
	change := sides[1] - sides[0]
	if math.Abs(change) <= 16*rounding.Unit*math.Abs(sides[0]) {
		return 0, nil
	}
	return change / (2 * step), nil
}

// nudged returns the chain with a move's probability raised by a part of the room
// that it has, and the amount.
func (c choice) nudged(move int, part float64) (*sparse.Chain, float64, error) {
	moves := c.term.Chain.Moves()
	moves.Prob = slices.Clone(moves.Prob)
	_, column := moves.Column(c.From)
	own := moves.Prob[move]
	moves.Prob[move] = 0
	rest := rounding.Total(column)
	step := part * min(own, rest)
	floats.Scale(1-step/rest, column)
	moves.Prob[move] = own + step
	twin, err := sparse.FromColumns(moves, nil)
	if err != nil || c.term.Chain == c.chain {
		return twin, step, err
	}
	var weights []float64
	var chains []*sparse.Chain
	for _, term := range c.chain.Terms() {
		weights, chains = append(weights, term.Weight), append(chains, term.Chain)
	}
	chains[c.Term] = twin
	twin, err = sparse.Mix(weights, chains)
	return twin, step, err
}
