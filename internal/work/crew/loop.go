package crew

import (
	"context"
	"sync/atomic"

	"github.com/kronmask/kronmask/internal/work/span"
)

// Loop is a parallel loop that can be run again and again without allocating,
// as the inner steps of an iteration must. One goroutine runs it at a time.
type Loop struct {
	workers int
	body    func(worker, shard int)
	crew    Crew

	ctx    context.Context
	shards int
	next   atomic.Int64
}

// NewLoop returns a loop over body for so many workers. The arguments of body are as in parallel.Pool.Run.
func NewLoop(workers int, body func(worker, shard int)) *Loop {
	l := &Loop{workers: workers, body: body}
	l.crew.Work = l.drain
	return l
}

// Run calls the body once for each shard in [0, shards). If ctx is cancelled
// it stops at the next shard boundary and returns the context's error.
func (l *Loop) Run(ctx context.Context, shards int) error {
	if span.Measuring() {
		return span.Loop(shards, func(shard int) error {
			l.body(0, shard)
			return ctx.Err()
		})
	}
	l.ctx, l.shards = ctx, shards
	l.next.Store(0)
	l.crew.Run(min(l.workers, shards))
	return ctx.Err()
}

func (l *Loop) drain(worker int) {
	for l.ctx.Err() == nil {
		shard := int(l.next.Add(1)) - 1
		if shard >= l.shards {
			return
		}
		l.body(worker, shard)
	}
}
