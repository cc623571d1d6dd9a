package simulate

import (
	"context"
	"encoding/binary"
	"math"
	"math/bits"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/kernel"
	"github.com/kronmask/kronmask/sparse"
)

const (
	maxFaces  = 1000    // of one player's die
	maxCells  = 1 << 21 // 8 MB
	diceLanes = 1 << 10

	// A cell holds the first cell of the next state, the class of the round, and
	// whether the game goes on.
	classBits = 6
	cellShift = classBits + 1
	goesOn    = 1 << classBits
)

// diceTable is a whole game in one table. It serves independent players whose
// probabilities are all multiples of 1/faces, so that a round is one roll of a
// fair die: the alias table that needs no aliases. Rounds that every mask weighs
// alike form a class, and a game only counts its rounds of each class.
type diceTable struct {
	*game
	maxRounds int

	faces   int
	cells   []uint32 // by joint state, then by face
	live    []bool   // by joint state
	classes int
	weights []float64 // masks × classes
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
		d, ok := newDie(k.Chain.Moves(), min(maxFaces, limit/size/k.Chain.Len()))
		if !ok {
			return nil
		}
		dice, size, t.faces = append(dice, d), size*len(d.moves), t.faces*d.faces
	}
	t.cells, t.live = make([]uint32, size), make([]bool, size/t.faces)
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

// judgeStates finds the live joint states, and reports whether none is a trap.
func (t *diceTable) judgeStates(c *cohort) bool {
	for joint := range t.live {
		t.split(c.joint, joint)
		c.n = 0
		c.add(c.joint)
		status := c.judge(0, c.survey()[0])
		if t.live[joint] = status == live; status == trapped {
			return false
		}
	}
	return true
}

// fill weighs every roll from every live state, and reports whether the weights
// are finite and fall into few enough classes.
func (t *diceTable) fill(ctx context.Context, c *cohort, dice []die) bool {
	var waiting []int // the cell of each lane
	classes := classifier{index: map[string]uint32{}, columns: make([][]float64, len(c.masks))}
	flush := func() bool {
		c.n, c.round = len(waiting), c.round+1
		if c.weigh(func(mask int, weights []float64) { classes.columns[mask] = weights }) != nil {
			return false
		}
		for lane, cell := range waiting {
			t.cells[cell] |= classes.of(lane)
		}
		waiting = waiting[:0]
		return len(classes.index) <= 1<<classBits && ctx.Err() == nil
	}
	states, faces := make([]int, len(dice)), make([]int, len(dice))
	for joint, live := range t.live {
		t.split(states, joint)
		for face := 0; live && face < t.faces; face++ {
			next := 0
			for player, d := range dice {
				chain, at := t.seats[player].Chain, player*c.lanes+len(waiting)
				move := d.moves[states[player]*d.faces+faces[player]]
				to := chain.Moves().To[move]
				c.left[at], c.moves[at], c.states[at] = uint32(states[player]), move, uint32(to)
				next = next*chain.Len() + to
			}
			for player, d := range dice {
				if faces[player]++; faces[player] < d.faces {
					break
				}
				faces[player] = 0
			}
			t.cells[joint*t.faces+face] = uint32(next*t.faces<<cellShift) | uint32(bit(t.live[next]))*goesOn
			if waiting = append(waiting, joint*t.faces+face); len(waiting) == c.lanes && !flush() {
				return false
			}
		}
	}
	if !flush() || len(classes.index) == 0 {
		return false
	}
	t.classes, t.weights = len(classes.index), make([]float64, len(classes.weights))
	kernel.Transpose(t.classes, len(c.masks), t.weights, t.classes, classes.weights, len(c.masks), kernel.Hint{})
	return true
}

// classifier numbers the distinct lists of weights that masks give to a round.
type classifier struct {
	columns [][]float64 // by mask, then by lane
	index   map[string]uint32
	weights []float64 // classes × masks
	key     []byte
}

func (c *classifier) of(lane int) uint32 {
	c.key = c.key[:0]
	for _, column := range c.columns {
		c.key = binary.LittleEndian.AppendUint64(c.key, math.Float64bits(column[lane]))
	}
	class, known := c.index[string(c.key)]
	if !known {
		class = uint32(len(c.index))
		c.index[string(c.key)] = class
		for _, column := range c.columns {
			c.weights = append(c.weights, column[lane])
		}
	}
	return class
}

// roller plays games from a diceTable.
type roller struct {
	*diceTable
	playing      [diceLanes]piece
	counts       [diceLanes << classBits]float64 // classes × games
	joint, drawn [diceLanes]uint32
	totals, ones []float64
}

// piece is a game in play.
type piece struct{ cell, game uint32 }

func (t *diceTable) newDealer() dealer {
	r := &roller{diceTable: t, totals: make([]float64, len(t.weights)/t.classes*diceLanes), ones: make([]float64, diceLanes)}
	formula.Fill(r.ones, 1)
	return r
}

func (r *roller) play(ctx context.Context, rng source, games int, t *tally) (source, error) {
	rng, n := r.deal(rng, games)
	clear(r.counts[:r.classes*diceLanes])
	rounds := 0
	for ; n > 0 && rounds < min(r.horizon, r.maxRounds); rounds++ {
		if rounds%256 == 0 && ctx.Err() != nil {
			return rng, ctx.Err()
		}
		rng, n = r.roll(rng, n)
	}
	if t.Played, t.Kept = t.Played+games, t.Kept+games; rounds < r.horizon {
		t.Capped += n
	}
	clear(r.totals)
	kernel.Gemm(len(t.samples), games, r.classes, 1, r.weights, r.classes, r.counts[:], diceLanes, r.totals, diceLanes)
	for mask := range t.samples {
		t.samples[mask].add(r.totals[mask*diceLanes:][:games], r.ones)
	}
	return rng, nil
}

// deal begins games, and returns how many are not over at once.
func (r *roller) deal(rng source, games int) (_ source, n int) {
	joint, drawn := r.joint[:games], r.drawn[:games]
	clear(joint)
	for _, k := range r.seats {
		rng = k.start.fill(rng, drawn)
		states := uint32(k.Chain.Len())
		for i := range joint {
			joint[i] = joint[i]*states + drawn[i]
		}
	}
	for game, state := range joint {
		r.playing[n] = piece{state * uint32(r.faces), uint32(game)}
		n += int(bit(r.live[state]))
	}
	return rng, n
}

// roll plays a round of n games, and moves those that go on to the front. It has
// no branch that depends on chance.
func (r *roller) roll(rng source, n int) (source, int) {
	cells, faces, left := r.cells, uint64(r.faces), uint32(0)
	for _, p := range r.playing[:n] {
		var random uint64
		rng, random = rng.next()
		face, _ := bits.Mul64(random, faces)
		cell := cells[p.cell+uint32(face)]
		r.counts[uint16(cell*diceLanes+p.game)]++ // the conversion keeps just the class
		r.playing[left%diceLanes] = piece{cell >> cellShift, p.game}
		left += cell / goesOn % 2
	}
	return rng, int(left)
}
