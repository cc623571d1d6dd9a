package plan

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/work/ranks"
)

// Shares returns the long-run share of time that a player, seen alone, spends in each state. Their
// errors are small enough for sums over so many parts of the states.
func Shares(ctx context.Context, k *game.Kind, s solver.Settings, parts int) (*solver.Solution, error) {
	system, err := NewSystem(ctx, k.Alone(), game.Symmetry{}, chain.Settings{Settings: s}, ranks.Group{})
	if err != nil {
		return nil, err
	}
	return findForParts(ctx, system.Process, process.Limit, parts)
}

// findForParts finds a vector whose entries are to be summed into so many parts. An iteration bounds
// the error of the whole vector only, so the tolerance is divided among them.
func findForParts(ctx context.Context, p *process.Process, goal process.Goal, parts int) (best *solver.Solution, err error) {
	const attainable = 1e-14
	wanted := max(p.Settings.Tolerance()/float64(2*parts), attainable)
	err = solver.Sharpen(p.Settings.Tolerance(), func(tol float64) (solver.Attempt, error) {
		found, err := p.Find(ctx, goal, nil, tol)
		if err != nil {
			return solver.Attempt{}, err
		}
		if best == nil || found.Abs < best.Abs {
			best = found
		}
		if tol <= wanted {
			return solver.Attempt{}, nil
		}
		reached := found.Abs / max(solver.NormBy(p.Pool(), found.X, false), 1)
		return solver.Attempt{Excess: found.Abs / wanted, Error: found.Abs, Reached: reached}, nil
	})
	return best, err
}

// Endings returns the expected steps of one chain with no stop, and the chance of each closed class
// in the order of their numbers. All come from its visits ν: the steps are Σν, and the chance of a
// class C is μ(C) + Σⱼ ν[j]·T[C,j].
func Endings(ctx context.Context, g *game.Game, s solver.Settings) (steps Result, chances []Result, err error) {
	system, err := NewSystem(ctx, g, game.Symmetry{}, chain.Settings{Settings: s}, ranks.Group{})
	if err != nil {
		return steps, nil, err
	}
	player := g.Kinds[0]
	classes, moves := player.Chain.Classes(), &compact.Of(player.Chain).Entries
	sums := make([]rounding.Sum, classes.Len()-classes.Transient())
	visits, err := findForParts(ctx, system.Process, process.Visits, len(sums))
	if err != nil {
		return steps, nil, err
	}
	add := func(state int, chance float64) {
		if classes.Recurrent(state) {
			sums[classes.Of(state)-classes.Transient()].Add(chance)
		}
	}
	for state, chance := range player.Start {
		add(state, chance)
	}
	lost := 0.0 // to underflow
	for from, departures := range visits.X {
		to, prob := moves.Of(from)
		for k, i := range to {
			add(int(i), departures*prob[k])
			if departures > 0 && departures*prob[k] < rounding.Clear {
				lost = rounding.Underflow
			}
		}
	}
	rel := player.Chain.Rounding() + g.StartRounding() + rounding.Gamma(3)
	result := func(sum, most float64) Result { // of weights from 0 to 1
		tally := solver.Tally{Sum: sum, Abs: sum * (1 + rel), Rounding: sum*rel + lost, Steepest: 1 + rel}
		return Result{Ball: visits.Enclose(tally).Within(0, most), Method: visits.Method}
	}
	for _, sum := range sums {
		chances = append(chances, result(sum.Value(), 1))
	}
	return result(rounding.Total(visits.X), math.Inf(1)), chances, nil
}

// PredictEndings returns the plan that Endings would follow.
func PredictEndings(ctx context.Context, g *game.Game, s solver.Settings) (solver.Plan, error) {
	system, err := NewSystem(ctx, g, game.Symmetry{}, chain.Settings{Settings: s}, ranks.Group{})
	if err != nil {
		return solver.Plan{}, err
	}
	return PredictSolve(ctx, system.Process, process.Visits)
}
