package block

import (
	"context"
	"maps"
	"slices"

	"github.com/kronmask/kronmask/internal/kernel"
	"github.com/kronmask/kronmask/internal/krylov"
	"github.com/kronmask/kronmask/internal/lu"
	"github.com/kronmask/kronmask/internal/order"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// weakMove is the share of a state's likeliest move below which a move does
	// not join two states into a cluster.
	weakMove = 0x1p-7

	// clusterStates is the least average size of clusters that are of use.
	clusterStates = 8
)

// clusters is a nearly uncoupled block seen from afar. Each cluster holds a slow
// mode that would stall an iteration; the small chain of the clusters, which is
// eliminated, settles them all at once.
type clusters struct {
	of      []int32 // by state; nil if the block is not nearly uncoupled
	count   int
	passes  float64    // about the most moves that a run makes in the block
	factors lu.Factors // of R·M·Rᵀ, where R adds up each cluster
}

func newClusters(ctx context.Context, pool *parallel.Pool, m *lu.Matrix) (*clusters, error) {
	c := new(clusters)
	if c.find(m); c.count < 2 || c.count*clusterStates > m.Len() {
		return new(clusters), nil
	}
	coarse := c.lump(m)
	shape, err := order.Probe(ctx, coarse.Out.Graph())
	if err != nil {
		return nil, err
	}
	a, err := newAnalysis(ctx, pool, coarse, shape, spareWork)
	if a == nil || a.cost.Memory > max(lu.Bytes(m.Len(), m.Moves()), pool.Budget()/64) {
		return new(clusters), err
	}
	if c.factors, err = a.factor(ctx, pool, coarse); err != nil {
		return nil, err
	}
	moves := make([]float64, c.count)
	for j, cluster := range c.of {
		moves[cluster] += m.Outflow(j)
	}
	_, err = c.factors.Solve(ctx, pool, moves, true)
	c.passes = slices.Max(moves)
	return c, err
}

// find joins the ends of every move that is not weak.
func (c *clusters) find(m *lu.Matrix) {
	if values := m.Out.Value; len(values) == 0 || slices.Min(values) >= weakMove*slices.Max(values) {
		return
	}
	c.of = make([]int32, m.Len()) // at first an earlier state of the cluster, or itself
	for j := range c.of {
		c.of[j] = int32(j)
	}
	first := func(j int32) int32 {
		for c.of[j] != j {
			c.of[j] = c.of[c.of[j]]
			j = c.of[j]
		}
		return j
	}
	for j := range c.of {
		to, prob := m.Out.Of(j)
		if len(to) == 0 {
			continue
		}
		strong := weakMove * slices.Max(prob)
		for k, i := range to {
			if prob[k] >= strong {
				a, b := first(int32(j)), first(i)
				c.of[max(a, b)] = min(a, b)
			}
		}
	}
	for j, earlier := range c.of {
		if int(earlier) == j {
			c.of[j], c.count = int32(c.count), c.count+1
		} else {
			c.of[j] = c.of[earlier]
		}
	}
}

// lump adds up the moves between clusters, and their exits.
func (c *clusters) lump(m *lu.Matrix) *lu.Matrix {
	coarse := &lu.Matrix{Out: lu.Lists{Start: []int{0}}, Exit: make([]float64, c.count)}
	moves := make([]map[int32]float64, c.count)
	for j, from := range c.of {
		coarse.Exit[from] += m.Exit[j]
		to, prob := m.Out.Of(j)
		for k, i := range to {
			if c.of[i] == from {
				continue
			}
			if moves[from] == nil {
				moves[from] = map[int32]float64{}
			}
			moves[from][c.of[i]] += prob[k]
		}
	}
	out := &coarse.Out
	for _, column := range moves {
		for _, i := range slices.Sorted(maps.Keys(column)) {
			out.Index, out.Value = append(out.Index, i), append(out.Value, column[i])
		}
		out.Start = append(out.Start, len(out.Index))
	}
	return coarse
}

// balance adds to x the constant in each cluster that makes its residuals of
// b − M·x add up to zero.
func (it *iteration) balance(ctx context.Context, x, b []float64) error {
	c := it.clusters
	if err := it.residual(ctx, it.scratch, b, x); err != nil {
		return err
	}
	shift := make([]float64, c.count)
	for j, r := range it.scratch.X {
		shift[c.of[j]] += r
	}
	_, err := c.factors.Solve(ctx, it.pool, shift, it.transposed)
	for j := range x {
		x[j] += shift[c.of[j]]
	}
	return err
}

// solveBalanced is solve with the clusters balanced at the start and after each
// sweep. Its products are exact residuals, since the flow between clusters may be
// below the rounding of that within them.
func (it *iteration) solveBalanced(ctx context.Context, x, b []float64, settings krylov.Settings) (krylov.Result, error) {
	if it.scratch.X == nil {
		it.scratch = NewVector(len(x))
	}
	if err := it.balance(ctx, x, b); err != nil {
		return krylov.Result{}, err
	}
	settings.Precondition = func(ctx context.Context, dst, r []float64) error {
		if err := it.sweepForward(ctx, dst, r); err != nil {
			return err
		}
		if err := it.sweepBack(ctx, dst, dst); err != nil {
			return err
		}
		return it.balance(ctx, dst, r)
	}
	return krylov.Solve(ctx, func(ctx context.Context, dst, x []float64) error {
		err := it.residual(ctx, it.scratch, nil, x)
		kernel.Mul.Right(dst, it.scratch.X, -1)
		return err
	}, x, b, settings)
}
