package solve_test

import (
	"testing"

	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/solve"
)

// A Method is converted by its number, so both packages must number the methods alike.
func TestMethodsMatchTheSolvers(t *testing.T) {
	methods := map[solve.Method]solver.Method{
		solve.Auto:      solver.Auto,
		solve.Factored:  solver.Factored,
		solve.Direct:    solver.Direct,
		solve.Iterative: solver.Iterative,
		solve.Dense:     solver.Dense,
	}
	if len(methods) != len(solver.MethodNames) {
		t.Errorf("%d public methods for the names %q", len(methods), solver.MethodNames)
	}
	for public, internal := range methods {
		if solver.Method(public) != internal {
			t.Errorf("%v is %d in package solve, want %d", internal, public, internal)
		}
	}
}
