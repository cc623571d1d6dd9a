package solve

import (
	"context"
	"fmt"
	"math"

	"github.com/kronmask/kronmask/internal/hugepage"
	"github.com/kronmask/kronmask/internal/kernel"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/internal/units"
)

// listsToHorizon reports whether the rounds are summed as the series of one
// listed chain, which can leap over many at a time.
func (s *System) listsToHorizon() bool {
	return s.players == 1 || s.horizon > slowRounds && s.size <= smallStates && s.modest()
}

func (s *System) seriesToHorizon(ctx context.Context, tol float64) (*Series, error) {
	r := s.rules
	if s.players > 1 {
		l, err := s.list(ctx, 1)
		if err != nil {
			return nil, err
		}
		start := l.extend(s.start())
		start[s.size] = max(1-rounding.Total(start), 0)
		r, err = newRules(Game{Players: []Player{{Chain: l.chain, Start: start, Stop: l.stop}}, Horizon: s.horizon, Discount: s.discount})
		if err != nil {
			return nil, err
		}
		r.kinds[0].startRel += 2 * s.startRel()
	}
	return r.series(ctx, Settings{Tol: tol, Pool: s.settings.Pool}, false)
}

func (s *System) visitsToHorizon(ctx context.Context, tol float64) (*Solution, error) {
	if !s.listsToHorizon() {
		return s.march(ctx, tol)
	}
	series, err := s.seriesToHorizon(ctx, tol)
	if err != nil {
		return nil, err
	}
	found, sums := &Solution{X: make([]float64, s.size), Method: Iterative}, make([]rounding.Sum, s.size)
	for total := 0.0; ; {
		t, err := series.Next(ctx)
		if err != nil {
			return nil, err
		}
		for j, role := range series.Roles(0)[:s.size] {
			if role == Running {
				sums[j].Add(t.Weight * t.X[0][j])
				total += t.Weight * t.X[0][j]
			}
		}
		found.Iterations++
		found.Rel, found.Abs = max(found.Rel, t.Rel), found.Abs+t.Abs
		if t.Tail <= tol*total/2 || series.exhausted {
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

// march sums Aᵏμ round by round, up to the horizon or until the rest is within
// the tolerance. Nothing is subtracted, so each entry keeps its digits.
func (s *System) march(ctx context.Context, tol float64) (*Solution, error) {
	m, err := s.operator(ctx)
	if err != nil {
		return nil, err
	}
	own := s.split.OwnLen()
	found := &Solution{X: hugepage.Floats(own), Rel: s.startRel(), Method: Iterative}
	x, next := s.start(), hugepage.Floats(own)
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
		ahead := min(m.tau, s.allowance(done))
		if tail := mass * ahead * (1 + found.Rel + rounding.Gamma(s.size+4)); tail <= tol*total/2 {
			found.Abs = tail + underflowLoss*float64(s.size)*done*(done+ahead)
			return found, nil
		}
		if (found.Iterations+1)%slowRounds == 0 {
			left := min(s.allowance(done), math.Log(tol)/min(math.Log(mass/earlier), -rounding.Unit)*slowRounds)
			if left*s.productWork() > maxRoundsWork {
				return nil, fmt.Errorf("%w: the horizon leaves about %s rounds to go through on %d joint states: shorten it, use a discount, or drop it", ErrOutOfReach, units.Count(left), s.size)
			}
			earlier = mass
		}
		if err := m.op.Apply(ctx, next, x); err != nil {
			return nil, err
		}
		found.Iterations++
		found.Rel += (m.rel + rounding.Unit) * (1 + found.Rel)
		s.settings.Pool.Report("summing rounds", done/float64(s.horizon))
	}
}

func (s *System) planToHorizon(ctx context.Context) (Plan, error) {
	if s.listsToHorizon() {
		series, err := s.seriesToHorizon(ctx, s.settings.Tolerance())
		if err != nil {
			return Plan{}, err
		}
		plan := series.Plan()
		plan.Method = Iterative
		return plan, nil
	}
	if _, err := s.ownTau(ctx); err != nil {
		return Plan{}, err
	}
	rounds := s.outlook.forecast(s.settings.Tolerance())
	return Plan{Method: Iterative, Rounds: rounds, Work: rounds * s.productWork(), Memory: 8 * s.leastVectors() * float64(s.split.Widest())}, nil
}
