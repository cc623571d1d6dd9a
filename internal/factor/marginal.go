package factor

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/solve"
)

// Marginals returns, for one player of each kind, the expected number of counted
// rounds that it begins in each state, and a bound on the 1-norm of their error.
func Marginals(ctx context.Context, series Series, goal Goal, tol float64, r *formula.Roster, roles [][]solve.Role, states [][]int) ([][]float64, float64, error) {
	t := newTables(r, roles, states)
	groups, sums := make([]*group, len(r.Kinds)), make([][]rounding.Sum, len(r.Kinds))
	for kind, p := range r.Kinds {
		groups[kind], sums[kind] = t.newGroup(kind, p.Count, 0, nil), make([]rounding.Sum, p.Chain.Len())
	}
	shares, bounds := make([]share, len(groups)), make([]float64, len(groups))
	b := block{series: series, goal: goal}
	var mass, tail float64
	for rounds := 0; rounds == 0 || tail > tol/8*mass && b.size > 0; rounds += b.size {
		if err := b.fill(ctx, rounds); err != nil {
			return nil, 0, err
		}
		for k, term := range b.terms[:b.size] {
			for kind, g := range groups {
				shares[kind] = g.share(&b.rounds[k])
			}
			for kind := range groups {
				// An idle player is counted only while another is running.
				others, weight := othersOf(kind, groups, shares), near(term.Weight, 2*term.Rel)
				byRole := [...]ball{solve.Running: others.low.add(others.gap).mul(weight), solve.Idle: others.gap.mul(weight)}
				for _, j := range states[kind] {
					visits := byRole[roles[kind][j]].scale(b.rounds[k].x[kind][j])
					sums[kind][j].Add(visits.mid)
					mass, bounds[kind] = mass+visits.mid/float64(len(groups)), bounds[kind]+visits.rad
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
func othersOf(kind int, groups []*group, shares []share) split {
	others := unit
	for i, g := range groups {
		count := g.count
		if i == kind {
			count--
		}
		if count > 0 {
			others = others.mul(shares[i].pow(count))
		}
	}
	return others
}
