package multilevel

import (
	"context"

	"github.com/kronmask/kronmask/internal/num/double"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/krylov"
)

const (
	// MostJumps is the Jumps beyond which no solve has the digits to converge.
	MostJumps = 1e27

	// Beyond plainJumps, a cycle is in double-double arithmetic.
	plainJumps = 1e12

	// No solve aims to reduce a residual below leastGain of its size.
	leastGain = 0x1p-44
)

// Solver solves the equations of a class. One goroutine uses it at a time.
//
// A cycle B turns a residual of totals into a smaller one, but an error in the totals into a larger one at
// first. For visits it is the reverse. So it is applied on the right for totals, and on the left for visits.
type Solver interface {
	// Solve returns about the solution for b. It aims at the Target for the residual, or as near as one solve
	// can get. That of totals may be weighted by the Weights.
	Solve(ctx context.Context, b double.Vector, weighted bool, s krylov.Settings) (double.Vector, krylov.Result, error)
}

// iteration is what all solvers have, on the finest level and in its new numbering.
type iteration struct {
	*cycle
	finest *layout
	x, z   double.Vector // the solution so far, and the latest of the cycle
	rhs    []float64     // of the Krylov method, which uses it up. It then holds the result.
}

func newIteration(c *cycle) iteration {
	top := c.stages[0]
	n := top.layout.Len()
	return iteration{cycle: c, finest: top.layout, x: top.vector(n), z: top.vector(n)}
}

func (it *iteration) pass(body func(lo, hi int)) { each(it.pool, it.finest.Len(), body) }

// run sets x by a Krylov method, or to 0 if that does not help. Its products leave about so many
// roundings of the solution in its residual.
func (it *iteration) run(
	ctx context.Context, product krylov.Operator, take krylov.Take, roundings float64, settings krylov.Settings,
) (krylov.Result, error) {
	noise := roundings * it.Jumps * rounding.Unit
	if it.x.Low != nil {
		noise *= rounding.Unit
	}
	size := solver.NormBy(it.pool, it.rhs, settings.Norm == krylov.MaxNorm)
	settings.Target = max(min(settings.Target, size/8), leastGain*size)
	if settings.Target < 2*noise*size { // it will take another solve in any case
		settings.Noise = noise
	}
	settings.Pool = it.pool
	reset := func(lo, hi int) { it.x.Slice(lo, hi).Clear() }
	it.pass(reset)
	result, err := krylov.Reduce(ctx, product, it.rhs, take, settings)
	if result.Status == krylov.Stalled && !(result.Residual < size) {
		it.pass(reset)
	}
	return result, err
}

// reduce returns a right side before each censoring, and after the last.
func (it *iteration) reduce(b double.Vector) []double.Vector {
	sides := []double.Vector{b}
	for k, c := range it.censored {
		sides = append(sides, c.reduce(it.pool, sides[k], it.transposed))
	}
	return sides
}
