package unlisted

import (
	"context"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/prism/descriptor"
	"github.com/kronmask/kronmask/internal/weigh/stream"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// task names a pass in progress reports.
	task = "weighing transitions"
	// shardStates is the states that a worker evaluates a term on at once.
	shardStates = 1 << 14
)

// Walk is stream.Pass.Run. A batch has all the transitions out of its states, unless one state has
// more than formula.BatchSize. Its Move is nil.
func (c *Chain) Walk(ctx context.Context, p stream.Pass, visit stream.Visitor) ([]float64, error) {
	masks := c.newBinder(ctx, p.Pool, false)
	for i, mask := range p.Masks {
		if err := masks.add(mask); err != nil {
			return nil, formula.Blame(i, err)
		}
	}
	workers, shards := make([]*worker, p.Pool.Size()), p.Shards()
	sums, err := progress.Sum(ctx, p.Pool, task, shards, p.Sums, func(i, shard int, part []float64) error {
		if workers[i] == nil {
			workers[i] = newWorker(masks)
		}
		w := workers[i]
		w.batch.Shard = shard
		w.seek(divide.Edge(c.Len(), shard, shards), divide.Edge(c.Len(), shard+1, shards))
		return w.run(visit, part)
	})
	for _, w := range workers {
		if w != nil {
			c.renumber(ctx, p.Pool, w.refused)
		}
	}
	return sums, err
}

// renumber puts the states of some errors in the order of discovery. If that is out of reach, they name none.
func (c *Chain) renumber(ctx context.Context, pool *parallel.Pool, refused []*formula.WeightError) {
	for _, e := range refused {
		numbers, err := c.discovered(ctx, pool)
		if err != nil {
			e.Players, e.From, e.To = []int{}, nil, nil
			continue
		}
		e.From[0], e.To[0] = int(numbers[e.From[0]]), int(numbers[e.To[0]])
	}
}

// worker is one goroutine's state in a pass.
type worker struct {
	*cursor
	masks   []*formula.Evaluator
	idles   bool // some state has a loop of rate 0
	batch   stream.Batch
	refused []*formula.WeightError // in the descriptor's order until the pass ends
}

func newWorker(masks *binder) *worker {
	w := &worker{cursor: masks.newCursor(), idles: masks.Continuous() && masks.deadlocks > 0}
	w.masks = masks.evaluators(w.cursor)
	for range w.masks {
		w.batch.Weights = append(w.batch.Weights, make([]float64, formula.BatchSize))
	}
	w.batch.Refuse = func(mask, k int) error {
		e := &formula.WeightError{From: []int{w.From[k]}, To: []int{w.To[k]}, Weight: w.batch.Weights[mask][k]}
		w.refused = append(w.refused, e)
		return &formula.MaskError{Mask: mask, Err: e}
	}
	return w
}

// run visits the moves that the cursor has left.
func (w *worker) run(visit stream.Visitor, part []float64) error {
	b := &w.batch
	for w.next() {
		b.From, b.To, b.Prob = w.From, w.To, w.Weight
		for m, mask := range w.masks {
			b.Weights[m] = b.Weights[m][:len(b.From)]
			mask.Current(b.Weights[m])
			if w.idles {
				clearIdle(b.Weights[m], w.Action)
			}
		}
		if err := visit(b, part); err != nil {
			return err
		}
	}
	return nil
}

// clearIdle gives no weight to the loops of deadlocks.
func clearIdle(weights []float64, actions []int32) {
	for k, a := range actions {
		if a == descriptor.NoAction {
			weights[k] = 0
		}
	}
}

// OnStates returns a term that reads only the state, on either side, for each state.
func (c *Chain) OnStates(ctx context.Context, pool *parallel.Pool, e formula.Expr) ([]float64, error) {
	if err := c.fit(pool, 8); err != nil {
		return nil, err
	}
	values := kernel.Floats(c.Len())
	return values, c.evaluate(ctx, pool, e, func(first int, run []float64) { copy(values[first:], run) })
}

// Predicate returns whether such a term is true in a state, by its number in the descriptor.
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
	marks := make([]bool, c.Len())
	return marks, c.evaluate(ctx, pool, e, func(first int, run []float64) {
		for k, v := range run {
			marks[first+k] = v != 0
		}
	})
}

// evaluate calls keep, from several goroutines, with the values of a term on each run of states.
func (c *Chain) evaluate(ctx context.Context, pool *parallel.Pool, e formula.Expr, keep func(int, []float64)) error {
	b := c.newBinder(ctx, pool, true)
	if err := b.add(e); err != nil {
		return err
	}
	return c.eachRun(ctx, pool, func(at *cursor) func(lo, hi int) {
		term, values := b.evaluators(at)[0], make([]float64, formula.BatchSize)
		return func(lo, hi int) {
			term.Current(values[:hi-lo])
			keep(lo, values[:hi-lo])
		}
	})
}

// eachRun covers the states with runs lo ≤ j < hi. Each worker gives begin its cursor, and calls the
// result whenever that holds a run, as moves from each state to itself.
func (c *Chain) eachRun(ctx context.Context, pool *parallel.Pool, begin func(*cursor) func(lo, hi int)) error {
	cursors, visits := make([]*cursor, pool.Size()), make([]func(lo, hi int), pool.Size())
	return divide.Each(ctx, pool, c.Len(), shardStates, func(worker, lo, hi int) error {
		if cursors[worker] == nil {
			cursors[worker] = c.newCursor()
			visits[worker] = begin(cursors[worker])
		}
		at := cursors[worker]
		at.seek(lo, hi)
		for ; lo < hi; lo += len(at.From) {
			at.Moves = at.walker.NextStates()
			visits[worker](lo, lo+len(at.From))
		}
		return nil
	})
}

// fit returns an error unless there is room for so many bytes for each state.
func (c *Chain) fit(pool *parallel.Pool, bytes float64) error {
	traits := c.operator.Traits()
	return budget.Fit(pool, bytes*float64(c.Len()), "evaluating an expression on "+traits.Name, traits.Cure)
}
