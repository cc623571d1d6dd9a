package simulate

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/solve"
)

// Lengths returns the number of rounds of each game that is kept, in ascending
// order. Endless games count until they are trapped. The discount must be 0.
func Lengths(ctx context.Context, rules solve.Game, o Options) ([]int, Counts, error) {
	g, err := newGame(ctx, rules, o)
	if err != nil {
		return nil, Counts{}, err
	}
	p, err := compile(ctx, g, nil)
	if err != nil {
		return nil, Counts{}, err
	}
	tallies, err := batch{Options: o, task: "playing games", cohort: g.lanes, maxCapped: g.maxCapped(o), newDealer: func() dealer {
		d := newTotaller(g, p, o, horizon(rules))
		d.timed = true
		return d
	}}.run(ctx)
	if err != nil {
		return nil, Counts{}, err
	}
	var lengths []int
	for _, t := range tallies {
		lengths = append(lengths, t.lengths...)
	}
	slices.Sort(lengths)
	return lengths, sum(tallies).Counts, nil
}
