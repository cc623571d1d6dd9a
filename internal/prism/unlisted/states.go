package unlisted

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/network"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/parallel"
)

// maskReader evaluates a mask that reads only the state, on either side, row by row. Each goroutine needs its own.
type maskReader struct {
	*cursor
	mask   *formula.Evaluator
	values []float64
}

// openMask returns the way for each worker to get its reader of such a mask.
func (c *Chain) openMask(ctx context.Context, pool *parallel.Pool, e formula.Expr) (func() *maskReader, error) {
	b := c.newBinder(ctx, pool, true)
	open := func() *maskReader {
		at := c.newCursor()
		return &maskReader{cursor: at, mask: b.evaluators(at)[0]}
	}
	return open, b.add(e)
}

// run returns the values of a row, which are valid until the next call.
func (r *maskReader) run(row int) []float64 {
	lo, hi := r.chain.Span(row)
	r.values = slices.Grow(r.values[:0], hi-lo)[:hi-lo]
	r.at = network.State{Row: int32(row)}
	for piece := range slices.Chunk(r.values, formula.BatchSize) {
		r.mask.Current(piece)
		r.at.Place += int32(len(piece))
	}
	return r.values
}

// OnStates returns a term that reads only the state, on either side, for each state.
func (c *Chain) OnStates(ctx context.Context, pool *parallel.Pool, e formula.Expr) ([]float64, error) {
	if err := c.fit(pool, 8); err != nil {
		return nil, err
	}
	values := kernel.Floats(c.Len())
	return values, c.evaluate(ctx, pool, e, func(first int, run []float64) { copy(values[first:], run) })
}

// Predicate returns whether such a term is true in a state, by its number in the network.
func (c *Chain) Predicate(ctx context.Context, pool *parallel.Pool, e formula.Expr) (func([]int) bool, error) {
	marks, err := c.marks(ctx, pool, e)
	if err != nil {
		return nil, err
	}
	return func(states []int) bool { return marks[states[0]] }, nil
}

// marks returns where a term is true.
func (c *Chain) marks(ctx context.Context, pool *parallel.Pool, e formula.Expr) ([]bool, error) {
	if err := c.fit(pool, 1); err != nil {
		return nil, err
	}
	marks := kernel.Make[bool](c.Len())
	return marks, c.evaluate(ctx, pool, e, func(first int, run []float64) {
		for k, v := range run {
			marks[first+k] = v != 0
		}
	})
}

// evaluate calls keep, from several goroutines, with the values of a term on each row.
func (c *Chain) evaluate(ctx context.Context, pool *parallel.Pool, e formula.Expr, keep func(int, []float64)) error {
	open, err := c.openMask(ctx, pool, e)
	if err != nil {
		return err
	}
	return c.part.EachRow(ctx, pool, func() network.RowVisitor {
		mask := open()
		return func(row, lo int, _ []float64) { keep(lo, mask.run(row)) }
	})
}

// fit returns an error unless there is room for so many bytes for each state.
func (c *Chain) fit(pool *parallel.Pool, bytes float64) error {
	traits := c.operator.Traits()
	return budget.Fit(pool, bytes*float64(c.Split().Widest()), "evaluating an expression on "+traits.Name, traits.Cure)
}
