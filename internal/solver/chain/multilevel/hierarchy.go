// Package multilevel preconditions the equations of a large class that mixes slowly.
//
// A sweep of Gauss–Seidel removes the part of an error that varies from state to state. What is
// left is nearly constant on small sets of neighbours, the aggregates, and is found on the lumped
// chain of those, which is treated in the same way (Horton and Leutenegger, 1994). Lumping adds up
// moves, so every level is a chain again.
package multilevel

import (
	"context"
	"sync"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/solver/strip"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// coarsestStates is the size at which a chain is eliminated.
	coarsestStates = 256

	// A level is of use if it has at most leastShrink of the states and moves of the one above.
	leastShrink = 0.7

	// A level is visited twice from the one above if its work then still falls by workDecay a level.
	workDecay = 0.9

	// A level has up to mostStrips, of at least leastStrip states.
	mostStrips = 64
	leastStrip = 1 << 10
)

// Hierarchy is ever coarser versions of a class. Goroutines may share it.
type Hierarchy struct {
	levels   []*level
	coarsest lu.Factors
	mu       sync.Mutex // guards the strips
}

type level struct {
	*lu.Matrix
	*Partition
	inverse []float64 // D⁻¹
	twice   bool      // a cycle visits it twice for each visit to the level above

	strips map[bool][]strip.Strip // of N, or under true of Nᵀ; made on first use
}

// Bytes returns the most that a hierarchy usually takes, with its vectors.
func Bytes(m *lu.Matrix) float64 { return 80*float64(m.Len()) + 24*float64(m.Moves()) }

// New returns the hierarchy of m, or nil if m does not coarsen, as an expander does not. Aggregates
// lie within ranges of the states, so neighbours must mostly have near numbers.
func New(ctx context.Context, pool *parallel.Pool, m *lu.Matrix) (*Hierarchy, error) {
	defer progress.Start(pool, "coarsening the chain", "").End()
	h, finest := new(Hierarchy), m.Size()
	for allowed, visits := finest, 1.0; m.Len() > coarsestStates; allowed *= workDecay {
		l := &level{Matrix: m, inverse: kernel.Floats(m.Len()), twice: 2*visits*m.Size() <= allowed, strips: map[bool][]strip.Strip{}}
		err := divide.Ranges(ctx, pool, m.Len(), divide.Entries, func(lo, hi int) { m.InvertOutflows(l.inverse[lo:hi], lo) })
		if err != nil {
			return nil, err
		}
		if l.Partition, err = aggregate(ctx, pool, m, l.inverse); err != nil {
			return nil, err
		}
		coarse, err := l.Lump(ctx, pool, m)
		if err != nil {
			return nil, err
		}
		if coarse.Size() > leastShrink*m.Size() {
			break
		}
		if h.levels, m = append(h.levels, l), coarse; l.twice {
			visits *= 2
		}
	}
	if len(h.levels) == 0 {
		return nil, nil
	}
	const anyDense = coarsestStates * coarsestStates * coarsestStates
	factors, err := new(lu.Workspace).Eliminate(ctx, m, nil, max(anyDense, finest))
	if factors == nil {
		return nil, err
	}
	h.coarsest = factors
	return h, nil
}

func (h *Hierarchy) stripsOf(ctx context.Context, pool *parallel.Pool, l *level, transposed bool) ([]strip.Strip, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if l.strips[transposed] == nil {
		length := min(max(divide.Count(l.Matrix.Len(), mostStrips), leastStrip), strip.Length(l.Matrix.Len()))
		strips, err := strip.New(ctx, pool, &l.Out, transposed, length)
		if err != nil {
			return nil, err
		}
		l.strips[transposed] = strips
	}
	return l.strips[transposed], nil
}
