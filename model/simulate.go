package model

import (
	"cmp"
	"context"
	"fmt"

	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/solve"
)

// maxShares is the most states whose shares of time are simulated unasked.
const maxShares = 256

// Estimate is the simulated expectation of one event.
type Estimate struct {
	Name    string
	Average bool
	mask.Estimate
}

// Simulate estimates what Answers computes. All totals are taken from the same
// games, and all averages from the same runs.
func (m *Model) Simulate(ctx context.Context, s mask.Simulation) ([]Estimate, error) {
	events, atStart, err := m.simulated(s.Given != mask.Mask{})
	if err != nil {
		return nil, err
	}
	s.Given = cmp.Or(m.condition, s.Given)
	estimates := make([]Estimate, len(events))
	for _, b := range batches(events) {
		play := s.Totals
		if b.average {
			play = s.Averages
		}
		results, err := play(ctx, m.game, b.masks...)
		if err != nil {
			return nil, m.Explain(err, b.events...)
		}
		for i, r := range results {
			estimates[b.places[i]] = Estimate{b.names[i], b.average, r}
		}
	}
	for i, chance := range atStart {
		estimates[i].Value += chance
	}
	return estimates, nil
}

// simulated returns the events or else the default questions, with what those
// owe to the start alone.
func (m *Model) simulated(conditioned bool) (events []Event, atStart []float64, err error) {
	switch {
	case len(m.events) > 0:
		return m.events, nil, nil
	case conditioned:
		return m.Totals(), nil, nil
	case m.hasTotals():
		events, atStart = m.endings()
		return events, atStart, nil
	}
	for _, k := range m.kinds() {
		if len(events)+k.Chain.Len() > maxShares {
			return nil, nil, fmt.Errorf("%w: a simulation gives the time in each of at most %d states; ask for what you need with --average, or use run", solve.ErrOutOfReach, maxShares)
		}
		for state := range k.Chain.Len() {
			name := k.prefix + "time in " + m.StateName(k.number, state)
			in := mask.Func(func(_, to int) float64 { return indicator(to == state) })
			events = append(events, Event{Definition{Name: name, Average: true}, in.Of(k.number)})
		}
	}
	return events, nil, nil
}
