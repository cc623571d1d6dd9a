package separable

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver/series"
	"github.com/kronmask/kronmask/internal/work/progress"
)

// Marginals returns, for one player of each kind, the expected number of counted
// rounds that it begins in each state, and a bound on the 1-norm of their error.
func Marginals(ctx context.Context, s *series.Series, tol float64) ([][]float64, float64, error) {
	t, g, roles, states := newTables(&s.Counted), s.Game, s.Roles, s.States()
	groups, sums := make([]*group, len(g.Kinds)), make([][]rounding.Sum, len(g.Kinds))
	for kind, k := range g.Kinds {
		groups[kind], sums[kind] = t.newGroup(kind, k.Count, 0, nil), make([]rounding.Sum, k.Chain.Len())
	}
	means, bounds := make([]mean, len(groups)), make([]float64, len(groups))
	b := batch{series: s}
	var mass, tail float64
	task := progress.Start(s.Pool, "summing rounds", "rounds")
	defer task.End()
	for rounds := 0; rounds == 0 || tail > tol/8*mass && b.size > 0; rounds += b.size {
		if err := b.fill(ctx, rounds); err != nil {
			return nil, 0, err
		}
		task.Count(rounds + b.size)
		for k, term := range b.terms[:b.size] {
			for kind := range groups {
				means[kind] = groups[kind].mean(&b.rounds[k])
			}
			for kind := range groups {
				// An idle player is counted only while another is running.
				others, weight := othersOf(kind, groups, means), ball.Near(term.Weight, 2*term.Rel)
				byRole := [...]ball.Ball{game.Running: others.low.Add(others.gap), game.Idle: others.gap}
				var byFinish [2][2]ball.Ball
				if s.Quorum > 0 {
					byFinish = shortOfQuorum(s, kind, &b.rounds[k])
				}
				for _, j := range states[kind] {
					chance := byRole[roles[kind][j]]
					if s.Quorum > 0 {
						chance = byFinish[roles[kind][j]][finished(g.Kinds[kind], j)]
					}
					visits := chance.Mul(weight).Scale(b.rounds[k].x[kind][j])
					sums[kind][j].Add(visits.Mid)
					mass, bounds[kind] = mass+visits.Mid/float64(len(groups)), bounds[kind]+visits.Rad
				}
				bounds[kind] += term.Abs
			}
			tail = term.Tail
		}
	}
	marginals := make([][]float64, len(groups))
	for kind := range marginals {
		for j := range sums[kind] {
			marginals[kind] = append(marginals[kind], sums[kind][j].Value())
		}
	}
	return marginals, slices.Max(bounds) + tail + rounding.Unit*mass, nil
}

// othersOf returns the weight of all players but one of the given kind.
func othersOf(kind int, groups []*group, means []mean) split {
	others := unit
	for i, g := range groups {
		count := g.count
		if i == kind {
			count--
		}
		if count > 0 {
			others = others.mul(means[i].pow(count))
		}
	}
	return others
}

func finished(k *game.Kind, state int) int {
	if finish := k.Finish(); finish != nil && finish[state] {
		return 1
	}
	return 0
}

// shortOfQuorum returns the chance that the others let a round of one player of a kind
// count, by that player's role and by whether it has finished.
func shortOfQuorum(s *series.Series, kind int, r *round) (chances [2][2]ball.Ball) {
	var all, idle []measure
	for i, k := range s.Game.Kinds {
		var sums [2][2]rounding.Sum
		for _, j := range s.States()[i] {
			sums[s.Roles[i][j]][finished(k, j)].Add(r.x[i][j])
		}
		count, resting, running := k.Count, sums[game.Idle], sums[game.Running]
		if i == kind {
			count--
		}
		if count > 0 {
			rel, mass := r.rel+2*rounding.Unit, running[0].Value()+running[1].Value()
			all = append(all, measure{count, []float64{running[0].Value() + resting[0].Value(), running[1].Value() + resting[1].Value()}, rel, ball.Ball{}})
			idle = append(idle, measure{count, []float64{resting[0].Value(), resting[1].Value()}, rel, ball.Near(mass, rel)})
		}
	}
	below := func(law []ball.Ball, limit int) (sum ball.Ball) {
		for _, chance := range law[:min(limit, len(law))] {
			sum = sum.Add(chance)
		}
		return sum
	}
	every, none := countLaw(all, s.Quorum), countLaw(idle, s.Quorum)
	for own := range 2 {
		chances[game.Running][own] = below(every, s.Quorum-own)
		chances[game.Idle][own] = below(every, s.Quorum-own).Sub(below(none, s.Quorum-own))
	}
	return chances
}
