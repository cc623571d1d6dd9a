package simulate

import (
	"context"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/kernel"
	"github.com/kronmask/kronmask/solve"
)

// Totals estimates the expected sum of each mask over a valid game.
func Totals(ctx context.Context, rules solve.Game, o Options, masks []formula.Expr) (Outcome, error) {
	counted := horizon(rules)
	g, err := newGame(ctx, rules, o)
	if err != nil {
		return Outcome{}, err
	}
	p, err := compile(ctx, g, masks)
	if err != nil {
		return Outcome{}, err
	}
	b := batch{Options: o, task: "playing games", samples: len(masks), cohort: g.lanes, maxCapped: g.maxCapped(o)}
	b.newDealer = func() dealer { return newTotaller(g, p, o, counted) }
	if table := newDiceTable(ctx, g, p, o); table != nil {
		b.cohort, b.newDealer = diceLanes, func() dealer { return table.newRoller(len(masks)) }
	}
	tallies, err := b.run(ctx)
	if err != nil {
		return Outcome{}, err
	}
	t := sum(tallies)
	if t.Kept == 0 {
		return Outcome{}, fmt.Errorf("%w: none of the %d games ended where the condition holds; play more, or compute the exact answer", solve.ErrOutOfReach, t.Played)
	}
	estimates, err := t.estimates(len(masks), cappedNote(t.Counts, o))
	if err == nil && t.Endless > 0 {
		err = settleEndless(ctx, newCohort(g, p), o, tallies, t, estimates)
	}
	return Outcome{estimates, t.Counts}, err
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

// totaller plays any game from its start to its end.
type totaller struct {
	*cohort
	Options
	timed   bool
	rounds  int     // played by the cohort
	counted int     // rounds, at most
	traps   *cohort // endless games, waiting to be probed

	sums [][]float64 // by mask, then by lane
	done [][]float64 // by mask: the totals of the games that are kept
	kept int
	ones []float64
}

func newTotaller(g *game, p *program, o Options, counted int) *totaller {
	return &totaller{
		cohort: newCohort(g, p), Options: o, counted: counted, traps: newCohort(g, p),
		sums: matrix(len(p.masks), g.lanes), done: matrix(len(p.masks), g.lanes), ones: slices.Repeat([]float64{1}, g.lanes),
	}
}

func (d *totaller) play(ctx context.Context, rng source, games int, t *tally) (source, error) {
	d.rng, d.rounds, d.kept, d.traps.n = rng, 0, 0, 0
	d.deal(games)
	for _, sums := range d.sums {
		clear(sums)
	}
	factor := 1.0
	add := func(mask int, weights []float64) { kernel.Axpy(factor, weights, d.sums[mask]) }
	for d.retire(t); d.n > 0 && d.rounds < min(d.horizon, d.MaxRounds); d.retire(t) {
		if d.step(); d.rounds < d.counted {
			if err := d.weigh(add); err != nil {
				return rng, err
			}
		}
		if err := ctx.Err(); err != nil {
			return rng, err
		}
		factor, d.rounds = factor*d.discount, d.rounds+1
	}
	for lane := range d.n {
		if d.rounds < d.horizon {
			t.Capped++
		}
		if d.Given == nil {
			d.keep(lane, t)
		}
	}
	t.Played, t.Kept = t.Played+games, t.Kept+d.kept
	for mask, done := range d.done {
		t.samples[mask].add(done[:d.kept], d.ones)
	}
	d.traps.rng = d.rng
	err := d.traps.probe(ctx, briefProbe, t.drifts)
	return d.traps.rng, err
}

// retire takes the games that are over or trapped out of the cohort.
func (d *totaller) retire(t *tally) {
	for lane, s := range slices.Backward(d.survey()) {
		if s == 0 && d.stop == nil {
			continue
		}
		switch status := d.judge(lane, s); {
		case status == live:
			continue
		case d.Given != nil:
			if d.Given(d.lane(lane)) {
				d.keep(lane, t)
			}
		case status == trapped:
			if t.Endless++; t.trap == nil {
				t.trap = slices.Clone(d.lane(lane))
			}
			d.traps.add(d.lane(lane))
			d.keep(lane, t)
		default:
			d.keep(lane, t)
		}
		d.remove(lane)
		for _, sums := range d.sums {
			sums[lane] = sums[d.n]
		}
	}
}

func (d *totaller) keep(lane int, t *tally) {
	for mask, sums := range d.sums {
		d.done[mask][d.kept] = sums[lane]
	}
	if d.kept++; d.timed {
		t.lengths = append(t.lengths, min(d.rounds, d.counted))
	}
}
