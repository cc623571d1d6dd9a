package model

import (
	"cmp"
	"context"

	"github.com/kronmask/kronmask/mask"
)

// Variances returns the variance of each of the model's Totals. Like the other figures beyond
// the mean, it applies the model's condition and names events and states in its errors.
func (m *Model) Variances(ctx context.Context, s mask.Settings) ([]mask.Result, error) {
	totals := m.Totals()
	variances, err := mask.Variances(ctx, m.UnlistedGame(), m.conditioned(s), masksOf(totals)...)
	return variances, m.Explain(err, totals...)
}

// Conditions returns the condition numbers of each of the model's Totals.
func (m *Model) Conditions(ctx context.Context, s mask.Settings) ([]mask.Condition, error) {
	totals := m.Totals()
	conditions, err := mask.Conditions(ctx, m.UnlistedGame(), m.conditioned(s), masksOf(totals)...)
	return conditions, m.Explain(err, totals...)
}

// Distribution returns the law of one of the model's Totals, whose weights must be whole numbers.
func (m *Model) Distribution(ctx context.Context, s mask.Settings, total Event) (mask.Law, error) {
	law, err := mask.Distribution(ctx, m.UnlistedGame(), m.conditioned(s), total.Mask)
	return law, m.Explain(err, total)
}

// Sensitivity is a mask.Sensitivity with the names of its states.
type Sensitivity struct {
	mask.Sensitivity
	FromName, ToName string

	// Shared tells that the players share a draw, so that Term tells moves apart.
	Shared bool
}

// Sensitivities returns the moves whose probabilities matter most to one of the model's Totals,
// the steepest first. If top is positive, it returns no more than that.
func (m *Model) Sensitivities(ctx context.Context, s mask.Settings, total Event, top int) ([]Sensitivity, error) {
	moves, err := mask.Sensitivities(ctx, m.UnlistedGame(), m.conditioned(s), total.Mask)
	if err != nil {
		return nil, m.Explain(err, total)
	}
	if top > 0 {
		moves = moves[:min(len(moves), top)]
	}
	shared := m.game.Coupled()
	named := make([]Sensitivity, len(moves))
	for i, move := range moves {
		named[i] = Sensitivity{move, m.StateName(move.Player, move.From), m.StateName(move.Player, move.To), shared}
	}
	return named, nil
}

// conditioned returns s with the model's condition, if it has one.
func (m *Model) conditioned(s mask.Settings) mask.Settings {
	s.Given = cmp.Or(m.condition, s.Given)
	return s
}

func masksOf(events []Event) []mask.Mask {
	masks := make([]mask.Mask, len(events))
	for i, e := range events {
		masks[i] = e.Mask
	}
	return masks
}
