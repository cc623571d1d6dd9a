package multilevel

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// Detailed balance holds if it does to within balanceSlack for every move of one state in balanceSample.
	balanceSlack  = 1e-3
	balanceSample = 17

	// Visits that differ by more than steepest come from a drift. A run is carried along by that, and its
	// visits are nothing like those of detailed balance.
	steepest = 1e24

	// Improve makes so many rounds, in which a level takes so many steps of a walk that moves with
	// some probability, on the way up and again on the way down.
	improvingRounds = 3
	settlingSteps   = 3
	moving          = 0.8
)

// detailedBalance returns the π with π[j]·N[i,j] = π[i]·N[j,i], or nil if there is none. One worker
// searches, but on most chains that are not reversible it stops within a few moves.
func detailedBalance(ctx context.Context, moves *compact.Lists) []float64 {
	b := balance{moves: moves, pi: kernel.MostlyZero(moves.Len())}
	b.pi[0] = 1
	for j, pi := range b.pi { // in their order, as far as that reaches them, which reads memory in sequence
		b.passed = int32(j)
		if pi != 0 && !b.spread(ctx, int32(j)) {
			return nil
		}
	}
	b.passed++
	for j, pi := range b.pi {
		if pi != 0 {
			continue
		}
		b.pi[j] = 1
		if !b.spread(ctx, int32(j)) {
			return nil
		}
	}
	return b.pi
}

// balance is a search for detailed balance. It queues the states below passed.
type balance struct {
	moves   *compact.Lists
	pi      []float64
	passed  int32
	queue   []int32
	visited int
}

// spread sets π in the states that one leads to. It reports whether the balance may hold.
func (b *balance) spread(ctx context.Context, root int32) bool {
	pi := b.pi
	b.queue = append(b.queue[:0], root)
	for head := 0; head < len(b.queue); head++ {
		j := b.queue[head]
		if !(1/steepest < pi[j] && pi[j] < steepest) || b.visited%divide.Entries == 0 && ctx.Err() != nil {
			return false
		}
		to, prob := b.moves.Of(int(j))
		for k, i := range to {
			if pi[i] != 0 && b.visited%balanceSample != 0 {
				continue
			}
			balanced := pi[j] * prob[k] / b.moves.Entry(int(i), int(j))
			if pi[i] == 0 && i < b.passed {
				b.queue = append(b.queue, i)
			}
			pi[i] = cmp.Or(pi[i], balanced)
			if !(math.Abs(balanced/pi[i]-1) < balanceSlack) {
				return false
			}
		}
		b.visited++
	}
	return true
}

// Improvable reports whether Improve could help. It cannot if the first guess has about as much flow into
// each state as out of it. That takes a product to find.
func (h *Hierarchy) Improvable(ctx context.Context, pool *parallel.Pool) (bool, error) {
	if !h.guessed {
		return true, nil
	}
	l := h.levels[0]
	in, err := l.In(ctx, pool)
	if err != nil {
		return false, err
	}
	imbalance := divide.Fold(pool, l.Len(), func(lo, hi int) (sum float64) {
		for j := lo; j < hi; j++ {
			inflow := in.Dot(j, l.visits) + l.Exit[j]*l.visits[j]
			sum += math.Abs(inflow*l.inverse[j]/l.visits[j] - 1)
		}
		return sum
	}, kernel.Add.Scalar)
	return !(imbalance < balanceSlack*float64(l.Len())), nil
}

// Improve returns a hierarchy that is likely to be better. It follows a flat one by a full one, and
// else finds the flows by aggregation and disaggregation, which keeps them positive however poor they are.
func (h *Hierarchy) Improve(ctx context.Context, pool *parallel.Pool) (*Hierarchy, error) {
	if h.flat {
		return New(ctx, pool, h.levels[0].Matrix)
	}
	defer progress.Start(pool, "coarsening the chain", "").End()
	settle := func(l *level) (err error) {
		l.visits, err = l.settled(ctx, pool, slices.Clone(l.visits))
		return err
	}
	for range improvingRounds {
		visits, err := h.disaggregate(ctx, pool)
		if err != nil {
			return nil, err
		}
		finest := *h.levels[0] // whose partition does not depend on the flows
		finest.visits = visits
		if h, err = (&Hierarchy{censored: h.censored}).coarsen(ctx, pool, &finest, settle); err != nil {
			return nil, err
		}
	}
	return h, nil
}

// disaggregate solves for the visits on the coarsest level, and returns what they make of those on the finest.
func (h *Hierarchy) disaggregate(ctx context.Context, pool *parallel.Pool) ([]float64, error) {
	last := len(h.levels) - 1
	visits := slices.Clone(h.levels[last].source)
	_, err := h.coarsest.Solve(ctx, nil, visits, false)
	for k := last - 1; k >= 0 && err == nil; k-- {
		l := h.levels[k]
		finer := kernel.Floats(l.Len())
		each(pool, l.Len(), func(lo, hi int) {
			for j := lo; j < hi; j++ {
				finer[j] = l.visits[j] * visits[l.of[j]]
			}
		})
		visits, err = l.settled(ctx, pool, finer)
	}
	return visits, err
}

// settled returns what some steps of damped Jacobi for M·x = source make of x, which it uses up.
func (l *level) settled(ctx context.Context, pool *parallel.Pool, x []float64) ([]float64, error) {
	in, err := l.In(ctx, pool)
	next := kernel.Floats(len(x))
	for step := 0; step < settlingSteps && err == nil; step++ {
		err = divide.Ranges(ctx, pool, len(x), shard(len(x)), func(lo, hi int) {
			in.Mul(next[lo:hi], lo, x)
			for j := lo; j < hi; j++ {
				next[j] = (1-moving)*x[j] + moving*(next[j]+l.sourceAt(j))*l.inverse[j]
			}
		})
		x, next = next, x
	}
	return x, err
}
