// Package budget refuses jobs that cannot fit in memory, before they allocate it.
package budget

import (
	"github.com/kronmask/kronmask/internal/work/ulimit"
	"github.com/kronmask/kronmask/parallel"
)

// Fit returns a *parallel.MemoryError if a job of the given size is over the budget of a pool, which may
// be nil. Under ulimit -v or -d it must also fit beside what the process holds.
// The size is a float64 because that of a composite game can outgrow an int.
func Fit(pool *parallel.Pool, bytes float64, job, cure string) error {
	return FitRest(pool, bytes, 0, job, cure)
}

// FitRest is Fit for a job that has allocated some of its bytes already.
func FitRest(pool *parallel.Pool, bytes, held float64, job, cure string) error {
	have, cure := ulimit.Available(bytes, held, pool.Budget(), cure)
	if bytes > have {
		return &parallel.MemoryError{Job: job, Need: bytes, Have: have, Cure: cure}
	}
	return nil
}
