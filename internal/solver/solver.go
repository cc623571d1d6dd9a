// Package solver holds what the solvers under it share: their settings, their
// results and their errors. Packages solve and mask give most of them public names.
package solver

import (
	"errors"
	"fmt"

	"github.com/kronmask/kronmask/internal/num/ball"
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

// Result is the value of one mask or property.
type Result struct {
	ball.Ball
	Method Method // the one that found it
	Note   string // why the value is infinite, undecided or has underflowed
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
	QuickWork     = 2e9
	MaxRoundsWork = 2e12

	// Up to SmallStates states, elimination is quick whatever the fill.
	SmallStates = 1 << 10

	// A game is slow if it can last SlowRounds on average.
	SlowRounds = 1000

	// MoveBytes is the memory for each move of a chain that is built and solved.
	MoveBytes = 80
)
