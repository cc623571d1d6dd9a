package modelfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/file/document"
	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/formula/syntax"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/sparse"
)

// Definition is as described at model.Definition.
type Definition struct {
	Name, Expr string
	Average    bool
}

// Length returns the total that is asked of a model with no events.
func (d *Description) Length() Definition {
	if d.continuous() {
		return Definition{Name: "time", Expr: "dt"}
	}
	return Definition{Name: "steps", Expr: "1"}
}

func (d *Description) continuous() bool {
	if p := d.Unlisted(); p != nil {
		return p.Program.Continuous
	}
	return d.Game.Players[0].Chain.Continuous()
}

// Question is an event, a stop rule or a condition, not yet compiled.
type Question struct {
	Definition
	rule   string        // "stop", "given" or "again", if it is no event
	place  document.Node // absent for an option
	Matrix *MatrixMask   // in place of Expr, or nil
}

// MatrixMask is a mask that was read from a file.
type MatrixMask struct {
	weights map[*sparse.Chain][]float64 // for each move
	fold    int                         // index in foldNames, or −1
}

// The ways to combine the players' weights from a matrix.
var (
	foldNames = []string{"sum", "prod", "any", "all", "max", "min"}
	foldOps   = []formula.Op{formula.Add, formula.Mul, formula.Or, formula.And, formula.Max, formula.Min}
)

// label names the question in a message.
func (q Question) label() string {
	switch {
	case q.rule != "":
		return q.rule
	case q.Average:
		return "average " + text.Quote(q.Name)
	}
	return "event " + text.Quote(q.Name)
}

// Explain adds to a message which question it is about, and where that stands.
func (q Question) Explain(err error) error {
	if fault, ok := errors.AsType[*syntax.Error](err); ok {
		if cut := q.place.CutBy(); cut != "" {
			fault.Reason += "; YAML ends an unquoted value at " + cut + ", so put the expression in quotes if it goes on"
		}
		err = fmt.Errorf("%s, %w", q.label(), err)
	} else {
		err = fmt.Errorf("%s: %w", q.label(), err)
	}
	if q.place.Present() {
		return q.place.Errorf("%w", err)
	}
	return err
}

// readQuestions reads events and averages, in the order of the file.
func (rd *reader) readQuestions(top document.Node) error {
	sections, _ := top.Pairs("the model", "a map") // readKeys has checked it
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
			q := Question{Definition: Definition{Name: entry.Key.String(), Average: key == "averages"}, place: entry.Value}
			if line, taken := lines[q.Name]; taken {
				return entry.Key.Errorf("%s is both an event and an average (see line %d): rename one", text.Quote(q.Name), line)
			}
			lines[q.Name] = entry.Key.Line()
			if !q.place.IsMap() {
				if q.Expr, err = q.place.Expression(q.label()); err != nil {
					return err
				}
			}
			rd.Questions = append(rd.Questions, q)
		}
	}
	return nil
}

// applyOptions applies the options that concern the rules and the questions, and
// reads the masks of the questions that remain.
func (rd *reader) applyOptions() error {
	rd.Game.Duration = rd.opts.Duration
	rd.Game.Horizon, rd.Game.Discount, rd.Game.DiscountError = rd.opts.Horizon, rd.opts.Discount, rd.opts.DiscountError
	rd.Game.Return = rd.opts.Return
	if rd.opts.Stop != "" {
		rd.Stop = &Question{Definition: Definition{Expr: rd.opts.Stop}, rule: "stop"}
	}
	if rd.opts.Until != nil {
		rd.Game.Until = *rd.opts.Until
		if rd.Stop != nil {
			rd.Warnings = append(rd.Warnings, "Options.Until has no effect beside a stop rule: write the rule with any(…) or all(…)")
		}
	}
	for i, d := range rd.opts.Events {
		if slices.ContainsFunc(rd.opts.Events[:i], func(other Definition) bool { return other.Name == d.Name }) {
			return fmt.Errorf("the name %s is given to two events: rename one", text.Quote(d.Name))
		}
		if k := slices.IndexFunc(rd.Questions, func(q Question) bool { return q.Name == d.Name }); k >= 0 {
			rd.Questions[k] = Question{Definition: d}
		} else {
			rd.Questions = append(rd.Questions, Question{Definition: d})
		}
	}
	if rd.opts.Given != "" {
		rd.Given = &Question{Definition: Definition{Expr: rd.opts.Given}, rule: "given"}
		if rd.Questions == nil {
			rd.Questions = []Question{{Definition: rd.Length()}}
		}
	}
	properties := map[string]bool{}
	for _, p := range rd.Properties.List {
		properties[p.Name] = true
	}
	if err := rd.keepOnly(rd.opts.Only); err != nil {
		return err
	}
	if err := rd.skipUncovered(properties); err != nil {
		return err
	}
	rd.warnOfTrappedStart()
	for i, q := range rd.Questions {
		if q.place.IsMap() {
			var err error
			if rd.Questions[i].Matrix, err = rd.readMatrixMask(q); err != nil {
				return err
			}
		}
	}
	return nil
}

func (rd *reader) keepOnly(kept []string) error {
	var names []string
	for _, q := range rd.Questions {
		names = append(names, q.Name)
	}
	for _, p := range rd.Properties.List {
		if slices.Contains(names[:len(rd.Questions)], p.Name) {
			return p.Errorf("%s is both an event and a property: rename one", text.Quote(p.Name))
		}
		names = append(names, p.Name)
	}
	if len(kept) == 0 {
		return nil
	} else if names == nil {
		return fmt.Errorf("Options.Only chooses among the events, and %s has none: add them with Options.Events", rd.Name)
	}
	for _, name := range kept {
		if !slices.Contains(names, name) {
			return fmt.Errorf("Options.Only: there is no event %s: %s", text.Quote(name), text.Suggest(name, names))
		}
	}
	rd.Questions = slices.DeleteFunc(rd.Questions, func(q Question) bool { return !slices.Contains(kept, q.Name) })
	rd.Properties.List = slices.DeleteFunc(rd.Properties.List, func(p lang.Property) bool { return !slices.Contains(kept, p.Name) })
	return nil
}

// readMatrixMask reads {file: PATH} for the chain of every player.
func (rd *reader) readMatrixMask(q Question) (*MatrixMask, error) {
	keys, err := q.place.Fields(q.label(), "file", "orientation", "sheet", "over")
	if err != nil {
		return nil, err
	}
	if !keys["file"].Present() {
		return nil, q.place.Mismatch(q.label(), "an expression or {file: PATH}")
	}
	m := &MatrixMask{weights: map[*sparse.Chain][]float64{}, fold: -1}
	if keys["over"].Present() {
		if m.fold, err = keys["over"].Choice("over", foldNames...); err != nil {
			return nil, err
		}
	}
	path, opts, err := rd.file(keys)
	if err != nil {
		return nil, err
	}
	for _, vocabulary := range rd.usedChains() {
		if err := rd.reserve(8*float64(compact.CountMoves(vocabulary.Chain)), "the masks from files", "choose fewer with Options.Only, or raise Pool.Memory"); err != nil {
			return nil, err
		}
		read, err := chainfile.ReadMask(rd.ctx, path, vocabulary.Data, opts)
		if err != nil {
			return nil, q.Explain(err)
		}
		rd.warnAt(q.place, read.Warnings...)
		m.weights[vocabulary.Chain] = read.Weights(vocabulary.Chain)
	}
	return m, nil
}

// Formula returns the mask for a game of so many players.
func (m *MatrixMask) Formula(players int) (formula.Expr, error) {
	weight := formula.Move(formula.Each, func(c *sparse.Chain) ([]float64, error) { return m.weights[c], nil })
	switch {
	case m.fold >= 0:
		return formula.Over(foldOps[m.fold], weight), nil
	case players > 1:
		return weight, fmt.Errorf("a matrix weighs one player's move, and there are %d players: beside file, add over with one of %s", players, strings.Join(foldNames, ", "))
	}
	return weight, nil
}
