// Package solver holds what the solvers under it share: their settings, their
// results and their errors. Packages solve and mask give most of them public names.
package solver

import (
	"errors"
	"fmt"
	"math"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

// Method is a family of ways to find the expected visits, as a user names it.
type Method int

// The methods.
const (
	Auto Method = iota
	Factored
	Direct
	Iterative
	Dense
)

// MethodNames lists the names of the methods, in their order.
var MethodNames = []string{"auto", "factored", "direct", "iterative", "dense"}

func (m Method) String() string {
	if uint(m) >= uint(len(MethodNames)) {
		return fmt.Sprintf("Method(%d)", int(m))
	}
	return MethodNames[m]
}

// DefaultTol is the relative tolerance used when none is set.
const DefaultTol = 1e-10

// Settings say how to solve.
type Settings struct {
	Method Method
	Tol    float64 // the relative error to prove
	Pool   *parallel.Pool
}

// Tolerance returns Tol, or DefaultTol if it is not set.
func (s Settings) Tolerance() float64 {
	if s.Tol > 0 {
		return s.Tol
	}
	return DefaultTol
}

// The errors of a sound question that could not be answered.
var (
	ErrNoConvergence = errors.New("no convergence")
	ErrOutOfReach    = errors.New("out of reach")
)

// Unanswered reports whether err is that of a sound question, so that another
// method might succeed.
func Unanswered(err error) bool {
	_, memory := errors.AsType[*parallel.MemoryError](err)
	return memory || errors.Is(err, ErrNoConvergence) || errors.Is(err, ErrOutOfReach)
}

// Solution is a computed vector. The exact one is X + d + e, where |d| ≤ Rel·|X|
// in every entry and the Norm of e is at most Abs.
type Solution struct {
	X        []float64
	Rel, Abs float64

	// Rad, if not nil, is a second bound: on the error of each entry. One chain gives it for
	// few solves: with an adjoint, and with an iteration, whose entries differ widely in their digits.
	Rad []float64

	Method     Method // never Auto
	Iterations int    // products with the operator
}

// Norm returns the 1-norm of a vector of visits, or the maximum norm of an adjoint.
// A has norm at most 1 in the first, and Aᵀ in the second.
func Norm(x []float64, adjoint bool) (norm float64) {
	if !adjoint {
		return kernel.AbsSum(x)
	}
	for _, v := range x {
		if v = math.Abs(v); v > norm || math.IsNaN(v) { // several times as fast as max
			norm = v
		}
	}
	return norm
}

// NormBy is Norm, found by the workers of a pool.
func NormBy(pool *parallel.Pool, x []float64, adjoint bool) float64 {
	join := kernel.Add
	if adjoint {
		join = kernel.Max
	}
	return divide.Fold(pool, len(x), func(lo, hi int) float64 { return Norm(x[lo:hi], adjoint) }, join.Scalar)
}

// Result is an answer with a proved bound on its absolute error.
type Result struct {
	Value  float64
	Bound  float64
	Method Method // the one that found ν
	Note   string // why Value is infinite or has underflowed; otherwise empty
}

// Plan is what a solve is predicted to use.
type Plan struct {
	Method Method  // never Auto
	Rounds float64 // terms of a series or products with the operator, if any
	Work   float64 // floating-point operations
	Memory float64 // bytes
}

// Sizes that several solvers go by.
const (
	// QuickWork is a number of operations that one worker does in about a second,
	// and MaxRoundsWork the most, some minutes' worth, for a sum over rounds.
	QuickWork     = progress.QuickWork
	MaxRoundsWork = 2e12

	// Up to SmallStates states, elimination is quick whatever the fill.
	SmallStates = 1 << 10

	// A game is slow if it can last SlowRounds on average.
	SlowRounds = 1000

	// MoveBytes is the memory for each move of a chain that is built and solved.
	MoveBytes = 80
)
