package outcome

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/stream"
)

// ErrImpossible reports a condition that no run meets.
var ErrImpossible = errors.New("no run ends in a state that meets the given condition, or too few to tell from none: " +
	"a run ends in its first stop state, or else where it enters a closed class")

// vector has a number for each joint state, and a bound on the error of each.
type vector struct{ mid, rad []float64 }

func (s *Space) newVector() vector {
	return vector{make([]float64, len(s.live)), make([]float64, len(s.live))}
}

// at returns the entry for the target of a move, which may be off the axes.
func (v vector) at(j int) (mid, rad float64) {
	if j < 0 || v.mid == nil {
		return 0, 0
	}
	return v.mid[j], v.rad[j]
}

// adjoint returns the expected total of w from each live state.
func (s *Space) adjoint(ctx context.Context, w vector, delicate bool) (vector, error) {
	found, err := s.system.Adjoint(ctx, w.mid, s.tolerance(delicate))
	if err != nil {
		return vector{}, err
	}
	spread, err := s.system.Adjoint(ctx, w.rad, 1e-2)
	if err != nil {
		return vector{}, err
	}
	for j, live := range s.live {
		if live {
			spread.X[j] += spread.Rel*math.Abs(spread.X[j]) + spread.Abs + found.Rel*math.Abs(found.X[j]) + found.Abs
		}
	}
	return vector{found.X, spread.X}, nil
}

// Condition restricts the space to the runs that end in a state where given is
// true. given reads the state after a move.
func (s *Space) Condition(ctx context.Context, given formula.Expr) error {
	meets, err := formula.Predicate(given, s.game)
	if err != nil {
		return err
	}
	// A horizon or a discount changes what is counted, not how runs end.
	whole, err := s.with(ctx, 0, 1)
	if err != nil {
		return err
	}
	s.given, whole.given = formula.Truth(given), formula.Truth(given)
	whole.eachStart(func(states []int, index int, chance float64) {
		if whole.over(index) && meets(states) {
			s.ended += chance
		}
	})
	last := whole.newVector()
	_, err = whole.pass(whole.given).Run(ctx, whole.counted(func(b *stream.Batch, k int, _ []float64) {
		if whole.over(b.To[k]) {
			last.mid[b.From[k]] += b.Prob[k] * b.Weights[0][k]
			last.rad[b.From[k]] += b.Prob[k] * b.Weights[0][k] * whole.rounding
		}
	}))
	if err != nil {
		return err
	}
	if s.chance, err = whole.adjoint(ctx, last, true); err != nil {
		return err
	}
	if p := s.Chance(); p.Value <= p.Bound {
		return ErrImpossible
	}
	return nil
}

// over reports whether a run has ended in a joint state that it can reach.
func (s *Space) over(j int) bool { return j < 0 || !s.live[j] && (s.traps == nil || !s.traps[j]) }

// Chance returns the probability of the condition.
func (s *Space) Chance() Estimate {
	if s.chance.mid == nil {
		return Exactly(1)
	}
	return s.atStart(s.chance).Plus(Estimate{s.ended, s.ended * s.rounding})
}

// meets returns the chance of the condition after a move, whose second mask is
// the condition.
func (s *Space) meets(b *stream.Batch, k int) (mid, rad float64) {
	if s.chance.mid == nil || s.over(b.To[k]) {
		return b.Weights[1][k], 0
	}
	return s.chance.at(b.To[k])
}

// moments are E[Y·G] and E[Y²·G] from each state, where Y is the total and G is
// 1 if the condition is met. A nil vector is 0, or is not wanted.
type moments struct{ first, second vector }

// step adds to next the moments of one round followed by later:
//
//	first[j]  = Σᵢ T[i,j]·(M·q[i] + γ·later.first[i])
//	second[j] = Σᵢ T[i,j]·(M²·q[i] + 2γM·later.first[i] + γ²·later.second[i])
//
// with q the chance of the condition and γ the discount.
func (s *Space) step(ctx context.Context, mask formula.Expr, next, later moments) error {
	_, err := s.pass(mask, s.given).Run(ctx, s.counted(func(b *stream.Batch, k int, _ []float64) {
		from, p, m := b.From[k], b.Prob[k], b.Weights[0][k]
		q, qRad := s.meets(b, k)
		h, hRad := later.first.at(b.To[k])
		qRad, hRad = qRad+s.rounding*q, s.discount*(hRad+s.rounding*math.Abs(h))
		if next.first.mid != nil {
			next.first.mid[from] += p * (m*q + s.discount*h)
			next.first.rad[from] += p * (math.Abs(m)*qRad + hRad)
		}
		if next.second.mid != nil {
			g, gRad := later.second.at(b.To[k])
			next.second.mid[from] += p * (m*(m*q+2*s.discount*h) + s.discount*s.discount*g)
			next.second.rad[from] += p * (m*m*qRad + 2*math.Abs(m)*hRad + s.discount*s.discount*(gRad+s.rounding*math.Abs(g)))
		}
	}))
	return err
}

// moments returns the first moment from each state, and the second if asked.
func (s *Space) moments(ctx context.Context, mask formula.Expr, second bool) (found moments, err error) {
	if s.game.Horizon > 0 {
		return s.momentsToHorizon(ctx, mask, second)
	}
	w := s.newVector()
	if err := s.step(ctx, mask, moments{first: w}, moments{}); err != nil {
		return found, err
	}
	if found.first, err = s.adjoint(ctx, w, second || s.chance.mid != nil); err != nil || !second {
		return found, err
	}
	w = s.newVector()
	if err := s.step(ctx, mask, moments{second: w}, found); err != nil {
		return found, err
	}
	squared, err := s.with(ctx, 0, max(s.discount*s.discount, math.SmallestNonzeroFloat64))
	if err != nil {
		return found, err
	}
	found.second, err = squared.adjoint(ctx, w, true)
	return found, err
}

// momentsToHorizon works back from the last round.
func (s *Space) momentsToHorizon(ctx context.Context, mask formula.Expr, second bool) (later moments, err error) {
	const passOverhead = 2000 // transitions that take as long as starting a pass
	if err := s.afford(float64(s.game.Horizon) * (1 + passOverhead/s.Transitions())); err != nil {
		return later, err
	}
	for round := range s.game.Horizon {
		next := moments{first: s.newVector()}
		if second {
			next.second = s.newVector()
		}
		quiet := *s
		quiet.settings.Pool = s.settings.Pool.Quiet()
		if err := quiet.step(ctx, mask, next, later); err != nil {
			return later, err
		}
		later = next
		s.settings.Pool.Report("working back from the horizon", float64(round+1)/float64(s.game.Horizon))
	}
	return later, nil
}

// Mean returns the expected total of a mask, given the condition.
func (s *Space) Mean(ctx context.Context, mask formula.Expr) (Estimate, error) {
	m, err := s.moments(ctx, mask, false)
	if err != nil {
		return Estimate{}, err
	}
	return s.atStart(m.first).Over(s.Chance()), nil
}

// Variance returns the variance of the total of a mask, given the condition.
func (s *Space) Variance(ctx context.Context, mask formula.Expr) (Estimate, error) {
	m, err := s.moments(ctx, mask, true)
	if err != nil {
		return Estimate{}, err
	}
	return Variance(s.atStart(m.first).Over(s.Chance()), s.atStart(m.second).Over(s.Chance())), nil
}

// PerStart returns the expected total of a mask from each joint state, given the
// condition, and the bound of each. It is NaN where the condition cannot be met.
// The game should start Everywhere.
func (s *Space) PerStart(ctx context.Context, mask formula.Expr) (values, bounds []float64, err error) {
	m, err := s.moments(ctx, mask, false)
	if err != nil {
		return nil, nil, err
	}
	values, bounds = m.first.mid, m.first.rad
	if s.chance.mid == nil {
		return values, bounds, s.markInfinite(ctx, mask, values, bounds)
	}
	for j := range values {
		if q := (Estimate{s.chance.mid[j], s.chance.rad[j]}); q.Value > q.Bound {
			e := Estimate{values[j], bounds[j]}.Over(q)
			values[j], bounds[j] = e.Value, e.Bound
		} else if !s.over(j) {
			values[j], bounds[j] = math.NaN(), 0
		}
	}
	return values, bounds, nil
}

// markInfinite sets the values of the states that lead to a trap with weight. It
// adds ±Inf, so weights of both signs give NaN.
func (s *Space) markInfinite(ctx context.Context, mask formula.Expr, values, bounds []float64) error {
	if s.traps == nil {
		return nil
	}
	endless := make([]float64, len(values))
	_, err := s.pass(mask).Run(ctx, func(b *stream.Batch, _ []float64) error {
		for k, from := range b.From {
			if w := b.Weights[0][k]; s.traps[from] && w != 0 {
				endless[from] += w * math.Inf(1)
			}
		}
		return nil
	})
	if err == nil && slices.ContainsFunc(endless, func(v float64) bool { return v != 0 }) {
		err = s.spreadBack(ctx, endless)
	}
	for j, v := range endless {
		if v != 0 {
			values[j], bounds[j] = v, 0
		}
	}
	return err
}

// spreadBack adds to each state's entry those of all states that it leads to.
func (s *Space) spreadBack(ctx context.Context, endless []float64) error {
	l, err := s.list(ctx, formula.Const(0))
	if err != nil {
		return err
	}
	classes := l.chain.Classes()
	for class := classes.Len() - 1; class >= 0; class-- {
		members, sum := classes.Members(class), 0.0
		if members[0] >= len(endless) {
			continue
		}
		for _, j := range members {
			to, _ := l.chain.Entries().Column(j)
			for _, i := range append(to, j) {
				if i < len(endless) {
					sum += endless[i]
				}
			}
		}
		for _, j := range members {
			endless[j] = sum
		}
	}
	return nil
}
