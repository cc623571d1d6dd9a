package krylov

import (
	"context"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/work/crew"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
)

const (
	chunkLen    = 1 << 10 // entries that stay in cache while a sweep does all its work on them
	shardChunks = 16      // the fewest chunks that are worth a worker
	maxShards   = 1 << 10
	maxSums     = maxRestart + 2
)

// partial is what a sweep adds up over one shard.
type partial struct {
	sums              []float64
	absolute, largest float64  // the 1-norm and maximum norm of what was measured
	_                 [24]byte // fills the cache line
}

// chunk is a range of indices, and the partial results of its shard.
type chunk struct {
	lo, hi int
	*partial
}

func (b chunk) of(x []float64) []float64 { return x[b.lo:b.hi] }

func (b chunk) dot(x, y []float64) float64 { return kernel.Dot(b.of(x), b.of(y)) }

// add adds alpha·x to y.
func (b chunk) add(y []float64, alpha float64, x []float64) { kernel.Axpy(alpha, b.of(x), b.of(y)) }

// combine overwrites vectors[0] with Σ weights[i]·vectors[i].
func (b chunk) combine(weights []float64, vectors [][]float64) {
	y := vectors[0]
	kernel.Mul.Right(b.of(y), b.of(y), weights[0])
	for i := 1; i < len(weights); i++ {
		b.add(y, weights[i], vectors[i])
	}
}

// measure adds x to the partial norms.
func (b chunk) measure(norm Norm, x []float64) {
	sum := kernel.AbsSum(b.of(x))
	b.absolute += sum
	if norm == OneNorm || sum <= b.largest {
		return
	}
	b.largest = max(b.largest, kernel.AbsMax(b.of(x)))
}

// sweeper makes passes over vectors of one length. Every inner product and
// norm of a solve comes out of its sweep method, and nothing else looks at
// more than a chunk of a vector.
type sweeper struct {
	ctx context.Context
	err error // the first failure; later sweeps do nothing

	group       ranks.Group
	n, shardLen int
	loop        *crew.Loop
	body        func(chunk)
	parts       []partial // by shard
}

func newSweeper(ctx context.Context, pool *parallel.Pool, split ranks.Split) *sweeper {
	n := split.OwnLen()
	s := &sweeper{ctx: ctx, group: split.Group, n: n, shardLen: chunkLen * max(shardChunks, n/(chunkLen*maxShards)+1)}
	s.parts = make([]partial, divide.Count(n, s.shardLen))
	for i := range s.parts {
		s.parts[i].sums = make([]float64, maxSums)
	}
	s.loop = crew.NewLoop(crew.Useful(pool.Size()), func(_, shard int) {
		end := min(s.n, (shard+1)*s.shardLen)
		for lo := shard * s.shardLen; lo < end; lo += chunkLen {
			s.body(chunk{lo, min(lo+chunkLen, end), &s.parts[shard]})
		}
	})
	return s
}

// sweep calls body on every chunk and returns the total, taken in shard order,
// of partial results with the given number of sums. However many operations the body
// does, each vector crosses the memory bus once. The sums are over all ranks.
func (s *sweeper) sweep(sums int, body func(chunk)) partial {
	total := partial{sums: make([]float64, sums)}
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
