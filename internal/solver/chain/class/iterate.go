package class

import (
	"context"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/solver/chain/multilevel"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/internal/solver/strip"
	"github.com/kronmask/kronmask/internal/work/divide"
)

const (
	// A solve by iteration holds iterationVectors vectors, of which the Krylov method has
	// krylovVectors unless they are short. Under a multilevel cycle it gains nothing by them.
	krylovVectors    = 7
	iterationVectors = 20

	// A solve has stalled after patience times the predicted products, or
	// namedPatience times if there is no other method to turn to, or after mostCycles.
	patience      = 20
	namedPatience = 100
	mostCycles    = 120

	// Under a drift a cycle may diverge. Where elimination can take over, it has cyclePatience to show that it does not.
	cyclePatience = 24

	// Where iterating costs little, Auto goes on to a relative residual of
	// cheapAim, to give the digits that elimination would have.
	cheapMoves = 1 << 21
	cheapAim   = 1e-14
)

// iterate solves by a Krylov method, under each preconditioner that suits the class until one serves.
func (s *Solver) iterate(ctx context.Context, b ball.Vector, r Request, best *Result) error {
	if !s.inner && s.m.Rounding > s.anchorHelps(r)*maxExitProb(s.m) {
		return nil // runs are too long for a residual to prove what an anchor will
	}
	it := &iteration{equations: s.equations(r), b: b, aim: r.Tol / 4, tol: r.Tol, best: best, onTrial: s.spared}
	if s.asked == solver.Auto && s.m.Moves() < cheapMoves && !s.spared {
		it.aim = min(it.aim, cheapAim)
	}
	if s.parts > 1 {
		it.aim = min(it.aim, max(r.Tol/4/float64(s.parts), cheapAim))
	}
	switch {
	case s.hierarchy != nil:
		if err := it.byLevels(ctx, s.hierarchy); err != nil || it.served() || s.spared {
			return err
		}
	case r.Transposed && s.scattered():
		if err := it.byBlocks(ctx, int(s.sweepCost().Products)); err != nil || it.served() {
			return err
		}
	}
	return s.bySweeps(ctx, it, r)
}

// bySweeps iterates under an incomplete factorization.
func (s *Solver) bySweeps(ctx context.Context, it *iteration, r Request) (err error) {
	if it.strips, err = s.stripsFor(ctx, r); err != nil {
		return err
	}
	pivots, err := once(&s.mu, &s.incomplete, func() (*krylov.Pivots, error) { return newIncomplete(ctx, r.Pool, s.m, usualRelaxation) })
	if err != nil {
		return err
	}
	it.preconditioned, it.vectors = it.sweeps(pivots), krylovVectors
	expected := int(s.sweepCost().Products)
	limit := namedPatience * expected
	if s.asked == solver.Auto {
		limit = patience * expected
	}
	c, err := once(&s.mu, &s.aggregation, func() (*aggregation, error) { return newAggregation(ctx, r.Pool, s.m) })
	if err != nil {
		return err
	}
	if c.Partition != nil {
		// Aggregation makes a step several times as dear, and may not be needed.
		// It is no use where the rounding of the probabilities outweighs any residual.
		if err := it.run(ctx, 2*expected); err != nil || it.served() || s.m.Rounding*c.runLength > 1 {
			return err
		}
		it.aggregation = c
	}
	if err := it.run(ctx, limit); err != nil || it.best.proved() || len(it.strips) == 1 {
		return err
	}
	// Under a strong drift across the strips, pivots that make up for the fill can keep it from converging.
	if pivots, err = newIncomplete(ctx, r.Pool, s.m, 0); err != nil {
		return err
	}
	it.preconditioned = it.sweeps(pivots)
	return it.run(ctx, limit)
}

// maxExitProb returns the largest probability that a state's next move is an exit.
func maxExitProb(m *lu.Matrix) (prob float64) {
	for j, exit := range m.Exit {
		if exit > 0 {
			if prob = max(prob, exit/m.Outflow(j)); prob > 0x1p-16 {
				break // ample for any tolerance
			}
		}
	}
	return prob
}

// preconditioned is the system L·M·R·y = L·b, with x = R·y. The operators left and right may be nil,
// for the identity, and right works in place.
type preconditioned struct{ left, multiply, right krylov.Operator }

// iteration is a Krylov method for one right side, as an approximation.
type iteration struct {
	*equations
	b        ball.Vector
	aim, tol float64
	best     *Result

	preconditioned
	vectors int       // of the Krylov method
	rhs     []float64 // L·b

	aggregation *aggregation // if not nil, it corrects each step
	scratch     ball.Vector

	limit   int  // on the products of one solve
	onTrial bool // it gives up soon, and no solve follows one that has stalled
	stalled bool
}

// byLevels iterates under a multilevel cycle.
func (it *iteration) byLevels(ctx context.Context, h *multilevel.Hierarchy) error {
	cycle, err := h.NewCycle(ctx, it.pool, it.transposed)
	if err != nil {
		return err
	}
	z := kernel.Floats(it.Len())
	it.strips, it.vectors, it.preconditioned = cycle.Strips, krylov.MinVectors, preconditioned{
		multiply: func(ctx context.Context, dst, y []float64) error { return cycle.Apply(ctx, z, dst, y) },
		right: func(ctx context.Context, dst, _ []float64) error { // the last product of a solve is with its result
			return divide.Ranges(ctx, it.pool, len(z), divide.Entries, func(lo, hi int) { copy(dst[lo:hi], z[lo:hi]) })
		},
	}
	return it.run(ctx, mostCycles)
}

// run refines with at most so many products for each solve.
func (it *iteration) run(ctx context.Context, limit int) error {
	it.limit, it.stalled = limit, false
	err := refine(ctx, it.equations, it, it.b, it.aim, it.tol, solver.Iterative, it.best)
	it.best.Stalled = it.stalled && it.best.Own > it.tol
	return err
}

// served reports whether the tolerance is met, or only rounding is in the way.
func (it *iteration) served() bool { return it.best.proved() && !it.best.Stalled }

func (it *iteration) solve(ctx context.Context, x, b []float64, target float64, each bool) (bool, error) {
	settings := krylov.Settings{
		Target:      target,
		Memory:      max(min(it.pool.Budget()/4, 1<<21), 8*float64(it.vectors*len(x))),
		MaxProducts: it.limit,
		FromZero:    it.aggregation == nil,
		Pool:        it.pool,
	}
	if it.onTrial && it.stalled {
		return false, nil
	} else if it.onTrial {
		settings.Method, settings.Patience = krylov.IDR, cyclePatience
	}
	if each {
		settings.Norm = krylov.MaxNorm
	}
	if len(x) > strip.Length(len(x)) {
		settings.Task = "iterating"
	}
	solve := it.solvePreconditioned
	if it.aggregation != nil {
		solve = it.solveAggregated
	}
	result, err := solve(ctx, x, b, settings)
	it.best.Products += result.Products
	it.stalled = it.stalled || result.Status == krylov.Stalled
	return result.Status != krylov.Stalled, err
}

func (it *iteration) solvePreconditioned(ctx context.Context, x, b []float64, settings krylov.Settings) (krylov.Result, error) {
	if it.left != nil {
		if it.rhs == nil {
			it.rhs = kernel.Floats(len(x))
		}
		if err := it.left(ctx, it.rhs, b); err != nil {
			return krylov.Result{}, err
		}
		// The solver sees the preconditioned residual, so the target shrinks if that does.
		each := settings.Norm == krylov.MaxNorm
		settings.Target = min(settings.Target, solver.NormBy(it.pool, it.rhs, each)*min(settings.Target/solver.NormBy(it.pool, b, each), 0.125))
		b = it.rhs
	}
	result, err := krylov.Solve(ctx, it.multiply, x, b, settings)
	if err != nil || it.right == nil || result.Products == 0 {
		return result, err
	}
	return result, it.right(ctx, x, x)
}
