package parallel

import "github.com/kronmask/kronmask/internal/work/budget"

// MemoryError reports a job that was refused because it cannot fit in memory.
// It is used as a pointer, and has the fields
//
//	Job        string  // what needs the memory
//	Need, Have float64 // bytes
//	Cure       string  // what to try instead
type MemoryError = budget.Error

// Budget returns the number of bytes that a job may allocate.
func (p *Pool) Budget() float64 {
	if p == nil {
		return budget.Within(0)
	}
	return budget.Within(p.Memory)
}

// Fit returns a *MemoryError if a job of the given size is over the budget. Under
// ulimit -v or -d it must also fit beside what the process holds.
//
// Deprecated: Compare with Budget.
func (p *Pool) Fit(bytes float64, job, cure string) error { return budget.Fit(p, bytes, job, cure) }
