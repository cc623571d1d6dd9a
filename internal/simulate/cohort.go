package simulate

import (
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/kernel"
)

// cohort is some games that one worker plays side by side, each in a lane.
type cohort struct {
	*game
	rng source
	n   int // games in play, in the first lanes

	// Each of these has a row of lanes for each player.
	states []uint32
	left   []uint32 // the states before the last round
	moves  []uint32

	draws   []uint32
	signals []signal
	joint   []int // the states of one lane

	masks []vector
	round int // changes whenever the moves do
}

func newCohort(g *game, p *program) *cohort {
	size := len(g.seats) * g.lanes
	c := &cohort{
		game: g, states: make([]uint32, size), left: make([]uint32, size), moves: make([]uint32, size),
		draws: make([]uint32, g.lanes), signals: make([]signal, g.lanes), joint: make([]int, len(g.seats)),
	}
	c.masks = p.bind(c)
	return c
}

// row returns a player's part of the states or the moves.
func (c *cohort) row(all []uint32, player int) []uint32 { return all[player*c.lanes:][:c.n] }

// deal begins n games.
func (c *cohort) deal(n int) {
	c.n = n
	for player, k := range c.seats {
		c.rng = k.start.fill(c.rng, c.row(c.states, player))
	}
}

// step plays one round of every game.
func (c *cohort) step() {
	c.round++
	c.left, c.states = c.states, c.left
	if c.draw != nil {
		c.rng = c.draw.fill(c.rng, c.draws[:c.n])
	}
	for player, k := range c.seats {
		left, states, moves := c.row(c.left, player), c.row(c.states, player), c.row(c.moves, player)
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

// survey returns the sum of the players' signals in each lane.
func (c *cohort) survey() []signal {
	sums := c.signals[:c.n]
	clear(sums)
	for player, k := range c.seats {
		signals := k.signals
		for i, state := range c.row(c.states, player)[:len(sums)] {
			sums[i] += signals[state]
		}
	}
	return sums
}

// judge returns how the game in a lane stands, given its signals.
func (c *cohort) judge(lane int, s signal) status {
	if c.stop != nil && c.stop(c.lane(lane)) {
		return over
	}
	return c.status(s)
}

// lane returns the players' states in one game, until the next call.
func (c *cohort) lane(lane int) []int {
	for player := range c.joint {
		c.joint[player] = int(c.states[player*c.lanes+lane])
	}
	return c.joint
}

// add puts a game in the given states into the next lane.
func (c *cohort) add(states []int) {
	for player, state := range states {
		c.states[player*c.lanes+c.n] = uint32(state)
	}
	c.n++
}

// remove gives a lane to the last game.
func (c *cohort) remove(lane int) {
	c.n--
	for at := 0; at < len(c.states); at += c.lanes {
		c.states[at+lane] = c.states[at+c.n]
	}
}

// transition overwrites from and to with the players' last moves in one game.
func (c *cohort) transition(lane int, from, to []int) {
	for player := range c.seats {
		from[player], to[player] = int(c.left[player*c.lanes+lane]), int(c.states[player*c.lanes+lane])
	}
}

// weigh hands use each mask's weights for the last round, by lane.
func (c *cohort) weigh(use func(mask int, weights []float64)) error {
	for mask, evaluate := range c.masks {
		weights := evaluate(0)
		if !formula.Finite(kernel.AbsSum(weights)) {
			if lane := slices.IndexFunc(weights, func(w float64) bool { return !formula.Finite(w) }); lane >= 0 {
				fault := &formula.WeightError{From: make([]int, len(c.seats)), To: make([]int, len(c.seats)), Weight: weights[lane]}
				c.transition(lane, fault.From, fault.To)
				return &formula.MaskError{Mask: mask, Err: fault}
			}
		}
		use(mask, weights)
	}
	return nil
}
