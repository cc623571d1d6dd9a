package alike

import (
	"iter"
	"slices"

	"github.com/kronmask/kronmask/internal/space/counts"
)

// convolver finds where members go who move at once. Its cells are their states, and the Rest of each
// group is the state that it starts in.
type convolver struct {
	seats   *seating
	index   *counts.Index // of the chain
	tallies *counts.Tallies

	// check returns the reason to stop, if there is one. One law may outgrow all memory.
	check func() error
	work  int // since the last check
	err   error

	// The members who have joined are a path through the rounds. Each keeps the law of those up to it, which
	// serves again if the next state begins with the same steps.
	rounds []round
	joined int
	kept   int // the rounds whose laws hold

	waiting counts.Index // the counts before a tally is dealt out, with those who move in the Rest
	dealt   [][]int32    // by those and by tally: one more than the state that it gives, or 0 if not known yet
	entries int          // of dealt
}

type round struct {
	steps []counts.Step
	law   counts.Law
}

func newConvolver(seats *seating, index *counts.Index, check func() error) *convolver {
	return &convolver{seats: seats, index: index, check: check, tallies: counts.NewTallies(nil)}
}

// stepTo returns the step of a member into a state.
func (c *convolver) stepTo(state int, weight float64) counts.Step {
	if state == c.seats.locals[state].group {
		state = counts.Rest
	}
	return counts.Step{Cell: state, Prob: weight}
}

// begin leaves nobody who has joined.
func (c *convolver) begin() { c.joined = 0 }

// join adds a member who makes one of some steps.
func (c *convolver) join(steps []counts.Step) {
	if c.joined == len(c.rounds) {
		c.rounds = append(c.rounds, round{})
	}
	if c.work > checkWork && c.err == nil {
		c.work, c.err = 0, c.check()
	}
	if c.err != nil {
		return
	}
	r := &c.rounds[c.joined]
	if c.joined >= c.kept || !slices.Equal(r.steps, steps) {
		r.steps = append(r.steps[:0], steps...)
		c.tallies.Add(&r.law, c.law(), steps)
		c.kept = c.joined + 1
		c.work += len(r.law.At)
	}
	c.joined++
}

// law returns that of the members who have joined.
func (c *convolver) law() counts.Law {
	if c.joined == 0 {
		return counts.Nobody
	}
	return c.rounds[c.joined-1].law
}

// targets yields the state that each of some tallies gives, if its members are taken from the Rest of some counts.
func (c *convolver) targets(waiting counts.Counts, tallies []int32) iter.Seq2[int, int] {
	before, known := c.waiting.Find(waiting)
	if !known {
		before = c.waiting.Add(waiting)
		c.dealt = append(c.dealt, nil)
	}
	more := max(int(slices.Max(tallies))+1-len(c.dealt[before]), 0)
	c.dealt[before] = append(c.dealt[before], make([]int32, more)...)
	c.entries += more
	dealt := c.dealt[before]
	return func(yield func(k, state int) bool) {
		for k, tally := range tallies {
			if dealt[tally] == 0 {
				dealt[tally] = int32(c.deal(waiting, tally) + 1)
			}
			if !yield(k, int(dealt[tally])-1) {
				return
			}
		}
	}
}

func (c *convolver) deal(waiting counts.Counts, tally int32) int {
	after := slices.Clone(waiting)
	for _, in := range c.tallies.Counts(tally) {
		group := c.seats.locals[in.State].group
		after = after.Add(group, in.State, in.Count).Add(group, group, -in.Count)
	}
	return c.locate(after)
}

// locate returns the state with some counts, and adds it if it is new.
func (c *convolver) locate(state counts.Counts) int {
	j, known := c.index.Find(state)
	if known {
		return j
	}
	return c.index.Add(state)
}

// bytes returns about the memory that it holds.
func (c *convolver) bytes() float64 {
	tallies := float64(c.tallies.Len())
	return tallies*float64(stateBytes+4*len(c.seats.locals)) + float64(4*c.entries+stateBytes*c.waiting.Len())
}
