package report

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/plan"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/mask"
)

// shownBars is the length of a ranking.
const shownBars = 12

// Visits shows where each kind of player spends the game, or the long run.
func (s Study) Visits(ctx context.Context) Section {
	heading := Section{ID: "visits", Title: "Expected visits", Text: "The expected number of rounds that one player begins in each state before the game ends."}
	if endless(s.game) {
		heading.Title, heading.Text = "Time in each state", "The long-run share of the rounds that one player spends in each state."
	}
	if s.game.Continuous() {
		heading.Title, heading.Text = "Time in each state", "The expected time that one player spends in each state before the game ends."
		if endless(s.game) {
			heading.Text = "The long-run share of the time that one player spends in each state."
		}
	}
	s.dropCondition(&heading)
	find := s.visits // which copies s, so it must follow the above
	if endless(s.game) {
		find = s.shares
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
	marginals, err := mask.Visits(ctx, s.model.Game(), s.settings)
	if s.game.Continuous() {
		return marginals.Times, err
	}
	return marginals.Visits, err
}

// shares returns each kind's long-run distribution.
func (s Study) shares(ctx context.Context, kinds []kind) (shares [][]float64, err error) {
	if s.game.Stepped() {
		return s.sharesInTurn(ctx, kinds)
	}
	for _, k := range kinds {
		settings := solver.Settings{Tol: s.settings.Tol, Pool: s.settings.Pool}
		limit, err := plan.Shares(ctx, k.Kind, settings, 1)
		if err != nil {
			return nil, err
		}
		shares = append(shares, limit.X)
	}
	return shares, nil
}

// sharesInTurn asks for each state's share as an average, since such players, seen alone,
// do not follow their chains.
func (s Study) sharesInTurn(ctx context.Context, kinds []kind) (shares [][]float64, err error) {
	var masks []mask.Mask
	for _, k := range kinds {
		for state := range k.Chain.Len() {
			masks = append(masks, mask.Departures(state).Of(k.first))
		}
	}
	results, err := mask.Averages(ctx, s.model.Game(), s.settings, masks...)
	if err != nil {
		return nil, err
	}
	for _, k := range kinds {
		share := make([]float64, k.Chain.Len())
		for state := range share {
			share[state] = results[state].Value
		}
		shares, results = append(shares, share), results[len(share):]
	}
	return shares, nil
}

func (s Study) drawVisits(section *Section, k kind, values []float64) {
	finite, infinite := slices.Clone(values), 0
	for state, v := range values {
		if !rounding.Finite(v) {
			finite[state], infinite = 0, infinite+1
		}
	}
	if infinite > 0 {
		example := s.model.StateName(k.first, slices.IndexFunc(values, func(v float64) bool { return !rounding.Finite(v) }))
		section.Notes = append(section.Notes, fmt.Sprintf("The bars leave out the states whose visits are infinite or beyond float64%s: %d of them, the first being %s.", k.whose, infinite, example))
	}
	if b := s.model.Board(k.first); b != nil && b.Squares[len(b.Squares)-1] <= maxSquares {
		section.Figures = append(section.Figures, drawBoard("On the board"+k.whose, b, values))
	} else if len(values) > shownBars {
		section.Figures = append(section.Figures, profile("All states", k.whose, "place in the chain's list of states", finite))
	}
	var bars []bar
	for _, state := range text.FirstFew(func(a, b int) int { return cmp.Or(cmp.Compare(finite[b], finite[a]), a-b) }, 0, len(finite), shownBars) {
		if finite[state] > 0 {
			bars = append(bars, bar{s.shortName(k.first, state), finite[state]})
		}
	}
	if bars == nil {
		section.Notes = append(section.Notes, "No state has a finite number of visits above 0"+k.whose+".")
		return
	}
	section.Figures = append(section.Figures, ranking("The most visited states"+k.whose, bars))
}

// profile draws all values in order, as means over runs where there are many.
func profile(caption, whose, across string, values []float64) Figure {
	run := (len(values)-1)/maxBins + 1
	var means []float64
	for states := range slices.Chunk(values, run) {
		mean := 0.0
		for _, v := range states {
			mean += v / float64(len(states))
		}
		means = append(means, min(mean, math.MaxFloat64/2))
	}
	if run > 1 {
		caption += fmt.Sprintf(", as means of %d at a time", run)
	}
	return histogram(caption+whose, across, 1, float64(run), means)
}
