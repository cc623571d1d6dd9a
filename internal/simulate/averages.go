package simulate

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/formula/lanes"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/integer"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/sparse"
)

const (
	// roundsPerGame is the work that averages get for each game asked for.
	roundsPerGame = 128

	// leastRuns keeps the standard error, which comes from their spread, sound.
	leastRuns = 256

	// shortPeriods is a multiple of the periods that coupled players are likely
	// to have together though none has them alone.
	shortPeriods = 12
)

// Averages estimates the long-run weight per round of each mask in a game, whose end
// and clock are ignored.
//
// Each of many independent runs first plays until all players are in closed
// classes, and then for four windows, each a multiple of the period. The mean
// over the last two is its estimate. While that differs from the mean over the
// second window, the start is not forgotten, and all begins again with longer
// windows. The players' distance from their start is watched along with the masks.
func Averages(ctx context.Context, rules *game.Game, o Options, masks []formula.Expr) (Outcome, error) {
	rules, masks, err := formula.Unroll(rules.WithoutEnd(), masks...)
	if err != nil {
		return Outcome{}, err
	}
	if rules.Continuous() {
		return averagesInTime(ctx, rules, o, masks)
	}
	g, err := newSetup(ctx, rules, o)
	if err != nil {
		return Outcome{}, err
	}
	p, err := compile(ctx, g, append(slices.Clip(masks), g.distance(formula.To)))
	if err != nil {
		return Outcome{}, err
	}
	period, fits := g.period(longestWindow(o))
	b := batch{Options: o, samples: 2 * len(p.Masks), cohort: g.lanes, maxCapped: g.maxCapped(o)}
	return b.lengthen(ctx, len(masks), period, fits, func(window int) batchRunner { return newAverageRunner(g, p, o.MaxRounds, window) })
}

func longestWindow(o Options) int { return max(o.MaxRounds/4, 1) }

// lengthen plays runs with longer and longer windows, until they have forgotten their start.
func (b batch) lengthen(ctx context.Context, masks, period int, fits bool, newRunner func(window int) batchRunner) (Outcome, error) {
	o, longest := b.Options, longestWindow(b.Options)
	window := period * max(min(int(math.Sqrt(float64(o.Games)))/(8*period)+1, longest/period), 1)
	for ; ; window, b.stream = 4*window, b.stream+maxShards {
		b.task = fmt.Sprintf("playing runs of %d rounds", 4*window)
		b.Games = min(o.Games, max(int(float64(o.Games)*roundsPerGame/float64(4*window)), leastRuns))
		b.newRunner = func() batchRunner { return newRunner(window) }
		tallies, err := b.run(ctx)
		if err != nil {
			return Outcome{}, err
		}
		t, note := sum(tallies), ""
		switch {
		case t.Capped > 0:
			note = fmt.Sprintf("%d of %d runs had not entered a closed class after %d rounds, so this is not yet the long run", t.Capped, t.Played, o.MaxRounds)
		case !fits:
			note = fmt.Sprintf("the period is over a quarter of the cap of %d rounds, so this is the mean over a part of it", o.MaxRounds)
		case t.steady():
		case window <= longest/4:
			continue
		default:
			note = fmt.Sprintf("runs of %d rounds had not forgotten their start, so this is not yet the long run", 4*window)
		}
		estimates, err := t.estimates(masks, note)
		return Outcome{estimates, t.Counts}, err
	}
}

// steady reports whether no mask's mean has moved from the early window to the
// late ones by more than chance and rounding explain.
func (t *tally) steady() bool {
	masks := len(t.samples) / 2
	errors := math.Sqrt(8 + 2*math.Log(float64(masks)))
	for i, change := range t.samples[masks:] {
		if math.Abs(change.mean) > errors*change.stdError()+1e-12*math.Abs(t.samples[i].mean) {
			return false
		}
	}
	return true
}

// period returns a multiple of the period of every closed class that a run can
// enter. If there is none up to limit, it returns limit and false.
func (s *setup) period(limit int) (period int, fits bool) {
	period, fits = 1, true
	if s.rules.Steps != nil { // the chains tell nothing but that the turns come round
		return integer.LCM(s.rules.Steps.Phases(), shortPeriods, max(limit, shortPeriods*s.rules.Steps.Phases()))
	}
	s.closed(func(classes *sparse.Classes, class int) {
		if fits && len(classes.Members(class)) > 1 {
			period, fits = integer.LCM(period, classes.Period(class), limit)
		}
	})
	if fits && period <= limit/shortPeriods {
		return integer.LCM(period, shortPeriods, limit)
	}
	return period, fits
}

// distance returns the sum of the players' distances, in moves, from the first
// state that they can start in. Its mean moves until a run has spread out.
func (s *setup) distance(side formula.Side) formula.Expr {
	return formula.Over(formula.Add, formula.State(side, formula.Each, func(c *sparse.Chain) ([]float64, error) {
		k := s.kinds[slices.IndexFunc(s.kinds, func(k *kind) bool { return k.Chain == c })]
		distance, seen := make([]float64, c.Len()), make([]bool, c.Len())
		for origin, chance := range k.Start {
			if chance > 0 {
				for state, moves := range game.Search(c, origin, seen) {
					distance[state] = float64(moves + 1)
				}
			}
		}
		return distance, nil
	}))
}

// averageRunner plays runs for averages. Its samples are each mask's mean over the
// late windows, and then the change in each since the early one.
type averageRunner struct {
	*cohort
	maxRounds, window int

	early, late [][]float64 // by mask, then by lane
	ones        []float64
}

func newAverageRunner(g *setup, p *lanes.Program, maxRounds, window int) *averageRunner {
	return &averageRunner{newCohort(g, p), maxRounds, window, matrix(len(p.Masks), g.lanes), matrix(len(p.Masks), g.lanes), slices.Repeat([]float64{1}, g.lanes)}
}

func (a *averageRunner) play(ctx context.Context, rng source, runs int, t *tally) (source, error) {
	a.rng, a.pulse = rng, t.pulse
	a.begin(runs)
	for rounds := 0; rounds < a.maxRounds && a.unsettled() > 0 && ctx.Err() == nil; rounds++ {
		a.step()
	}
	capped := a.unsettled()
	for rounds := 0; rounds < a.window && ctx.Err() == nil; rounds++ {
		a.step()
	}
	if err := a.measure(ctx, a.early, a.window); err != nil {
		return rng, err
	}
	if err := a.measure(ctx, a.late, 2*a.window); err != nil {
		return rng, err
	}
	for mask := range a.masks {
		early, late := a.early[mask][:runs], a.late[mask][:runs]
		kernel.Sub.Vectors(early, late, early)
		t.samples[mask].add(late, a.ones)
		t.samples[len(a.masks)+mask].add(early, a.ones)
	}
	t.Played, t.Kept, t.Capped = t.Played+runs, t.Kept+runs, t.Capped+capped
	return a.rng, nil
}

// unsettled returns the number of runs in which some player is known to be still transient.
func (a *averageRunner) unsettled() (runs int) {
	for _, s := range a.sumSignals() {
		if s.count(settled) < len(a.players) {
			runs++
		}
	}
	return runs
}

// measure overwrites means with each run's weight per round over the next rounds.
func (a *averageRunner) measure(ctx context.Context, means [][]float64, rounds int) error {
	for _, row := range means {
		clear(row)
	}
	for range rounds {
		if err := ctx.Err(); err != nil {
			return err
		}
		a.step()
		if err := a.weigh(func(mask int, weights []float64) { kernel.Axpy(1, weights, means[mask]) }); err != nil {
			return err
		}
	}
	for _, row := range means {
		kernel.Div.Right(row, row, float64(rounds))
	}
	return nil
}
