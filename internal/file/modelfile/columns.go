package modelfile

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/prism/property"
	"github.com/kronmask/kronmask/internal/text"
)

// PropertiesOfColumns compiles properties for a chain that comes from no program, and returns what
// they read of it.
func PropertiesOfColumns(d *chainfile.Data, set property.Set) (*property.Checker, property.Reader, error) {
	var rewards []string
	for _, r := range d.Rewards {
		rewards = append(rewards, r.Name)
	}
	reader := newColumns(d, set.Properties)
	checker, err := property.Compile(reader.scope, d.Chain.Continuous(), rewards, set)
	return checker, reader, err
}

// columns is a chain whose labels and variables are columns. A state's name serves as a label too.
type columns struct {
	*chainfile.Data
	scope *program.Scope
	slots []func() column.Cursor
}

func newColumns(d *chainfile.Data, properties lang.Properties) *columns {
	c := &columns{Data: d, scope: program.NewScope(nil)}
	add := func(name, label string, t lang.Type, open func() column.Cursor) {
		c.scope.Slot(name, label, t)
		c.slots = append(c.slots, open)
	}
	among := func(states []int) func() column.Cursor {
		at := func(j int) float64 {
			if _, is := slices.BinarySearch(states, j); is {
				return 1
			}
			return 0
		}
		return func() column.Cursor { return at }
	}
	add("", "init", lang.Bool, among(d.Initial))
	for _, a := range d.Attributes {
		if a.Levels == nil && a.Name != "init" {
			add(a.Name, a.Name, lang.Either, a.Numbers().Cursor)
		}
	}
	defined := map[string]bool{}
	for _, label := range properties.Labels {
		defined[label.Name] = true
	}
	for _, word := range wordsOf(properties) {
		if defined[word] || c.scope.HasLabel(word) {
			continue
		}
		name := nearestState(d.States, word) // so that a message can suggest it
		state, isState := d.States.Index(name)
		if isState && !defined[name] && !c.scope.HasLabel(name) {
			add("", name, lang.Bool, among([]int{state}))
		}
	}
	return c
}

// wordsOf returns the labels and the names that some properties and their definitions use.
func wordsOf(properties lang.Properties) (words []string) {
	var pending []*lang.Expr
	for _, p := range properties.List {
		pending = append(pending, p.Left, p.Right, p.States)
	}
	for _, d := range slices.Concat(properties.Formulas, properties.Labels) {
		pending = append(pending, d.Value)
	}
	for ; len(pending) > 0; pending = pending[1:] {
		e := pending[0]
		if e == nil {
			continue
		}
		if e.Op == lang.Label || e.Op == lang.Name {
			words = append(words, e.Text)
		}
		pending = append(pending, e.Args...)
	}
	slices.Sort(words)
	return slices.Compact(words)
}

// nearestState returns a word, or if no state has that name the name of one for which it is a likely typo.
func nearestState(states *chainfile.States, word string) string {
	const searched = 1000
	_, isState := states.Index(word)
	if isState || states.Numbered() {
		return word
	}
	names := make([]string, min(states.Len(), searched))
	for j := range names {
		names[j] = states.Name(j)
	}
	nearest, likely := text.Nearest(word, slices.Values(names))
	if !likely {
		return word
	}
	return nearest
}

func (c *columns) Marks(ctx context.Context, condition program.Term, truth bool) ([]bool, error) {
	slots, marks := condition.Reads, make([]bool, c.Chain.Len())
	s, cursors := c.scope.NewState(), make([]column.Cursor, len(slots))
	for i, slot := range slots {
		cursors[i] = c.slots[slot]()
	}
	for j := 0; j < c.Chain.Len() && s.Fault == nil; j++ {
		for i, slot := range slots {
			s.Values[slot] = cursors[i](j)
		}
		marks[j] = (condition.Eval(s) != 0) == truth
	}
	return marks, cmp.Or(s.Fault, ctx.Err())
}

func (c *columns) Flow(_ context.Context, structure int, moves bool) (ball.Vector, error) {
	r, rates, flow := c.Rewards[structure], c.Chain.Rates(), ball.NewVector(c.Chain.Len())
	cmp.Or(r.State, column.Zeros).Copy(flow.Mid, 0)
	earned := cmp.Or(r.Move, column.Zeros).Cursor()
	for j := range flow.Mid {
		for k := rates.Start[j]; moves && r.Move != nil && k < rates.Start[j+1]; k++ {
			flow.Set(j, flow.At(j).Add(ball.Near(rates.Prob[k], c.Chain.Rounding()).Scale(earned(k))))
		}
		if !rounding.Finite(flow.Mid[j]) {
			return flow, fmt.Errorf("the reward in state %s is %v: give it a finite one", c.States.Quote(j), flow.Mid[j])
		}
	}
	return flow, nil
}
