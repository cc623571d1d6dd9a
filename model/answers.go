package model

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/kronmask/kronmask/mask"
)

// Answer is the expectation of one event.
type Answer struct {
	Name    string
	Average bool
	mask.Result
}

// Answers computes the model's events, in their order. All totals share one
// solve, and so do all averages.
//
// A model with no events gets the default questions. Where runs end, those are
// the steps until then and the chance of each closed class. Where they do not,
// they are the long-run share of time in each state. Under a condition
// there are only the steps.
func (m *Model) Answers(ctx context.Context, s mask.Settings) ([]Answer, error) {
	switch {
	case len(m.events) > 0:
		return m.answer(ctx, s, m.events)
	case s.Given != mask.Mask{}:
		return m.answer(ctx, s, m.Totals())
	}
	return m.defaultAnswers(ctx, s)
}

func (m *Model) answer(ctx context.Context, s mask.Settings, events []Event) ([]Answer, error) {
	s.Given = cmp.Or(m.condition, s.Given)
	answers := make([]Answer, len(events))
	for _, b := range batches(events) {
		compute := mask.Totals
		if b.average {
			compute = mask.Averages
		}
		results, err := compute(ctx, m.game, s, b.masks...)
		if err != nil {
			return nil, m.Explain(err, b.events...)
		}
		for i, r := range results {
			answers[b.places[i]] = Answer{b.names[i], b.average, r}
		}
	}
	return answers, nil
}

// Plan is the way in which Answers would compute some of its results.
type Plan struct {
	Events  []string // in the order of Streamed
	Average bool
	mask.Plan

	// Refusal, if not nil, is the error that Answers would give. There is then no plan.
	Refusal error
}

// Plans returns what Answers would do, without doing it: a plan for the totals
// and one for the averages, as far as there are any.
func (m *Model) Plans(ctx context.Context, s mask.Settings) ([]Plan, error) {
	if len(m.events) == 0 {
		return m.defaultPlans(ctx, s), ctx.Err()
	}
	return m.plan(ctx, s, m.events), ctx.Err()
}

func (m *Model) plan(ctx context.Context, s mask.Settings, events []Event) (plans []Plan) {
	s.Given = cmp.Or(m.condition, s.Given)
	for _, b := range batches(events) {
		predict := mask.PlanTotals
		if b.average {
			predict = mask.PlanAverages
		}
		plan, err := predict(ctx, m.game, s, b.masks...)
		plans = append(plans, Plan{b.names, b.average, plan, m.Explain(err, b.events...)})
	}
	return plans
}

// batch is the events that share a solve.
type batch struct {
	average bool
	places  []int // among all events
	events  []Event
	names   []string
	masks   []mask.Mask
}

func batches(events []Event) []batch {
	all := []batch{{average: false}, {average: true}}
	for i, e := range events {
		b := &all[0]
		if e.Average {
			b = &all[1]
		}
		b.events = append(b.events, e)
		b.places, b.names, b.masks = append(b.places, i), append(b.names, e.Name), append(b.masks, e.Mask)
	}
	return slices.DeleteFunc(all, func(b batch) bool { return b.masks == nil })
}

// Explain restates an error of package mask with the names of the event and the
// states. events are those whose masks were passed, in the same order.
func (m *Model) Explain(err error, events ...Event) error {
	fault, ok := errors.AsType[*mask.Error](err)
	if !ok || fault.Index >= len(events) {
		return err
	}
	q := question{Definition: events[fault.Index].Definition}
	if i := slices.IndexFunc(m.questions, func(asked question) bool { return asked.Definition == q.Definition }); i >= 0 {
		q = m.questions[i]
	}
	if weight, ok := errors.AsType[*mask.WeightError](err); ok {
		return q.explain(weightError{weight, m.describeMoves(weight)})
	}
	return q.explain(fault.Err)
}

// weightError is a mask.WeightError in the user's terms.
type weightError struct {
	cause *mask.WeightError
	where string
}

func (e weightError) Error() string {
	return fmt.Sprintf("the weight is %v %s: look for a division by 0, or a log or root out of range, and guard it as in x > 0 ? 1 / x : 0", e.cause.Weight, e.where)
}

func (e weightError) Unwrap() error { return e.cause }

func (m *Model) describeMoves(e *mask.WeightError) string {
	const listed = 6
	var moves []string
	for i, player := range e.Players[:min(len(e.Players), listed)] {
		states := m.chains[m.chainOf(player)].States
		move := fmt.Sprintf("from %s to %s", states.Quote(e.From[i]), states.Quote(e.To[i]))
		if m.game.Len() == 1 {
			return "on the move " + move
		}
		moves = append(moves, fmt.Sprintf("player %d moves %s", player+1, move))
	}
	if moves == nil {
		return "on a transition that is counted"
	}
	return "when " + strings.Join(moves, " and ")
}
