package model

import (
	"cmp"
	"context"

	"github.com/kronmask/kronmask/mask"
)

// Estimate is the simulated expectation of one event.
type Estimate struct {
	Name    string
	Average bool
	mask.Estimate
}

// Simulate estimates what Answers computes. All totals are taken from the same
// games, and all averages from the same runs.
func (m *Model) Simulate(ctx context.Context, s mask.Simulation) ([]Estimate, error) {
	m, err := m.Listed(ctx)
	if err != nil {
		return nil, err
	}
	list, err := m.questions(s.Given).asEvents()
	if err != nil {
		return nil, err
	}
	s.Given = cmp.Or(m.condition, s.Given)
	estimates := make([]Estimate, len(list.asked))
	for _, b := range batches(list.asked) {
		play := s.Totals
		if b.average {
			play = s.Averages
		}
		results, err := play(ctx, m.Game(), b.masks...)
		if err != nil {
			return nil, m.Explain(err, b.events...)
		}
		for i, r := range results {
			estimates[b.places[i]] = Estimate{b.names[i], b.average, r}
		}
	}
	for i, chance := range list.atStart {
		estimates[i].Value += chance
	}
	return estimates, nil
}
