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
		"add a term in which nobody moves, see whether it is transposed, or say that the game has Rates", states, sum)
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

	// Storage for the factors, and for those that have a Rate.
	factors []factorColumn
	rated   factorColumn
	read    []int

	moves []uint32 // by player: the one that an expansion has come to
}

// enabled is an event that has a move. It has the columns of its parts.
type enabled struct {
	weight  float64
	factors []factorColumn
}

// factorColumn is the moves of one player in an event.
type factorColumn struct {
	player    int
	positions []uint32 // among the Moves of its Chain
	entries   []float64
	sum       float64
}

// NewColumn returns one that is yet to be loaded.
func (d *Descriptor) NewColumn() *Column {
	return &Column{descriptor: d, moves: make([]uint32, len(d.moves))}
}

// Load takes up the column of a joint state, which must not change while that is in use. The error is that of a Rate.
func (c *Column) Load(states []int) error {
	c.states, c.sum = states, 0
	c.events, c.weights = c.events[:0], c.weights[:0]
	c.factors = c.factors[:0]
	c.rated.positions, c.rated.entries = c.rated.positions[:0], c.rated.entries[:0]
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

func (c *Column) columnOf(e *Event, p *Part) (f factorColumn, err error) {
	from := c.states[p.Player]
	lo, hi := p.Start[from], p.Start[from+1]
	f = factorColumn{player: p.Player, positions: p.positions[lo:hi], entries: p.Prob[lo:hi]}
	if p.Rate != nil {
		first := len(c.rated.entries)
		err = c.addRated(e, p, from)
		f.positions, f.entries = c.rated.positions[first:], c.rated.entries[first:]
	}
	for _, entry := range f.entries {
		f.sum += entry
	}
	return f, err
}

// addRated stores the entries that are not 0 in a column of a part with a Rate.
func (c *Column) addRated(e *Event, p *Part, from int) error {
	c.read = c.read[:0]
	for _, player := range p.Reads {
		c.read = append(c.read, c.states[player])
	}
	for k := p.Start[from]; k < p.Start[from+1]; k++ {
		entry, err := e.Entry(p, k, from, c.read)
		if err != nil {
			return err
		}
		if entry > 0 {
			c.rated.positions = append(c.rated.positions, p.positions[k])
			c.rated.entries = append(c.rated.entries, entry)
		}
	}
	return nil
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
		to[f.player] = c.descriptor.moves[f.player].To[f.positions[pick(f.entries, f.sum)]]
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
			if len(f.positions) > 1 || f.positions[0] != d.stay[f.player][states[f.player]] {
				return false
			}
		}
	}
	return true
}

// Expand is as in Steps. A column with a fault has no moves.
func (d *Descriptor) Expand(out *Expansion, _ int, states []int) {
	c := d.columns.Get().(*Column)
	defer d.columns.Put(c)
	if c.Load(states) == nil {
		c.Expand(out, nil)
	}
}

// Expand appends the moves to out, whose Phase it leaves alone. Whenever that has no room it calls flush, which
// must empty it, or report false to end the expansion.
func (c *Column) Expand(out *Expansion, flush func() bool) {
	for player, state := range c.states {
		c.moves[player] = c.descriptor.stay[player][state]
	}
	for _, e := range c.events {
		if !c.expand(out, e.factors, e.weight, flush) {
			return
		}
	}
}

// expand appends a move for each way to choose from some factors. It takes the entries of the last one by one,
// until the choices from the others fit in out.
func (c *Column) expand(out *Expansion, factors []factorColumn, weight float64, flush func() bool) bool {
	count := 1
	for _, f := range factors {
		count *= len(f.entries)
	}
	if count <= out.Lanes {
		if out.N+count > out.Lanes && !flush() {
			return false
		}
		c.appendProduct(out, factors, weight, count)
		return true
	}
	last := factors[len(factors)-1]
	defer func(stay uint32) { c.moves[last.player] = stay }(c.moves[last.player])
	for k, entry := range last.entries {
		c.moves[last.player] = last.positions[k]
		if !c.expand(out, factors[:len(factors)-1], weight*entry, flush) {
			return false
		}
	}
	return true
}

// appendProduct appends the Kronecker product of some factors, which has so many entries.
func (c *Column) appendProduct(out *Expansion, factors []factorColumn, weight float64, count int) {
	for player, move := range c.moves {
		row := out.Moves[player*out.Lanes+out.N:][:count]
		for lane := range row {
			row[lane] = move
		}
	}
	prob, done := out.Prob[out.N:][:count], 1
	prob[0] = weight
	for _, f := range factors {
		row := out.Moves[f.player*out.Lanes+out.N:][:count]
		for k, entry := range slices.Backward(f.entries) { // each gets a copy of the lanes so far
			for lane := range done {
				prob[k*done+lane] = prob[lane] * entry
				row[k*done+lane] = f.positions[k]
			}
		}
		done *= len(f.entries)
		for filled := done; filled < count; filled *= 2 {
			copy(row[filled:], row[:filled])
		}
	}
	out.N += count
}
