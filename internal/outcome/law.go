package outcome

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/integer"
	"github.com/kronmask/kronmask/internal/kernel"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/internal/units"
	"github.com/kronmask/kronmask/solve"
)

const (
	// MaxValues is the most values that a law lists.
	MaxValues = 1 << 22

	// MaxLawWork is the most moves, a few minutes' worth, that finding a law makes.
	MaxLawWork = 5e10

	// jointPasses is the fewest that a law of several players is expected to take:
	// their chain fills in too much to eliminate, so each value is an iteration.
	jointPasses = 3000
)

// Law is the distribution of a total that takes whole numbers.
type Law struct {
	Values []int64 // ascending
	Probs  []float64

	// Bound is at least the sum of the errors of Probs and the probability of
	// all values that are left out.
	Bound float64
}

// Add adds to the chance of a value, which must not be below any listed so far.
func (l *Law) Add(value int64, p Estimate) {
	if last := len(l.Values) - 1; last >= 0 && l.Values[last] == value {
		l.Probs[last] += p.Value
	} else if p.Value > 0 {
		l.Values, l.Probs = append(l.Values, value), append(l.Probs, p.Value)
	}
	l.Bound += p.Bound
}

// Given turns the probabilities of a value and a condition into those given the
// condition.
func (l *Law) Given(chance Estimate) {
	for i := range l.Probs {
		l.Probs[i] /= chance.Value
	}
	l.Bound = (l.Bound+chance.Bound)/(chance.Value-chance.Bound) + rounding.Unit
}

// TooWide returns the error for a law that takes too long to list.
func TooWide(values float64) error {
	return fmt.Errorf("%w: its distribution spreads over some %s values, too many to go through for a game of this size: use --variance, a --horizon, or simulate",
		solve.ErrOutOfReach, units.Count(values))
}

// front is the mass that arrives in each state with each total so far.
type front struct {
	*listing
	space   *Space
	waiting map[int64][]float64
}

func (f *front) at(total int64) ([]float64, error) {
	x := f.waiting[total]
	if x == nil {
		n := f.chain.Len()
		if err := f.space.settings.Pool.Fit(8*float64(n)*float64(len(f.waiting)+vectors), "following every total so far", "round the weights to fewer values, or simulate"); err != nil {
			return nil, err
		}
		x = make([]float64, n)
		f.waiting[total] = x
	}
	return x, nil
}

// leap adds what the jumps carry from the given departures with a total.
func (f *front) leap(departures []float64, total int64) (err error) {
	var x []float64
	last := int64(0)
	for _, j := range f.jumps {
		if mass := departures[j.From]; mass > 0 {
			if j.weight != last {
				if x, err = f.at(total + j.weight); err != nil {
					return err
				}
				last = j.weight
			}
			x[j.To] += mass * j.Prob
		}
	}
	return nil
}

// ends returns the mass of x that ends with the condition met. If rest is set,
// so does the mass in a live state, with its chance of the condition.
func (f *front) ends(x []float64, rest bool) float64 {
	s := f.space
	var sum rounding.Sum
	sum.Add(x[f.met])
	for j, mass := range x[:f.met] {
		switch {
		case mass == 0 || s.live[j] && !rest:
		case s.chance.mid == nil:
			sum.Add(mass)
		default:
			sum.Add(mass * s.chance.mid[j])
		}
	}
	return sum.Value()
}

// Law returns the distribution of the total of a mask, given the condition. The
// total must be finite, and is about the given mean.
func (s *Space) Law(ctx context.Context, mask formula.Expr, mean float64) (*Law, error) {
	passes := s.game.Horizon
	if s.game.Len() > 1 {
		passes = max(passes, jointPasses)
	}
	if float64(passes)*s.Transitions() > MaxLawWork {
		return nil, fmt.Errorf("%w: a distribution takes many passes over %s transitions: use fewer players or rounds, --variance, or simulate", solve.ErrOutOfReach, units.Count(s.Transitions()))
	}
	l, err := s.list(ctx, mask)
	if err != nil {
		return nil, err
	}
	f := &front{listing: l, space: s, waiting: map[int64][]float64{0: make([]float64, l.chain.Len())}}
	f.waiting[0][l.met] = s.ended
	s.eachStart(func(_ []int, index int, chance float64) {
		if !s.over(index) {
			f.waiting[0][index] = chance
		} else if s.chance.mid == nil {
			f.waiting[0][l.met] += chance
		}
	})
	find := f.byValue
	if s.game.Horizon > 0 {
		find = f.byRound
	}
	law, err := find(ctx, mean)
	if err != nil {
		return nil, err
	}
	law.Given(s.Chance())
	return law, nil
}

// byValue takes the totals in ascending order. For each, one solve with the moves
// that add nothing gives the visits, from which runs end or jump.
func (f *front) byValue(ctx context.Context, mean float64) (*Law, error) {
	s := f.space
	unit := int64(0)
	for _, j := range f.jumps {
		unit = integer.GCD(unit, j.weight)
	}
	enough := s.tolerance(true) * s.Chance().Value
	work := 4*float64(len(f.chain.Moves().To)) + 1000
	if values := mean / float64(max(unit, 1)); values > MaxValues || values*work > MaxLawWork {
		return nil, TooWide(values * -math.Log(enough))
	}
	settings := s.settings
	settings.Tol, settings.Pool = s.tolerance(true), settings.Pool.Quiet()
	factors, err := solve.Factorize(ctx, f.chain, nil, settings)
	if err != nil {
		return nil, err
	}
	law, next := &Law{}, make([]float64, f.chain.Len())
	relative := s.rounding
	for values, left := 0.0, 1.0; left > enough; values++ {
		if values > MaxValues || values*work > 4*MaxLawWork {
			return nil, TooWide(values * math.Log(enough) / math.Log(left))
		}
		total := slices.Min(slices.Collect(maps.Keys(f.waiting)))
		x := f.waiting[total]
		delete(f.waiting, total)
		visits, err := factors.Visits(ctx, x)
		if err != nil {
			return nil, err
		}
		f.chain.Step(next, visits.X)
		p := f.ends(x, false) + f.ends(next, false)
		relative += visits.Rel + s.rounding + f.inflow
		law.Add(total, Estimate{p, relative*p + visits.Abs})
		if err := f.leap(visits.X, total); err != nil {
			return nil, err
		}
		left = 0
		for _, total := range slices.Sorted(maps.Keys(f.waiting)) {
			left += rounding.Total(f.waiting[total])
		}
		s.settings.Pool.Report("listing the distribution", min(math.Log(left)/math.Log(enough), 1))
		if left <= enough {
			law.Bound += left * (1 + relative)
		}
	}
	return law, nil
}

// byRound follows the state and the total together up to the horizon.
func (f *front) byRound(ctx context.Context, _ float64) (*Law, error) {
	s := f.space
	work := 0.0
	for round := range s.game.Horizon {
		before := f.waiting
		if work += float64(len(before)) * float64(len(f.chain.Moves().To)+100); work > MaxLawWork {
			return nil, TooWide(float64(len(before)))
		}
		f.waiting = map[int64][]float64{}
		next := make([]float64, f.chain.Len())
		for _, total := range slices.Sorted(maps.Keys(before)) {
			f.chain.Step(next, before[total])
			next[f.jumped] = 0
			x, err := f.at(total)
			if err == nil {
				kernel.Axpy(1, next, x)
				err = cmp.Or(f.leap(before[total], total), ctx.Err())
			}
			if err != nil {
				return nil, err
			}
		}
		s.settings.Pool.Report("listing the distribution", float64(round+1)/float64(s.game.Horizon))
	}
	law := &Law{Bound: float64(s.game.Horizon+1) * (s.rounding + f.inflow)}
	if s.chance.mid != nil {
		law.Bound += slices.Max(s.chance.rad)
	}
	for _, total := range slices.Sorted(maps.Keys(f.waiting)) {
		law.Add(total, Exactly(f.ends(f.waiting[total], true)))
	}
	return law, nil
}
