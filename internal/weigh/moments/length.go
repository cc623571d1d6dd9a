package moments

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/solver/series"
	"github.com/kronmask/kronmask/internal/weigh/separable"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

// Length is the number of rounds N of a game of any number of players that has a series.
type Length struct {
	series     *series.Series
	pool       *parallel.Pool
	live, last *separable.Mask
}

// NewLength returns the length of the game of a series with the goal Rounds, in the runs
// whose last round the given mask weighs 1. It returns nil if that mask is not separable.
func NewLength(ctx context.Context, s *series.Series, last formula.Expr, pool *parallel.Pool) (l *Length, err error) {
	l = &Length{series: s, pool: pool}
	if l.live, err = split(ctx, formula.Const(1), &s.Counted, pool); l.live == nil {
		return nil, err
	}
	if l.last, err = split(ctx, last, &s.Counted, pool); l.last == nil {
		return nil, err
	}
	return l, nil
}

// Law returns the distribution of weight·N, until the chance that is left is below
// tol. mean is about that of N.
func (l *Length) Law(ctx context.Context, weight int64, mean float64, given Condition, tol float64) (*Law, error) {
	s, enough := l.series, tol*given.Chance.Mid
	_, _, work := l.last.Cost()
	for _, k := range s.Game.Kinds {
		work += float64(compact.CountEntries(k.Chain))
	}
	if mean > maxValues/4 || 4*mean*work > maxLawWork {
		return nil, tooWide(mean * -math.Log(enough))
	}
	byLength, law, tail := make([]ball.Sum, 2), &Law{}, math.Inf(1)
	task := progress.Start(l.pool, "listing the distribution", "rounds")
	defer task.End()
	for tail > enough {
		term, err := s.Next(ctx)
		if err != nil {
			return nil, err
		} else if term == nil {
			break
		}
		if s.Round > maxValues || float64(s.Round)*work > 4*maxLawWork {
			return nil, tooWide(float64(s.Round) * math.Log(enough) / math.Log(min(tail/s.Tau, 0.99)))
		}
		ends, scale := l.last, ball.Near(term.Weight, term.Rel)
		if s.Round+1 == s.Game.Clock.Rounds() { // every run that is left ends at the horizon
			ends = l.live
		}
		if s.Round == 0 {
			live, _ := l.live.InRound(term.X, term.Rel) // a constant has no fault
			byLength[0].Add(given.withoutRounds(live.Mul(scale)))
		}
		last, err := ends.InRound(term.X, term.Rel)
		if err != nil {
			return nil, err
		}
		byLength = append(byLength, make([]ball.Sum, max(s.Round+2-len(byLength), 0))...)
		byLength[s.Round+1].Add(withoutNoise(last.Mul(scale)))
		law.Bound, tail = law.Bound+term.Abs, term.Tail
		task.Digits(tail, enough)
		task.Count(s.Round + 1)
	}
	for length := range byLength {
		law.add(weight*int64(length), byLength[length].Value())
	}
	law.Bound += tail
	law.divide(given.Chance)
	return law, nil
}

// withoutNoise returns a chance as 0 if it is no more than the noise of a difference.
func withoutNoise(p ball.Ball) ball.Ball {
	if p.Mid <= p.Rad {
		return ball.Ball{Rad: p.MaxAbs()}
	}
	return p
}
