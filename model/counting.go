package model

import (
	"context"
	"fmt"
	"regexp"
	"strings"

	"github.com/kronmask/kronmask/internal/text"
)

// Counting says what the model's totals count, in words that follow "totals count":
// "until the first finishes, for at most 30 steps". It returns "" if there are only
// averages, or if nothing ends a total.
func (m *Model) Counting(ctx context.Context) (string, error) {
	g := m.game
	if !m.hasTotals() || !g.Absorbs() && !g.Clock.Bounded() {
		return "", ctx.Err()
	}
	stop, given := m.Rules()
	var clauses []string
	switch {
	case g.HasStop():
		clauses = append(clauses, "until "+oneLine(stop))
	case !g.Absorbs():
	case g.Players == 1:
		clauses = append(clauses, "until the run enters a closed class")
	case g.End().Quorum == 1:
		clauses = append(clauses, "until the first finishes")
	default:
		clauses = append(clauses, "until all have finished")
	}
	if g.Returns && g.Absorbs() {
		clauses = append(clauses, "after at least one step")
	}
	clauses = append(clauses, m.describeClock()...)
	if given != "" {
		clauses = append(clauses, "given that "+oneLine(given)+" at the end")
	}
	if g.Stepped() {
		clauses = append(clauses, "a step being one player's move")
	}
	return strings.Join(clauses, ", "), ctx.Err()
}

// describeClock returns the clauses on the horizon and the discount.
func (m *Model) describeClock() (clauses []string) {
	g, clock := m.game, m.game.Clock
	horizon, unit := text.Plural(clock.Rounds(), "step", "steps"), "step"
	if g.Continuous() {
		horizon, unit = "a time of "+text.Number(clock.Time()), "unit of time"
	}
	switch {
	case clock.Limited() && g.Absorbs():
		clauses = append(clauses, "for at most "+horizon)
	case clock.Limited():
		clauses = append(clauses, "for "+horizon)
	case !g.Absorbs():
		clauses = append(clauses, "without end")
	}
	if clock.Discounted() {
		clauses = append(clauses, fmt.Sprintf("discounted by a factor of %s a %s", text.Number(clock.Discount), unit))
	}
	return clauses
}

var lineBreak = regexp.MustCompile(`\s*\n\s*`)

// oneLine returns an expression as it was written, but printable and on one line.
func oneLine(expr string) string {
	return text.Printable(lineBreak.ReplaceAllString(strings.TrimSpace(expr), " "))
}
