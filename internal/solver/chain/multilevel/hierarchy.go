// Package multilevel solves the equations of a large class by a Krylov method under a multigrid cycle.
//
// A sweep of Gauss–Seidel removes the part of an error that varies from state to state. What is
// left is nearly constant on small sets of strongly joined states, the aggregates, and is found on the
// lumped chain of those, which is treated in the same way (Horton and Leutenegger, 1994). Lumping adds up
// flows, so every level is a chain again. The flows are not known at first, and are guessed.
package multilevel

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// coarsestStates is the size at which a chain is eliminated.
	coarsestStates = 64

	// A level that has over leastShrink aggregates for each state is lumped into one.
	leastShrink = 0.95

	shortestShard, longestShard = 1 << 8, 1 << 12
)

// shard returns the length of the ranges in which workers take n states: short enough to keep many
// of them busy, and a range in cache.
func shard(n int) int { return min(max(n>>7, shortestShard), longestShard) }

// Hierarchy is ever coarser versions of a class. Goroutines may share it.
type Hierarchy struct {
	censored []*censoring // what leads from the class to the finest level
	levels   []*level     // of which the last has no partition
	coarsest lu.Factors   // of the last
	flat     bool
	guessed  bool // its flows are the first guess
	even     bool // and are taken to be the same through every state

	// Jumps estimates the most moves between different states that a run makes in the class.
	// The equations magnify a rounding about that many times.
	Jumps float64

	mu      sync.Mutex // guards what is made on first use
	layouts []*layout
	weights []float64
}

// level is a chain, and how it is lumped.
type level struct {
	*lu.Matrix
	partition
	inverse []float64 // D⁻¹
	visits  []float64 // a guess at M⁻¹·source. Only its proportions count, and mostly those within aggregates.
	source  []float64 // the number of states of the class in each state; nil on the finest level, for ones
	jumps   []float64 // those on the finest level, for the visits as they were lumped; nil there
}

// Bytes returns the most that a hierarchy usually takes, with its vectors.
func Bytes(m *lu.Matrix) float64 { return 186*float64(m.Len()) + 24*float64(m.Moves()) }

// New returns a hierarchy for m. It takes the flows from detailed balance if m has that, and else to be even.
func New(ctx context.Context, pool *parallel.Pool, m *lu.Matrix) (*Hierarchy, error) {
	defer progress.Start(pool, "coarsening the chain", "").End()
	censored, m, err := censor(ctx, pool, m)
	if err != nil {
		return nil, err
	}
	l := newLevel(pool, m)
	l.visits = detailedBalance(ctx, &m.Out)
	h := &Hierarchy{censored: censored, guessed: true, even: l.visits == nil}
	if h.even {
		l.visits = l.inverse
	}
	return h.coarsen(ctx, pool, l, nil)
}

// NewFlat returns the hierarchy whose second level is one state. It costs little to make, and is all that a class
// needs if it mixes fast.
func NewFlat(ctx context.Context, pool *parallel.Pool, m *lu.Matrix) (*Hierarchy, error) {
	l := newLevel(pool, m)
	l.visits = l.inverse
	return (&Hierarchy{flat: true, even: true}).coarsen(ctx, pool, l, nil)
}

// Flat reports whether the second level is one state by choice.
func (h *Hierarchy) Flat() bool { return h.flat }

func newLevel(pool *parallel.Pool, m *lu.Matrix) *level {
	l := &level{Matrix: m, inverse: kernel.Floats(m.Len())}
	each(pool, m.Len(), func(lo, hi int) { m.InvertOutflows(l.inverse[lo:hi], lo) })
	return l
}

// each calls body on ranges that cover n states. It is for work too brief to cancel.
func each(pool *parallel.Pool, n int, body func(lo, hi int)) {
	_ = divide.Ranges(context.Background(), pool, n, shard(n), body) // only a context could fail
}

// coarsen makes the levels from the finest on. It calls settle, if there is one, on each before it is lumped.
func (h *Hierarchy) coarsen(
	ctx context.Context, pool *parallel.Pool, finest *level, settle func(*level) error,
) (*Hierarchy, error) {
	h.levels = []*level{finest}
	err := h.extend(ctx, pool, coarsestStates, settle)
	if err == nil && h.Jumps > plainJumps { // the factors have too few digits for several states
		err = h.extend(ctx, pool, 1, settle)
	}
	return h, err
}

// extend adds levels until the last has at most so many states, and eliminates that.
func (h *Hierarchy) extend(
	ctx context.Context, pool *parallel.Pool, states int, settle func(*level) error,
) (err error) {
	l := h.levels[len(h.levels)-1]
	for len(h.levels) == 1 || l.Len() > states {
		if settle != nil {
			if err := settle(l); err != nil {
				return err
			}
		}
		if err := l.divide(ctx, pool, h.flat); err != nil {
			return err
		}
		if l, err = l.below(ctx, pool); err != nil {
			return err
		}
		h.levels = append(h.levels, l)
	}
	if h.coarsest, err = new(lu.Workspace).Eliminate(ctx, l.Matrix, nil, math.Inf(1)); err != nil {
		return err
	}
	return h.countJumps(ctx, pool)
}

// divide finds the partition of a level, unless it has one.
func (l *level) divide(ctx context.Context, pool *parallel.Pool, flat bool) (err error) {
	if l.of != nil {
		return nil
	}
	if !flat {
		l.partition, err = aggregate(ctx, pool, l.Matrix)
	}
	if flat || err == nil && (l.whole() || float64(l.members.Len()) > leastShrink*float64(l.Len())) {
		l.partition = single(pool, l.Len())
	}
	return err
}

// below returns the level of the aggregates, whose visits are 1.
func (l *level) below(ctx context.Context, pool *parallel.Pool) (*level, error) {
	m, err := l.lump(ctx, pool)
	if err != nil {
		return nil, err
	}
	n := m.Len()
	c := newLevel(pool, m)
	c.visits, c.source, c.jumps = kernel.Floats(n), kernel.Floats(n), kernel.Floats(n)
	each(pool, n, func(lo, hi int) {
		for a := lo; a < hi; a++ {
			source, jumps := 0.0, 0.0
			for _, j := range l.members.Targets(a) {
				source += l.sourceAt(int(j))
				jumps += l.visits[j] * l.jumpsAt(int(j))
			}
			c.visits[a], c.source[a], c.jumps[a] = 1, source, jumps
		}
	})
	return c, nil
}

func (l *level) sourceAt(j int) float64 {
	if l.source == nil {
		return 1
	}
	return l.source[j]
}

func (l *level) jumpsAt(j int) float64 {
	if l.jumps == nil {
		return 1 / l.inverse[j]
	}
	return l.jumps[j]
}

// Weights returns how much the residual of a total counts in each state, or nil if the flows are taken to be even.
// That is its visits over the mean, but at most 1, and at least 1/√Jumps, since a run may start there.
func (h *Hierarchy) Weights(pool *parallel.Pool) []float64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.weights != nil || h.even {
		return h.weights
	}
	visits := h.levels[0].visits
	for _, c := range slices.Backward(h.censored) {
		visits = c.visits(pool, visits, kernel.MostlyZero(c.states()))
	}
	mean, least := solver.NormBy(pool, visits, false)/float64(len(visits)), 1/math.Sqrt(max(h.Jumps, 1))
	h.weights = kernel.Floats(len(visits))
	each(pool, len(visits), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			h.weights[j] = min(max(visits[j]/mean, least), 1)
		}
	})
	return h.weights
}

// original returns the number in the class of a state of the finest level.
func (h *Hierarchy) original(j int32) int32 {
	for _, c := range slices.Backward(h.censored) {
		j = c.kept[j]
	}
	return j
}

// countJumps sets Jumps to those until an exit on the coarsest level, or in one stay in any aggregate.
func (h *Hierarchy) countJumps(ctx context.Context, pool *parallel.Pool) error {
	total := slices.Clone(h.levels[len(h.levels)-1].jumps)
	_, err := h.coarsest.Solve(ctx, nil, total, true)
	h.Jumps = slices.Max(total)
	for _, l := range h.levels[1:] {
		h.Jumps = max(h.Jumps, divide.Fold(pool, l.Len(), func(lo, hi int) (most float64) {
			for j := lo; j < hi; j++ {
				most = max(most, l.jumps[j]*l.inverse[j])
			}
			return most
		}, math.Max))
	}
	return err
}
