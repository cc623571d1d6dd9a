package block

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/lu"
	"github.com/kronmask/kronmask/parallel"
)

const (
	cureForAny    = "allow more memory, or use a smaller chain"
	cureForDirect = "use the iterative solver, or leave the choice to auto"
)

func jobOn(job string, m *lu.Matrix) string { return fmt.Sprintf("%s %d states", job, m.Len()) }

// Fit makes the solvers that may do so economize, the largest first, until they
// fit in the pool's memory beside the given number of bytes. It returns a
// *parallel.MemoryError if they do not.
func Fit(pool *parallel.Pool, beside float64, solvers []*Solver) error {
	need := beside
	for _, s := range solvers {
		need += s.choice.Memory
	}
	solvers = slices.Clone(solvers)
	slices.SortStableFunc(solvers, func(a, b *Solver) int { return cmp.Compare(b.choice.Memory, a.choice.Memory) })
	for _, s := range solvers {
		if need > pool.Budget() {
			need -= s.choice.Memory
			s.economize()
			need += s.choice.Memory
		}
	}
	for _, s := range solvers {
		s.reserved = need - s.choice.Memory
	}
	if need <= pool.Budget() || len(solvers) == 0 {
		return nil
	}
	job, cure := "solving for", cureForAny
	switch solvers[0].asked {
	case Dense:
		job, cure = "the dense QR of", "leave the choice of solver to auto"
	case Direct:
		job, cure = "the elimination of", cureForDirect
	}
	return pool.Fit(need, jobOn(job, solvers[0].m), cure)
}
