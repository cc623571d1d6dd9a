package solve

import (
	"fmt"
	"slices"
	"strings"

	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/parallel"
)

// Method is a way to find the expected visits ν.
type Method int

// The methods. Any but Auto is used as named or not at all.
const (
	Auto      Method = iota // chosen from the predicted work and memory
	Factored                // a sum of Kronecker products of small vectors
	Direct                  // subtraction-free elimination, or Schur forms of the factors
	Iterative               // a Krylov method, stopped by the true residual
	Dense                   // Householder QR of the whole matrix: the reference
)

func (m Method) String() string { return solver.Method(m).String() }

// ParseMethod returns the method whose String is name.
func ParseMethod(name string) (Method, error) {
	if m := slices.Index(solver.MethodNames, name); m >= 0 {
		return Method(m), nil
	}
	return Auto, fmt.Errorf("unknown solver %q: choose from %s", name, strings.Join(solver.MethodNames, ", "))
}

// DefaultTol is the relative tolerance used when none is set.
const DefaultTol = solver.DefaultTol

// Settings say how to solve. The zero value chooses the method, aims at
// DefaultTol and uses the whole machine.
type Settings struct {
	Method Method

	// Tol is the relative error to prove. A solve that only rounding keeps
	// from it succeeds, with the bound that it can show.
	Tol float64

	Pool *parallel.Pool
}

// Tolerance returns Tol, or DefaultTol if it is not set.
func (s Settings) Tolerance() float64 { return solver.ImportSettings(s).Tolerance() }

// Errors that wrap these, like a *parallel.MemoryError, mean that the question
// is sound but its answer could not be computed. Any other error, cancellation
// apart, is a fault in the question.
var (
	ErrNoConvergence = solver.ErrNoConvergence
	ErrOutOfReach    = solver.ErrOutOfReach
)

// Solution is a computed vector with a proved bound on its error. The exact
// vector is X + d + e, where |d[j]| ≤ Rel·|X[j]| for every j and ‖e‖ ≤ Abs.
// The norm is the 1-norm for visits and distributions, and the maximum norm for
// the adjoint.
type Solution struct {
	X        []float64
	Rel, Abs float64

	Method     Method // the one that did the work; never Auto
	Iterations int    // products with the operator
}

func solution(s *solver.Solution, err error) (*Solution, error) {
	if err != nil {
		return nil, err
	}
	return &Solution{X: s.X, Rel: s.Rel, Abs: s.Abs, Method: Method(s.Method), Iterations: s.Iterations}, nil
}

// Plan is what a solve is predicted to use.
type Plan struct {
	Method Method  // never Auto
	Rounds float64 // terms of a series or products with the operator, if any
	Work   float64 // floating-point operations
	Memory float64 // bytes
}
