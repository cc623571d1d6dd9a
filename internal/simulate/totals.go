package simulate

import (
	"context"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/formula/lanes"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/solver"
)

// Totals estimates the expected sum of each mask over a game.
func Totals(ctx context.Context, rules *game.Game, o Options, masks []formula.Expr) (Outcome, error) {
	rules, masks, err := formula.Unroll(rules, masks...)
	if err != nil {
		return Outcome{}, err
	}
	if rules.Continuous() {
		return totalsInTime(ctx, rules, o, masks)
	}
	outcome, err := totals(ctx, rules, o, masks)
	return outcome, formula.InOriginals(rules, err)
}

func totals(ctx context.Context, rules *game.Game, o Options, masks []formula.Expr) (Outcome, error) {
	g, err := newSetup(ctx, rules, o)
	if err != nil {
		return Outcome{}, err
	}
	p, err := compile(ctx, g, masks)
	if err != nil {
		return Outcome{}, err
	}
	b := batch{Options: o, task: "playing games", samples: len(masks), cohort: g.lanes, maxCapped: g.maxCapped(o)}
	b.newRunner = func() batchRunner { return newGenericRunner(g, p, o) }
	if table := newDiceTable(ctx, g, p, o); table != nil {
		b.cohort, b.newRunner = diceLanes, func() batchRunner { return table.newRunner(len(masks)) }
	}
	tallies, err := b.run(ctx)
	if err != nil {
		return Outcome{}, err
	}
	t := sum(tallies)
	estimates, err := t.totals(len(masks), o)
	if err == nil && t.Endless > 0 {
		err = settleEndless(ctx, newCohort(g, p), o, tallies, t, estimates)
	}
	return Outcome{estimates, t.Counts}, err
}

// totals returns the estimates from the games that were kept.
func (t *tally) totals(masks int, o Options) ([]Estimate, error) {
	if t.Kept == 0 {
		return nil, fmt.Errorf("%w: none of the %d games ended where the condition holds; play more, or compute the exact answer", solver.ErrOutOfReach, t.Played)
	}
	return t.estimates(masks, cappedNote(t.Counts, o))
}

func cappedNote(c Counts, o Options) string {
	switch {
	case c.Capped == 0:
		return ""
	case o.Given != nil:
		return fmt.Sprintf("%d of %d games had not ended after %d rounds, and are left out", c.Capped, c.Played, o.MaxRounds)
	}
	return fmt.Sprintf("%d of %d games had not ended after %d rounds, and count only that far", c.Capped, c.Played, o.MaxRounds)
}

// genericRunner is the batchRunner that plays any game from its start to its end.
type genericRunner struct {
	*cohort
	Options
	timed  bool
	rounds int     // played by the cohort
	traps  *cohort // endless games, waiting to be probed
	search trapSearch

	sums [][]float64 // by mask, then by lane
	done [][]float64 // by mask: the totals of the games that are kept
	kept int
	ones []float64
}

func newGenericRunner(g *setup, p *lanes.Program, o Options) *genericRunner {
	return &genericRunner{
		cohort: newCohort(g, p), Options: o, traps: newCohort(g, p),
		sums: matrix(len(p.Masks), g.lanes), done: matrix(len(p.Masks), g.lanes), ones: slices.Repeat([]float64{1}, g.lanes),
	}
}

func (r *genericRunner) play(ctx context.Context, rng source, games int, t *tally) (source, error) {
	r.rng, r.rounds, r.kept, r.traps.N = rng, 0, 0, 0
	r.pulse = t.pulse
	r.begin(games)
	for _, sums := range r.sums {
		clear(sums)
	}
	factor := 1.0
	add := func(mask int, weights []float64) { kernel.Axpy(factor, weights, r.sums[mask]) }
	for r.retire(t); r.N > 0 && r.rounds < min(r.played, r.MaxRounds); r.retire(t) {
		if r.step(); r.rounds < r.counted {
			if err := r.weigh(add); err != nil {
				return rng, err
			}
		}
		if err := ctx.Err(); err != nil {
			return rng, err
		}
		factor, r.rounds = factor*r.rules.Clock.Discount, r.rounds+1
	}
	for lane := range r.N {
		if r.rounds < r.played {
			t.Capped++
		}
		if r.Given == nil {
			r.keep(lane, t)
		}
	}
	t.Played, t.Kept = t.Played+games, t.Kept+r.kept
	for mask, done := range r.done {
		t.samples[mask].add(done[:r.kept], r.ones)
	}
	r.traps.rng = r.rng
	err := r.traps.probe(ctx, briefProbe, t.trapGains)
	return r.traps.rng, err
}

// retire takes the games that are over or trapped out of the cohort.
func (r *genericRunner) retire(t *tally) {
	for lane, s := range slices.Backward(r.sumSignals()) {
		if s == 0 && r.end.Stop == nil {
			continue
		}
		status := r.judge(lane, s)
		if status == live && r.suspects(s, r.rounds) && r.search.isTrap(r.setup, r.phases[lane], r.lane(lane)) {
			status = trapped
		}
		switch {
		case status == live:
			continue
		case r.Given != nil:
			if status == over && r.Given(r.lane(lane)) { // a run that never ends meets no condition
				r.keep(lane, t)
			}
		case status == trapped:
			if t.Endless++; t.trap == nil {
				t.trap = append([]int{r.phases[lane]}, r.lane(lane)...)
			}
			r.traps.add(r.lane(lane), r.phases[lane])
			r.keep(lane, t)
		default:
			r.keep(lane, t)
		}
		r.remove(lane)
		for _, sums := range r.sums {
			sums[lane] = sums[r.N]
		}
	}
}

func (r *genericRunner) keep(lane int, t *tally) {
	for mask, sums := range r.sums {
		r.done[mask][r.kept] = sums[lane]
	}
	if r.kept++; r.timed {
		t.lengths = append(t.lengths, min(r.rounds, r.counted))
	}
}
