package unlisted

import (
	"context"
	"errors"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/prism/descriptor"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

var (
	errNeedsListing = errors.New("it reads what only a listed chain has: use the solver auto")
	errOtherModel   = errors.New("it was compiled for another model")
	errReadsMove    = errors.New("this rule reads states, not moves: write it in terms of state")
)

// reader overwrites dst with a leaf on the moves of a cursor. Goroutines may share it.
type reader func(dst []float64, at *cursor)

// binder prepares the leaves of some masks for a chain.
type binder struct {
	*Chain
	ctx      context.Context
	pool     *parallel.Pool
	onStates bool // each move is from a state to itself
	masks    []formula.Expr
	readers  map[formula.Expr]reader
}

func (c *Chain) newBinder(ctx context.Context, pool *parallel.Pool, onStates bool) *binder {
	return &binder{Chain: c, ctx: ctx, pool: pool, onStates: onStates, readers: map[formula.Expr]reader{}}
}

// add prepares one more mask.
func (b *binder) add(mask formula.Expr) (err error) {
	if mask.NeedsListing() {
		return errNeedsListing
	}
	mask = byPlaces(mask)
	b.masks = append(b.masks, mask)
	mask.Walk(func(x formula.Expr) bool {
		if err == nil && x.Kind() == formula.KindLeaf && b.readers[x] == nil {
			b.readers[x], err = b.leaf(x.Means())
		}
		return err == nil
	})
	return err
}

// evaluators returns one for each mask, on the moves of a cursor.
func (b *binder) evaluators(at *cursor) (all []*formula.Evaluator) {
	source := func(leaf formula.Expr) func([]float64) {
		read := b.readers[leaf]
		return func(dst []float64) { read(dst, at) }
	}
	for _, mask := range b.masks {
		all = append(all, formula.EvaluatorOf(mask, source))
	}
	return all
}

func (b *binder) leaf(meaning any) (reader, error) {
	switch m := meaning.(type) {
	case *stateTerm:
		if !b.model.Program().Serves(m.compiled) {
			return nil, errOtherModel
		}
		return b.term(m.side, m.term)
	case stateReward:
		if m.structure >= len(b.stateRewards) {
			return nil, errOtherModel
		}
		return b.term(m.side, b.stateRewards[m.structure])
	case formula.StateNumber:
		numbers, err := b.discovered(b.ctx, b.pool)
		return byState(m.Side, numbers), err
	case place:
		return m.read, nil
	}
	if b.onStates {
		return nil, errReadsMove
	}
	switch m := meaning.(type) {
	case moveReward:
		return b.reward(m.structure)
	case action:
		return readAction, nil
	case formula.Probability:
		return func(dst []float64, at *cursor) { copy(dst, at.probabilities()) }, nil
	case formula.AnyMove:
		return func(dst []float64, _ *cursor) { kernel.Fill(dst, 1) }, nil
	}
	return nil, errNeedsListing
}

func (p place) read(dst []float64, at *cursor) {
	for k, j := range at.states(p.side) {
		dst[k] = float64(j)
	}
}

func readAction(dst []float64, at *cursor) {
	for k, a := range at.Action {
		dst[k] = float64(max(a, 0))
	}
}

func byState[T int32 | float64](side formula.Side, table []T) reader {
	return func(dst []float64, at *cursor) {
		for k, j := range at.states(side) {
			dst[k] = float64(table[j])
		}
	}
}

// term reads from a small table if one half decides the value. Otherwise the term is evaluated once
// for each state: as it is left, or beforehand if it is read as a target. With no room for a table,
// it is evaluated on each move.
func (b *binder) term(side formula.Side, t *term) (reader, error) {
	h, ofHalf := b.HalfOf(t.reads)
	if !ofHalf && (side == formula.From || b.onStates) {
		return b.inPassing(formula.From, t), nil
	}
	table, err := t.table.get(b.ctx, func() ([]float64, error) {
		switch {
		case ofHalf && b.shelf.Fits(b.HalfLen(h)):
			return b.tabulateHalf(t, h)
		case !ofHalf && b.shelf.Fits(b.Len()):
			return b.tabulate(t)
		}
		return nil, nil
	})
	switch {
	case table == nil:
		return b.inPassing(side, t), err
	case !ofHalf:
		return byState(side, table), err
	}
	return func(dst []float64, at *cursor) {
		halves := at.halves(side)[:len(dst)]
		for k := range dst {
			dst[k] = table[halves[k].Of(h)]
		}
	}, err
}

// inPassing evaluates a term in the state on one side of each move, once for a run of the same state.
func (c *Chain) inPassing(side formula.Side, t *term) reader {
	return func(dst []float64, at *cursor) {
		states, halves := at.states(side), at.halves(side)
		for k, j := range states {
			if k > 0 && j == states[k-1] {
				dst[k] = dst[k-1]
				continue
			}
			c.Fill(at.state, t.reads, halves[k])
			dst[k] = t.value(at.state)
		}
	}
}

func (b *binder) tabulateHalf(t *term, h int) ([]float64, error) {
	table := make([]float64, b.HalfLen(h))
	column.Hold(b.shelf, table)
	return table, divide.Ranges(b.ctx, b.pool, len(table), shardStates, func(lo, hi int) {
		s := b.model.Program().NewState()
		for i := lo; i < hi; i++ {
			b.Fill(s, t.reads, descriptor.InHalf(h, i))
			table[i] = t.value(s)
		}
	})
}

func (b *binder) tabulate(t *term) ([]float64, error) {
	table, read := kernel.Floats(b.Len()), b.inPassing(formula.From, t)
	column.Hold(b.shelf, table)
	return table, b.eachRun(b.ctx, b.pool, func(at *cursor) func(lo, hi int) {
		return func(lo, hi int) { read(table[lo:hi], at) }
	})
}

// reward adds up the items of a structure that are for each move's action.
func (b *binder) reward(structure int) (reader, error) {
	p := b.model.Program()
	if structure >= len(p.Rewards) {
		return nil, errOtherModel
	}
	byAction := p.Rewards[structure].ByAction(p)
	return func(dst []float64, at *cursor) {
		clear(dst)
		for k, action := range at.Action {
			if action < 0 || byAction[action] == nil {
				continue
			}
			b.Fill(at.state, byAction[action].Reads(), at.Before[k])
			dst[k] = unlessFault(byAction[action].At(at.state), at.state)
		}
	}, nil
}
