package class

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/solver/chain/multilevel"
	"github.com/kronmask/kronmask/internal/solver/chain/order"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/ulimit/room"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// weakMove is the fraction of a state's likeliest move below which a move does
	// not join two states into a cluster.
	weakMove = 0x1p-7

	// clusterStates is the least average size of clusters that are of use.
	clusterStates = 8
)

// aggregation is the coarse correction x ← x + Rᵀ·(R·M·Rᵀ)⁻¹·R·(b − M·x) of an
// aggregation–disaggregation step, for a nearly completely decomposable class; see
// Stewart (1994), ch. 6. R adds up each cluster of strongly joined states. Every
// cluster has a slow mode that would stall an iteration, and eliminating the small
// chain of the clusters removes them all at once.
type aggregation struct {
	*multilevel.Partition            // nil if the class is not nearly decomposable
	runLength             float64    // about the most moves that a run makes in the class
	factors               lu.Factors // of R·M·Rᵀ
}

func newAggregation(ctx context.Context, pool *parallel.Pool, m *lu.Matrix) (*aggregation, error) {
	of, count := findClusters(pool, m)
	if count < 2 || count*clusterStates > m.Len() || room.For(orderingBytes(m), "aggregation") != nil {
		return new(aggregation), nil
	}
	c := &aggregation{Partition: multilevel.NewPartition(of, count)}
	coarse, err := c.Lump(ctx, pool, m)
	if err != nil {
		return nil, err
	}
	shape, err := order.Probe(ctx, pool, &coarse.Out)
	if err != nil {
		return nil, err
	}
	a, err := newAnalysis(ctx, pool, coarse, shape, refineWork)
	if tooLarge(err) {
		err = nil
	}
	if a == nil || a.cost.Memory > max(lu.Bytes(m.Len(), m.Moves()), pool.Budget()/64) {
		return new(aggregation), err
	}
	if c.factors, err = a.factor(ctx, pool, coarse); err != nil {
		return nil, err
	}
	moves := make([]float64, c.Len())
	for j, cluster := range c.Of {
		moves[cluster] += m.Outflow(j)
	}
	_, err = c.factors.Solve(ctx, pool, moves, true)
	c.runLength = slices.Max(moves)
	return c, err
}

// findClusters numbers the clusters by union–find, joining the ends of every move that is not weak.
// It finds none if no move is weak.
func findClusters(pool *parallel.Pool, m *lu.Matrix) (of []int32, count int) {
	values := m.Out.Value
	weak := weakMove * solver.NormBy(pool, values, true)
	if !divide.Any(pool, len(values), func(lo, hi int) bool {
		return slices.ContainsFunc(values[lo:hi], func(p float64) bool { return p < weak })
	}) {
		return nil, 0
	}
	of = make([]int32, m.Len()) // at first an earlier state of the cluster, or itself
	for j := range of {
		of[j] = int32(j)
	}
	first := func(j int32) int32 {
		for of[j] != j {
			of[j] = of[of[j]]
			j = of[j]
		}
		return j
	}
	for j := range of {
		to, prob := m.Out.Of(j)
		if len(to) == 0 {
			continue
		}
		strong := weakMove * slices.Max(prob)
		for k, i := range to {
			if prob[k] >= strong {
				a, b := first(int32(j)), first(i)
				of[max(a, b)] = min(a, b)
			}
		}
	}
	for j, earlier := range of {
		if int(earlier) == j {
			of[j], count = int32(count), count+1
		} else {
			of[j] = of[earlier]
		}
	}
	return of, count
}

// correct applies the coarse correction. It adds to x the constant in each cluster
// that makes the cluster's residuals add up to zero.
func (it *iteration) correct(ctx context.Context, x, b []float64) error {
	c := it.aggregation
	if err := it.residual(ctx, it.scratch, ball.Vector{Mid: b}, x); err != nil {
		return err
	}
	shift := make([]float64, c.Len())
	for j, r := range it.scratch.Mid {
		shift[c.Of[j]] += r
	}
	_, err := c.factors.Solve(ctx, it.pool, shift, it.transposed)
	for j := range x {
		x[j] += shift[c.Of[j]]
	}
	return err
}

// solveAggregated is solve with the coarse correction at the start and after each
// ILU sweep. Its products are exact residuals, since the flow between clusters may be
// below the rounding of that within them.
func (it *iteration) solveAggregated(ctx context.Context, x, b []float64, settings krylov.Settings) (krylov.Result, error) {
	if it.scratch.Mid == nil {
		it.scratch = ball.NewVector(len(x))
	}
	if err := it.correct(ctx, x, b); err != nil {
		return krylov.Result{}, err
	}
	settings.Precondition = func(ctx context.Context, dst, r []float64) error {
		if err := it.left(ctx, dst, r); err != nil {
			return err
		}
		if err := it.right(ctx, dst, dst); err != nil {
			return err
		}
		return it.correct(ctx, dst, r)
	}
	return krylov.Solve(ctx, func(ctx context.Context, dst, x []float64) error {
		err := it.residual(ctx, it.scratch, ball.Vector{}, x)
		kernel.Mul.Right(dst, it.scratch.Mid, -1)
		return err
	}, x, b, settings)
}
