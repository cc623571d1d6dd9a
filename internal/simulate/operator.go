package simulate

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/formula/lanes"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/rounding"
)

// loadChecked takes up the column of a joint state, and returns its first fault.
func loadChecked(c *game.Column, states []int) error {
	if err := c.Load(states); err != nil {
		return err
	}
	return c.Check()
}

// stepByOperator plays one step of every game, by drawing a term and then a move of each of its factors. A game
// stays where its column has a fault.
func (c *cohort) stepByOperator() {
	d := c.rules.Descriptor()
	if c.column == nil {
		c.column = d.NewColumn()
	}
	to := make([]int, len(c.players))
	for lane := range c.N {
		for player := range c.joint {
			c.joint[player] = int(c.Left[player*c.Lanes+lane])
		}
		if err := loadChecked(c.column, c.joint); err != nil {
			c.fault = cmp.Or(c.fault, err)
			copy(to, c.joint)
		} else {
			c.column.Draw(to, c.uniform)
		}
		c.Set(lane, d, c.joint, to)
	}
}

// jumpsOf returns the program of what some masks weigh a transition by, apart from the time before it.
func jumpsOf(ctx context.Context, s *setup, masks []formula.Expr) (*lanes.Program, error) {
	jumps := make([]formula.Expr, len(masks))
	for i, mask := range masks {
		var err error
		if jumps[i], _, err = formula.SplitTime(mask); err != nil {
			return nil, formula.Blame(i, err)
		}
	}
	p := lanes.New(s.rules, jumps)
	return p, p.Tabulate(ctx, s.pool)
}

// events is what a path needs for an operator with rates, in whose transitions several players may move.
type events struct {
	column *game.Column
	from   []int // whose column is loaded
	rows   *lanes.Rows
	masks  []lanes.Vector
}

// loadColumn returns the sum of the rates out of the current state, or 0 if they have a fault.
func (p *path) loadColumn() float64 {
	if p.events == nil {
		rows := p.jumps.NewRows(1)
		rows.N = 1
		p.events = &events{column: p.rules.Descriptor().NewColumn(), rows: rows, masks: p.jumps.Bind(rows)}
	}
	e, states := p.events, p.groups.Seat(p.counts)
	if slices.Equal(states, e.from) {
		return e.column.Sum()
	}
	e.from = nil
	if err := loadChecked(e.column, states); err != nil {
		p.fault = cmp.Or(p.fault, err)
		return 0
	}
	e.from = states
	return e.column.Sum()
}

// fireEvent draws a transition from the column that is loaded, and weighs it if it counts.
func (p *path) fireEvent(counts bool) {
	e := p.events
	to := make([]int, len(e.from))
	e.column.Draw(to, p.uniform)
	p.counts = p.groups.Of(to)
	if !counts {
		return
	}
	e.rows.Set(0, p.rules.Descriptor(), e.from, to)
	e.rows.Round++
	factor := math.Exp(-p.decay * p.now)
	for i, mask := range e.masks {
		weight := mask(0)[0]
		if !rounding.Finite(weight) && p.fault == nil {
			p.fault = formula.Blame(i, e.rows.Fault(0, weight))
		}
		p.sums[i] += factor * weight
	}
}
