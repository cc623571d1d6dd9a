package moments

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/integer"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/progress"
)

const (
	// maxValues is the most values that a law lists.
	maxValues = 1 << 22

	// maxLawWork is the most moves, a few minutes' worth, that finding a law makes.
	maxLawWork = 5e10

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

// Bernoulli returns the law of a total that is 1 with some chance, and else 0.
func Bernoulli(chance ball.Ball) *Law {
	law := &Law{}
	law.add(0, withoutNoise(ball.Exact(1).Sub(chance)))
	law.add(1, withoutNoise(chance))
	return law
}

// add adds to the chance of a value, which must not be below any listed so far.
func (l *Law) add(value int64, p ball.Ball) {
	if last := len(l.Values) - 1; last >= 0 && l.Values[last] == value {
		l.Probs[last] += p.Mid
	} else if p.Mid > 0 {
		l.Values, l.Probs = append(l.Values, value), append(l.Probs, p.Mid)
	}
	l.Bound += p.Rad
}

// divide turns the probabilities of a value and a condition into those given the
// condition.
func (l *Law) divide(chance ball.Ball) {
	for i := range l.Probs {
		l.Probs[i] /= chance.Mid
	}
	l.Bound = (l.Bound+chance.Rad)/(chance.Mid-chance.Rad) + rounding.Unit
}

// tooWide returns the error for a law that takes too long to list.
func tooWide(values float64) error {
	return fmt.Errorf("%w: its distribution spreads over some %s values, too many to go through for a game of this size: use mask.Variances or Game.Horizon, or simulate",
		solver.ErrOutOfReach, text.Count(values))
}

// front is the joint distribution of the state and the total so far.
type front struct {
	*listing
	analysis *Analysis
	waiting  map[int64][]float64
}

func (f *front) at(total int64) ([]float64, error) {
	x := f.waiting[total]
	if x == nil {
		n := f.chain.Len()
		held := 8 * float64(n) * float64(len(f.waiting))
		err := budget.FitRest(f.analysis.Pool(), held+8*float64(n)*vectors, held, "following every total so far",
			"round the weights to fewer values, or simulate")
		if err != nil {
			return nil, err
		}
		x = make([]float64, n)
		f.waiting[total] = x
	}
	return x, nil
}

// addJumps adds what the jumps carry from the given departures with a total.
func (f *front) addJumps(departures []float64, total int64) (err error) {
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
func (f *front) ends(x []float64, rest bool) ball.Ball {
	a := f.analysis
	var sum ball.Sum
	sum.Add(ball.Exact(x[f.met]))
	for j, mass := range x[:f.met] {
		switch {
		case mass == 0 || a.live[j] && !rest:
		case a.chance.Mid == nil:
			sum.Add(ball.Exact(mass))
		default:
			sum.Add(a.chance.At(j).Scale(mass))
		}
	}
	return sum.Value()
}

// goingOn bounds the mass of x that is in a live state and will meet the condition.
func (f *front) goingOn(x []float64) (sum float64) {
	for j, live := range f.analysis.live {
		if chance := f.analysis.chance; live && chance.Mid != nil {
			sum += x[j] * chance.At(j).MaxAbs()
		} else if live {
			sum += x[j]
		}
	}
	return sum
}

// Law returns the distribution of the total of a mask, given the condition. The
// total must be finite, and is about the given mean.
func (a *Analysis) Law(ctx context.Context, mask formula.Expr, mean float64) (*Law, error) {
	if a.Continuous && (mask.Timed() || a.Clock.Limited()) {
		return nil, errors.New("in continuous time a distribution is listed for a count of transitions to the end, " +
			"with no dt and no Game.Horizon: use mask.Variances, or simulate")
	}
	if !a.Listed && jointPasses*a.Transitions() > maxLawWork {
		return nil, fmt.Errorf("%w: a distribution takes many passes over %s transitions: use fewer players or rounds, mask.Variances, or simulate", solver.ErrOutOfReach, text.Count(a.Transitions()))
	}
	l, err := a.list(ctx, mask)
	if err != nil {
		return nil, err
	}
	f := &front{listing: l, analysis: a, waiting: map[int64][]float64{0: make([]float64, l.chain.Len())}}
	f.waiting[0][l.met] = a.ended
	a.Source.EachStart(func(_ []int, index int, chance float64) {
		if !a.over(index) {
			f.waiting[0][index] = chance
		} else if a.chance.Mid == nil {
			f.waiting[0][l.met] += chance
		}
	})
	find := f.byValue
	if a.Clock.Limited() {
		find = f.byRound
	}
	law, err := find(ctx, mean)
	if err != nil {
		return nil, err
	}
	law.divide(a.Chance())
	return law, nil
}

// byValue takes the totals in ascending order. For each, one solve with the moves
// that add nothing gives the visits, from which runs end or jump.
func (f *front) byValue(ctx context.Context, mean float64) (*Law, error) {
	a := f.analysis
	unit := int64(0)
	for _, j := range f.jumps {
		unit = integer.GCD(unit, j.weight)
	}
	enough := a.tolerance(true) * a.Chance().Mid
	work := 4*float64(compact.CountMoves(f.chain)) + 1000
	if values := mean / float64(max(unit, 1)); values > maxValues || values*work > maxLawWork {
		return nil, tooWide(values * -math.Log(enough))
	}
	settings := a.Settings.Settings
	settings.Tol, settings.Pool = a.tolerance(true), progress.Quiet(settings.Pool)
	if settings.Method == solver.Factored { // which has chosen how the chain is held
		settings.Method = solver.Auto
	}
	factors, err := chain.Factorize(ctx, f.chain, nil, settings)
	if err != nil {
		return nil, err
	}
	law, next := &Law{}, make([]float64, f.chain.Len())
	relative := a.rounding + a.StartRel
	task := progress.Start(a.Pool(), "listing the distribution", "values")
	defer task.End()
	for values, left := 0.0, 1.0; left > enough; values++ {
		if values > maxValues || values*work > 4*maxLawWork {
			return nil, tooWide(values * math.Log(enough) / math.Log(left))
		}
		total := slices.Min(slices.Collect(maps.Keys(f.waiting)))
		x := f.waiting[total]
		delete(f.waiting, total)
		visits, err := factors.Visits(ctx, x)
		if err != nil {
			return nil, err
		}
		f.chain.Step(next, visits.X)
		p := f.ends(x, false).Add(f.ends(next, false))
		relative += visits.Rel + a.rounding + f.inflow
		law.add(total, ball.Ball{Mid: p.Mid, Rad: p.Rad + relative*p.Mid + visits.Abs})
		if err := f.addJumps(visits.X, total); err != nil {
			return nil, err
		}
		left = 0
		for _, total := range slices.Sorted(maps.Keys(f.waiting)) {
			left += rounding.Total(f.waiting[total])
		}
		task.Digits(left, enough)
		task.Count(int(values) + 1)
		if left <= enough {
			law.Bound += left * (1 + relative)
		}
	}
	return law, nil
}

// byRound follows the state and the total together up to the horizon, or until next to
// no run is left.
func (f *front) byRound(ctx context.Context, _ float64) (*Law, error) {
	a := f.analysis
	stepWork := float64(compact.CountMoves(f.chain) + 100)
	if a.Stop == nil && a.chance.Mid == nil && a.Clock.Time()*stepWork > maxLawWork {
		return nil, fmt.Errorf("%w: its distribution is followed step by step, and the horizon takes %s: "+
			"shorten it, or use mask.Variances", solver.ErrOutOfReach, text.Count(a.Clock.Time()))
	}
	work, rounds, left := 0.0, 0, 1.0
	task := progress.Start(a.Pool(), "listing the distribution", "rounds")
	defer task.End()
	for ; rounds < a.Clock.Rounds() && left > a.tolerance(true)*a.Chance().Mid; rounds++ {
		before := f.waiting
		work += float64(len(before)) * stepWork
		if work > maxLawWork {
			return nil, tooWide(float64(len(before)))
		}
		f.waiting = map[int64][]float64{}
		next := make([]float64, f.chain.Len())
		for _, total := range slices.Sorted(maps.Keys(before)) {
			f.chain.Step(next, before[total])
			next[f.jumped] = 0
			x, err := f.at(total)
			if err == nil {
				kernel.Axpy(1, next, x)
				err = cmp.Or(f.addJumps(before[total], total), ctx.Err())
			}
			if err != nil {
				return nil, err
			}
		}
		left = 0
		for _, total := range slices.Sorted(maps.Keys(f.waiting)) {
			left += f.goingOn(f.waiting[total])
		}
		task.Reach(float64(rounds+1) / float64(a.Clock.Horizon))
		task.Count(rounds + 1)
	}
	law := &Law{Bound: rounding.Underflow * float64(f.chain.Len())}
	relative := math.Expm1(float64(rounds+1)*(a.rounding+f.inflow) + a.StartRel)
	if rounds < a.Clock.Rounds() { // the runs that are left are listed with their totals so far
		law.Bound += 2.01 * left
	}
	for _, total := range slices.Sorted(maps.Keys(f.waiting)) {
		law.add(total, f.ends(f.waiting[total], true).Mul(ball.Near(1, relative)))
	}
	return law, nil
}
