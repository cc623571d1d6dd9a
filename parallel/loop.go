package parallel

import (
	"context"

	"github.com/kronmask/kronmask/internal/work/crew"
)

// Loop is a parallel loop that can be run again and again without allocating,
// as the inner steps of an iteration must. One goroutine runs it at a time.
type Loop struct{ loop *crew.Loop }

// NewLoop returns a loop over body, whose arguments are as in Run.
//
// Deprecated: Use Run.
func (p *Pool) NewLoop(body func(worker, shard int)) *Loop {
	return &Loop{crew.NewLoop(p.Size(), body)}
}

// Run calls the body once for each shard in [0, shards). If ctx is cancelled
// it stops at the next shard boundary and returns the context's error.
func (l *Loop) Run(ctx context.Context, shards int) error { return l.loop.Run(ctx, shards) }
