package report

import (
	"context"
	"errors"
	"fmt"

	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
)

// Sensitivity shows the transitions that matter most to some totals.
func (s Study) Sensitivity(ctx context.Context, totals []model.Event) Section {
	heading := Section{ID: "sensitivity", Title: "Sensitive transitions", Text: "How fast a total changes with the probability p of one transition, " +
		"while the others out of its state are scaled to make room. Players who share a chain share the change."}
	return s.attempt(ctx, heading, "use fewer --players", func(ctx context.Context, section *Section) error {
		if s.game.Continuous() {
			return errors.New("derivatives are by the probabilities of steps, and this chain has rates; " +
				"compare runs with a rate changed")
		}
		if len(totals) == 0 || endless(s.game) {
			return errors.New("sensitivities are those of a total, and the model has none; add one with --event, and --stop if no state absorbs")
		}
		for _, e := range totals {
			if err := s.addSensitivity(ctx, section, e); err != nil {
				return err
			}
		}
		return nil
	})
}

// shortName returns a state's name, cut to a few lines.
func (s Study) shortName(player, state int) string {
	const most = 200
	return shorten([]rune(s.model.StateName(player, state)), most)
}

func (s Study) addSensitivity(ctx context.Context, section *Section, e model.Event) error {
	slopes, err := mask.Sensitivities(ctx, s.model.Game(), s.settings, e.Mask)
	if err != nil {
		return s.model.Explain(err, e)
	}
	var raise, lower []bar
	for _, move := range slopes {
		side := &raise
		if move.Slope < 0 {
			side = &lower
		}
		if len(*side) == shownBars*2/3 || !rounding.Finite(move.Slope) {
			continue
		}
		name := fmt.Sprintf("%s → %s (p = %.3g", s.shortName(move.Player, move.From), s.shortName(move.Player, move.To), move.Prob)
		if len(s.game.Entries) > 1 {
			name += fmt.Sprintf(", player %d", move.Player+1)
		}
		if s.game.Coupled() {
			name += fmt.Sprintf(", part %d", move.Term+1)
		}
		*side = append(*side, bar{name + ")", move.Slope})
	}
	if raise != nil {
		section.Figures = append(section.Figures, ranking("What raises "+e.Name+" most", raise))
	}
	if lower != nil {
		section.Figures = append(section.Figures, ranking("What lowers "+e.Name+" most", lower))
	}
	if raise == nil && lower == nil {
		section.Notes = append(section.Notes, fmt.Sprintf("No probability changes %s.", e.Name))
	}
	return nil
}
