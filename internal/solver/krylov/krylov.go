// Package krylov solves A·x = b for an operator that is known only by its
// products, with restarted GMRES or IDR(s).
//
// Both methods run in cycles. A cycle starts from the true residual b − A·x,
// and only a true residual ends a solve. Results have the same bits for any
// number of workers.
package krylov

import (
	"context"

	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
)

// Operator overwrites dst with a linear function of x. The two never overlap.
type Operator func(ctx context.Context, dst, x []float64) error

// Method is a Krylov method.
type Method int

// The methods.
const (
	Auto  Method = iota // the one that suits the size, then the other if it stalls
	GMRES               // fewest products, but step k reads k vectors
	IDR                 // a short recurrence: a few vectors, read once or twice a step
)

// Norm is the norm in which residuals are measured.
type Norm int

// The norms.
const (
	OneNorm Norm = iota
	MaxNorm
)

// Settings say how to solve.
type Settings struct {
	Method Method

	// Target is the norm of b − A·x to reach. With 0, a solve goes on until
	// rounding stops it.
	Target float64
	Norm   Norm

	// Shadows is the s of IDR(s) for Reduce. The default is 1.
	Shadows int

	// Noise is the error of a product beside its argument. The rise of a residual magnifies it. So a cycle ends
	// once it has gained a digit, and the residual is below Noise times the greatest that it has been.
	Noise float64

	// Precondition, if not nil, approximates A⁻¹. It is applied on the right,
	// so residuals are those of A itself.
	Precondition Operator

	// Memory is the number of bytes that work vectors may take, x and b apart.
	// The default is half of the pool's budget. MinVectors are used in any case.
	Memory float64

	// Patience is the number of products after which a method that has not cut
	// the residual by a tenth has stalled. The default is 500, and more where
	// products are cheap, since mass may have to cross every state before any leaves.
	Patience int

	// TooSlow, if not nil, is told how many products a digit has taken so far, and may stall the solve.
	TooSlow func(pace float64) bool

	// MaxProducts, if positive, stalls a solve after about that many products.
	MaxProducts int

	// Task, if not empty, is the name under which progress is reported.
	Task string

	// Split, if set, divides the vectors among ranks, and x and b are this
	// rank's parts. Memory is that of one rank.
	Split ranks.Split

	// Pause, if not nil, is called between products. The best guess so far is
	// valid until it returns, and an error ends the solve.
	Pause func(guess func() []float64) error

	Pool *parallel.Pool
}

// MinVectors is the number of work vectors that a solve needs. A
// preconditioner takes one more.
const MinVectors = 5

// Status tells why a solve ended.
type Status int

// The ends of a solve.
const (
	Converged Status = iota // the residual is within the target
	Rounded                 // rounding keeps the true residual above the target
	Stalled                 // the method makes no progress
)

// Result describes the x that a solve leaves.
type Result struct {
	Status   Status
	Residual float64 // the norm of b − A·x as computed, with no allowance for rounding
	Products int     // with A
}

const (
	maxRestart = 60 // GMRES steps in a cycle
	maxShadows = 4  // the s of IDR(s)

	// A cycle aims below the target by the factor margin, since it only
	// estimates the residual, and trusts that estimate down to trustedRatio times the
	// largest residual that it has seen.
	margin       = 0.7
	trustedRatio = 0x1p-48
)

// Solve improves the guess x to the solution of A·x = b. Its only errors are
// those of the context and the callbacks, and a *parallel.MemoryError: a solve
// that misses its target says so in the Result.
func Solve(ctx context.Context, a Operator, x, b []float64, settings Settings) (Result, error) {
	if len(x) != len(b) {
		panic("krylov: x and b differ in length")
	}
	s, err := newSolver(ctx, a, len(x), settings)
	if err != nil {
		return Result{}, err
	}
	defer s.task.End()
	s.x, s.b = x, b
	s.measure()
	s.first = s.residual
	status := Stalled
	for _, cycle := range s.methods() {
		if status = s.iterate(cycle); status != Stalled {
			break
		}
	}
	return Result{Status: status, Residual: s.residual, Products: s.products}, s.err
}

// Take is told that a multiple of the vector v belongs to the solution, for the entries from lo up to hi.
// With one shadow, the latest product was with v.
type Take func(weight float64, v []float64, lo, hi int)

// Reduce runs one cycle of IDR(s) on the residual r, which it uses up, and leaves it to take to add up the solution.
// So an operator A·B may add up its own B·v instead, in any precision, and B need not be quite linear.
//
// The residual of the result is only an estimate, for a caller that refines. Its status is Rounded if the
// target was missed, but another call may help.
func Reduce(ctx context.Context, a Operator, r []float64, take Take, settings Settings) (Result, error) {
	s, err := newSolver(ctx, a, len(r), settings)
	if err != nil {
		return Result{}, err
	}
	defer s.task.End()
	s.work = [][]float64{r}
	s.rescale(func(chunk) {})
	s.first = s.residual
	result := Result{Residual: s.residual}
	if s.residual <= s.Target {
		return result, s.err
	}
	c := newRecurrence(s, max(s.Shadows, 1), func(b chunk, weight float64, v []float64) { take(weight*s.scale, v, b.lo, b.hi) })
	c.run()
	result.Residual, result.Products = c.attained()*s.scale, s.products
	switch {
	case result.Residual <= s.Target:
	case s.mustStop() || c.stalled || !(result.Residual < margin*s.first):
		result.Status = Stalled
	default:
		result.Status = Rounded
	}
	return result, s.err
}

// A cycle improves x, given the residual divided by s.scale in the first work
// vector. It reports whether, by its own estimate, it cut the residual by margin
// or more: if the true residual does not follow, rounding is to blame.
type cycle func() (improved bool)

// methods returns the methods to try, in order.
func (s *solver) methods() []cycle {
	switch {
	case s.Method == GMRES:
		return []cycle{s.gmres}
	case s.Method == IDR:
		return []cycle{s.idr}
	case s.Split.Len() < s.vectors: // no restart is needed
		return []cycle{s.gmres, s.idr}
	}
	return []cycle{s.idr, s.gmres}
}

// iterate repeats a cycle for as long as it helps.
func (s *solver) iterate(run cycle) Status {
	const mostMismatches = 2
	headway := s.newProgress(s.residual, s.length*s.scale)
	for mismatches := 0; ; {
		switch {
		case s.err == nil && s.residual <= s.Target:
			return Converged
		case mismatches == mostMismatches:
			return Rounded
		case s.mustStop() || headway.stalled(s.products) || !rounding.Finite(s.residual):
			return Stalled
		}
		before := s.length * s.scale
		improved := run()
		s.measure()
		if improved && s.length*s.scale > margin*before {
			mismatches++
		}
		headway.observe(s.products, s.residual, s.length*s.scale)
	}
}
