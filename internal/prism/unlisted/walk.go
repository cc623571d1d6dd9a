package unlisted

import (
	"cmp"
	"context"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/network"
	"github.com/kronmask/kronmask/internal/weigh/stream"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

// task names a pass in progress reports.
const task = "weighing transitions"

// Walk is stream.Pass.Run. A batch has all the transitions out of its states, unless one state has
// more than formula.BatchSize. Its Move is nil.
func (c *Chain) Walk(ctx context.Context, p stream.Pass, visit stream.Visitor) ([]float64, error) {
	if err := c.fitPass(p.Pool); err != nil {
		return nil, err
	}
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
		return w.run(ctx, visit, part)
	})
	for _, w := range workers {
		if w != nil {
			c.renumber(ctx, p.Pool, w.refused)
		}
	}
	return sums, err
}

// fitPass returns an error if a pass would take too long, or the moves of a state too much room.
func (c *Chain) fitPass(pool *parallel.Pool) error {
	const cure = "ask for a total or an average of a sum of terms that each read a few values of the state after a move"
	if err := network.FitPass(pool, c.Transitions(), cure); err != nil {
		return err
	}
	bytes := 2 * moveBytes * min(c.Longest(), c.Transitions()) * float64(pool.Size())
	return budget.Fit(pool, bytes, "making the transitions out of one state", cure)
}

// renumber puts the states of some errors in the order of discovery. If that is out of reach, they name none.
func (c *Chain) renumber(ctx context.Context, pool *parallel.Pool, refused []*formula.WeightError) {
	for _, e := range refused {
		numbers, err := c.discovered(ctx, pool)
		if err != nil {
			e.Players, e.From, e.To = []int{}, nil, nil
			continue
		}
		first, _ := c.Split().Own()
		e.From[0], e.To[0] = int(numbers[first+e.From[0]]), int(numbers[first+e.To[0]])
	}
}

// worker is one goroutine's state in a pass.
type worker struct {
	*cursor
	masks   []*formula.Evaluator
	idles   bool // some state has a loop of rate 0
	batch   stream.Batch
	refused []*formula.WeightError // in the network's order until the pass ends
}

func newWorker(masks *binder) *worker {
	w := &worker{cursor: masks.newCursor(), idles: masks.Continuous() && masks.deadlocks > 0}
	w.masks = masks.evaluators(w.cursor)
	for range w.masks {
		w.batch.Weights = append(w.batch.Weights, make([]float64, formula.BatchSize))
	}
	w.batch.Refuse = func(mask, k int) error {
		e := &formula.WeightError{From: []int{w.from[k]}, To: []int{w.to[k]}, Weight: w.batch.Weights[mask][k]}
		w.refused = append(w.refused, e)
		return &formula.MaskError{Mask: mask, Err: e}
	}
	return w
}

// run visits the moves that the cursor has left.
func (w *worker) run(ctx context.Context, visit stream.Visitor, part []float64) error {
	b := &w.batch
	for w.next() {
		b.From, b.To, b.Prob = w.from, w.to, w.weight
		for m, mask := range w.masks {
			b.Weights[m] = b.Weights[m][:len(b.From)]
			mask.Current(b.Weights[m])
			if w.idles {
				clearIdle(b.Weights[m], w.action)
			}
		}
		if err := cmp.Or(visit(b, part), ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}

// clearIdle gives no weight to the loops of deadlocks.
func clearIdle(weights []float64, actions []int32) {
	for k, a := range actions {
		if a == noAction {
			weights[k] = 0
		}
	}
}
