package lump

import (
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/sparse"
)

// maxCells bounds the outcomes that the masks tell apart for one player of each group.
const maxCells = 1 << 10

// cell is the moves of a group's players that lead to one state, and that no mask tells apart.
type cell struct {
	slot int
	move int // one of them
}

// weight is a mask, as a function of some inputs.
type weight struct {
	mask   formula.Expr
	at     func(values []float64) float64 // of the inputs
	inputs []input
	rel    float64 // by which the mask has been changed
}

// input folds a one-player term over the players of some groups.
type input struct {
	op     formula.Op
	tables map[*group][]float64 // by move

	// before is set if the term depends only on the state that a move leaves.
	before bool
}

// readMasks finds the inputs of the masks, and the cells that they need.
func (c *Counts) readMasks(q Question) error {
	for i, mask := range q.Masks {
		w, err := c.newWeight(mask, q.Means)
		if err != nil {
			return formula.Blame(i, err)
		}
		c.weights = append(c.weights, w)
	}
	var after []input
	for _, w := range c.weights {
		after = append(after, slices.DeleteFunc(slices.Clone(w.inputs), func(in input) bool { return in.before })...)
	}
	known := map[string]int{}
	for s := range c.slots {
		at := &c.slots[s]
		g, moves, outcomes := at.group, at.group.kind.Chain.Moves(), map[int]bool{}
		for move := moves.Start[at.state]; move < moves.Start[at.state+1] && !at.stops; move++ {
			to := g.slotOf[moves.To[move]]
			signature := []float64{float64(to)}
			for _, in := range after {
				if table := in.tables[g]; table != nil {
					signature = append(signature, table[move])
				}
			}
			name := string(ranks.Bytes(signature))
			if _, ok := known[name]; !ok {
				known[name], c.cells = len(c.cells), append(c.cells, cell{to, move})
			}
			g.cellOf[move], outcomes[known[name]] = known[name], true
		}
		at.outcomes = len(outcomes)
	}
	if len(c.cells) > maxCells {
		return fmt.Errorf("%w: the events tell too many moves apart", ErrNotLumped)
	}
	c.pruned = after == nil && c.given == nil && c.game.End().Quorum > 0
	return nil
}

func (c *Counts) newWeight(mask formula.Expr, mean bool) (*weight, error) {
	if mean && mask.Additive() {
		if w, err := c.meanOfSum(mask); w != nil || err != nil {
			return w, err
		}
	}
	inputs := mask.Inputs()
	w := &weight{mask: mask, at: mask.OfInputs(inputs)}
	for _, e := range inputs {
		in, term := input{op: formula.Add}, e
		if e.Kind() == formula.KindOver && e.PerPlayer() {
			in.op, term = e.Op(), e.Args()[0]
		} else if !e.Local() {
			return nil, fmt.Errorf("%w: the event reads them in a way that has no count", ErrNotLumped)
		}
		err := c.tabulate(&in, func(g *group) (formula.Expr, bool) { return term, !e.Local() || g.First == e.Players()[0] })
		if err != nil {
			return nil, err
		}
		w.inputs = append(w.inputs, in)
	}
	return w, nil
}

// tabulate gives an input the term of each group that has one.
func (c *Counts) tabulate(in *input, termOf func(*group) (formula.Expr, bool)) (err error) {
	in.tables, in.before = map[*group][]float64{}, true
	for _, g := range c.groups {
		term, ok := termOf(g)
		if !ok {
			continue
		}
		if in.tables[g], err = formula.OnMoves(term, g.kind.Chain); err != nil {
			return err
		}
		for j := range g.slotOf {
			values := column(g.kind.Chain, in.tables[g], j)
			in.before = in.before && slices.Min(values) == slices.Max(values)
		}
	}
	return nil
}

func column(c *sparse.Chain, table []float64, state int) []float64 {
	start := c.Moves().Start
	return table[start[state]:start[state+1]]
}

// meanOfSum replaces each term of a sum by its mean over the moves out of its state, which
// keeps the expectation and needs no cells. It returns nil unless that keeps all digits.
func (c *Counts) meanOfSum(mask formula.Expr) (*weight, error) {
	in := input{op: formula.Add}
	// A constant falls to player 0, whose group may be larger.
	offset := 0.0
	if !slices.Contains(mask.Players(), 0) {
		offset = mask.Offset()
	}
	err := c.tabulate(&in, func(g *group) (formula.Expr, bool) {
		player := g.First
		if !slices.Contains(mask.Players(), player) {
			player = c.game.Players // who has no term of its own
		}
		return mask.Share(player)
	})
	if err != nil || in.before || !(offset >= 0) {
		return nil, err
	}
	rel := 0.0
	for g, table := range in.tables {
		for j := range g.slotOf {
			values, sum := column(g.kind.Chain, table, j), rounding.Sum{}
			_, prob := g.kind.Chain.Moves().Column(j)
			for k, v := range values {
				if !(v == 0 || v*prob[k] > rounding.Tiny && rounding.Finite(v)) {
					return nil, nil
				}
				sum.Add(v * prob[k])
			}
			for k := range values {
				values[k] = sum.Value()
			}
		}
		rel = max(rel, g.kind.Chain.Rounding()+rounding.Gamma(len(c.slots)+6))
	}
	in.before = true
	sum := formula.Over(formula.Add, formula.State(formula.From, formula.Each, nil)) // stands for the input
	mean := formula.Binary(formula.Add, sum, formula.Const(offset))
	return &weight{mean, mean.OfInputs([]formula.Expr{sum}), []input{in}, rel}, nil
}

// fold returns the value of an input where so many players make each of some moves.
func (in *input) fold(counts []int32, moveOf func(k int) (*group, int)) float64 {
	value, first := 0.0, true
	for k, n := range counts {
		g, move := moveOf(k)
		table := in.tables[g]
		if n == 0 || table == nil {
			continue
		}
		v := in.op.Repeat(table[move], int(n))
		if !first {
			v = in.op.Binary(value, v)
		}
		value, first = v, false
	}
	return value
}
