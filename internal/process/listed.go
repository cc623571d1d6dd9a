package process

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/internal/solver/strip"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// blocked is a matrix with no negative entry, by blocks of consecutive rows.
type blocked interface {
	Blocks() int
	// Mul sets dst[j] to the product of row j and x, for the rows lo ≤ j < hi of a block.
	Mul(dst, x []float64, block int) (lo, hi int)
	// Rounding returns the relative error of that for an x of one sign, that of the entries included.
	Rounding() float64
}

// productOf shares the blocks of a product among workers.
func productOf(rows blocked, pool *parallel.Pool) Product {
	mul := func(ctx context.Context, dst, x []float64, finish func(lo, hi int)) error {
		block := func(_, block int) error {
			lo, hi := rows.Mul(dst, x, block)
			if finish != nil {
				finish(lo, hi)
			}
			return nil
		}
		if rows.Blocks() == 1 {
			return block(0, 0)
		}
		return pool.Run(ctx, rows.Blocks(), block)
	}
	return Product{mul, rows.Rounding()}
}

// lists is the Matrix of some stored lists.
type lists struct {
	*compact.Lists
	rel float64 // of an entry

	longest int // 0 until it is known

	making sync.Mutex
	into   *lists // the transpose, made on first use
}

// blockLength returns the rows in a block.
func (l *lists) blockLength() int {
	const blockMoves = 1 << 15
	return divide.Count(l.Len(), max(len(l.Index)/blockMoves, 1))
}

func (l *lists) rowsOf(block int) (lo, hi int) {
	length := l.blockLength()
	return block * length, min((block+1)*length, l.Len())
}

func (l *lists) Blocks() int    { return divide.Count(l.Len(), l.blockLength()) }
func (l *lists) Moves() float64 { return float64(len(l.Index)) }

func (l *lists) Rounding() float64 {
	if l.longest == 0 {
		l.longest = l.Longest()
	}
	return l.rel + rounding.Gamma(l.longest)
}

func (l *lists) Mul(dst, x []float64, block int) (lo, hi int) {
	lo, hi = l.rowsOf(block)
	l.Lists.Mul(dst[lo:hi], lo, x)
	return lo, hi
}

func (l *lists) Split() ranks.Split { return ranks.Whole(l.Len()) }

func (l *lists) Product(ctx context.Context, pool *parallel.Pool, d Direction) (Product, error) {
	if d == Back {
		return productOf(l, pool), nil
	}
	l.making.Lock()
	defer l.making.Unlock()
	if l.into == nil {
		into, err := l.Transpose(ctx, pool)
		if err != nil {
			return Product{}, err
		}
		l.into = &lists{Lists: into, rel: l.rel}
	}
	return productOf(l.into, pool), nil
}

func (l *lists) Drift(ctx context.Context, pool *parallel.Pool, x []float64, visit DriftVisitor) error {
	const length = 1 << 10
	return divide.Ranges(ctx, pool, l.Len(), divide.Entries, func(first, end int) {
		drift, spread := make([]float64, length), make([]float64, length)
		for lo := first; lo < end; lo += length {
			n := min(length, end-lo)
			for k := range n {
				drift[k], spread[k] = l.drift(x, lo+k)
			}
			visit(lo, drift[:n], spread[:n])
		}
	})
}

func (l *lists) drift(x []float64, j int) (sum, size float64) {
	to, rates := l.Of(j)
	for k, i := range to {
		term := rates[k] * (x[i] - x[j])
		sum += term
		size += math.Abs(term)
	}
	return sum, size
}

func (l *lists) Triangles(ctx context.Context, pool *parallel.Pool, leaving []float64) (krylov.Triangles, error) {
	const vectors = 16
	n := l.Len()
	bytes := 8*vectors*float64(n) + solver.MoveBytes/2*l.Moves()
	if err := budget.Fit(pool, bytes, "the long-run average", "raise Pool.Memory"); err != nil {
		return nil, err
	}
	divide.Pass(pool, n, func(lo, hi int) {
		for j := lo; j < hi; j++ {
			to, rate := l.Of(j)
			for k, i := range to {
				if int(i) != j {
					leaving[j] += rate[k]
				}
			}
		}
	})
	return strip.NewTriangles(ctx, pool, l.Lists)
}

// Chain returns that of a listed process, and else nil.
func (p *Process) Chain() *sparse.Chain {
	if o := p.rows(); o != nil {
		return o.chain
	}
	return nil
}

// subset is some states of a listed chain, numbered in their order.
type subset struct {
	states []int
	place  []int32 // by state of the chain; −1 outside
}

func newSubset(marks []bool) *subset {
	s := &subset{place: make([]int32, len(marks))}
	for j, marked := range marks {
		s.place[j] = -1
		if marked {
			s.place[j] = int32(len(s.states))
			s.states = append(s.states, j)
		}
	}
	return s
}

// restrict returns the lists among the states. If sink is set, the moves to all others lead to one
// further state, which has none.
func (s *subset) restrict(all *compact.Lists, sink bool) *compact.Lists {
	moves := 0
	for _, j := range s.states {
		moves += len(all.Targets(j))
	}
	kept := compact.NewLists[int32](len(s.states)+1, moves)
	for _, j := range s.states {
		to, values := all.Of(j)
		for k, i := range to {
			if place := s.place[i]; place >= 0 {
				kept.Add(place, values[k])
			} else if sink {
				kept.Add(int32(len(s.states)), values[k])
			}
		}
		kept.End()
	}
	if sink {
		kept.End()
	}
	return kept
}

// gather returns the entries of the states from each of the vectors over the chain that x holds in
// a row. A nil subset has every state.
func (s *subset) gather(x []float64) []float64 {
	if s == nil || x == nil {
		return x
	}
	own := make([]float64, 0, len(x)/len(s.place)*len(s.states))
	for vector := range slices.Chunk(x, len(s.place)) {
		for _, j := range s.states {
			own = append(own, vector[j])
		}
	}
	return own
}

// scatter undoes gather, with 0 for the other states.
func (s *subset) scatter(own []float64) []float64 {
	if s == nil || own == nil {
		return own
	}
	x := kernel.Floats(len(own) / len(s.states) * len(s.place))
	for i, v := range own {
		x[i/len(s.states)*len(s.place)+s.states[i%len(s.states)]] = v
	}
	return x
}
