// Package budget refuses jobs that cannot fit in memory, before they allocate it.
package budget

import (
	"fmt"
	"math"
	"strings"
	"sync"

	"github.com/KimMachineGun/automemlimit/memlimit"

	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/ulimit"
)

// Error is parallel.MemoryError.
type Error struct {
	Job        string  // what needs the memory
	Need, Have float64 // bytes
	Cure       string  // what to try instead
}

func (e *Error) Error() string {
	return fmt.Sprintf("%s needs %s of memory and %s is available: %s",
		e.Job, text.Bytes(e.Need), text.Bytes(e.Have), e.Cure)
}

// Pool is a *parallel.Pool, whose package imports this one.
type Pool interface{ Budget() float64 }

// Within returns the number of bytes that a job may allocate under a limit, or with none if that is 0.
func Within(limit int64) float64 {
	if limit > 0 {
		return min(float64(limit), ulimit.Current().Heap)
	}
	return min(machineMemory(), ulimit.Current().Heap)
}

// Fit returns an *Error if a job of the given size is over the budget of a pool, which may be nil.
// Under ulimit -v or -d it must also fit beside what the process holds.
// The size is a float64 because that of a composite game can outgrow an int.
func Fit(pool Pool, bytes float64, job, cure string) error {
	have := Within(0)
	if pool != nil {
		have = pool.Budget()
	}
	room := ulimit.Room(bytes)
	if bytes > room && room <= have {
		return &Error{Job: job, Need: bytes, Have: room, Cure: cureUnder(ulimit.Current().Name, cure)}
	}
	if bytes > have {
		return &Error{Job: job, Need: bytes, Have: have, Cure: cure}
	}
	return nil
}

// cureUnder names a limit in a cure, in place of the option that cannot lift it.
func cureUnder(limit, cure string) string {
	if strings.Contains(cure, "Pool.Memory") {
		return strings.ReplaceAll(cure, "Pool.Memory", limit)
	}
	return cure + " (" + limit + " sets the limit)"
}

var machineMemory = sync.OnceValue(func() float64 {
	least := uint64(math.MaxInt)
	for _, limit := range []memlimit.Provider{memlimit.FromSystem, memlimit.FromCgroup} {
		if bytes, err := limit(); err == nil && bytes > 0 {
			least = min(least, bytes)
		}
	}
	return float64(least)
})
