package simulate

import (
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/formula/lanes"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
)

// cohort is some games that one worker plays side by side, each in a lane.
type cohort struct {
	*setup
	*lanes.Rows // the games in play are in the first lanes, with their last round
	rng         source
	pulse       *pulse

	draws   []uint32
	signals []signal
	joint   []int // the states of one lane
	masks   []lanes.Vector

	// For a game with Steps: the phase in each lane, the moves out of one state, and the
	// first fault that was found in a column of its operator.
	phases  []int
	column  *game.Column
	choices *game.Expansion
	targets [][]int // of each player's moves
	fault   error
}

func newCohort(g *setup, p *lanes.Program) *cohort {
	c := &cohort{
		setup: g, Rows: p.NewRows(g.lanes), phases: make([]int, g.lanes),
		draws: make([]uint32, g.lanes), signals: make([]signal, g.lanes), joint: make([]int, len(g.players)),
	}
	c.masks = p.Bind(c.Rows)
	return c
}

// begin begins n games.
func (c *cohort) begin(n int) {
	c.N = n
	clear(c.phases)
	for player, k := range c.players {
		c.rng = k.start.fill(c.rng, c.Row(c.States, player))
	}
}

// step plays one round of every game.
func (c *cohort) step() {
	c.Round++
	c.pulse.beat(c.N, len(c.players))
	c.Left, c.States = c.States, c.Left
	if c.rules.Descriptor() != nil {
		c.stepByOperator()
		return
	}
	if c.rules.Steps != nil {
		c.stepOneByOne()
		return
	}
	if c.draw != nil {
		c.rng = c.draw.fill(c.rng, c.draws[:c.N])
	}
	for player, k := range c.players {
		left, states, moves := c.Row(c.Left, player), c.Row(c.States, player), c.Row(c.Moves, player)
		if len(k.terms) == 1 {
			c.rng = k.terms[0].step(c.rng, left, moves, states)
			continue
		}
		rng := c.rng
		for i, from := range left {
			var random uint64
			rng, random = rng.next()
			moves[i], states[i] = k.terms[c.draws[i]].draw(from, random)
		}
		c.rng = rng
	}
}

// sumSignals returns the sum of the players' signals in each lane.
func (c *cohort) sumSignals() []signal {
	sums := c.signals[:c.N]
	clear(sums)
	for player, k := range c.players {
		signals := k.signals
		for i, state := range c.Row(c.States, player)[:len(sums)] {
			sums[i] += signals[state]
		}
	}
	return sums
}

// judge returns how the game in a lane stands, given its signals.
func (c *cohort) judge(lane int, s signal) status {
	if c.end.Stop != nil && c.end.Stop(c.lane(lane)) {
		return over
	}
	return c.status(s)
}

// lane returns the players' states in one game, until the next call.
func (c *cohort) lane(lane int) []int {
	for player := range c.joint {
		c.joint[player] = int(c.States[player*c.lanes+lane])
	}
	return c.joint
}

// add puts a game in the given states and phase into the next lane.
func (c *cohort) add(states []int, phase int) {
	c.phases[c.N] = phase
	for player, state := range states {
		c.States[player*c.lanes+c.N] = uint32(state)
	}
	c.N++
}

// remove gives a lane to the last game.
func (c *cohort) remove(lane int) {
	c.N--
	c.phases[lane] = c.phases[c.N]
	for at := 0; at < len(c.States); at += c.lanes {
		c.States[at+lane] = c.States[at+c.N]
	}
}

// weigh hands use each mask's weights for the last round, by lane.
func (c *cohort) weigh(use func(mask int, weights []float64)) error {
	for mask, evaluate := range c.masks {
		weights := evaluate(0)
		if !rounding.Finite(kernel.AbsSum(weights)) {
			if lane := slices.IndexFunc(weights, func(w float64) bool { return !rounding.Finite(w) }); lane >= 0 {
				return &formula.MaskError{Mask: mask, Err: c.Fault(lane, weights[lane])}
			}
		}
		use(mask, weights)
	}
	return c.fault
}
