package game

import (
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/rounding"
)

// columnTolerance is how far from 1 a column of probabilities may sum.
const columnTolerance = 1e-9

// SumsToOne reports whether the sum of a column of probabilities is near enough to 1.
func SumsToOne(sum float64) bool { return math.Abs(sum-1) <= columnTolerance }

// SumError returns the error for the column of a joint state whose sum is not.
func SumError(states []int, sum float64) error {
	return fmt.Errorf("the operator's column for the states %v, which a run can reach, sums to %.12g and not to 1: "+
		"add a term in which nobody moves, see whether it is transposed, or set Game.Rates", states, sum)
}

// Entry returns that at position k of a part, which is in the column from. read has the states that the
// Rate reads. The error is for a value that is negative or not finite.
func (e *Event) Entry(p *Part, k, from int, read []int) (float64, error) {
	if p.Rate == nil {
		return p.Prob[k], nil
	}
	rate := p.Rate(from, p.To[k], read)
	if rate == 0 {
		return 0, nil
	}
	entry := p.Prob[k] * rate
	if rate > 0 && rounding.Finite(entry) {
		return rounding.Possible(entry), nil
	}
	const format = "term %d of the operator gives player %d the rate %v for its move from state %d to %d, " +
		"when the players %v are in the states %v: return a finite number that is at least 0"
	return math.NaN(), fmt.Errorf(format, e.Term, p.Player, rate, from, p.To[k], p.Reads, read)
}

// Column is the moves out of one joint state of a Descriptor, held factor by factor. So its cost is the sum
// of the factors' entries, and not their product. One goroutine uses it at a time.
type Column struct {
	descriptor *Descriptor
	states     []int

	events  []enabled
	weights []float64 // of the events
	sum     float64

	factors []factorColumn
	entries []float64 // of the factors that have a Rate
	read    []int
}

// enabled is an event that has a move. It has the columns of its parts.
type enabled struct {
	weight  float64
	factors []factorColumn
}

// factorColumn is the moves of one player in an event. Some entries may be 0.
type factorColumn struct {
	player  int
	to      []int
	entries []float64
	sum     float64
}

// NewColumn returns one that is yet to be loaded.
func (d *Descriptor) NewColumn() *Column { return &Column{descriptor: d} }

// Load takes up the column of a joint state, which must not change while that is in use. The error is that of a Rate.
func (c *Column) Load(states []int) error {
	c.states, c.sum = states, 0
	c.events, c.weights = c.events[:0], c.weights[:0]
	c.factors, c.entries = c.factors[:0], c.entries[:0]
	for i := range c.descriptor.Events {
		e := &c.descriptor.Events[i]
		if !e.guardsHold(states) {
			continue
		}
		if err := c.add(e); err != nil {
			return err
		}
	}
	return nil
}

// guardsHold reports whether each part has an entry in its column.
func (e *Event) guardsHold(states []int) bool {
	for i := range e.Parts {
		p := &e.Parts[i]
		if from := states[p.Player]; p.Start[from] == p.Start[from+1] {
			return false
		}
	}
	return true
}

// add takes in an event, unless the entries of some part are all 0.
func (c *Column) add(e *Event) error {
	first, weight := len(c.factors), e.Weight
	var fault error
	for i := range e.Parts {
		f, err := c.columnOf(e, &e.Parts[i])
		switch {
		case err != nil:
			fault = err
		case f.sum == 0:
			return nil
		}
		c.factors = append(c.factors, f)
		weight *= f.sum
	}
	c.events = append(c.events, enabled{e.Weight, c.factors[first:]})
	c.weights = append(c.weights, weight)
	c.sum += weight
	return fault
}

func (c *Column) columnOf(e *Event, p *Part) (factorColumn, error) {
	from := c.states[p.Player]
	f := factorColumn{player: p.Player}
	f.to, f.entries = p.Column(from)
	if p.Rate != nil {
		c.read = c.read[:0]
		for _, player := range p.Reads {
			c.read = append(c.read, c.states[player])
		}
		first := len(c.entries)
		for k := range f.to {
			entry, err := e.Entry(p, p.Start[from]+k, from, c.read)
			if err != nil {
				return f, err
			}
			c.entries = append(c.entries, entry)
		}
		f.entries = c.entries[first:]
	}
	for _, entry := range f.entries {
		f.sum += entry
	}
	return f, nil
}

// Sum returns that of the entries.
func (c *Column) Sum() float64 { return c.sum }

// Check returns an error unless the probabilities sum to 1, or the rates to a finite number.
func (c *Column) Check() error {
	switch {
	case c.descriptor.Rates && !rounding.Finite(c.sum):
		return fmt.Errorf("the operator's rates out of the states %v overflow: use a shorter unit of time", c.states)
	case !c.descriptor.Rates && !SumsToOne(c.sum):
		return SumError(c.states, c.sum)
	}
	return nil
}

// Draw overwrites to with the players' states after a move, which it draws in proportion to the entries. The
// Sum must be positive. uniform draws from [0, 1), and one number serves for as long as it has digits left.
func (c *Column) Draw(to []int, uniform func() float64) {
	const leastShare = 0x1p-24
	u, share := uniform(), 1.0
	pick := func(weights []float64, sum float64) (picked int) {
		if share < leastShare {
			u, share = uniform(), 1
		}
		left := u * sum
		for k, weight := range weights {
			if weight > 0 && left >= 0 {
				picked, u = k, left/weight
			}
			left -= weight
		}
		share *= weights[picked] / sum
		return picked
	}
	copy(to, c.states)
	for _, f := range slices.Backward(c.events[pick(c.weights, c.sum)].factors) {
		to[f.player] = f.to[pick(f.entries, f.sum)]
	}
}

// absorbs reports whether no event moves any player from a joint state. A fault is left to whoever moves on.
func (d *Descriptor) absorbs(states []int) bool {
	c := d.columns.Get().(*Column)
	defer d.columns.Put(c)
	if c.Load(states) != nil {
		return false
	}
	for _, e := range c.events {
		for _, f := range e.factors {
			for k, to := range f.to {
				if to != states[f.player] && f.entries[k] > 0 {
					return false
				}
			}
		}
	}
	return true
}

// Expand is as in Steps. A column with a fault has no moves.
func (d *Descriptor) Expand(out *Expansion, _ int, states []int) {
	c := d.NewColumn()
	if c.Load(states) != nil {
		return
	}
	for _, e := range c.events {
		c.expand(out, slices.Clone(states), e.factors, e.weight)
	}
}

// expand appends a move for each way to choose from the factors that are left.
func (c *Column) expand(out *Expansion, to []int, factors []factorColumn, weight float64) {
	if len(factors) == 0 {
		for player, from := range c.states {
			out.Moves[player*out.Lanes+out.N] = c.descriptor.Position(player, from, to[player])
		}
		out.Prob[out.N], out.Phase[out.N] = weight, 0
		out.N++
		return
	}
	f := factors[0]
	for k, entry := range f.entries {
		if entry > 0 {
			to[f.player] = f.to[k]
			c.expand(out, to, factors[1:], weight*entry)
		}
	}
}
