package unlisted

import (
	"context"
	"errors"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/network"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/parallel"
)

var (
	errNeedsListing = errors.New("it reads what only a listed chain has: use the solver auto")
	errOtherModel   = errors.New("it was compiled for another model")
	errReadsMove    = errors.New("this rule reads states, not moves: write it in terms of state")
)

// reader returns the function that overwrites dst with a leaf, at the place of a cursor.
type reader func(at *cursor) func(dst []float64)

// binder prepares the leaves of some masks for a chain.
type binder struct {
	*Chain
	ctx      context.Context
	pool     *parallel.Pool
	onStates bool // they are read on states, and not on moves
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

// evaluators returns one for each mask, at the place of a cursor.
func (b *binder) evaluators(at *cursor) (all []*formula.Evaluator) {
	source := func(leaf formula.Expr) func([]float64) { return b.readers[leaf](at) }
	for _, mask := range b.masks {
		all = append(all, formula.EvaluatorOf(mask, source))
	}
	return all
}

func (b *binder) leaf(meaning any) (reader, error) {
	if !b.owns(meaning) {
		return nil, errOtherModel
	}
	if side, t := b.termOf(meaning); t != nil {
		return b.term(side, t)
	}
	switch m := meaning.(type) {
	case formula.StateNumber:
		numbers, err := b.discovered(b.ctx, b.pool)
		return b.byNumber(m.Side, func(j int) float64 { return float64(numbers[j]) }), err
	case place:
		return b.byNumber(m.side, func(j int) float64 { return float64(j) }), nil
	}
	if b.onStates {
		return nil, errReadsMove
	}
	switch m := meaning.(type) {
	case moveReward:
		return b.reward(b.rewards[m.structure])
	case action:
		return plainly(readAction), nil
	case formula.Probability:
		return plainly(func(dst []float64, at *cursor) { copy(dst, at.probabilities()) }), nil
	case formula.AnyMove:
		return plainly(func(dst []float64, _ *cursor) { kernel.Fill(dst, 1) }), nil
	}
	return nil, errNeedsListing
}

// plainly returns the reader that needs no scratch space.
func plainly(read func(dst []float64, at *cursor)) reader {
	return func(at *cursor) func([]float64) { return func(dst []float64) { read(dst, at) } }
}

func readAction(dst []float64, at *cursor) {
	for k, a := range at.action {
		dst[k] = float64(max(a, 0))
	}
}

// byNumber reads a function of a state's number in the network.
func (b *binder) byNumber(side formula.Side, of func(j int) float64) reader {
	return plainly(func(dst []float64, at *cursor) {
		for k := range dst {
			if b.onStates {
				dst[k] = of(b.Number(at.at) + k)
			} else {
				dst[k] = of(at.first + at.numbers(side)[k])
			}
		}
	})
}

func (b *binder) term(side formula.Side, t *term) (reader, error) {
	atRandom := side == formula.To && !b.onStates
	open, err := b.open(b.ctx, b.pool, t, atRandom)
	return func(at *cursor) func([]float64) {
		values := open()
		if b.onStates {
			return func(dst []float64) { copy(dst, values.Run(int(at.at.Row))[at.at.Place:]) }
		}
		if atRandom {
			return func(dst []float64) {
				for k, s := range at.after {
					dst[k] = values.At(s)
				}
			}
		}
		return func(dst []float64) { readSources(dst, values, at.before) }
	}, err
}

// readSources overwrites dst with a term in some states, which come row by row.
func readSources(dst []float64, term values, states []network.State) {
	row, run := int32(-1), []float64(nil)
	for k, s := range states {
		if s.Row != row {
			row, run = s.Row, term.Run(int(s.Row))
		}
		dst[k] = run[s.Place]
	}
}

// reward adds up the items of a structure that are for each move's action.
func (b *binder) reward(r rewardTerms) (reader, error) {
	opens := map[int32]func() values{}
	for action, items := range r.byAction {
		var err error
		if opens[action], err = b.open(b.ctx, b.pool, items.sum, false); err != nil {
			return nil, err
		}
	}
	return func(at *cursor) func([]float64) {
		byAction := make([]values, len(b.program.Actions))
		for action, open := range opens {
			byAction[action] = open()
		}
		return func(dst []float64) {
			clear(dst)
			for k, action := range at.action {
				if action != noAction && byAction[action] != nil {
					dst[k] = byAction[action].At(at.before[k])
				}
			}
		}
	}, nil
}
