package model

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/plan"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// fewEndings is the most closed classes that get a mask each, and so a pass over
// the moves. A single chain with more has them all read off ν in one pass.
const fewEndings = 16

// maxShares is the most states whose shares of time are simulated unasked.
const maxShares = 256

// questionSet is what a model is asked: its events, or one of the defaults.
type questionSet interface {
	answers(context.Context, mask.Settings) ([]Answer, error)
	plans(context.Context, mask.Settings) []Plan

	// asEvents restates the questions as masks, for a simulation.
	asEvents() (eventList, error)
}

// questions chooses what Answers, Plans and Simulate work on.
func (m *Model) questions(given mask.Mask) questionSet {
	switch {
	case m.checker != nil:
		return withProperties{eventList{m, m.events, nil}}
	case len(m.events) > 0:
		return eventList{m, m.events, nil}
	case given != mask.Mask{}:
		return eventList{m, m.Totals(), nil}
	case !m.hasTotals() && !m.game.Undisturbed():
		return longRunInTurn{longRun{m}}
	case !m.hasTotals():
		return longRun{m}
	case m.game.Stepped():
		return m.winners()
	case !m.game.HasStop() && !m.game.Returns && !m.game.Continuous() && m.game.Players == 1 && closedClasses(m.game.Kinds[0].Chain.Classes()) > fewEndings:
		return manyEndings{m}
	}
	return m.endings()
}

func solveSettings(s mask.Settings) solver.Settings {
	return solver.Settings{Method: solver.Method(s.Method), Tol: s.Tol, Pool: s.Pool}
}

// startRounding bounds the relative error of a sum of start probabilities.
const startRounding = 10 * rounding.Unit

// kind is the first of some identical players.
type kind struct {
	*game.Kind
	number int
	prefix string // tells the kinds apart in the names of questions
}

func (m *Model) kinds() (kinds []kind) {
	for _, e := range m.game.Entries {
		k := kind{Kind: m.game.Kinds[e.Kind], number: e.First}
		if m.game.Players > 1 {
			k.prefix = fmt.Sprintf("player %d ", e.First+1)
		}
		kinds = append(kinds, k)
	}
	return kinds
}

// startsIn returns the chance that the player starts in a state of a set.
func (k kind) startsIn(set func(state int) bool) float64 {
	var sum rounding.Sum
	for state, chance := range k.Start {
		if chance > 0 && set(state) {
			sum.Add(chance)
		}
	}
	return sum.Value()
}

func closedClasses(c *sparse.Classes) int { return c.Len() - c.Transient() }

// endings returns the steps and the events of entering each closed class, with
// the chance of starting there. Too many classes are asked about as one.
func (m *Model) endings() eventList {
	events, atStart := []Event{m.length()}, []float64{0}
	kinds := m.kinds()
	if m.game.HasStop() && m.game.Players > 1 || len(kinds) > fewEndings {
		return eventList{m, events, atStart}
	}
	for _, k := range kinds {
		ask := func(name string, set func(state int) bool) {
			// A run that must move from a stop state is not in the set until it comes back.
			inside := func(state int) bool {
				return set(state) && (!m.game.Returns || !m.game.HasStop() || !k.Finish()[state])
			}
			enters := mask.Func(func(from, to int) float64 { return indicator(set(to) && !inside(from)) })
			events = append(events, Event{Definition{Name: k.prefix + name}, enters.Of(k.number)})
			atStart = append(atStart, k.startsIn(inside))
		}
		var classes *sparse.Classes
		if !m.game.HasStop() {
			classes = k.Chain.Classes()
		} else {
			stop := k.Finish()
			classes = k.Chain.ClassesFrom(nil, stop)
			ask("stops", func(state int) bool { return stop[state] })
		}
		switch {
		case closedClasses(classes) == 1 && m.game.Players == 1 && !m.game.HasStop() && !m.game.Clock.Bounded() && !m.game.Returns:
			// Every run ends there, which takes no solve.
			events = append(events, Event{Definition{Name: m.endingName(k.Chain, classes.Members(classes.Transient()))}, mask.Const(0)})
			atStart = append(atStart, 1)
		case closedClasses(classes) <= fewEndings:
			for _, class := range closedInOrder(classes) {
				ask(m.endingName(k.Chain, classes.Members(class)), func(state int) bool { return classes.Of(state) == class })
			}
		case !m.game.HasStop():
			ask("finishes", classes.Recurrent)
		}
	}
	return eventList{m, events, atStart}
}

// winners returns the steps and, if the first to finish ends the game, each seat's chance to be that one.
func (m *Model) winners() eventList {
	list := eventList{m, []Event{m.length()}, []float64{0}}
	wins, atStart := formula.Wins(m.game)
	for seat, w := range wins {
		list.asked = append(list.asked, Event{Definition{Name: fmt.Sprintf("player %d wins", seat+1)}, mask.Mask(w)})
	}
	list.atStart = append(list.atStart, atStart...)
	return list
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
	states := m.file.Chains[c].States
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

// manyEndings asks for the steps and the chance of each closed class of one chain, all at once.
type manyEndings struct{ *Model }

func (m manyEndings) asEvents() (eventList, error) { return m.endings(), nil }

func (m manyEndings) plans(ctx context.Context, s mask.Settings) []Plan {
	cost, err := plan.PredictEndings(ctx, m.game, solveSettings(s))
	chain := m.game.Kinds[0].Chain
	cost.Memory += m.answersBytes(chain, closedClasses(chain.Classes()))
	return []Plan{{[]string{"steps", "ends in each closed class"}, false, planOf(cost), err}}
}

func (m manyEndings) answers(ctx context.Context, s mask.Settings) ([]Answer, error) {
	steps, chances, err := plan.Endings(ctx, m.game, solveSettings(s))
	if err != nil {
		return nil, err
	}
	chain := m.game.Kinds[0].Chain
	classes := chain.Classes()
	answers := append(make([]Answer, 0, 1+len(chances)), Answer{Name: "steps", Result: resultOf(steps)})
	for _, class := range closedInOrder(classes) {
		name := m.endingName(chain, classes.Members(class))
		answers = append(answers, Answer{Name: name, Result: resultOf(chances[class-classes.Transient()])})
	}
	return answers, nil
}

func resultOf(r solver.Result) mask.Result { return solver.ExportResult[solve.Method](r) }

func planOf(cost solver.Plan) mask.Plan {
	return mask.Plan{Plan: solver.ExportPlan[solve.Method](cost)}
}

// answersBytes returns the memory of so many answers that are named after the states of a chain.
func (m *Model) answersBytes(c *sparse.Chain, answers int) float64 {
	const answerBytes = 200 // with a copy for its output
	name := m.file.Chains[c].States.Name(c.Len() - 1)
	return float64(answers) * float64(answerBytes+len(name))
}

// longRun asks for the long-run distribution of each kind of player.
type longRun struct{ *Model }

func (m longRun) asEvents() (eventList, error) {
	list := eventList{Model: m.Model}
	for _, k := range m.kinds() {
		if len(list.asked)+k.Chain.Len() > maxShares {
			return list, fmt.Errorf("%w: a simulation, or a game of turns with meetings or extra moves, "+
				"gives the time in each of at most %d states; ask for what you need with Definition.Average, "+
				"or use Model.Answers for players who only follow their chains", solve.ErrOutOfReach, maxShares)
		}
		for state := range k.Chain.Len() {
			name := k.prefix + "time in " + m.StateName(k.number, state)
			in := mask.Func(func(_, to int) float64 { return indicator(to == state) })
			if m.game.Continuous() {
				in = mask.Departures(state).Times(mask.Time())
			}
			list.asked = append(list.asked, Event{Definition{Name: name, Average: true}, in.Of(k.number)})
		}
	}
	return list, nil
}

func (m longRun) plans(ctx context.Context, s mask.Settings) (plans []Plan) {
	for _, k := range m.kinds() {
		cost, err := plan.PredictShares(ctx, k.Kind, solveSettings(s), k.Chain.Len())
		cost.Memory += m.answersBytes(k.Chain, k.Chain.Len())
		plans = append(plans, Plan{[]string{k.prefix + "time in each state"}, true, planOf(cost), err})
	}
	return plans
}

func (m longRun) answers(ctx context.Context, s mask.Settings) (answers []Answer, err error) {
	for _, k := range m.kinds() {
		limit, err := plan.Shares(ctx, k.Kind, solveSettings(s), k.Chain.Len())
		if err != nil {
			return nil, err
		}
		states := m.file.Chains[k.Chain].States
		answers = slices.Grow(answers, len(limit.X))
		for state := range limit.X {
			share := solver.Result{Ball: limit.At(state), Method: limit.Method}
			answers = append(answers, Answer{k.prefix + "time in " + states.Name(state), true, resultOf(share)})
		}
	}
	return answers, nil
}

// longRunInTurn is longRun for players who, seen alone, do not follow their chains.
type longRunInTurn struct{ longRun }

func (m longRunInTurn) plans(ctx context.Context, s mask.Settings) []Plan {
	list, err := m.asEvents()
	if err != nil {
		return []Plan{{Events: []string{"time in each state"}, Average: true, Refusal: err}}
	}
	return list.plans(ctx, s)
}

func (m longRunInTurn) answers(ctx context.Context, s mask.Settings) ([]Answer, error) {
	list, err := m.asEvents()
	if err != nil {
		return nil, err
	}
	return list.answers(ctx, s)
}

func indicator(truth bool) float64 {
	if truth {
		return 1
	}
	return 0
}
