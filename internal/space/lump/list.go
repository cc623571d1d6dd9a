package lump

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/space/counts"
	"github.com/kronmask/kronmask/internal/space/lister"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// Lumped is a question about a game of one player, with the same answers as the original.
type Lumped struct {
	Game *game.Game
	Question

	Rel      []float64 // by mask: the relative error of a total that restating it has made
	Steepest []float64 // by mask: its greatest finite magnitude

	// Raised is set if the chain is only within counts.Raised of the exact one.
	Raised bool
}

// convolver makes the columns of the chain.
type convolver struct {
	*Counts
	ctx     context.Context
	tallies *counts.Tallies
	rest    []int // by group: the cell that they leave out

	steps    [][][]counts.Step // by term and slot
	outcomes []outcome         // by tally
	columns  []listed          // by state
	task     *progress.Task
	done     int
	scaled   float64 // the most by which a column has been, to sum to 1
}

// outcome is what a tally of all players means.
type outcome struct {
	to     int
	inputs [][]float64 // by mask; nil until it is known
}

// listed is the moves out of a state, in any order.
type listed struct {
	to      []int32
	prob    []float64
	weights []float64 // by move and mask
}

// List writes out the chain. Its last two states end the game, with the condition met
// and missed.
func (c *Counts) List(ctx context.Context, pool *parallel.Pool) (*Lumped, error) {
	if err := budget.Fit(pool, c.Plan.Memory, "listing the counts of the players", "use fewer players, raise Pool.Memory, or simulate"); err != nil {
		return nil, err
	}
	l := &convolver{Counts: c, ctx: ctx, tallies: c.newTallies(), rest: c.restCells()}
	l.task = progress.Start(pool, "listing the counts", "states")
	defer l.task.End()
	l.columns = make([]listed, len(c.states), len(c.states)+2)
	rel := rounding.Gamma(2*len(c.game.Terms)) + l.findSteps()
	order := make([]int, len(c.states))
	for j := range order {
		order[j] = j
	}
	if len(order) > 0 {
		l.descend(order, make([]int32, len(c.slots)), slices.Repeat([]counts.Law{counts.Nobody}, len(c.game.Terms)))
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	chain, weights, err := l.chain(math.Expm1(rel + l.scaled))
	if err != nil {
		return nil, err
	}
	n := len(c.states)
	start, startRel, err := c.start(ctx)
	if err != nil {
		return nil, err
	}
	player := game.Player{Chain: chain, Start: start}
	if !c.game.NeverOver() {
		player.Stop = game.Marks(n+2, func(j int) bool { return j >= n })
	}
	g, err := game.Restated(player, startRel, c.game.Clock)
	if err != nil {
		return nil, err
	}
	lumped := &Lumped{Game: g, Raised: l.tallies.Raised}
	for i, table := range weights {
		mask := formula.Move(formula.Each, func(*sparse.Chain) ([]float64, error) { return table, nil })
		if _, constant := c.weights[i].mask.Constant(); constant {
			mask = c.weights[i].mask
		}
		lumped.Masks = append(lumped.Masks, mask)
		lumped.Rel = append(lumped.Rel, c.weights[i].rel)
		lumped.Steepest = append(lumped.Steepest, Steepest(table))
	}
	if c.given != nil {
		lumped.Given = formula.Binary(formula.Eq, formula.State(formula.To, formula.Each, nil), formula.Const(float64(n)))
	}
	return lumped, nil
}

// Steepest returns the greatest finite magnitude of some weights.
func Steepest(weights []float64) (steepest float64) {
	for _, w := range weights {
		if rounding.Finite(w) {
			steepest = max(steepest, math.Abs(w))
		}
	}
	return steepest
}

// findSteps adds up each term's moves by their cells. It returns the relative error of
// an outcome's chance: that of each player's step, and of the sum that adds it.
func (l *convolver) findSteps() (rel float64) {
	worst := map[*group]float64{}
	for _, term := range l.game.Terms {
		bySlot := make([][]counts.Step, len(l.slots))
		for s, at := range l.slots {
			factor := term.Factors[at.group.Kind]
			moves := factor.Chain.Moves()
			for k := moves.Start[at.state]; k < moves.Start[at.state+1] && !at.stops; k++ {
				cell := at.group.cellOf[compact.Position(factor, k)]
				if cell == l.rest[at.group.number] {
					cell = counts.Rest
				}
				if m := slices.IndexFunc(bySlot[s], func(s counts.Step) bool { return s.Cell == cell }); m >= 0 {
					bySlot[s][m].Prob += moves.Prob[k]
				} else {
					bySlot[s] = append(bySlot[s], counts.Step{Cell: cell, Prob: moves.Prob[k]})
				}
			}
			worst[at.group] = max(worst[at.group], factor.Chain.Rounding()+rounding.Gamma(moves.Start[at.state+1]-moves.Start[at.state]))
		}
		l.steps = append(l.steps, bySlot)
	}
	for _, g := range l.groups {
		rel += float64(g.Count) * worst[g]
	}
	if l.game.Coupled() {
		rel += game.DrawRounding
	}
	return rel
}

// descend lists the columns of some states, given each term's law for some of their
// players. It adds those whom the states all have, and then halves the states, so that a
// column takes a few players' steps and not everyone's.
func (l *convolver) descend(states []int, have []int32, laws []counts.Law) {
	have, laws = slices.Clone(have), slices.Clone(laws)
	widest, width := 0, int32(0)
	for s := range l.slots {
		least, most := int32(math.MaxInt32), int32(0)
		for _, j := range states {
			least, most = min(least, l.states[j][s]), max(most, l.states[j][s])
		}
		for term := range laws {
			laws[term] = l.tallies.AddMany(laws[term], l.steps[term][s], int(least-have[s]), l.stopped)
		}
		if have[s] = least; most-least > width {
			widest, width = s, most-least
		}
	}
	switch {
	case l.stopped():
	case len(states) == 1:
		l.emit(states[0], laws)
	default:
		slices.SortStableFunc(states, func(a, b int) int { return cmp.Compare(l.states[a][widest], l.states[b][widest]) })
		half, _ := slices.BinarySearchFunc(states, have[widest]+(width+1)/2, func(j int, count int32) int { return cmp.Compare(l.states[j][widest], count) })
		l.descend(states[:half], have, laws)
		l.descend(states[half:], have, laws)
	}
}

func (l *convolver) stopped() bool { return l.ctx.Err() != nil }

// emit makes the column of a state from each term's law for all its players.
func (l *convolver) emit(state int, laws []counts.Law) {
	var all counts.Law
	for term, one := range laws {
		for k, tally := range one.At {
			l.tallies.Put(&all, tally, l.game.Terms[term].Weight*one.Mass[k])
		}
	}
	l.tallies.Collect(&all)
	sum := rounding.Total(all.Mass)
	kernel.Div.Right(all.Mass, all.Mass, sum)
	l.scaled = max(l.scaled, math.Abs(sum-1)+2*rounding.Unit)
	masks := len(l.weights)
	column := listed{to: make([]int32, len(all.At)), prob: all.Mass, weights: make([]float64, masks*len(all.At))}
	for k, tally := range all.At {
		column.to[k] = int32(l.outcome(tally).to)
	}
	for i, w := range l.weights {
		values, varies := make([]float64, len(w.inputs)), false
		for m := range w.inputs {
			if in := &w.inputs[m]; in.before {
				values[m] = in.fold(l.states[state], func(s int) (*group, int) {
					at := l.slots[s]
					return at.group, at.group.kind.Chain.Moves().Start[at.state]
				})
			} else {
				varies = true
			}
		}
		for k, tally := range all.At {
			if k > 0 && !varies {
				column.weights[k*masks+i] = column.weights[i]
				continue
			}
			for m := range w.inputs {
				if !w.inputs[m].before {
					values[m] = l.outcomes[tally].inputs[i][m]
				}
			}
			column.weights[k*masks+i] = w.at(values)
		}
	}
	l.columns[state] = column
	l.done++
	if l.done%16 == 0 {
		l.task.Reach(float64(l.done) / float64(len(l.states)))
		l.task.Count(l.done)
	}
}

func (l *convolver) outcome(tally int32) *outcome {
	l.outcomes = append(l.outcomes, make([]outcome, max(int(tally)+1-len(l.outcomes), 0))...)
	o := &l.outcomes[tally]
	if o.inputs != nil {
		return o
	}
	if o.to, o.inputs = len(l.states), make([][]float64, len(l.weights)); tally == counts.Ended {
		return o
	}
	byCell := l.full(tally)
	o.to = l.locate(l.cells, byCell)
	for i, w := range l.weights {
		for m := range w.inputs {
			o.inputs[i] = append(o.inputs[i], w.inputs[m].fold(byCell, func(k int) (*group, int) {
				return l.slots[l.cells[k].slot].group, l.cells[k].move
			}))
		}
	}
	return o
}

// locate returns the state in which so many players have come into each cell.
func (c *Counts) locate(cells []cell, players []int32) int {
	var room [8]counts.Cell
	state := counts.Counts(room[:0])
	for k, n := range players {
		if n > 0 {
			at := c.slots[cells[k].slot]
			state = state.Add(at.group.number, at.state, int(n))
		}
	}
	return c.stateOf(state)
}

// stateOf returns the state with some counts.
func (c *Counts) stateOf(state counts.Counts) int {
	j, goesOn := c.index.Find(state)
	if goesOn {
		return j
	}
	return len(c.states) + oneIf(c.given != nil && !c.given(c.players.Seat(state)))
}

// chain joins the columns, whose relative error is rel, and returns each mask's weight on each move.
func (l *convolver) chain(rel float64) (*sparse.Chain, [][]float64, error) {
	l.columns = append(l.columns, listed{}, listed{}) // the ends
	masks, moves := len(l.weights), 0
	for _, column := range l.columns {
		moves += max(len(column.to), 1)
	}
	all := lister.New(lister.Options{Masks: masks, States: len(l.columns), Moves: moves})
	for j, column := range l.columns {
		for k, to := range column.to {
			all.Add(int(to), column.prob[k], column.weights[k*masks:][:masks]...)
		}
		if err := all.End(); err != nil {
			return nil, nil, err
		}
		l.columns[j] = listed{}
	}
	return all.Chain(rel, nil)
}

// start returns the distribution of the first state, and its relative error.
func (c *Counts) start(ctx context.Context) (chances []float64, rel float64, err error) {
	start, quorum := c.players.Start(), 0
	if c.given == nil {
		quorum = c.game.End().Quorum
	}
	chances, err = start.Law(ctx, quorum, c.stateOf)
	return append(chances, make([]float64, len(c.states)+2-len(chances))...), start.Rel, err
}
