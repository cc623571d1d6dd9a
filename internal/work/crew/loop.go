package crew

import (
	"context"
	"sync/atomic"

	"github.com/kronmask/kronmask/internal/work/span"
)

// Loop is a parallel loop that can be run again and again without allocating,
// as the inner steps of an iteration must. One goroutine runs it at a time.
//
// Each worker begins with a range of the shards that is its own, and then helps with the others. So from one loop
// to the next it mostly has the same part of a vector, which is still in its cache.
type Loop struct {
	body func(worker, shard int)
	crew Crew

	ctx    context.Context
	ranges []shards // one for each worker that there may be
	active int
}

// shards is a range of those that are not yet taken.
type shards struct {
	next atomic.Int64
	end  int64
	_    [48]byte // fills the cache line
}

// NewLoop returns a loop over body for so many workers. The arguments of body are as in parallel.Pool.Run.
func NewLoop(workers int, body func(worker, shard int)) *Loop {
	l := &Loop{body: body, ranges: make([]shards, max(workers, 1))}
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
	l.ctx, l.active = ctx, min(len(l.ranges), shards)
	for k := range l.active {
		l.ranges[k].next.Store(int64(shards) * int64(k) / int64(l.active))
		l.ranges[k].end = int64(shards) * int64(k+1) / int64(l.active)
	}
	l.crew.Run(l.active)
	return ctx.Err()
}

func (l *Loop) drain(worker int) {
	for k := range l.active {
		r := &l.ranges[(worker+k)%l.active]
		for r.next.Load() < r.end && l.ctx.Err() == nil {
			if shard := r.next.Add(1) - 1; shard < r.end {
				l.body(worker, int(shard))
			}
		}
	}
}
