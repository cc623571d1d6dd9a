package modelfile

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/num/ball"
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
	slots []func(j int) float64
}

func newColumns(d *chainfile.Data, properties []lang.Property) *columns {
	c := &columns{Data: d, scope: program.NewScope(nil)}
	add := func(name, label string, t lang.Type, value func(j int) float64) {
		c.scope.Slot(name, label, t)
		c.slots = append(c.slots, value)
	}
	among := func(states []int) func(int) float64 {
		return func(j int) float64 {
			if _, is := slices.BinarySearch(states, j); is {
				return 1
			}
			return 0
		}
	}
	add("", "init", lang.Bool, among(d.Initial))
	for _, column := range d.Attributes {
		if column.Levels == nil && column.Name != "init" {
			add(column.Name, column.Name, lang.Either, func(j int) float64 { return column.Values[j] })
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
	s := c.scope.NewState()
	for j := 0; j < c.Chain.Len() && s.Fault == nil; j++ {
		for _, slot := range slots {
			s.Values[slot] = c.slots[slot](j)
		}
		visit(j, s)
	}
	return cmp.Or(s.Fault, ctx.Err())
}

func (c *columns) Flow(_ context.Context, structure int, moves bool) (ball.Vector, error) {
	r, rates, flow := c.Rewards[structure], c.Chain.Rates(), ball.NewVector(c.Chain.Len())
	copy(flow.Mid, r.State)
	for j := range flow.Mid {
		for k := rates.Start[j]; moves && r.Move != nil && k < rates.Start[j+1]; k++ {
			flow.Set(j, flow.At(j).Add(ball.Near(rates.Prob[k], c.Chain.Rounding()).Scale(r.Move[k])))
		}
		if !rounding.Finite(flow.Mid[j]) {
			return flow, fmt.Errorf("the reward in state %s is %v: give it a finite one", c.States.Quote(j), flow.Mid[j])
		}
	}
	return flow, nil
}
