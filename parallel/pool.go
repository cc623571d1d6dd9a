// Package parallel spreads shards of work over workers.
//
// Callers cut a job into shards whose edges depend on the problem alone.
// Partial sums are combined in shard order, so a result has the same bits for
// any number of workers. Workers take shards from one atomic counter.
package parallel

import (
	"cmp"
	"context"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/kronmask/kronmask/internal/work/carry"
	"github.com/kronmask/kronmask/internal/work/crew"
	"github.com/kronmask/kronmask/internal/work/span"
)

// Pool describes the resources that a computation may use. A nil or zero Pool
// uses the whole machine. Goroutines may share a Pool.
type Pool struct {
	// Workers is the number of goroutines that work at once.
	// The default is GOMAXPROCS.
	Workers int

	// Memory is the number of bytes that a job may allocate. The default is
	// the machine's memory, or the cgroup's limit. Neither can exceed what
	// ulimit -v and ulimit -d leave.
	Memory int64

	// Progress, if not nil, is told from time to time what fraction of a task
	// is done, from 0 to 1. While that is not known, done is 0 and the task ends
	// with a count, as in "exploring: 5000 states". One computation never calls it concurrently.
	Progress func(task string, done float64)

	// Cluster, if not nil, spreads streamed masks and the vectors of large games
	// over several processes. Workers and Memory are then those of one, and
	// the Pool serves one computation at a time.
	Cluster Cluster

	// Forecast, if not nil, is told how many seconds the rest of a long step would
	// take one worker. It is told once, after some seconds of a steady pace, and only
	// of a step whose amount of work is known. It may be called concurrently.
	Forecast func(seconds float64)

	// Stats, if not nil, is told of each phase of a computation as it ends.
	// The Pool then serves one computation at a time.
	Stats func(Phase)

	carried //nolint:unused // carry.Of reads it
}

type carried = carry.Slot //nolint:unused // see Pool

// Phase is a finished part of a computation, such as reading a file or solving.
// Phases may nest, and the inner one then ends first.
type Phase struct {
	Name   string
	Method string // empty if there is no choice

	// Elapsed leaves out the phases within this one, so that times add up.
	Elapsed time.Duration

	// Iterations counts iterations, terms or products. It is 0 if there are none.
	Iterations int

	// Memory is the most bytes that the Go runtime held at once, for the whole
	// process. It is sampled at both ends of the phase and every few milliseconds.
	Memory int64
}

// Size returns the number of workers.
func (p *Pool) Size() int {
	if p == nil || p.Workers <= 0 {
		return runtime.GOMAXPROCS(0)
	}
	return p.Workers
}

// Report tells Progress, if there is one, what fraction of a task is done.
//
// Deprecated: Call Progress.
func (p *Pool) Report(task string, done float64) { p.report(task, done) }

func (p *Pool) report(task string, done float64) {
	if p != nil && p.Progress != nil {
		p.Progress(task, done)
	}
}

// Quiet returns a pool with the same resources that reports no progress, for the
// steps of a task that reports its own.
//
// Deprecated: Copy the Pool and clear Progress.
func (p *Pool) Quiet() *Pool {
	if p == nil {
		return nil
	}
	quiet := *p
	quiet.Progress = nil
	return &quiet
}

// Run calls body once for each shard in [0, shards), taking them in order.
// worker is below Size and no two concurrent calls share one, so it can index
// scratch space. Run stops at the first shard boundary after ctx is cancelled
// or a call fails, and returns the error of the lowest shard that failed.
func (p *Pool) Run(ctx context.Context, shards int, body func(worker, shard int) error) error {
	if span.Measuring() {
		return cmp.Or(span.Loop(shards, func(shard int) error { return body(0, shard) }), ctx.Err())
	}
	workers := min(p.Size(), shards)
	if workers <= 1 {
		for shard := range shards {
			if err := ctx.Err(); err != nil {
				return err
			}
			if err := body(0, shard); err != nil {
				return err
			}
		}
		return ctx.Err()
	}

	type failure struct {
		shard int
		err   error
	}
	failures := make([]failure, workers)
	var next atomic.Int64
	var failed atomic.Bool
	c := crew.Crew{Work: func(worker int) {
		for !failed.Load() && ctx.Err() == nil {
			shard := int(next.Add(1)) - 1
			if shard >= shards {
				return
			}
			if err := body(worker, shard); err != nil {
				failures[worker] = failure{shard, err}
				failed.Store(true)
			}
		}
	}}
	if c.Run(workers); !failed.Load() {
		return ctx.Err()
	}
	first := failure{shard: shards}
	for _, f := range failures {
		if f.err != nil && f.shard < first.shard {
			first = f
		}
	}
	return first.err
}
