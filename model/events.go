package model

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/kronmask/kronmask/internal/chainfile"
	"github.com/kronmask/kronmask/internal/document"
	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/suggest"
	"github.com/kronmask/kronmask/internal/syntax"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/sparse"
)

// Definition asks for the total, or the long-run average, of an expression.
type Definition struct {
	Name    string
	Expr    string // empty for a mask that a model file reads from a matrix
	Average bool
}

// steps is the total that is asked of a model with no events.
var steps = Definition{Name: "steps", Expr: "1"}

// label names the definition in a message.
func (d Definition) label() string {
	if d.Average {
		return "average " + text.Quote(d.Name)
	}
	return "event " + text.Quote(d.Name)
}

// Event is a definition and its mask.
type Event struct {
	Definition
	Mask mask.Mask
}

// question is an event or a stop rule, before the players are known.
type question struct {
	Definition
	rule   string        // "stop" or "given", for an expression in state
	place  document.Node // absent for an option
	matrix *matrixMask
}

// matrixMask is a mask from a file.
type matrixMask struct {
	weights map[*sparse.Chain][]float64 // for each move
	fold    int                         // index in foldNames, or −1
}

// The ways to combine the players' weights from a matrix.
var (
	foldNames = []string{"sum", "prod", "any", "all", "max", "min"}
	foldOps   = []formula.Op{formula.Add, formula.Mul, formula.Or, formula.And, formula.Max, formula.Min}
)

// explain adds to a message which question it is about, and where that stands.
func (q question) explain(err error) error {
	label := q.label()
	if q.rule != "" {
		label = q.rule
	}
	if fault, ok := errors.AsType[*syntax.Error](err); ok {
		if cut := q.place.CutBy(); cut != "" {
			fault.Reason += "; YAML ends an unquoted value at " + cut + ", so put the expression in quotes if it goes on"
		}
		err = fmt.Errorf("%s, %w", label, err)
	} else {
		err = fmt.Errorf("%s: %w", label, err)
	}
	if q.place.Present() {
		return q.place.Errorf("%w", err)
	}
	return err
}

// readQuestions reads events and averages, in the order of the file.
func (l *loader) readQuestions(top document.Node) error {
	sections, _ := top.Pairs("the model", "a map") // readTop has checked it
	lines := map[string]int{}
	for _, section := range sections {
		key := section.Key.String()
		if key != "events" && key != "averages" {
			continue
		}
		entries, err := section.Value.Pairs(key, "a map from name to expression, such as {steps: 1}")
		if err != nil {
			return err
		}
		for _, entry := range entries {
			q := question{Definition: Definition{Name: entry.Key.String(), Average: key == "averages"}, place: entry.Value}
			if line, taken := lines[q.Name]; taken {
				return entry.Key.Errorf("%s is both an event and an average (see line %d): rename one", text.Quote(q.Name), line)
			}
			lines[q.Name] = entry.Key.Line()
			if !q.place.IsMap() {
				if q.Expr, err = q.place.Expression(q.label()); err != nil {
					return err
				}
			}
			l.questions = append(l.questions, q)
		}
	}
	return nil
}

// override applies the options that concern the rules and the questions, and
// reads the masks of the questions that remain.
func (l *loader) override() error {
	l.rules.Horizon, l.rules.Discount = l.opts.Horizon, l.opts.Discount
	if l.opts.Stop != "" {
		l.stop = &question{Definition: Definition{Expr: l.opts.Stop}, rule: "stop"}
	}
	if l.opts.Until != nil {
		l.rules.Until = *l.opts.Until
		if l.stop != nil {
			l.warnings = append(l.warnings, "--until has no effect beside a stop rule: write the rule with any(…) or all(…)")
		}
	}
	for i, d := range l.opts.Events {
		if slices.ContainsFunc(l.opts.Events[:i], func(other Definition) bool { return other.Name == d.Name }) {
			return fmt.Errorf("the name %s is given to two events: rename one", text.Quote(d.Name))
		}
		if k := slices.IndexFunc(l.questions, func(q question) bool { return q.Name == d.Name }); k >= 0 {
			l.questions[k] = question{Definition: d}
		} else {
			l.questions = append(l.questions, question{Definition: d})
		}
	}
	if l.opts.Given != "" {
		l.given = &question{Definition: Definition{Expr: l.opts.Given}, rule: "given"}
		if l.questions == nil {
			l.questions = []question{{Definition: steps}}
		}
	}
	if err := l.keepOnly(l.opts.Only); err != nil {
		return err
	}
	for i, q := range l.questions {
		if q.place.IsMap() {
			var err error
			if l.questions[i].matrix, err = l.readMatrixMask(q); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l *loader) keepOnly(kept []string) error {
	if len(kept) == 0 {
		return nil
	}
	var names []string
	for _, q := range l.questions {
		names = append(names, q.Name)
	}
	if names == nil {
		return fmt.Errorf("--only chooses among the events, and %s has none: add them with --event NAME=EXPR", l.name)
	}
	for _, name := range kept {
		if !slices.Contains(names, name) {
			return fmt.Errorf("--only: there is no event %s: %s", text.Quote(name), suggest.Cure(name, names))
		}
	}
	l.questions = slices.DeleteFunc(l.questions, func(q question) bool { return !slices.Contains(kept, q.Name) })
	return nil
}

// readMatrixMask reads {file: PATH} for the chain of every player.
func (l *loader) readMatrixMask(q question) (*matrixMask, error) {
	keys, err := q.place.Fields(q.label(), "file", "orientation", "sheet", "over")
	if err != nil {
		return nil, err
	}
	if !keys["file"].Present() {
		return nil, q.place.Mismatch(q.label(), "an expression or {file: PATH}")
	}
	m := &matrixMask{weights: map[*sparse.Chain][]float64{}, fold: -1}
	if keys["over"].Present() {
		if m.fold, err = keys["over"].Choice("over", foldNames...); err != nil {
			return nil, err
		}
	}
	path, opts, err := l.file(keys)
	if err != nil {
		return nil, err
	}
	for _, words := range l.usedChains() {
		if err := l.reserve(8*float64(len(words.Chain.Moves().To)), "the masks from files", "choose fewer with --only, or raise --memory"); err != nil {
			return nil, err
		}
		read, err := chainfile.ReadMask(l.ctx, path, words.Data, opts)
		if err != nil {
			return nil, q.explain(err)
		}
		l.warnAt(q.place, read.Warnings...)
		m.weights[words.Chain] = read.Weights(words.Chain)
	}
	return m, nil
}

func (m *matrixMask) formula(players int) (formula.Expr, error) {
	weight := formula.Move(formula.Each, func(c *sparse.Chain) ([]float64, error) { return m.weights[c], nil })
	switch {
	case m.fold >= 0:
		return formula.Over(foldOps[m.fold], weight), nil
	case players > 1:
		return weight, fmt.Errorf("a matrix weighs one player's move, and there are %d players: beside file, add over with one of %s", players, strings.Join(foldNames, ", "))
	}
	return weight, nil
}

// compile makes the game and the events for the model's players.
func (m *Model) compile() (err error) {
	m.game, m.events, m.doubts = m.rules, nil, nil
	m.game.Players = m.players
	if err := m.game.Validate(); err != nil {
		return fmt.Errorf("%s: %w", m.name, err)
	}
	if m.stop != nil {
		rule, err := m.scope(m.stop).Stop(m.stop.Expr)
		if err == nil {
			m.game, err = formula.Finish(rule, m.game)
		}
		if err != nil {
			return m.stop.explain(err)
		}
	}
	if m.given != nil {
		rule, err := m.scope(m.given).Stop(m.given.Expr)
		if err != nil {
			return m.given.explain(err)
		}
		m.condition = mask.Mask(rule)
	}
	for _, q := range m.questions {
		var weight formula.Expr
		if q.matrix != nil {
			weight, err = q.matrix.formula(m.game.Len())
		} else {
			weight, err = m.scope(&q).Weight(q.Expr)
		}
		if err != nil {
			return q.explain(err)
		}
		m.events = append(m.events, Event{q.Definition, mask.Mask(weight)})
	}
	if m.hasTotals() {
		m.doubtStart()
	} else if m.game.Horizon > 0 || m.game.Discount > 0 {
		m.doubts = append(m.doubts, "--horizon and --discount apply to totals, and there are only averages: add a total with --event")
	}
	return nil
}

// scope returns the setting of an expression. Doubts about it are kept as those
// of q, unless that is nil.
func (m *Model) scope(q *question) syntax.Scope {
	return syntax.Scope{Game: m.game, Chains: m.chains, Warn: func(message string) {
		if q != nil {
			m.doubts = append(m.doubts, q.explain(errors.New(message)).Error())
		}
	}}
}

// Totals returns the events that are totals, or the steps if there are no events.
func (m *Model) Totals() []Event {
	if len(m.events) == 0 {
		return []Event{{steps, mask.Steps()}}
	}
	return slices.DeleteFunc(slices.Clone(m.events), func(e Event) bool { return e.Average })
}

// Given returns the condition of the option Given, for the Settings of package
// mask, or the zero Mask. The model's own methods apply it.
func (m *Model) Given() mask.Mask { return m.condition }

// Mask compiles an expression in from and to for the model's game.
func (m *Model) Mask(expr string) (mask.Mask, error) {
	weight, err := m.scope(nil).Weight(expr)
	return mask.Mask(weight), err
}

func (m *Model) hasTotals() bool {
	if len(m.events) == 0 {
		return m.stop != nil || m.absorbs()
	}
	return slices.ContainsFunc(m.events, func(e Event) bool { return !e.Average })
}
