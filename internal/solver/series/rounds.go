package series

import (
	"context"
	"fmt"
	"math"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/series/power"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/checkpoint"
)

const (
	// maxTerms is the most terms that a series may take.
	maxTerms = 1 << 27

	// A series reviews its progress at firstReview rounds and at each doubling.
	// It goes on round by round if it has fewer than fewRounds to go.
	firstReview = 256
	fewRounds   = 8192
)

// rounds makes the terms of ν, one for each round.
type rounds struct {
	*Duration
	settings  solver.Settings
	moment    bool           // round k has the further weight k + 1
	plain     bool           // no round is skipped
	wary      bool           // see extrapolate
	walks     []*power.Walk  // by kind, one round ahead of the last term
	masses    []mass         // of the walks
	round     float64        // the number of the walks' round
	terms     int            // made so far
	reviewed  float64        // what was left at the last review
	stretches *quadratureSum // nil while each term is the next round
}

func (s *Series) startRounds(ctx context.Context, settings solver.Settings) error {
	if err := budget.Fit(settings.Pool, walkBytes(s.Game), "the series", "raise Pool.Memory"); err != nil {
		return err
	}
	d, err := newDuration(ctx, &s.Counted, settings)
	if err != nil {
		return err
	}
	if math.IsInf(d.Tau, 1) {
		return fmt.Errorf("%w: no bound on the length of the game could be proved, so its series cannot be cut off: try the solver direct, or a horizon or discount", solver.ErrOutOfReach)
	}
	r := &rounds{Duration: d, settings: settings, moment: s.Goal == Moment, plain: s.Goal == Rounds, wary: checkpoint.Of(settings.Pool).OfFirstRelease(), masses: make([]mass, len(s.Game.Kinds))}
	for _, k := range s.Game.Kinds {
		r.walks = append(r.walks, power.NewWalk(k.Chain, k.Halt(), k.Start, k.StartRel, settings.Pool))
	}
	s.Tau, s.fill = d.Tau, func(ctx context.Context, t *Term) error {
		s.Round = r.terms
		return r.fill(ctx, t)
	}
	s.Plan, _ = r.planFor(r.Forecast(settings.Tolerance()))
	return nil
}

func walkBytes(g *game.Game) (bytes float64) {
	for _, k := range g.Kinds {
		bytes += 16*float64(compact.CountEntries(k.Chain)) + 48*float64(k.Chain.Len())
	}
	return bytes
}

// roundWork is the number of operations in one round.
func roundWork(g *game.Game) (work float64) {
	for _, k := range g.Kinds {
		work += 8*float64(compact.CountEntries(k.Chain)) + 4*float64(k.Chain.Len())
	}
	return work
}

// planFor returns the cost of so many rounds, and whether to sum them by quadrature.
// That may cost a little more where it saves digits.
func (r *rounds) planFor(count float64) (plan solver.Plan, byQuadrature bool) {
	plan = solver.Plan{Method: solver.Factored, Rounds: count, Work: count * roundWork(r.game), Memory: walkBytes(r.game)}
	if count < fewRounds || r.plain {
		return plan, false
	}
	fewer := r.planStretches(count)
	losesDigits := count*rounding.Unit*float64(r.game.Players) > r.settings.Tolerance()
	if fewer.Rounds < count && fewer.Memory <= r.settings.Pool.Budget() && (fewer.Work < plan.Work || losesDigits && fewer.Work < 10*solver.QuickWork) {
		return fewer, true
	}
	return plan, false
}

func (r *rounds) fill(ctx context.Context, t *Term) error {
	if r.terms >= firstReview/2 && r.terms&(r.terms-1) == 0 {
		if err := r.review(ctx); err != nil {
			return err
		}
	}
	r.terms++
	if r.stretches != nil {
		return r.stretches.fill(ctx, t)
	}
	if err := r.emit(ctx, t, 1); err != nil {
		return err
	}
	// An earlier tail still holds, and finding it anew costs half as much as a round.
	if r.terms < firstReview/8 || r.terms%4 == 0 || r.game.Clock.Limited() {
		r.conclude(t)
	}
	if r.terms%4 == 0 && !r.plain {
		r.extrapolate(t)
	}
	return nil
}

// emit makes the walks' round, times factor, the term t, and steps them.
func (r *rounds) emit(ctx context.Context, t *Term, factor float64) error {
	t.Weight, t.Rel = r.game.Clock.Weight(r.round)
	if r.moment {
		factor *= r.round + 1
	}
	if factor != 1 {
		t.Weight, t.Rel = t.Weight*factor, t.Rel+rounding.Gamma(5)
	}
	t.Abs = t.Weight * r.lost()
	for i, w := range r.walks {
		t.X[i], t.Rel = w.X, max(t.Rel, w.Rel)
		if err := w.Step(ctx); err != nil {
			return err
		}
	}
	r.round++
	return nil
}

// lost bounds the 1-norm of the walks' joint error that is not relative.
func (r *rounds) lost() (lost float64) {
	for i, w := range r.walks {
		lost += float64(r.game.Kinds[i].Count) * w.Lost
	}
	return 2 * lost // the other players' relative errors magnify it a little
}

// conclude sets t's Tail to a bound on the rounds from the walks' on.
func (r *rounds) conclude(t *Term) {
	for i, w := range r.walks {
		r.masses[i] = r.measure(i, w.X, w.Rel)
	}
	ahead, factor := min(r.Tau, r.game.Clock.Remaining(r.round)), 1.0
	if r.moment {
		factor = r.round + ahead // Σ(k+m+1)·Aᵐ = (k + (I − A)⁻¹)·ΣAᵐ
	}
	t.Tail = factor * r.tail(r.round, r.masses)
	if lost := r.lost(); lost > 0 {
		weight, rel := r.game.Clock.Weight(r.round)
		if rest := factor * weight * (1 + rel) * lost * ahead; t.Tail < rounding.Tiny {
			t.Abs += rest
		} else {
			t.Tail += rest
		}
	}
}

// review projects the progress since the last review. It turns to quadrature if
// that pays, and gives up if the rest is beyond any means.
func (r *rounds) review(ctx context.Context) error {
	if r.stretches != nil {
		if r.terms >= maxTerms {
			return r.tooSlow(maxTerms)
		}
		return nil
	}
	left := r.tail(r.round, r.masses)
	before := r.reviewed
	if r.reviewed = left; r.terms < firstReview {
		return nil
	}
	count := r.round / 2 * math.Log(1/min(r.settings.Tolerance(), 0.1)) / max(math.Log(before/left), 0)
	count = min(count, r.Forecast(r.settings.Tolerance()))
	plan, byQuadrature := r.planFor(count)
	switch {
	case plan.Work > solver.MaxRoundsWork || plan.Rounds > maxTerms:
		// A short run may yet show that the slow states hold too little to matter.
		if r.round*(roundWork(r.game)+1000) > solver.QuickWork/8 {
			return r.tooSlow(plan.Rounds)
		}
	case byQuadrature:
		return r.startStretches(ctx)
	}
	return nil
}

func (r *rounds) tooSlow(terms float64) error {
	if clock := r.game.Clock; clock.Limited() {
		return fmt.Errorf("%w: the horizon takes %s rounds, too many for a series over chains of this size: "+
			"shorten it, use a discount, or ask for the long-run average", solver.ErrOutOfReach, text.Count(clock.Time()))
	}
	return fmt.Errorf("%w: the game is so slow that its series needs %s terms: try the solver direct, fewer players, or a horizon or discount", solver.ErrOutOfReach, text.Count(terms))
}
