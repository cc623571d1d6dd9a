package joint

import (
	"context"
	"fmt"
	"math"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/series"
	"github.com/kronmask/kronmask/internal/space"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/progress"
)

// NoRounds gives the visits before the first round, which are 0.
type NoRounds struct{}

// Serves reports whether the method can answer q.
func (NoRounds) Serves(q *Query) bool { return q.Goal == Visits && q.game.Clock.Rounds() == 0 }

// Cost is that of the vector.
func (NoRounds) Cost(_ context.Context, q *Query) (solver.Plan, error) {
	return solver.Plan{Method: max(q.Settings.Method, solver.Direct), Memory: q.bytes(1)}, nil
}

// Run answers q.
func (NoRounds) Run(_ context.Context, q *Query) (*solver.Solution, error) {
	return &solver.Solution{X: make([]float64, q.split.OwnLen()), Method: max(q.Settings.Method, solver.Direct)}, nil
}

// ListedSeries sums the rounds up to a horizon as the series of the listed chain,
// which can take many at a time.
type ListedSeries struct{}

// Serves reports whether the method can answer q.
func (ListedSeries) Serves(q *Query) bool {
	return q.ToHorizon() && q.split.Alone() && !q.Layout().Sorted()
}

// Cost is that of the series.
func (ListedSeries) Cost(ctx context.Context, q *Query) (solver.Plan, error) {
	terms, err := q.listedSeries(ctx)
	if err != nil {
		return solver.Plan{}, err
	}
	terms.Plan.Method = solver.Iterative
	return terms.Plan, nil
}

func (q *Query) listedSeries(ctx context.Context) (*series.Series, error) {
	l, err := q.list(ctx)
	if err != nil {
		return nil, err
	}
	return series.New(ctx, l.Game, series.Visits, solver.Settings{Tol: q.tol, Pool: q.Settings.Pool})
}

// Run answers q.
func (ListedSeries) Run(ctx context.Context, q *Query) (*solver.Solution, error) {
	terms, err := q.listedSeries(ctx)
	if err != nil {
		return nil, err
	}
	n := q.split.Len()
	found, sums := &solver.Solution{X: make([]float64, n), Method: solver.Iterative}, make([]rounding.Sum, n)
	for total := 0.0; ; {
		t, err := terms.Next(ctx)
		if err != nil {
			return nil, err
		}
		for j, role := range terms.Roles[0][:n] {
			if role == game.Running {
				sums[j].Add(t.Weight * t.X[0][j])
				total += t.Weight * t.X[0][j]
			}
		}
		found.Iterations++
		found.Rel, found.Abs = max(found.Rel, t.Rel), found.Abs+t.Abs
		if t.Tail <= q.tol*total/2 || t.Tail < rounding.Tiny {
			found.Rel = 2*found.Rel + rounding.Gamma(4) // the weight has as much as X
			found.Abs += t.Tail
			break
		}
	}
	for j := range sums {
		found.X[j] = sums[j].Value()
	}
	return found, nil
}

// Rounds sums Aᵏμ one product at a time, up to the horizon or until the rest is
// within the tolerance. Nothing is subtracted, so each entry keeps its digits.
type Rounds struct{}

// Serves reports whether the method can answer q.
func (Rounds) Serves(q *Query) bool { return q.ToHorizon() && q.iterates() }

// Cost is one product for each round.
func (Rounds) Cost(_ context.Context, q *Query) (solver.Plan, error) {
	rounds := q.duration.Forecast(q.tol)
	return solver.Plan{Method: solver.Iterative, Rounds: rounds, Work: rounds * q.Cost().ProductWork, Memory: q.bytes(q.leastVectors())}, nil
}

// Run answers q.
func (Rounds) Run(ctx context.Context, q *Query) (*solver.Solution, error) {
	s, tol, clock := q.System, q.tol, q.game.Clock
	m, err := s.operator(ctx)
	if err != nil {
		return nil, err
	}
	own := s.split.OwnLen()
	found := &solver.Solution{X: kernel.Floats(own), Rel: s.game.StartRounding(), Method: solver.Iterative}
	x, next := space.Start(s), kernel.Floats(own)
	for total, earlier := 0.0, 1.0; ; x, next = next, x {
		mass, err := m.sweep(ctx, own, func(lo, hi int) float64 {
			m.restrict(x, lo, hi)
			kernel.Axpy(1, x[lo:hi], found.X[lo:hi])
			return kernel.AbsSum(x[lo:hi])
		})
		if err == nil {
			mass, err = s.split.Sum(ctx, mass)
		}
		if err != nil {
			return nil, err
		}
		total += mass
		done := float64(found.Iterations + 1)
		ahead := min(m.tau, clock.Remaining(done))
		if tail := mass * ahead * (1 + found.Rel + rounding.Gamma(s.split.Len()+4)); tail <= tol*total/2 {
			found.Abs = tail + rounding.Underflow*s.size*done*(done+ahead)
			return found, nil
		}
		if (found.Iterations+1)%solver.SlowRounds == 0 {
			left := min(clock.Remaining(done), math.Log(tol)/min(math.Log(mass/earlier), -rounding.Unit)*solver.SlowRounds)
			if left*s.Cost().ProductWork > solver.MaxRoundsWork {
				return nil, fmt.Errorf("%w: the horizon leaves about %s rounds to go through on %d joint states: shorten it, use a discount, or drop it", solver.ErrOutOfReach, text.Count(left), s.split.Len())
			}
			earlier = mass
		}
		if err := m.op.Apply(ctx, next, x); err != nil {
			return nil, err
		}
		found.Iterations++
		found.Rel += (m.rel + rounding.Unit) * (1 + found.Rel)
		progress.Report(s.Settings.Pool, "summing rounds", done/float64(clock.Horizon))
	}
}
