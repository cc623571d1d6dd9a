package simulate

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/kernel"
	"github.com/kronmask/kronmask/solve"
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

// Averages estimates the long-run weight per round of each mask in a valid game
// that has no end.
//
// Each of many independent runs first plays until all players are in closed
// classes, and then for four windows, each a multiple of the period. The mean
// over the last two is its estimate. While that differs from the mean over the
// second window, the start is not forgotten, and all begins again with longer
// windows. The players' distance from their start is watched along with the masks.
func Averages(ctx context.Context, rules solve.Game, o Options, masks []formula.Expr) (Outcome, error) {
	g, err := newGame(ctx, rules, o)
	if err != nil {
		return Outcome{}, err
	}
	p, err := compile(ctx, g, append(slices.Clip(masks), g.distance()))
	if err != nil {
		return Outcome{}, err
	}
	longest := max(o.MaxRounds/4, 1)
	period, fits := g.period(longest)
	window := period * min(int(math.Sqrt(float64(o.Games)))/(8*period)+1, longest/period)
	b := batch{Options: o, samples: 2 * len(p.masks), cohort: g.lanes, maxCapped: g.maxCapped(o)}
	for ; ; window, b.stream = 4*window, b.stream+maxShards {
		b.task = fmt.Sprintf("playing runs of %d rounds", 4*window)
		b.Games = min(o.Games, max(int(float64(o.Games)*roundsPerGame/float64(4*window)), leastRuns))
		b.newDealer = func() dealer { return newAverager(g, p, o.MaxRounds, window) }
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
		estimates, err := t.estimates(len(masks), note)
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
func (g *game) period(limit int) (period int, fits bool) {
	period = 1
	include := func(other int) {
		a, b := period, other
		for b > 0 {
			a, b = b, a%b
		}
		period = int(min(float64(period/a)*float64(other), float64(limit+1)))
	}
	g.closed(func(classes *sparse.Classes, class int) {
		if period <= limit && len(classes.Members(class)) > 1 {
			include(classes.Period(class))
		}
	})
	if period > limit {
		return limit, false
	}
	if period <= limit/shortPeriods {
		include(shortPeriods)
	}
	return period, true
}

// distance returns the sum of the players' distances, in moves, from the first
// state that they can start in. Its mean moves until a run has spread out.
func (g *game) distance() formula.Expr {
	return formula.Over(formula.Add, formula.State(formula.To, formula.Each, func(c *sparse.Chain) ([]float64, error) {
		k := g.kinds[slices.IndexFunc(g.kinds, func(k *kind) bool { return k.Chain == c })]
		distance := make([]float64, c.Len())
		for origin, chance := range k.Start {
			if chance == 0 || distance[origin] > 0 {
				continue
			}
			distance[origin] = 1
			for queue := []int{origin}; len(queue) > 0; queue = queue[1:] {
				to, _ := c.Entries().Column(queue[0])
				for _, i := range to {
					if distance[i] == 0 {
						distance[i], queue = distance[queue[0]]+1, append(queue, i)
					}
				}
			}
		}
		return distance, nil
	}))
}

// averager plays runs for averages. Its samples are each mask's mean over the
// late windows, and then the change in each since the early one.
type averager struct {
	*cohort
	maxRounds, window int

	early, late [][]float64 // by mask, then by lane
	ones        []float64
}

func newAverager(g *game, p *program, maxRounds, window int) *averager {
	return &averager{newCohort(g, p), maxRounds, window, matrix(len(p.masks), g.lanes), matrix(len(p.masks), g.lanes), slices.Repeat([]float64{1}, g.lanes)}
}

func (a *averager) play(ctx context.Context, rng source, runs int, t *tally) (source, error) {
	a.rng = rng
	a.deal(runs)
	for rounds := 0; rounds < a.maxRounds && a.unsettled() > 0 && ctx.Err() == nil; rounds++ {
		a.step()
	}
	t.Played, t.Kept, t.Capped = t.Played+runs, t.Kept+runs, t.Capped+a.unsettled()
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
	return a.rng, nil
}

// unsettled returns the number of runs in which some player is still transient.
func (a *averager) unsettled() (runs int) {
	for _, s := range a.survey() {
		runs += int(bit(s.count(settled) < len(a.seats)))
	}
	return runs
}

// measure overwrites means with each run's weight per round over the next rounds.
func (a *averager) measure(ctx context.Context, means [][]float64, rounds int) error {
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
