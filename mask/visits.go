package mask

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/factor"
	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/solve"
)

// Marginals are the expected visits of a game, seen by one player at a time.
type Marginals struct {
	// Visits has, for the first player of each entry of the game's Players, the
	// expected number of counted rounds that it begins in each state. For a single
	// chain that is ν. It is +Inf in the states of runs that never end.
	Visits [][]float64

	// Bound is at least the sum of the errors of a player's finite Visits.
	Bound float64
}

// Visits returns the Marginals of a game. It serves any number of independent
// players.
func Visits(ctx context.Context, g solve.Game, s Settings) (Marginals, error) {
	if s.conditioned() {
		return Marginals{}, errors.New("visits are counted over all runs: drop --given, or ask for one state's as an event")
	}
	j := job{game: g, settings: s}
	if _, err := j.queries(nil); err != nil {
		return Marginals{}, err
	}
	r, _, err := j.choose(ctx, nil)
	if err != nil {
		return Marginals{}, err
	}
	return r.marginals(ctx)
}

func (r *seriesRoute) marginals(ctx context.Context) (Marginals, error) {
	series, err := r.series(ctx)
	if err != nil {
		return Marginals{}, err
	}
	byKind, bound, err := factor.Marginals(ctx, series, r.goal, r.tol(), r.roster, r.layout.Roles, r.layout.States)
	if err != nil {
		return Marginals{}, err
	}
	m := Marginals{Bound: bound}
	for _, player := range firstPlayers(r.game) {
		m.Visits = append(m.Visits, byKind[r.roster.Kind(player)])
	}
	if r.goal != factor.Total || !r.traps {
		return m, nil
	}
	limit, err := r.newSeriesFor(ctx, factor.Drift)
	if err != nil {
		return m, err
	}
	endless, err := limit.marginals(ctx)
	m.markEndless(endless)
	return m, err
}

func (r *systemRoute) marginals(ctx context.Context) (Marginals, error) {
	visits, err := r.system.Visits(ctx, r.tol()/2)
	if err != nil {
		return Marginals{}, err
	}
	m, err := r.project(ctx, visits.X)
	if err != nil {
		return m, err
	}
	finite := slices.DeleteFunc(slices.Clone(m.Visits[0]), func(v float64) bool { return !formula.Finite(v) })
	_, parts := r.group().Rank()
	m.Bound = visits.Abs + (visits.Rel+rounding.Gamma(parts))*rounding.Total(finite)
	traps, err := r.system.Traps(ctx)
	if traps == nil {
		return m, err
	}
	endless, err := r.project(ctx, indicator(traps))
	m.markEndless(endless)
	return m, err
}

// project sums a vector over the joint states for one player at a time.
func (r *systemRoute) project(ctx context.Context, x []float64) (m Marginals, err error) {
	if r.game.Len() == 1 {
		return Marginals{Visits: [][]float64{x}}, nil
	}
	axes := r.system.Axes()
	first, _, _ := r.system.Part()
	for entry, player := range firstPlayers(r.game) {
		run := 1
		for _, axis := range axes[player+1:] {
			run *= len(axis)
		}
		sums := make([]rounding.Sum, len(axes[player]))
		for piece := range len(x) / run {
			sums[(first/run+piece)%len(sums)].Add(rounding.Total(x[piece*run:][:run]))
		}
		visits := make([]float64, r.game.Players[entry].Chain.Len())
		for position, state := range axes[player] {
			visits[state] = sums[position].Value()
		}
		if err := r.group().AddUp(ctx, visits); err != nil {
			return m, err
		}
		m.Visits = append(m.Visits, visits)
	}
	return m, nil
}

func (m Marginals) markEndless(endless Marginals) {
	for entry, shares := range endless.Visits {
		for state, share := range shares {
			if share > 0 {
				m.Visits[entry][state] = math.Inf(1)
			}
		}
	}
}

// firstPlayers returns the number of the first player of each entry of a game.
func firstPlayers(g solve.Game) []int {
	firsts := make([]int, len(g.Players))
	for entry, p := range g.Players[:len(g.Players)-1] {
		firsts[entry+1] = firsts[entry] + max(p.Count, 1)
	}
	return firsts
}
