package simulate

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/sparse"
)

const (
	// maxFaces lets 64 random bits make four rolls, with a bias below 2⁻³².
	maxFaces = 1 << 8

	maxCells  = 1 << 21 // 8 MB
	classBits = 8
)

// diceTable is a whole game in one table. It serves independent players whose
// probabilities are all multiples of 1/faces, so that a round is one roll of a
// fair die: the alias table that needs no aliases.
//
// A cell holds the first cell of the next state and, in its low bits, the class of
// the round. Rounds that every mask weighs alike are of one class. The first cells
// are all 0: they hold a game that is over, in a class that weighs nothing.
type diceTable struct {
	*game
	maxRounds int

	faces int
	cells []uint32
	first []uint32 // by joint state: its first cell
	*counters
}

// die gives the move of each face from each state of a chain.
type die struct {
	faces int
	moves []uint32
}

// newDie returns the die with the fewest faces, if there is one within a limit.
func newDie(moves sparse.Columns, limit int) (die, bool) {
	for faces := 1; faces <= limit; faces++ {
		if slices.ContainsFunc(moves.Prob, func(p float64) bool {
			count := p * float64(faces)
			return math.Abs(count-math.Round(count)) > 1e-14*count
		}) {
			continue
		}
		d := die{faces: faces}
		for move, p := range moves.Prob {
			for range int(math.Round(p * float64(faces))) {
				d.moves = append(d.moves, uint32(move))
			}
		}
		return d, true
	}
	return die{}, false
}

// newDiceTable returns nil if the game has no table, or too few games are played
// to pay for it. Traps, conditions and faulty weights are left to a totaller.
func newDiceTable(ctx context.Context, g *game, p *program, o Options) *diceTable {
	const cellBytes = 5
	limit := int(min(maxCells, float64(o.Games), g.pool.Budget()/(2*cellBytes)))
	if g.draw != nil || g.discount < 1 || o.Given != nil {
		return nil
	}
	t, dice, size := &diceTable{game: g, maxRounds: o.MaxRounds, faces: 1}, []die{}, 1
	for _, k := range g.seats {
		d, ok := newDie(k.Chain.Moves(), min(maxFaces/t.faces, limit/size/k.Chain.Len()))
		if !ok {
			return nil
		}
		dice, size, t.faces = append(dice, d), size*len(d.moves), t.faces*d.faces
	}
	t.cells, t.first = make([]uint32, t.faces+size), make([]uint32, size/t.faces)
	c := newCohort(g, p)
	if !t.judgeStates(c) || !t.fill(ctx, c, dice) {
		return nil
	}
	return t
}

// split overwrites states with the players' parts of a joint state.
func (t *diceTable) split(states []int, joint int) {
	for player, k := range slices.Backward(t.seats) {
		joint, states[player] = joint/k.Chain.Len(), joint%k.Chain.Len()
	}
}

// judgeStates gives cells to the live states, and reports whether none is a trap.
func (t *diceTable) judgeStates(c *cohort) bool {
	cells := 0
	for joint := range t.first {
		t.split(c.joint, joint)
		c.n = 0
		c.add(c.joint)
		switch c.judge(0, c.survey()[0]) {
		case live:
			cells += t.faces
			t.first[joint] = uint32(cells)
		case trapped:
			return false
		}
	}
	return true
}

// fill weighs every roll from every live state, and reports whether the weights
// are finite and take few enough values to be counted.
func (t *diceTable) fill(ctx context.Context, c *cohort, dice []die) bool {
	classes, columns := newClassifier(len(c.masks)), make([][]float64, len(c.masks))
	cell := t.faces // the next to fill
	flush := func() bool {
		c.round++
		if c.weigh(func(mask int, weights []float64) { columns[mask] = weights }) != nil {
			return false
		}
		for lane := range c.n {
			t.cells[cell-c.n+lane] |= classes.of(columns, lane)
		}
		c.n = 0
		return len(classes.weights) <= 1<<classBits && ctx.Err() == nil
	}
	c.n = 0
	for joint, first := range t.first {
		t.split(c.joint, joint)
		for face := 0; first > 0 && face < t.faces; face++ {
			t.cells[cell] = t.first[c.stage(dice, face)] << classBits
			if cell++; c.n == c.lanes && !flush() {
				return false
			}
		}
	}
	if flush() {
		t.counters = newCounters(classes.weights)
	}
	return t.counters != nil
}

// stage puts into the next lane the round that a face makes from the states in
// c.joint, and returns the joint state that it leads to.
func (c *cohort) stage(dice []die, face int) (next int) {
	for player, d := range dice {
		chain, from, at := c.seats[player].Chain, c.joint[player], player*c.lanes+c.n
		move := d.moves[from*d.faces+face%d.faces]
		to := chain.Moves().To[move]
		c.left[at], c.moves[at], c.states[at] = uint32(from), move, uint32(to)
		next, face = next*chain.Len()+to, face/d.faces
	}
	c.n++
	return next
}
