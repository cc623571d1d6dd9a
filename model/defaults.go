package model

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// fewEndings is the most closed classes that get a mask each, and so a pass over
// the moves. A single chain with more has them all read off ν in one pass.
const fewEndings = 16

func (m *Model) defaultAnswers(ctx context.Context, s mask.Settings) ([]Answer, error) {
	switch {
	case !m.hasTotals():
		return m.longRun(ctx, s)
	case m.hasManyEndings():
		return m.manyEndings(ctx, s)
	}
	events, atStart := m.endings()
	answers, err := m.answer(ctx, s, events)
	for i := range answers {
		if a := &answers[i]; atStart[i] > 0 {
			a.Value += atStart[i]
			a.Bound += startRounding * a.Value
		}
	}
	return answers, err
}

func (m *Model) defaultPlans(ctx context.Context, s mask.Settings) (plans []Plan) {
	switch {
	case !m.hasTotals():
		for _, k := range m.kinds() {
			plan, err := mask.PlanAverages(ctx, k.alone(), s, mask.Arrivals(0))
			plan.Streamed, plan.Transitions = nil, 0
			plans = append(plans, Plan{[]string{k.prefix + "time in each state"}, true, plan, err})
		}
		return plans
	case m.hasManyEndings():
		var plan mask.Plan
		system, err := solve.NewSystem(ctx, m.game, solveSettings(s))
		if err == nil {
			plan.Plan, err = system.Plan(ctx)
		}
		return []Plan{{[]string{"steps", "ends in each closed class"}, false, plan, err}}
	}
	events, _ := m.endings()
	return m.plan(ctx, s, events)
}

func solveSettings(s mask.Settings) solve.Settings {
	return solve.Settings{Method: s.Method, Tol: s.Tol, Pool: s.Pool}
}

// startRounding bounds the relative error of a sum of start probabilities.
const startRounding = 10 * rounding.Unit

// kind is the first of some identical players.
type kind struct {
	solve.Player
	number int
	prefix string // tells the kinds apart in the names of questions
}

func (m *Model) kinds() (kinds []kind) {
	number := 0
	for _, p := range m.game.Players {
		k := kind{Player: p, number: number}
		if m.game.Len() > 1 {
			k.prefix = fmt.Sprintf("player %d ", number+1)
		}
		kinds, number = append(kinds, k), number+p.Count
	}
	return kinds
}

// alone returns the endless game of this player. Even a coupled player, seen by
// itself, follows its own chain.
func (k kind) alone() solve.Game {
	return solve.Game{Players: []solve.Player{{Chain: k.Chain, Start: k.Start}}, Until: solve.Never}
}

// startsIn returns the chance that the player starts in a state of a set.
func (k kind) startsIn(set func(state int) bool) float64 {
	if k.Start == nil {
		return indicator(set(0))
	}
	var sum rounding.Sum
	for state, chance := range k.Start {
		if chance > 0 && set(state) {
			sum.Add(chance)
		}
	}
	return sum.Value()
}

func closedClasses(c *sparse.Classes) int { return c.Len() - c.Transient() }

func (m *Model) hasManyEndings() bool {
	return m.stop == nil && m.game.Len() == 1 && closedClasses(m.players[0].Chain.Classes()) > fewEndings
}

// endings returns the steps and the events of entering each closed class, with
// the chance of starting there. Too many classes are asked about as one.
func (m *Model) endings() (events []Event, atStart []float64) {
	events, atStart = []Event{{steps, mask.Steps()}}, []float64{0}
	kinds := m.kinds()
	if m.stop != nil && m.game.Len() > 1 || len(kinds) > fewEndings {
		return events, atStart
	}
	for _, k := range kinds {
		ask := func(name string, set func(state int) bool) {
			enters := mask.Func(func(from, to int) float64 { return indicator(set(to) && !set(from)) })
			events = append(events, Event{Definition{Name: k.prefix + name}, enters.Of(k.number)})
			atStart = append(atStart, k.startsIn(set))
		}
		var classes *sparse.Classes
		if k.Stop == nil {
			classes = k.Chain.Classes()
		} else {
			classes = k.Chain.ClassesFrom(nil, k.Stop)
			ask("stops", func(state int) bool { return k.Stop[state] })
		}
		switch {
		case closedClasses(classes) <= fewEndings:
			for _, class := range closedInOrder(classes) {
				ask(m.endingName(k.Chain, classes.Members(class)), func(state int) bool { return classes.Of(state) == class })
			}
		case k.Stop == nil:
			ask("finishes", classes.Recurrent)
		}
	}
	return events, atStart
}

// closedInOrder returns the closed classes in the order of their first states.
func closedInOrder(c *sparse.Classes) []int {
	closed := make([]int, closedClasses(c))
	for i := range closed {
		closed[i] = c.Transient() + i
	}
	slices.SortFunc(closed, func(a, b int) int { return c.Members(a)[0] - c.Members(b)[0] })
	return closed
}

func (m *Model) endingName(c *sparse.Chain, members []int) string {
	const listed = 3
	states := m.chains[c].States
	if len(members) == 1 {
		return "ends in " + states.Name(members[0])
	}
	var names []string
	for _, state := range members[:min(len(members), listed)] {
		names = append(names, states.Name(state))
	}
	if len(members) > listed {
		names = append(names, fmt.Sprintf("%d more", len(members)-listed))
	}
	return "ends in {" + strings.Join(names, ", ") + "}"
}

// manyEndings answers for one chain from its visits ν: the steps are Σν, and the
// chance of a closed class C is μ(C) + Σⱼ ν[j]·T[C,j].
func (m *Model) manyEndings(ctx context.Context, s mask.Settings) ([]Answer, error) {
	system, err := solve.NewSystem(ctx, m.game, solveSettings(s))
	if err != nil {
		return nil, err
	}
	player := m.players[0]
	classes, moves := player.Chain.Classes(), player.Chain.Entries()
	visits, err := forShares(ctx, system.Visits, s, closedClasses(classes))
	if err != nil {
		return nil, err
	}
	chances := make([]rounding.Sum, closedClasses(classes))
	add := func(state int, chance float64) {
		if classes.Recurrent(state) {
			chances[classes.Of(state)-classes.Transient()].Add(chance)
		}
	}
	if player.Start == nil {
		add(0, 1)
	}
	for state, chance := range player.Start {
		add(state, chance)
	}
	for from, departures := range visits.X {
		to, prob := moves.Column(from)
		for k := range to {
			add(to[k], departures*prob[k])
		}
	}
	rel := player.Chain.Rounding() + startRounding
	answers := append(make([]Answer, 0, 1+len(chances)), Answer{Name: "steps", Result: bounded(rounding.Total(visits.X), rel, visits)})
	for _, class := range closedInOrder(classes) {
		chance := chances[class-classes.Transient()].Value()
		answers = append(answers, Answer{Name: m.endingName(player.Chain, classes.Members(class)), Result: bounded(chance, rel, visits)})
	}
	return answers, nil
}

// forShares finds a vector that is to be split into so many shares. A tolerance
// refers to the whole vector, so if the error is not entry by entry, as that of
// an iteration is not, it tries again for one that suits a typical share.
func forShares(ctx context.Context, find func(context.Context, float64) (*solve.Solution, error), s mask.Settings, shares int) (*solve.Solution, error) {
	const attainable = 1e-14
	tol := solveSettings(s).Tolerance()
	wanted := max(tol/float64(2*shares), attainable)
	x, err := find(ctx, tol)
	if err != nil || x.Abs <= wanted || wanted >= tol {
		return x, err
	}
	sharper, err := find(ctx, wanted)
	if errors.Is(err, solve.ErrNoConvergence) || err == nil && sharper.Abs >= x.Abs {
		return x, nil
	}
	return sharper, err
}

// bounded returns a sum of entries of x, with weights from 0 to 1 and a further
// relative error of rel.
func bounded(sum, rel float64, x *solve.Solution) mask.Result {
	return mask.Result{Value: sum, Bound: (1 + rel) * (sum*(x.Rel+rel) + x.Abs), Method: x.Method}
}

// longRun returns the long-run distribution of each kind of player.
func (m *Model) longRun(ctx context.Context, s mask.Settings) (answers []Answer, err error) {
	for _, k := range m.kinds() {
		system, err := solve.NewSystem(ctx, k.alone(), solveSettings(s))
		if err != nil {
			return nil, err
		}
		limit, err := forShares(ctx, system.Limit, s, k.Chain.Len())
		if err != nil {
			return nil, err
		}
		states := m.chains[k.Chain].States
		answers = slices.Grow(answers, len(limit.X))
		for state, share := range limit.X {
			answers = append(answers, Answer{k.prefix + "time in " + states.Name(state), true, bounded(share, rounding.Unit, limit)})
		}
	}
	return answers, nil
}
