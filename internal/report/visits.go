package report

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/top"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/solve"
)

// shownBars is the length of a ranking.
const shownBars = 12

// Visits shows where each kind of player spends the game, or the long run.
func (s Study) Visits(ctx context.Context) Section {
	heading := Section{ID: "visits", Title: "Expected visits", Text: "The expected number of rounds that one player begins in each state before the game ends."}
	find := s.visits
	if endless(s.Model.Game()) {
		heading.Title, heading.Text, find = "Time in each state", "The long-run share of the rounds that one player spends in each state.", s.shares
	}
	if s.Settings.Given != (mask.Mask{}) {
		heading.Text += " All runs count, whatever the given condition."
		s.Settings.Given = mask.Mask{}
	}
	instead := "estimate the visits to a state with kronmask simulate --event 'visits=from[1] == STATE'"
	return s.attempt(ctx, heading, instead, func(ctx context.Context, section *Section) error {
		kinds := s.kinds()
		if len(kinds) > shownKinds {
			section.Notes = append(section.Notes, fmt.Sprintf("These are the first %d of %d kinds of player.", shownKinds, len(kinds)))
			kinds = kinds[:shownKinds]
		}
		values, err := find(ctx, kinds)
		for i := 0; i < len(kinds) && err == nil; i++ {
			s.drawVisits(section, kinds[i], values[i])
		}
		return err
	})
}

func (s Study) visits(ctx context.Context, _ []kind) ([][]float64, error) {
	marginals, err := mask.Visits(ctx, s.Model.Game(), s.Settings)
	return marginals.Visits, err
}

// shares returns each kind's long-run distribution. Even a coupled player, seen by
// itself, follows its own chain.
func (s Study) shares(ctx context.Context, kinds []kind) (shares [][]float64, err error) {
	for _, k := range kinds {
		alone := solve.Game{Players: []solve.Player{{Chain: k.Chain, Start: k.Start}}, Until: solve.Never}
		system, err := solve.NewSystem(ctx, alone, solve.Settings{Tol: s.Settings.Tol, Pool: s.Settings.Pool})
		if err != nil {
			return nil, err
		}
		limit, err := system.Limit(ctx, 0)
		if err != nil {
			return nil, err
		}
		shares = append(shares, limit.X)
	}
	return shares, nil
}

func (s Study) drawVisits(section *Section, k kind, values []float64) {
	finite, infinite := slices.Clone(values), 0
	for state, v := range values {
		if !formula.Finite(v) {
			finite[state], infinite = 0, infinite+1
		}
	}
	if infinite > 0 {
		example := s.Model.StateName(k.first, slices.IndexFunc(values, func(v float64) bool { return !formula.Finite(v) }))
		section.Notes = append(section.Notes, fmt.Sprintf("The bars leave out the states whose visits are infinite or beyond float64%s: %d of them, the first being %s.", k.whose, infinite, example))
	}
	if b := s.Model.Board(k.first); b != nil && b.Squares[len(b.Squares)-1] <= maxSquares {
		section.Figures = append(section.Figures, drawBoard("On the board"+k.whose, b, values))
	} else if len(values) > shownBars {
		section.Figures = append(section.Figures, profile(k.whose, finite))
	}
	var bars []bar
	for _, state := range top.First(func(a, b int) int { return cmp.Or(cmp.Compare(finite[b], finite[a]), a-b) }, 0, len(finite), shownBars) {
		if finite[state] > 0 {
			bars = append(bars, bar{s.Model.StateName(k.first, state), finite[state]})
		}
	}
	if bars == nil {
		section.Notes = append(section.Notes, "No state has a finite number of visits above 0"+k.whose+".")
		return
	}
	section.Figures = append(section.Figures, ranking("The most visited states"+k.whose, bars))
}

// profile draws the values of all states, as means over runs where there are many.
func profile(whose string, values []float64) Figure {
	run := (len(values)-1)/maxBins + 1
	var means []float64
	for states := range slices.Chunk(values, run) {
		mean := 0.0
		for _, v := range states {
			mean += v / float64(len(states))
		}
		means = append(means, min(mean, math.MaxFloat64/2))
	}
	caption := "All states"
	if run > 1 {
		caption = fmt.Sprintf("All states, as means of %d at a time", run)
	}
	return histogram(caption+whose, "place in the chain's list of states", 1, float64(run), means)
}
