package model

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/kronmask/kronmask/internal/file/modelfile"
	"github.com/kronmask/kronmask/internal/work/checkpoint"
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
// the steps until then and the chance of each closed class, or for players in turn
// each seat's chance to win. Where they do not, they are the long-run share of time in each state. Under a condition
// there are only the steps. With rates, the time takes the place of the steps.
//
// Properties come after the events, and a model that has some gets no default questions.
// If some of them fail, Answers returns all the other answers, and PropertyErrors.
func (m *Model) Answers(ctx context.Context, s mask.Settings) ([]Answer, error) {
	s.Pool = checkpoint.Adopt(ctx, s.Pool)
	return m.questions(s.Given).answers(ctx, s)
}

// eventList asks for the expectation of each of some masks.
type eventList struct {
	*Model
	asked   []Event
	atStart []float64 // what the start alone adds to each value, or nil
}

func (m eventList) asEvents() (eventList, error) { return m, nil }

func (m eventList) answers(ctx context.Context, s mask.Settings) ([]Answer, error) {
	s = m.conditioned(s)
	answers := make([]Answer, len(m.asked))
	for _, b := range batches(m.asked) {
		compute := mask.Totals
		if b.average {
			compute = mask.Averages
		}
		results, err := compute(ctx, m.UnlistedGame(), s, b.masks...)
		if err != nil {
			return nil, m.Explain(err, b.events...)
		}
		for i, r := range results {
			answers[b.places[i]] = Answer{b.names[i], b.average, r}
		}
	}
	for i, chance := range m.atStart {
		if a := &answers[i]; chance > 0 {
			a.Value += chance
			a.Bound += startRounding * a.Value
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
// and one for the averages, as far as there are any, and one for each property. If some
// of those could not be read or compiled, the plans come with PropertyErrors.
func (m *Model) Plans(ctx context.Context, s mask.Settings) ([]Plan, error) {
	s.Pool = checkpoint.Adopt(ctx, s.Pool)
	plans := m.questions(s.Given).plans(ctx, s)
	if m.checker == nil || ctx.Err() != nil {
		return plans, ctx.Err()
	}
	return plans, propertyErrors(m.checker.Faults())
}

func (m eventList) plans(ctx context.Context, s mask.Settings) (plans []Plan) {
	s = m.conditioned(s)
	for _, b := range batches(m.asked) {
		predict := mask.PlanTotals
		if b.average {
			predict = mask.PlanAverages
		}
		plan, err := predict(ctx, m.UnlistedGame(), s, b.masks...)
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
	q := modelfile.Question{Definition: modelfile.Definition(events[fault.Index].Definition)}
	if i := slices.IndexFunc(m.file.Questions, func(asked modelfile.Question) bool { return asked.Definition == q.Definition }); i >= 0 {
		q = m.file.Questions[i]
	}
	if weight, ok := errors.AsType[*mask.WeightError](err); ok {
		return q.Explain(weightError{weight, m.describeMoves(weight)})
	}
	return q.Explain(fault.Err)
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
		states := m.file.Chains[m.chainOf(player)].States
		move := fmt.Sprintf("from %s to %s", states.Quote(e.From[i]), states.Quote(e.To[i]))
		if m.game.Players == 1 {
			return "on the move " + move
		}
		moves = append(moves, fmt.Sprintf("player %d moves %s", player+1, move))
	}
	if moves == nil {
		return "on a transition that is counted"
	}
	return "when " + strings.Join(moves, " and ")
}
