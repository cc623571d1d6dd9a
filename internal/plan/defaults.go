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
	p, err := inParts(ctx, k.Alone(), s, parts)
	if err != nil {
		return nil, err
	}
	return p.Find(ctx, process.Limit, nil, s.Tolerance())
}

// PredictShares returns the plan that Shares would follow.
func PredictShares(ctx context.Context, k *game.Kind, s solver.Settings, parts int) (solver.Plan, error) {
	p, err := inParts(ctx, k.Alone(), s, parts)
	if err != nil {
		return solver.Plan{}, err
	}
	return PredictSolve(ctx, p, process.Limit)
}

// inParts returns the process of one chain, for a vector whose entries are to be summed into so many parts.
func inParts(ctx context.Context, g *game.Game, s solver.Settings, parts int) (*process.Process, error) {
	system, err := NewSystem(ctx, g, game.Symmetry{}, chain.Settings{Settings: s, Parts: parts}, ranks.Group{})
	return system.Process, err
}

// closedClasses returns the number of those of a game's one chain.
func closedClasses(g *game.Game) int {
	classes := g.Kinds[0].Chain.Classes()
	return classes.Len() - classes.Transient()
}

// Endings returns the expected steps of one chain with no stop, and the chance of each closed class
// in the order of their numbers. All come from its visits ν: the steps are Σν, and the chance of a
// class C is μ(C) + Σⱼ ν[j]·T[C,j].
func Endings(ctx context.Context, g *game.Game, s solver.Settings) (steps Result, chances []Result, err error) {
	p, err := inParts(ctx, g, s, closedClasses(g))
	if err != nil {
		return steps, nil, err
	}
	player := g.Kinds[0]
	classes, moves := player.Chain.Classes(), &compact.Of(player.Chain).Entries
	sums := make([]rounding.Sum, closedClasses(g))
	visits, err := p.Find(ctx, process.Visits, nil, s.Tolerance())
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
	p, err := inParts(ctx, g, s, closedClasses(g))
	if err != nil {
		return solver.Plan{}, err
	}
	return PredictSolve(ctx, p, process.Visits)
}
