package report

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"gonum.org/v1/plot/vg"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
)

const (
	// shownEvents is the most events that are drawn against the players.
	shownEvents = 12

	// pointWork is the most operations, under a second's, spent on one point.
	pointWork = 2e9

	// leastRounds is about the fewest passes over a chain's moves that a sweep makes.
	leastRounds = 4000
)

// series is one event's values for some numbers of players.
type series struct {
	name            string
	players, values []float64
	stopped         string // why it goes no further
}

// Players shows each event against the number of players, for the given numbers
// in ascending order. The default is a range around the model's own.
func (s Study) Players(ctx context.Context, counts []int) Section {
	own := s.game.Players
	heading := Section{ID: "players", Title: "Number of players", Small: true, Text: "Each event when more or fewer players follow the same chain. The orange dot is this game."}
	if counts == nil {
		counts = countsAround(own)
	}
	return s.attempt(ctx, heading, "list fewer with --players", func(ctx context.Context, section *Section) error {
		if len(s.model.Properties()) > 0 {
			return errors.New("properties are asked of one chain; leave them out to see the events of several players")
		}
		if !s.alike() {
			return errors.New("the players are unlike, so there is no one chain to copy; give --players P for copies of the top-level chain")
		}
		if moves := compact.CountMoves(s.kinds()[0].Chain); moves > pointWork/leastRounds {
			return fmt.Errorf("a chain of %d moves is too large to solve for each number; kronmask run and kronmask simulate take --players 1..10", moves)
		}
		all, err := s.sweep(ctx, counts)
		for _, one := range all {
			if len(one.players) > 1 {
				section.Figures = append(section.Figures, one.draw(float64(own)))
				section.Tables = append(section.Tables, one.table())
			}
			if one.stopped != "" {
				section.Notes = append(section.Notes, one.stopped)
			}
		}
		if section.Figures == nil {
			section.Text = ""
			return cmp.Or(err, errors.New("no event has a value for two numbers of players"))
		}
		if asked := len(events(s.model)); asked > len(all) {
			section.Notes = append(section.Notes, fmt.Sprintf("These are the first %d of %d events: choose others with --only.", len(all), asked))
		}
		return ctx.Err()
	})
}

// alike reports whether all players have one chain and one start.
func (s Study) alike() bool {
	kinds := s.kinds()
	return !slices.ContainsFunc(kinds, func(k kind) bool { return k.Chain != kinds[0].Chain || !slices.Equal(k.Start, kinds[0].Start) })
}

// countsAround returns numbers that are about evenly spread on a logarithmic scale,
// up to 100 or the given one.
func countsAround(own int) []int {
	counts := []int{own}
	for decade := 1; decade <= max(own, 100); decade *= 10 {
		for _, tenths := range []int{10, 15, 20, 30, 40, 50, 70} {
			if count := int(int64(decade) * int64(tenths) / 10); count <= max(own, 100) {
				counts = append(counts, count)
			}
		}
	}
	slices.Sort(counts)
	return slices.Compact(counts)
}

// sweep computes what it can. Its error is why some game is missing.
func (s Study) sweep(ctx context.Context, counts []int) (all []series, failure error) {
	for _, e := range events(s.model) {
		all = append(all, series{name: e.Name})
	}
	if len(all) == 0 {
		return nil, errors.New("the model has no events; add one with --event or --average")
	}
	all = all[:min(len(all), shownEvents)]
	for _, count := range counts {
		m, err := s.model.WithPlayers(count)
		if err != nil {
			failure = errors.New("the model's expressions are written for its own number of players; within sum(…), any(…) and the like, from, to and state serve any number")
			continue
		}
		for i := range all {
			if all[i].stopped == "" {
				all[i].extend(ctx, s, m, events(m)[i])
			}
			if ctx.Err() != nil {
				all[i].stopped = ""
				return all, ctx.Err()
			}
		}
	}
	return all, failure
}

// extend adds the point of one game, or says why the series stops there. The
// study's own game is computed whatever it costs.
func (s *series) extend(ctx context.Context, study Study, m *model.Model, e model.Event) {
	predict, compute, players := mask.PlanTotals, mask.Totals, m.Game().Len()
	settings := study.settings
	settings.Given = m.Given()
	if e.Average {
		predict, compute = mask.PlanAverages, mask.Averages
	}
	if plan, err := predict(ctx, m.Game(), settings, e.Mask); err == nil && (plan.Work <= pointWork || players == study.game.Players) {
		results, err := compute(ctx, m.Game(), settings, e.Mask)
		switch {
		case err != nil:
		case rounding.Finite(results[0].Value):
			s.players, s.values = append(s.players, float64(players)), append(s.values, results[0].Value)
			return
		default:
			s.stopped = fmt.Sprintf("%s is infinite at --players %d.", s.name, players)
			return
		}
	}
	s.stopped = fmt.Sprintf("%s has no quick exact answer from --players %d on: kronmask run may find one, and kronmask simulate estimates it.", s.name, players)
}

func (s series) draw(own float64) Figure {
	ch := newChart("players", s.players, s.values)
	if ch.X.Max > 50*ch.X.Min {
		logarithmic(&ch.X)
	}
	return ch.figure(s.name, 250, 165, func(c canvas, at func(x, y float64) vg.Point) {
		ch.curve()(c, at)
		for i, players := range s.players {
			if len(s.players) <= maxBins/2 {
				c.dot(blue, at(players, s.values[i]), 2)
			}
		}
		if i := slices.Index(s.players, own); i >= 0 {
			c.dot(orange, at(own, s.values[i]), 4)
		}
	})
}

func (s series) table() Table {
	t := Table{Caption: "The values of " + s.name, Headings: []string{"players", "value"}, Folded: true}
	for i, players := range s.players {
		t.Rows = append(t.Rows, []string{strconv.Itoa(int(players)), fmt.Sprintf("%.6g", s.values[i])})
	}
	return t
}
