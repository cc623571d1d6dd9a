// Package room checks that the next step of a job fits under ulimit -v and -d.
//
// A job's plan is held to the pool's budget as a whole, and leaves out scratch space.
// Under a ulimit that is not enough, since a single allocation too many is fatal.
package room

import (
	"math"

	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/parallel"
)

// For returns a *parallel.MemoryError if a ulimit leaves no room for so many more
// bytes. Without one it costs nothing.
func For(bytes float64, job string) error {
	process := parallel.Pool{Memory: math.MaxInt64}
	return budget.Fit(&process, bytes, job, "use a smaller chain, or raise Pool.Memory")
}
