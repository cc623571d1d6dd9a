package parallel

import (
	"fmt"

	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/ulimit"
)

// MemoryError reports a job that was refused because it cannot fit in memory.
type MemoryError struct {
	Job        string  // what needs the memory
	Need, Have float64 // bytes
	Cure       string  // what to try instead
}

func (e *MemoryError) Error() string {
	return fmt.Sprintf("%s needs %s of memory and %s is available: %s",
		e.Job, text.Bytes(e.Need), text.Bytes(e.Have), e.Cure)
}

// Budget returns the number of bytes that a job may allocate.
func (p *Pool) Budget() float64 { return min(p.allowance(), ulimit.Current().Heap) }

// allowance is the budget apart from ulimit.
func (p *Pool) allowance() float64 {
	if p != nil && p.Memory > 0 {
		return float64(p.Memory)
	}
	return ulimit.Machine()
}

// Fit returns a *MemoryError if a job of the given size is over the budget. Under
// ulimit -v or -d it must also fit beside what the process holds.
//
// Deprecated: Compare with Budget.
func (p *Pool) Fit(bytes float64, job, cure string) error {
	have, cure := ulimit.Available(bytes, 0, p.Budget(), cure)
	if bytes > have {
		return &MemoryError{Job: job, Need: bytes, Have: have, Cure: cure}
	}
	return nil
}
