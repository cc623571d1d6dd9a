// Package divide cuts work into shards for the workers of a pool. Edges depend on
// the problem alone, so that results do not depend on the number of workers.
package divide

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/work/crew"
	"github.com/kronmask/kronmask/parallel"
)

// Entries is the length of a range of a vector that is worth a worker's while, and fits its cache.
const Entries = 1 << 14

// Count returns ⌈n/length⌉, the number of ranges of that length that cover [0, n).
func Count(n, length int) int { return (n + length - 1) / length }

// Edge returns ⌊n·k/parts⌋, where part k begins if [0, n) is cut evenly. It does
// not overflow.
func Edge(n, k, parts int) int { return n/parts*k + n%parts*k/parts }

// Each cuts [0, n) into ranges of the given length and calls body for each. worker
// and the error are as in Pool.Run.
func Each(ctx context.Context, pool *parallel.Pool, n, length int, body func(worker, lo, hi int) error) error {
	return pool.Run(ctx, Count(n, length), func(worker, shard int) error {
		return body(worker, shard*length, min(n, (shard+1)*length))
	})
}

// Ranges is Each for a body that needs no scratch space and cannot fail.
func Ranges(ctx context.Context, pool *parallel.Pool, n, length int, body func(lo, hi int)) error {
	return Tasks(ctx, pool, Count(n, length), func(k int) { body(k*length, min(n, (k+1)*length)) })
}

// Tasks calls body for each of some tasks, in any order. A worker mostly gets those that it had in the last loop.
func Tasks(ctx context.Context, pool *parallel.Pool, tasks int, body func(task int)) error {
	loop := crew.NewLoop(min(crew.Useful(pool.Size()), tasks), func(_, task int) { body(task) })
	return loop.Run(ctx, tasks)
}

// Pass calls body on ranges that cover a vector of length n. It is for work too brief to cancel.
func Pass(pool *parallel.Pool, n int, body func(lo, hi int)) {
	if n <= Entries {
		body(0, n)
		return
	}
	_ = Ranges(context.Background(), pool, n, Entries, body) // only a context could fail
}

// Fold is Pass for a body with a result. It joins those of the ranges in their order.
func Fold[T any](pool *parallel.Pool, n int, body func(lo, hi int) T, join func(T, T) T) T {
	if n <= Entries {
		return body(0, n)
	}
	parts := make([]T, Count(n, Entries))
	Pass(pool, n, func(lo, hi int) { parts[lo/Entries] = body(lo, hi) })
	for _, part := range parts[1:] {
		parts[0] = join(parts[0], part)
	}
	return parts[0]
}

// Accumulate replaces each entry by the sum of those up to it.
func Accumulate[T int | int32](pool *parallel.Pool, x []T) {
	if len(x) <= Entries {
		accumulate(x, 0)
		return
	}
	before := make([]T, Count(len(x), Entries)+1)
	Pass(pool, len(x), func(lo, hi int) {
		var sum T
		for _, v := range x[lo:hi] {
			sum += v
		}
		before[lo/Entries+1] = sum
	})
	accumulate(before, 0)
	Pass(pool, len(x), func(lo, hi int) { accumulate(x[lo:hi], before[lo/Entries]) })
}

func accumulate[T int | int32](x []T, sum T) {
	for k, v := range x {
		sum += v
		x[k] = sum
	}
}

// Any reports whether a test holds for some range of a vector of length n.
func Any(pool *parallel.Pool, n int, test func(lo, hi int) bool) bool {
	return Fold(pool, n, test, func(a, b bool) bool { return a || b })
}

// ByWeight calls body for each of some independent jobs that are parallel themselves.
// Each gets a pool with workers in proportion to its weight. A job that has every
// worker also reports its progress and its phases.
func ByWeight[Job any](ctx context.Context, pool *parallel.Pool, jobs []Job, weight func(Job) float64, body func(worker int, job Job, pool *parallel.Pool) error) error {
	total := 0.0
	for _, job := range jobs {
		total += weight(job)
	}
	var shared parallel.Pool
	if pool != nil {
		shared = *pool
	}
	shared.Memory = int64(min(pool.Budget(), 1<<62))
	shared.Progress, shared.Stats, shared.Cluster = nil, nil, nil // these serve one job at a time
	return pool.Run(ctx, len(jobs), func(worker, k int) error {
		fraction := weight(jobs[k]) / total
		if fraction > 0.9 {
			return body(worker, jobs[k], pool)
		}
		part := shared
		part.Workers = max(1, int(math.Round(fraction*float64(pool.Size()))))
		return body(worker, jobs[k], &part)
	})
}
