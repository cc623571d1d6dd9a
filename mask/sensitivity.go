package mask

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/internal/units"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

const (
	// nudge is the step of a central difference, as a part of the room that a
	// probability has. It balances rounding against curvature.
	nudge = 1e-5

	// maxDifferenceWork is some minutes of differences for one worker.
	maxDifferenceWork = 1e12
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
	totals, err := Totals(ctx, g, s, m)
	if err != nil {
		return nil, err
	}
	j, q := job{game: g, settings: s}, &query{expr: m.expr()}
	if math.IsInf(totals[0].Value, 0) {
		return nil, q.blame(errors.New("its total is infinite, so it has no derivative: use a horizon or a discount"))
	}
	find := j.byAdjoint
	if j.prefersDifferences() {
		find = j.byDifferences
	}
	slopes, err := find(ctx, q)
	if err != nil {
		return nil, q.blame(err)
	}
	slopes = slices.DeleteFunc(slopes, func(s Sensitivity) bool { return s.Slope == 0 })
	slices.SortStableFunc(slopes, func(a, b Sensitivity) int { return cmp.Compare(math.Abs(b.Slope), math.Abs(a.Slope)) })
	return slopes, nil
}

func (j job) prefersDifferences() bool {
	if j.game.Horizon > 0 || j.settings.conditioned() || j.settings.Method == solve.Factored {
		return true
	}
	transitions := 1.0
	for _, p := range j.game.Players {
		transitions *= math.Pow(float64(len(p.Chain.Moves().To)), float64(max(p.Count, 1)))
	}
	return j.settings.Method == solve.Auto && j.game.Len() > 1 && transitions > briefWork/transitionWork && !j.game.Coupled() && j.game.Stop == nil
}

// choice is the moves out of one state, or those of one term of a mixture.
type choice struct {
	Sensitivity // with no move yet
	chain       *sparse.Chain
	term        sparse.Term
}

// choices lists the states at which the players have more than one move.
func (j job) choices() (choices []choice) {
	var seen []*sparse.Chain
	for entry, player := range firstPlayers(j.game) {
		c := j.game.Players[entry].Chain
		if slices.Contains(seen, c) {
			continue
		}
		seen = append(seen, c)
		terms := []sparse.Term{{Chain: c}}
		if j.game.Coupled() {
			terms = c.Terms()
		}
		for r, term := range terms {
			for from := range c.Len() {
				if to, _ := term.Chain.Moves().Column(from); len(to) > 1 {
					choices = append(choices, choice{Sensitivity{Player: player, Term: r, From: from}, c, term})
				}
			}
		}
	}
	return choices
}

// moves returns the choice's moves, with no slopes, and the position of the first.
func (c choice) moves() (moves []Sensitivity, first int) {
	to, prob := c.term.Chain.Moves().Column(c.From)
	for k := range to {
		c.To, c.Prob = to[k], prob[k]
		moves = append(moves, c.Sensitivity)
	}
	return moves, c.term.Chain.Moves().Start[c.From]
}

// byAdjoint takes the slope of move e from the flows F = p·∂total/∂p, as its own
// F/p less that of the other moves together.
func (j job) byAdjoint(ctx context.Context, q *query) (slopes []Sensitivity, err error) {
	space, err := j.space(ctx, q, "sensitivity")
	if err != nil {
		return nil, err
	}
	flows, err := space.Flows(ctx, q.expr)
	if err != nil {
		return nil, err
	}
	for _, c := range j.choices() {
		moves, first := c.moves()
		flow, prob := make([]float64, len(moves)), make([]float64, len(moves))
		for k, move := range moves {
			flow[k], prob[k] = flows[c.chain][c.term.Position(first+k)], move.Prob
		}
		flowBefore, flowAfter := rounding.Around(flow)
		probBefore, probAfter := rounding.Around(prob)
		for k := range moves {
			moves[k].Slope = flow[k]/prob[k] - (flowBefore[k]+flowAfter[k])/(probBefore[k]+probAfter[k])
		}
		slopes = append(slopes, moves...)
	}
	return slopes, nil
}

func (j job) byDifferences(ctx context.Context, q *query) ([]Sensitivity, error) {
	plain := j.settings
	plain.Given = Mask{}
	plan, err := PlanTotals(ctx, j.game, plain, Mask(q.expr))
	if err != nil {
		return nil, err
	}
	choices, moves := j.choices(), 0.0
	for _, c := range choices {
		to, _ := c.term.Chain.Moves().Column(c.From)
		moves += float64(len(to))
	}
	if 2*moves*(plan.Work+100*moves) > maxDifferenceWork*float64(j.settings.Pool.Size()) {
		return nil, fmt.Errorf("%w: its sensitivity takes two totals for each of %s moves: use fewer players, and no horizon or condition",
			solve.ErrOutOfReach, units.Count(moves))
	}
	pool := j.settings.Pool
	j.settings.Tol, j.settings.Pool = 1e-13, pool.Quiet()
	var slopes []Sensitivity
	for i, c := range choices {
		moves, first := c.moves()
		for k := range moves {
			if moves[k].Slope, err = j.difference(ctx, q, c, first+k); err != nil {
				return nil, err
			}
		}
		slopes = append(slopes, moves...)
		pool.Report("differencing", float64(i+1)/float64(len(choices)))
	}
	return slopes, nil
}

// difference returns the slope of one move, or 0 if it is lost in rounding.
func (j job) difference(ctx context.Context, q *query, c choice, move int) (float64, error) {
	var sides [2]Result
	var step float64
	for side := range sides {
		twin, moved, err := c.nudged(move, nudge*float64(2*side-1))
		if err != nil {
			return 0, err
		}
		g, s := j.game, j.settings
		g.Players = slices.Clone(g.Players)
		for i, p := range g.Players {
			if p.Chain == c.chain {
				g.Players[i].Chain = twin
			}
		}
		if s.conditioned() {
			s.Given = Mask(s.Given.expr().Alias(twin, c.chain))
		}
		results, err := Totals(ctx, g, s, Mask(q.expr.Alias(twin, c.chain)))
		if err != nil {
			return 0, err
		}
		sides[side], step = results[0], moved
	}
	change := sides[1].Value - sides[0].Value
	if math.Abs(change) <= 16*rounding.Unit*math.Abs(sides[0].Value) {
		return 0, nil
	}
	return change / (2 * step), nil
}

// nudged returns the chain with a move's probability raised by a share of the room
// that it has, and the amount.
func (c choice) nudged(move int, share float64) (*sparse.Chain, float64, error) {
	moves := c.term.Chain.Moves()
	moves.Prob = slices.Clone(moves.Prob)
	_, column := moves.Column(c.From)
	own := moves.Prob[move]
	moves.Prob[move] = 0
	rest := rounding.Total(column)
	step := share * min(own, rest)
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
