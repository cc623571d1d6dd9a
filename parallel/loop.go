package parallel

import "github.com/kronmask/kronmask/internal/work/crew"

// Loop is a parallel loop that can be run again and again without allocating.
// One goroutine runs it at a time. Its method
//
//	Run(ctx context.Context, shards int) error
//
// calls the body once for each shard in [0, shards). If ctx is cancelled
// it stops at the next shard boundary and returns the context's error.
type Loop = crew.Loop

// NewLoop returns a loop over body, whose arguments are as in Run.
//
// Deprecated: Use Run.
func (p *Pool) NewLoop(body func(worker, shard int)) *Loop { return crew.NewLoop(p.Size(), body) }
