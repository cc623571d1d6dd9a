package solve

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/rounding"
)

// timeTol is the accuracy asked of a time that only scales an error bound.
const timeTol = 1e-3

// runningTimes returns, for each state, an upper bound on the expected number
// of rounds that the player begins in transient, unfinished states. It returns
// nil if that cannot be computed.
func (k *kind) runningTimes(ctx context.Context, s Settings) ([]float64, error) {
	classes := k.classes
	if k.halt == nil && k.finish != nil {
		classes = k.chain.ClassesFrom(k.start, k.finish)
	}
	n := k.chain.Len()
	if classes.Transient() == 0 {
		return make([]float64, n), nil
	}
	var h *Solution
	f, err := Factorize(ctx, k.chain, classes, Settings{Tol: timeTol, Pool: s.Pool})
	if err == nil {
		h, err = f.Adjoint(ctx, slices.Repeat([]float64{1}, n))
	}
	if beyondMeans(err) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	for j, time := range h.X {
		if classes.Of(j) < 0 || classes.Recurrent(j) {
			h.X[j] = 0
		} else if h.X[j] = (time*(1+h.Rel) + h.Abs) * (1 + rounding.Gamma(4)); !(h.X[j] <= math.MaxFloat64) {
			return nil, nil
		}
	}
	return h.X, nil
}

// outlook bounds how long a game can still last, from one player's chain at a
// time. That holds for coupled players too, since each alone follows its chain.
type outlook struct {
	*rules
	times [][]float64 // by kind: rounds spent Running, from each state; nil if unbounded
	tau   float64     // the expected, discounted rounds from any live state, at most
}

func newOutlook(ctx context.Context, r *rules, s Settings) (*outlook, error) {
	o := &outlook{rules: r, times: make([][]float64, len(r.kinds))}
	for i, k := range r.kinds {
		needless := k.chain.Len() > smallStates && r.allowance(0) <= slowRounds // not worth a large solve
		if r.stop != nil || k.strays && r.cutShort() || needless {
			continue
		}
		var err error
		if o.times[i], err = k.runningTimes(ctx, s); err != nil {
			return nil, err
		}
	}
	o.tau = min(o.combine(func(i int) float64 { return slices.Max(o.times[i]) }), o.allowance(0))
	return o, nil
}

// combine bounds the rounds still to be counted, given such a bound on those in
// which one player of each kind is Running. A counted round has some player
// Running, and under First it has every player Running who cannot stray.
func (o *outlook) combine(running func(kind int) float64) float64 {
	some, every := 0.0, math.Inf(1)
	for i, k := range o.kinds {
		time := math.Inf(1)
		if o.times[i] != nil {
			time = running(i)
		}
		some += float64(k.count) * time
		if o.until == First && !k.strays {
			every = min(every, time)
		}
	}
	return min(some, every)
}

// allowance bounds Σ discountᵐ over the rounds that the horizon leaves once so
// many are done.
func (r *rules) allowance(done float64) float64 {
	rounds := math.Inf(1)
	if r.horizon > 0 {
		rounds = float64(r.horizon) - done
		if r.horizon > 1<<53 {
			rounds += float64(r.horizon) * 4 * rounding.Unit
		}
	}
	return min(rounds, 1/(1-r.discount))
}

// forecast estimates how many rounds bring the rest of the game below tol.
func (o *outlook) forecast(tol float64) float64 {
	folds := math.Log(1 / min(tol, 0.1))
	var rate, slowest, warmUp float64
	for i, k := range o.kinds {
		time := math.Inf(1)
		if o.times[i] != nil {
			time = max(slices.Max(o.times[i]), 1)
			warmUp = max(warmUp, min(time, float64(k.chain.Len()))/2)
		}
		slowest = max(slowest, time)
		if o.until == First && !k.strays {
			rate += float64(k.count) / time
		}
	}
	if rate == 0 {
		rate = 1 / slowest
		folds += math.Log(float64(o.players))
	}
	rounds := math.Ceil(folds/(rate-math.Log(o.discount)) + warmUp)
	if o.horizon > 0 {
		return min(rounds, float64(o.horizon))
	}
	return rounds
}
