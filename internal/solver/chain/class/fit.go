package class

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/ulimit"
	"github.com/kronmask/kronmask/parallel"
)

const (
	cureForAny    = "raise Pool.Memory, or use a smaller chain"
	cureForDirect = "use the iterative solver, or leave the choice to auto"
)

func jobOn(job string, m *lu.Matrix) string { return fmt.Sprintf("%s %d states", job, m.Len()) }

func tooLarge(err error) bool {
	_, is := errors.AsType[*parallel.MemoryError](err)
	return is
}

// orderingBytes is the scratch space for finding an order of elimination.
func orderingBytes(m *lu.Matrix) float64 { return 200*float64(m.Len()) + 48*float64(m.Moves()) }

// checkBytes is the scratch space for bounding the error of a solution by its residual.
func checkBytes(m *lu.Matrix) float64 { return 96*float64(m.Len()) + 24*float64(m.Moves()) }

// Footprint returns the memory that a solve by the first method takes, the matrix apart.
func (s *Solver) Footprint() float64 { return checkBytes(s.m) + s.choice.Memory }

// pending returns what the solver has yet to allocate for its first method.
func (s *Solver) pending() float64 {
	if s.choice.Method == solver.Direct && s.analysis.natural != nil {
		return checkBytes(s.m)
	}
	return s.Footprint()
}

// Fit switches solvers to iteration where that is allowed, the largest first, until
// they fit in the pool's memory beside the reserved bytes, and under any ulimit. It
// returns a *parallel.MemoryError if they do not.
func Fit(pool *parallel.Pool, reserved float64, solvers []*Solver) error {
	need, pending := reserved, 0.0
	for _, s := range solvers {
		need, pending = need+s.choice.Memory, pending+s.pending()
	}
	left := ulimit.Room(pending)
	solvers = slices.Clone(solvers)
	slices.SortStableFunc(solvers, func(a, b *Solver) int { return cmp.Compare(b.choice.Memory, a.choice.Memory) })
	for _, s := range solvers {
		if need > pool.Budget() || pending > left {
			need, pending = need-s.choice.Memory, pending-s.pending()
			s.preferIteration()
			need, pending = need+s.choice.Memory, pending+s.pending()
		}
	}
	for _, s := range solvers {
		s.reserved = need - s.choice.Memory
	}
	if len(solvers) == 0 || need <= pool.Budget() && pending <= left {
		return nil
	} else if need <= pool.Budget() {
		need = pending
	}
	job, cure := "solving for", cureForAny
	switch solvers[0].asked {
	case solver.Dense:
		job, cure = "the dense QR of", "leave the choice of solver to auto"
	case solver.Direct:
		job, cure = "the elimination of", cureForDirect
	}
	return budget.Fit(pool, need, jobOn(job, solvers[0].m), cure)
}
