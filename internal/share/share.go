// Package share divides a pool among jobs that are parallel themselves.
package share

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/parallel"
)

// Run calls body for each of the independent jobs, with a pool whose share of
// the workers is the job's share of the weight. A job that has every worker
// also reports its progress. worker and the error are as in Pool.Run.
func Run[Job any](ctx context.Context, pool *parallel.Pool, jobs []Job, weight func(Job) float64, body func(worker int, job Job, pool *parallel.Pool) error) error {
	total := 0.0
	for _, job := range jobs {
		total += weight(job)
	}
	budget := int64(min(pool.Budget(), 1<<62))
	return pool.Run(ctx, len(jobs), func(worker, k int) error {
		fraction := weight(jobs[k]) / total
		if fraction > 0.9 {
			return body(worker, jobs[k], pool)
		}
		workers := max(1, int(math.Round(fraction*float64(pool.Size()))))
		return body(worker, jobs[k], &parallel.Pool{Workers: workers, Memory: budget})
	})
}

// Ranges cuts [0, n) into ranges of the given length and calls body for each.
func Ranges(ctx context.Context, pool *parallel.Pool, n, length int, body func(lo, hi int)) error {
	return pool.Run(ctx, (n+length-1)/length, func(_, shard int) error {
		body(shard*length, min(n, (shard+1)*length))
		return nil
	})
}
