package report

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/text/spelling"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/model"
)

// shownKinds is the most kinds of player that get pictures of their own.
const shownKinds = 4

// Study computes the sections of a model's report.
type Study struct {
	model    *model.Model
	game     *game.Game
	settings mask.Settings
	limit    time.Duration
}

// NewStudy returns a study that gives up a section after the time limit. The settings
// must hold the model's Given.
func NewStudy(m *model.Model, settings mask.Settings, limit time.Duration) Study {
	return Study{m, game.MustCompile(m.Game()), settings, limit}
}

// attempt has fill complete a section within the time limit. If fill fails, the
// section says why. If time runs out, it suggests what to do instead.
func (s Study) attempt(ctx context.Context, section Section, instead string, fill func(context.Context, *Section) error) Section {
	ctx, cancel := context.WithTimeout(ctx, s.limit)
	defer cancel()
	switch err := fill(ctx, &section); {
	case errors.Is(err, context.DeadlineExceeded):
		section.Missing = fmt.Sprintf("Given up after %v. Raise --time-limit, or %s.", s.limit, instead)
	case err != nil:
		section.Missing = NotShown(err)
	}
	return section
}

// dropCondition lets all runs count for a section, and says so in its text.
func (s *Study) dropCondition(heading *Section) {
	if s.settings.Given != (mask.Mask{}) {
		heading.Text += " All runs count, whatever the given condition."
		s.settings.Given = mask.Mask{}
	}
}

// NotShown returns the sentence that stands in place of a missing answer.
func NotShown(err error) string {
	return "Not shown: " + spelling.WithFlags(err.Error()) + "."
}

// errEndless is the reason for leaving out what only a total has.
var errEndless = errors.New("no state is transient, so a run has no end; say where it ends with --stop, or give a --horizon")

// endless reports whether nothing ends the game or bounds its clock.
func endless(g *game.Game) bool { return !g.Absorbs() && !g.Clock.Bounded() }

// kind is an entry of the game's players.
type kind struct {
	*game.Kind
	first int    // the number of its first player, from 0
	whose string // the end of a caption; empty if there is no other kind
}

func (s Study) kinds() (kinds []kind) {
	for _, e := range s.game.Entries {
		k := kind{Kind: s.game.Kinds[e.Kind], first: e.First}
		switch {
		case len(s.game.Entries) == 1:
		case e.Count == 1:
			k.whose = fmt.Sprintf(", player %d", e.First+1)
		default:
			k.whose = fmt.Sprintf(", players %d to %d", e.First+1, e.First+e.Count)
		}
		kinds = append(kinds, k)
	}
	return kinds
}

// events returns the model's events, or else the length of a game that has one.
func events(m *model.Model) []model.Event {
	if len(m.Events()) > 0 || endless(game.MustCompile(m.Game())) {
		return m.Events()
	}
	return m.Totals()
}
