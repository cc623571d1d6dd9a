package model

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"strings"

	"github.com/kronmask/kronmask/internal/plan"
	"github.com/kronmask/kronmask/internal/text"
)

// Counting says what the model's totals count, in words that follow "totals count":
// "until the first finishes, for at most 30 steps". It returns "" if there are only
// averages and properties, or if nothing ends a total.
func (m *Model) Counting(ctx context.Context) (string, error) {
	g := m.game
	if m.checker != nil && len(m.events) == 0 || !m.hasTotals() {
		return "", ctx.Err()
	}
	absorbs, err := m.absorbs(ctx)
	if err != nil || !absorbs && !g.Clock.Bounded() {
		return "", cmp.Or(err, ctx.Err())
	}
	stop, given := m.Rules()
	var clauses []string
	switch {
	case g.HasStop():
		clauses = append(clauses, "until "+oneLine(stop))
	case !absorbs:
	case g.Players == 1:
		clauses = append(clauses, "until the run enters a closed class")
	case g.End().Quorum == 1:
		clauses = append(clauses, "until the first finishes")
	default:
		clauses = append(clauses, "until all have finished")
	}
	if g.Returns && absorbs {
		clauses = append(clauses, "after at least one step")
	}
	clauses = append(clauses, m.describeClock(absorbs)...)
	if given != "" {
		clauses = append(clauses, "given that "+oneLine(given)+" at the end")
	}
	if g.Stepped() {
		clauses = append(clauses, "a step being one player's move")
	}
	return strings.Join(clauses, ", "), ctx.Err()
}

// absorbs reports whether runs have somewhere to end. It goes by a listing if one has been made.
func (m *Model) absorbs(ctx context.Context) (bool, error) {
	if listed := m.listed.Load(); listed != nil {
		return listed.game.Absorbs(), nil
	}
	return plan.Absorbs(ctx, m.game, m.pool)
}

// describeClock returns the clauses on the horizon and the discount.
func (m *Model) describeClock(absorbs bool) (clauses []string) {
	g, clock := m.game, m.game.Clock
	horizon, unit := text.Plural(clock.Rounds(), "step", "steps"), "step"
	if g.Continuous() {
		horizon, unit = "a time of "+text.Number(clock.Time()), "unit of time"
	}
	switch {
	case clock.Limited() && absorbs:
		clauses = append(clauses, "for at most "+horizon)
	case clock.Limited():
		clauses = append(clauses, "for "+horizon)
	case !absorbs:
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
