package parallel

import (
	"context"
	"sync/atomic"

	"github.com/kronmask/kronmask/internal/num/rounding"
)

// cacheLine is the number of float64s in a cache line.
const cacheLine = 8

// Sum runs body on every shard as Run does and returns width totals. Each call
// gets its own zeroed part to fill, and the parts are added in shard order with
// compensation. Progress is reported under the name task.
//
// Sum holds shards×width numbers, so callers keep shards in the thousands.
func (p *Pool) Sum(ctx context.Context, task string, shards, width int, body func(worker, shard int, part []float64) error) ([]float64, error) {
	stride := (width + cacheLine - 1) / cacheLine * cacheLine
	parts := make([]float64, shards*stride)
	var done atomic.Int64
	err := p.Run(ctx, shards, func(worker, shard int) error {
		if err := body(worker, shard, parts[shard*stride:][:width:width]); err != nil {
			return err
		}
		if n := done.Add(1); worker == 0 {
			p.report(task, float64(n)/float64(shards))
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	p.report(task, 1)

	totals := make([]float64, width)
	for i := range totals {
		var sum rounding.Sum
		for shard := range shards {
			sum.Add(parts[shard*stride+i])
		}
		totals[i] = sum.Value()
	}
	return totals, nil
}
