package krylov

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/kernel"
	"github.com/kronmask/kronmask/internal/ranks"
	"github.com/kronmask/kronmask/parallel"
)

const (
	blockLen    = 1 << 10 // entries that stay in cache while a sweep does all its work on them
	shardBlocks = 16      // the fewest blocks that are worth a worker
	maxShards   = 1 << 10
	maxSums     = maxRestart + 2
)

// tally is what a sweep adds up.
type tally struct {
	sums              []float64
	absolute, largest float64  // the 1-norm and maximum norm of what was measured
	_                 [24]byte // fills the cache line
}

// block is a range of indices, and the tally of the shard that it is in.
type block struct {
	lo, hi int
	*tally
}

func (b block) of(x []float64) []float64 { return x[b.lo:b.hi] }

func (b block) dot(x, y []float64) float64 { return kernel.Dot(b.of(x), b.of(y)) }

// add adds alpha·x to y.
func (b block) add(y []float64, alpha float64, x []float64) { kernel.Axpy(alpha, b.of(x), b.of(y)) }

// combine overwrites vectors[0] with Σ weights[i]·vectors[i].
func (b block) combine(weights []float64, vectors [][]float64) {
	y := vectors[0]
	kernel.Mul.Right(b.of(y), b.of(y), weights[0])
	for i := 1; i < len(weights); i++ {
		b.add(y, weights[i], vectors[i])
	}
}

// measure adds x to the tally's norm.
func (b block) measure(norm Norm, x []float64) {
	sum := kernel.AbsSum(b.of(x))
	b.absolute += sum
	if norm == OneNorm || sum <= b.largest {
		return
	}
	largest := b.largest
	for _, v := range b.of(x) {
		if v = math.Abs(v); v > largest || math.IsNaN(v) {
			largest = v
		}
	}
	b.largest = largest
}

// sweeper makes passes over vectors of one length. Every inner product and
// norm of a solve comes out of its sweep method, and nothing else looks at
// more than a block of a vector.
type sweeper struct {
	ctx context.Context
	err error // the first failure; later sweeps do nothing

	group       ranks.Group
	n, shardLen int
	loop        *parallel.Loop
	body        func(block)
	parts       []tally // by shard
}

func newSweeper(ctx context.Context, pool *parallel.Pool, split ranks.Split) *sweeper {
	n := split.OwnLen()
	s := &sweeper{ctx: ctx, group: split.Group, n: n, shardLen: blockLen * max(shardBlocks, n/(blockLen*maxShards)+1)}
	s.parts = make([]tally, (n+s.shardLen-1)/s.shardLen)
	for i := range s.parts {
		s.parts[i].sums = make([]float64, maxSums)
	}
	s.loop = pool.NewLoop(func(_, shard int) {
		end := min(s.n, (shard+1)*s.shardLen)
		for lo := shard * s.shardLen; lo < end; lo += blockLen {
			s.body(block{lo, min(lo+blockLen, end), &s.parts[shard]})
		}
	})
	return s
}

// sweep calls body on every block and returns the total, taken in shard order,
// of tallies with the given number of sums. However many operations the body
// does, each vector crosses the memory bus once. The sums are over all ranks.
func (s *sweeper) sweep(sums int, body func(block)) tally {
	total := tally{sums: make([]float64, sums)}
	if s.err != nil {
		return total
	}
	s.body = body
	s.err = s.loop.Run(s.ctx, len(s.parts))
	for i := range s.parts {
		part := &s.parts[i]
		kernel.Add.Vectors(total.sums, total.sums, part.sums)
		total.absolute += part.absolute
		total.largest = max(total.largest, part.largest)
		clear(part.sums[:sums])
		part.absolute, part.largest = 0, 0
	}
	s.reduce(total.sums, sums)
	return total
}

// reduce combines x over the ranks as Group.Reduce does, and returns it.
func (s *sweeper) reduce(x []float64, sums int) []float64 {
	if s.err == nil && len(x) > 0 && !s.group.Alone() {
		s.err = s.group.Reduce(s.ctx, x, sums)
	}
	return x
}
