package report

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
	"github.com/kronmask/kronmask/solve"
)

// shownKinds is the most kinds of player that get pictures of their own.
const shownKinds = 4

// Study computes the sections of a model's report.
type Study struct {
	Model    *model.Model
	Settings mask.Settings // with the model's Given

	// Limit is the time after which a section is given up.
	Limit time.Duration
}

// attempt returns the section that fill makes of a heading. If that fails, the
// section says why, or else that there was no time, and what to do instead.
func (s Study) attempt(ctx context.Context, section Section, instead string, fill func(context.Context, *Section) error) Section {
	ctx, cancel := context.WithTimeout(ctx, s.Limit)
	defer cancel()
	switch err := fill(ctx, &section); {
	case errors.Is(err, context.DeadlineExceeded):
		section.Missing = fmt.Sprintf("Given up after %v. Raise --time-limit, or %s.", s.Limit, instead)
	case err != nil:
		section.Missing = Excuse(err)
	}
	return section
}

// Excuse words the reason for a missing answer.
func Excuse(err error) string {
	return fmt.Sprintf("Not shown: %v.", err)
}

// errEndless is the reason for leaving out what only a total has.
var errEndless = errors.New("no state is transient, so a run has no end; say where it ends with --stop, or give a --horizon")

// endless reports whether nothing ends the game or cuts it short.
func endless(g solve.Game) bool {
	return g.Stop == nil && g.Horizon == 0 && (g.Discount == 0 || g.Discount == 1) &&
		!slices.ContainsFunc(g.Players, func(p solve.Player) bool { return p.Stop != nil || p.Chain.Classes().Transient() > 0 })
}

// kind is an entry of the game's players.
type kind struct {
	solve.Player
	first int    // the number of its first player, from 0
	whose string // the end of a caption; empty if there is no other kind
}

func (s Study) kinds() (kinds []kind) {
	players, first := s.Model.Game().Players, 0
	for _, p := range players {
		k := kind{Player: p, first: first}
		switch first += p.Count; {
		case len(players) == 1:
		case p.Count == 1:
			k.whose = fmt.Sprintf(", player %d", first)
		default:
			k.whose = fmt.Sprintf(", players %d to %d", k.first+1, first)
		}
		kinds = append(kinds, k)
	}
	return kinds
}

// events returns the model's events, or else the length of a game that has one.
func events(m *model.Model) []model.Event {
	if len(m.Events()) > 0 || endless(m.Game()) {
		return m.Events()
	}
	return m.Totals()
}
