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
)

// PropertiesOfColumns compiles properties for a chain that comes from no program, and returns what
// they read of it.
func PropertiesOfColumns(d *chainfile.Data, set property.Set) (*property.Checker, property.Reader, error) {
	var rewards []string
	for _, r := range d.Rewards {
		rewards = append(rewards, r.Name)
	}
	reader := newColumns(d, set.List)
	checker, err := property.Compile(reader.scope, d.Chain.Continuous(), rewards, set)
	return checker, reader, err
}

// columns is a chain whose labels and variables are columns. A state's name serves as a label too.
type columns struct {
	*chainfile.Data
	scope *program.Scope
	slots []func() column.Cursor
}

func newColumns(d *chainfile.Data, properties []lang.Property) *columns {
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
	for _, p := range properties {
		for e := range p.Labels {
			if state, ok := d.States.Index(e.Text); ok && !c.scope.HasLabel(e.Text) {
				add("", e.Text, lang.Bool, among([]int{state}))
			}
		}
	}
	return c
}

func (c *columns) Each(ctx context.Context, slots []int, visit func(int, *program.State)) error {
	s, cursors := c.scope.NewState(), make([]column.Cursor, len(slots))
	for i, slot := range slots {
		cursors[i] = c.slots[slot]()
	}
	for j := 0; j < c.Chain.Len() && s.Fault == nil; j++ {
		for i, slot := range slots {
			s.Values[slot] = cursors[i](j)
		}
		visit(j, s)
	}
	return cmp.Or(s.Fault, ctx.Err())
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
