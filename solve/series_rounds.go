package solve

import (
	"context"
	"fmt"
	"math"

	"github.com/kronmask/kronmask/internal/power"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/internal/units"
)

const (
	// maxRoundsWork is the number of operations, some minutes' worth, that a sum
	// over rounds may take, and maxTerms the number of terms.
	maxRoundsWork = 2e12
	maxTerms      = 1 << 27

	// quickWork is a number of operations that takes about a second.
	quickWork = 2e9

	// A series reviews its progress at firstReview rounds and at each doubling.
	// It goes on round by round if it has fewer than fewRounds to go.
	firstReview = 256
	fewRounds   = 8192
)

// rounds makes the terms of NewSeries.
type rounds struct {
	*outlook
	settings Settings
	moment   bool          // round k has the further weight k + 1
	walks    []*power.Walk // by kind, one round ahead of the last term
	masses   []mass        // of the walks
	round    float64       // the number of the walks' round
	terms    int           // made so far
	reviewed float64       // what was left at the last review
	leap     *leap         // nil while each term is the next round
}

func newRounds(ctx context.Context, r *rules, s Settings, moment bool) (*rounds, error) {
	if err := s.Pool.Fit(r.walkBytes(), "the series", "raise --memory"); err != nil {
		return nil, err
	}
	o, err := newOutlook(ctx, r, s)
	if err != nil {
		return nil, err
	}
	if math.IsInf(o.tau, 1) {
		return nil, fmt.Errorf("%w: no bound on the length of the game could be proved, so its series cannot be cut off: try the solver direct, or a horizon or discount", ErrOutOfReach)
	}
	z := &rounds{outlook: o, settings: s, moment: moment, masses: make([]mass, len(r.kinds))}
	for _, k := range r.kinds {
		z.walks = append(z.walks, power.NewWalk(k.chain, k.halt, k.start, k.startRel, s.Pool))
	}
	return z, nil
}

func (r *rules) walkBytes() (bytes float64) {
	for _, k := range r.kinds {
		bytes += 16*float64(len(k.chain.Entries().To)) + 48*float64(k.chain.Len())
	}
	return bytes
}

// roundWork is the number of operations in one round.
func (r *rules) roundWork() (work float64) {
	for _, k := range r.kinds {
		work += 8*float64(len(k.chain.Entries().To)) + 4*float64(k.chain.Len())
	}
	return work
}

func (z *rounds) plan() Plan {
	plan, _ := z.planFor(z.forecast(z.settings.Tolerance()))
	return plan
}

// planFor returns the cost of so many rounds, and whether to leap over them.
// Leaping may cost a little more where it saves digits.
func (z *rounds) planFor(count float64) (plan Plan, leap bool) {
	plan = Plan{Method: Factored, Rounds: count, Work: count * z.roundWork(), Memory: z.walkBytes()}
	if count < fewRounds {
		return plan, false
	}
	leaps := z.planLeaps(count)
	blurred := count*rounding.Unit*float64(z.players) > z.settings.Tolerance()
	if leaps.Rounds < count && leaps.Memory <= z.settings.Pool.Budget() && (leaps.Work < plan.Work || blurred && leaps.Work < 10*quickWork) {
		return leaps, true
	}
	return plan, false
}

func (z *rounds) fill(ctx context.Context, t *Term) error {
	if z.terms >= firstReview/2 && z.terms&(z.terms-1) == 0 {
		if err := z.review(ctx); err != nil {
			return err
		}
	}
	z.terms++
	if z.leap != nil {
		return z.leap.fill(ctx, t)
	}
	if err := z.emit(ctx, t, 1); err != nil {
		return err
	}
	// An earlier tail still holds, and finding it anew costs half as much as a round.
	if z.terms < firstReview/8 || z.terms%4 == 0 || z.horizon > 0 {
		z.conclude(t)
	}
	if z.terms%4 == 0 {
		z.extrapolate(t)
	}
	return nil
}

// emit makes the walks' round, times share, the term t, and steps them.
func (z *rounds) emit(ctx context.Context, t *Term, share float64) error {
	t.Weight, t.Rel = z.weight(z.round)
	if z.moment {
		share *= z.round + 1
	}
	if share != 1 {
		t.Weight, t.Rel = t.Weight*share, t.Rel+rounding.Gamma(5)
	}
	t.Abs = t.Weight * z.lost()
	for i, w := range z.walks {
		t.X[i], t.Rel = w.X, max(t.Rel, w.Rel)
		if err := w.Step(ctx); err != nil {
			return err
		}
	}
	z.round++
	return nil
}

// lost bounds the 1-norm of the walks' joint error that is not relative.
func (z *rounds) lost() (lost float64) {
	for i, w := range z.walks {
		lost += float64(z.kinds[i].count) * w.Lost
	}
	return 2 * lost // the other players' relative errors magnify it a little
}

// conclude sets t's Tail to a bound on the rounds from the walks' on.
func (z *rounds) conclude(t *Term) {
	for i, w := range z.walks {
		z.masses[i] = z.measure(i, w.X, w.Rel)
	}
	ahead, factor := min(z.tau, z.allowance(z.round)), 1.0
	if z.moment {
		factor = z.round + ahead // Σ(k+m+1)·Aᵐ = (k + (I − A)⁻¹)·ΣAᵐ
	}
	t.Tail = factor * z.tail(z.round, z.masses)
	if lost := z.lost(); lost > 0 {
		weight, _ := z.weight(z.round)
		if rest := factor * weight * lost * ahead; t.Tail < leastTail {
			t.Abs += rest
		} else {
			t.Tail += rest
		}
	}
}

// review projects the progress since the last review. It starts to leap if that
// pays, and gives up if the rest is beyond any means.
func (z *rounds) review(ctx context.Context) error {
	if z.leap != nil {
		if z.terms >= maxTerms {
			return z.tooSlow(maxTerms)
		}
		return nil
	}
	left := z.tail(z.round, z.masses)
	before := z.reviewed
	if z.reviewed = left; z.terms < firstReview {
		return nil
	}
	count := z.round / 2 * math.Log(1/min(z.settings.Tolerance(), 0.1)) / max(math.Log(before/left), 0)
	count = min(count, z.forecast(z.settings.Tolerance()))
	plan, leaps := z.planFor(count)
	switch {
	case plan.Work > maxRoundsWork || plan.Rounds > maxTerms:
		// A short run may yet show that the slow states hold too little to matter.
		if z.round*(z.roundWork()+1000) > quickWork/8 {
			return z.tooSlow(plan.Rounds)
		}
	case leaps:
		return z.startLeaping(ctx)
	}
	return nil
}

func (z *rounds) tooSlow(terms float64) error {
	return fmt.Errorf("%w: the game is so slow that its series needs %s terms: try the solver direct, fewer players, or a horizon or discount", ErrOutOfReach, units.Count(terms))
}

// weight returns discountᵏ and its relative error.
func (r *rules) weight(k float64) (weight, rel float64) {
	if r.discount == 1 || k == 0 {
		return 1, 0
	}
	exponent := k * math.Log(r.discount)
	return math.Exp(exponent), (4 - 6*exponent) * rounding.Unit
}
