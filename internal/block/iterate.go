package block

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/hugepage"
	"github.com/kronmask/kronmask/internal/kernel"
	"github.com/kronmask/kronmask/internal/krylov"
	"github.com/kronmask/kronmask/internal/lu"
	"github.com/kronmask/kronmask/internal/share"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// relaxation is the share of the dropped fill that the pivots make up for.
	relaxation = 0.85

	// A solve by iteration holds iterationVectors vectors, of which the Krylov
	// method has krylovVectors unless they are short.
	krylovVectors    = 7
	iterationVectors = 20

	// A solve has stalled after patience times the predicted products, or
	// namedPatience times if there is no other method to turn to.
	patience      = 20
	namedPatience = 100

	// Where iterating costs little, Auto goes on to a relative residual of
	// polishedAim, to give the digits that elimination would have.
	polishedMoves = 1 << 21
	polishedAim   = 1e-14
)

// incomplete is the preconditioner (P − E)·P⁻¹·(P − F), where E and F are the
// parts of N below and above the diagonal within strips. It is a modified ILU
// that changes only the diagonal: P nearly keeps the column sums, so that the
// flow in the fill that is dropped is not lost.
type incomplete struct {
	pivot, inverse []float64 // P and P⁻¹
	excess         []float64 // D − 2P
}

func newIncomplete(ctx context.Context, pool *parallel.Pool, m *lu.Matrix) (*incomplete, error) {
	n := m.Len()
	p := &incomplete{hugepage.Floats(n), hugepage.Floats(n), hugepage.Floats(n)}
	return p, share.Ranges(ctx, pool, n, stripLength(n), func(lo, hi int) {
		onward := make([]float64, hi-lo) // the column sums of E
		for j := lo; j < hi; j++ {
			outflow := m.Outflow(j)
			pivot := outflow
			to, prob := m.Out.Of(j)
			for e, k := range to {
				switch k := int(k); {
				case j < k && k < hi:
					onward[j-lo] += prob[e]
				case lo <= k && k < j:
					back := entry(&m.Out, k, j)
					pivot -= prob[e] * p.inverse[k] * (back + relaxation*(onward[k-lo]-back))
				}
			}
			pivot = max(pivot, outflow*0x1p-30, Floor)
			p.pivot[j], p.inverse[j], p.excess[j] = pivot, 1/pivot, outflow-2*pivot
		}
	})
}

// entry returns the probability of a move.
func entry(out *lu.Lists, from, to int) float64 {
	targets, prob := out.Of(from)
	if k, ok := slices.BinarySearch(targets, int32(to)); ok {
		return prob[k]
	}
	return 0
}

// iterate solves by the Krylov method.
func (s *Solver) iterate(ctx context.Context, b Vector, r Request, best *Result) error {
	if !s.inner && s.m.Rounding > s.anchorHelps(r)*leakiest(s.m) {
		return nil // a run stays too long for any residual to prove as much as an anchor will
	}
	e, err := s.equations(ctx, r)
	if err != nil {
		return err
	}
	it, aim := &iteration{equations: e, rhs: hugepage.Floats(e.Len()), swept: hugepage.Floats(e.Len())}, r.Tol/4
	it.incomplete, err = once(&s.mu, &s.incomplete, func() (*incomplete, error) { return newIncomplete(ctx, r.Pool, s.m) })
	if err != nil {
		return err
	}
	if s.asked == Auto && s.m.Moves() < polishedMoves {
		aim = min(aim, polishedAim)
	}
	run := func(limit int) error {
		it.limit, it.products, it.stalled = limit, 0, false
		err := refine(ctx, e, it, b, aim, r.Tol, Iterative, best)
		best.Products += it.products
		best.Stalled = it.stalled && best.Own > r.Tol
		return err
	}
	expected := int(s.iterationCost().Products)
	limit := namedPatience * expected
	if s.asked == Auto {
		limit = patience * expected
	}
	c, err := once(&s.mu, &s.clusters, func() (*clusters, error) { return newClusters(ctx, r.Pool, s.m) })
	if err != nil {
		return err
	}
	if c.of != nil {
		// Balancing makes a step several times as dear, and may not be needed.
		// It is no use where the doubt in the moves outweighs any residual.
		if err := run(2 * expected); err != nil || best.proved() && !best.Stalled || s.m.Rounding*c.passes > 1 {
			return err
		}
		it.clusters = c
	}
	return run(limit)
}

// leakiest returns the largest chance that a state's next move is an exit.
func leakiest(m *lu.Matrix) (chance float64) {
	for j, exit := range m.Exit {
		if exit > 0 {
			if chance = max(chance, exit/m.Outflow(j)); chance > 0x1p-16 {
				break // ample for any tolerance
			}
		}
	}
	return chance
}

// iteration is a Krylov method, as an approximation. It works on
// P·(P − E)⁻¹·M·(P − F)⁻¹, whose product by Eisenstat's trick reads each move once.
type iteration struct {
	*equations
	*incomplete
	rhs, swept []float64

	clusters *clusters // if not nil, they are balanced in each step
	scratch  Vector

	limit    int // on the products of one solve
	products int
	stalled  bool
}

func (it *iteration) solve(ctx context.Context, x, b []float64, target float64, each bool) (bool, error) {
	settings := krylov.Settings{
		Target:      target,
		Memory:      max(min(it.pool.Budget()/4, 1<<21), 8*krylovVectors*float64(len(x))),
		MaxProducts: it.limit,
		Pool:        it.pool,
	}
	if each {
		settings.Norm = krylov.MaxNorm
	}
	if len(it.strips) > 1 {
		settings.Task = "iterating"
	}
	solve := it.solveSwept
	if it.clusters != nil {
		solve = it.solveBalanced
	}
	result, err := solve(ctx, x, b, settings)
	it.products += result.Products
	it.stalled = it.stalled || result.Status == krylov.Stalled
	return result.Status != krylov.Stalled, err
}

func (it *iteration) solveSwept(ctx context.Context, x, b []float64, settings krylov.Settings) (krylov.Result, error) {
	if err := it.sweepForward(ctx, it.rhs, b); err != nil {
		return krylov.Result{}, err
	}
	// The residual is swept too, so the target must follow it if it shrinks.
	each := settings.Norm == krylov.MaxNorm
	settings.Target = min(settings.Target, norm(it.rhs, each)*min(settings.Target/norm(b, each), 0.125))
	result, err := krylov.Solve(ctx, it.multiply, x, it.rhs, settings)
	if err != nil {
		return result, err
	}
	return result, it.sweepBack(ctx, x, x)
}

// sweepForward sets dst to P·(P − E)⁻¹x.
func (it *iteration) sweepForward(ctx context.Context, dst, x []float64) error {
	return it.eachStrip(ctx, func(_ int, s *strip) {
		y := s.of(dst)
		copy(y, s.of(x))
		s.forward(y, s.of(it.inverse))
		kernel.Mul.Vectors(y, y, s.of(it.pivot))
	})
}

// sweepBack sets dst, which may be x, to (P − F)⁻¹x.
func (it *iteration) sweepBack(ctx context.Context, dst, x []float64) error {
	return it.eachStrip(ctx, func(_ int, s *strip) { s.backward(s.of(dst), s.of(it.inverse), s.of(x)) })
}

// multiply uses M = (P − E) + (P − F) + (D − 2P) − the moves between strips.
func (it *iteration) multiply(ctx context.Context, dst, x []float64) error {
	if err := it.sweepBack(ctx, it.swept, x); err != nil {
		return err
	}
	return it.eachStrip(ctx, func(_ int, s *strip) {
		y, swept := s.of(dst), s.of(it.swept)
		kernel.Mul.Vectors(y, swept, s.of(it.excess))
		kernel.Add.Vectors(y, y, s.of(x))
		s.subtractFar(y, it.swept)
		s.forward(y, s.of(it.inverse))
		kernel.Add.Vectors(y, y, swept)
		kernel.Mul.Vectors(y, y, s.of(it.pivot))
	})
}
