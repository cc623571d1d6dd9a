package simulate

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/formula/lanes"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/space/counts"
	"github.com/kronmask/kronmask/internal/space/population"
)

const (
	// timedCohort is the games in continuous time that a runner takes at once.
	timedCohort = 256
	// A transition in continuous time costs about as much as timedCost moves in a round.
	timedCost = 16

	// A game that can never end is followed for trapMoves, to see which masks still count.
	trapMoves = 256
)

// timedGame is a game in continuous time, made ready to play by Gillespie's direct method.
type timedGame struct {
	*setup
	Options
	groups  *population.Players
	weights []population.Weight
	jumps   *lanes.Program // for an operator: the masks without their time
}

func newTimedGame(ctx context.Context, rules *game.Game, o Options, masks []formula.Expr) (*timedGame, error) {
	s, err := newSetup(ctx, rules, o)
	if err != nil {
		return nil, err
	}
	g := &timedGame{setup: s, Options: o}
	if g.groups, err = population.New(rules, append(slices.Clip(masks), o.Condition)...); err != nil {
		return nil, err
	}
	for i, mask := range masks {
		w, err := g.groups.Compile(mask)
		if g.weights = append(g.weights, w); err != nil {
			return nil, formula.Blame(i, err)
		}
	}
	if rules.Descriptor() != nil {
		if g.jumps, err = jumpsOf(ctx, s, masks); err != nil {
			return nil, err
		}
	}
	for _, k := range s.kinds {
		if k.start, err = newDrawTable(ctx, k.Start); err != nil {
			return nil, err
		}
	}
	return g, nil
}

// path is one game in play.
type path struct {
	*timedGame
	rng    source
	pulse  *pulse
	counts counts.Counts
	now    float64
	moves  int
	sums   []float64 // by mask
	decay  float64
	fault  error

	events *events // for an operator; made on first use
}

func (p *path) uniform() float64 {
	var random uint64
	p.rng, random = p.rng.next()
	return (float64(random>>12) + 0.5) * 0x1p-52
}

func (p *path) begin() {
	p.counts, p.now, p.moves = p.counts[:0], 0, 0
	clear(p.sums)
	for i, group := range p.groups.Groups {
		start := p.kinds[group.Kind].start
		if len(start.slots) == 1 {
			p.counts = p.counts.Add(i, int(start.slots[0].to[0]), group.Count)
			continue
		}
		var state [1]uint32
		for range group.Count {
			p.rng = start.fill(p.rng, state[:])
			p.counts = p.counts.Add(i, int(state[0]), 1)
		}
	}
}

func (p *path) signal() (sum signal) {
	for _, cell := range p.counts {
		sum += signal(cell.Count) * p.kinds[p.groups.Groups[cell.Group].Kind].signals[cell.State]
	}
	return sum
}

func (p *path) rate(cell counts.Cell) float64 {
	return float64(cell.Count) * p.groups.Kind(cell.Group).Chain.ExitRates()[cell.State]
}

// exitRate returns the sum of the rates out of the current state.
func (p *path) exitRate() (exit float64) {
	if p.jumps != nil {
		return p.loadColumn()
	}
	for _, cell := range p.counts {
		exit += p.rate(cell)
	}
	return exit
}

// step waits for the next transition and makes it, unless the time end comes first or nobody can
// move. It adds the weights up to the time counted to the sums, and reports whether there was a move.
func (p *path) step(counted, end float64) bool {
	exit := p.exitRate()
	wait := -math.Log(p.uniform()) / exit
	moves, factor := p.now+wait < end, math.Exp(-p.decay*p.now)
	if stay := min(wait, counted-p.now); stay > 0 {
		if p.decay > 0 {
			stay = -math.Expm1(-p.decay*stay) / p.decay
		}
		p.weigh(population.Transition{Counts: p.counts, Mover: -1}, factor*stay)
	}
	if p.now = min(p.now+wait, end); !moves {
		return false
	}
	if p.jumps != nil {
		p.fireEvent(p.now < counted)
	} else {
		p.moveOne(exit, p.now < counted)
	}
	p.moves++
	p.pulse.beat(1, timedCost)
	return true
}

// moveOne draws the move of one player, and weighs it if it counts.
func (p *path) moveOne(exit float64, counts bool) {
	t, left := population.Transition{Counts: p.counts}, p.uniform()*exit
	for i, cell := range p.counts {
		if rate := p.rate(cell); rate > 0 && left > 0 {
			t.Mover, left = i, left-rate
		}
	}
	cell := p.counts[t.Mover]
	jumps := p.groups.Kind(cell.Group).Chain.Moves()
	t.Move = jumps.Start[cell.State]
	for left = p.uniform(); t.Move+1 < jumps.Start[cell.State+1] && left > jumps.Prob[t.Move]; t.Move++ {
		left -= jumps.Prob[t.Move]
	}
	if counts {
		p.weigh(t, math.Exp(-p.decay*p.now))
	}
	p.counts = p.groups.After(p.counts, t)
}

// weigh adds to each sum a multiple of the weight of a transition, or of a state at rest.
func (p *path) weigh(t population.Transition, factor float64) {
	for i, w := range p.weights {
		var weight float64
		if t.Mover < 0 {
			weight = w.Stay(t.Counts)
		} else {
			weight = w.Jump(t)
		}
		if !rounding.Finite(weight) && p.fault == nil {
			p.fault = formula.Blame(i, p.groups.Fault(t, weight))
		} else if weight != 0 {
			p.sums[i] += factor * weight
		}
	}
}

// totalsInTime is totals for a game in continuous time, in which a round is a transition.
func totalsInTime(ctx context.Context, rules *game.Game, o Options, masks []formula.Expr) (Outcome, error) {
	g, err := newTimedGame(ctx, rules, o, masks)
	if err != nil {
		return Outcome{}, err
	}
	tallies, err := batch{Options: o, task: "playing games", samples: len(masks), cohort: timedCohort, maxCapped: timedCapped(o), newRunner: func() batchRunner {
		return timedTotals{&path{timedGame: g, sums: make([]float64, len(masks)), decay: rules.Clock.Decay().Mid}}
	}}.run(ctx)
	if err != nil {
		return Outcome{}, err
	}
	t := sum(tallies)
	estimates, err := t.totals(len(masks), o)
	if err == nil {
		err = t.markEndless(estimates)
	}
	return Outcome{estimates, t.Counts}, err
}

func timedCapped(o Options) int {
	return int(math.Ceil(cappedMoves / timedCost / float64(o.MaxRounds)))
}

type timedTotals struct{ *path }

func (p timedTotals) play(ctx context.Context, rng source, games int, t *tally) (source, error) {
	p.rng, p.pulse = rng, t.pulse
	for game := 0; game < games && t.Capped < timedCapped(p.Options) && p.fault == nil; game++ {
		p.begin()
		status := p.finish(ctx)
		if t.Played++; status == live {
			t.Capped++
		}
		if p.Given != nil && (status != over || !p.Given(p.groups.Seat(p.counts))) {
			continue
		}
		t.Kept++
		for mask, total := range p.sums {
			t.samples[mask].merge(moments{n: 1, mean: total})
		}
		if status == trapped && !p.rules.Clock.Bounded() {
			t.Endless++
			p.probe(t.trapGains)
		}
	}
	if err := ctx.Err(); err != nil {
		return p.rng, err
	}
	return p.rng, p.fault
}

// finish plays a game until it is over, until nothing more counts, which it calls trapped, or to the cap.
func (p timedTotals) finish(ctx context.Context) status {
	// After that time, a discount leaves less than a rounding.
	counted := min(p.rules.Clock.Time(), 54*math.Ln2/p.decay)
	end := counted
	if p.Given != nil {
		end = math.Inf(1)
	}
	var search trapSearch
	for {
		sig := p.signal()
		switch fresh := p.rules.Returns && p.moves == 0; {
		case fresh:
		case p.groups.Over(p.counts):
			return over
		case p.status(sig) == trapped, p.suspects(sig, p.moves) && search.isTrap(p.setup, 0, p.groups.Seat(p.counts)):
			return trapped
		}
		if p.moves >= p.MaxRounds || p.moves%4096 == 0 && ctx.Err() != nil {
			return live
		}
		limit := counted
		if !p.rules.Clock.Bounded() && p.exitRate() == 0 {
			limit = 0 // the endless stay is for probe
		}
		if !p.step(limit, end) {
			return trapped
		}
	}
}

// probe follows a game in its trap, and adds the weights to gains.
func (p timedTotals) probe(gains []trapGain) {
	for moved, moves := true, 0; moved && moves < trapMoves; moves++ {
		clear(p.sums)
		p.now = 0
		moved = p.step(math.Inf(1), math.Inf(1))
		for mask, w := range p.sums {
			if math.IsInf(w, 0) {
				w = math.Copysign(1, w)
			}
			gains[mask].merge(trapGain{w, math.Abs(w), w * w})
		}
	}
}

// averagesInTime is Averages for a game in continuous time. Its windows are spans of time, which
// a pilot run shows to hold so many transitions.
func averagesInTime(ctx context.Context, rules *game.Game, o Options, masks []formula.Expr) (Outcome, error) {
	s, err := newSetup(ctx, rules, o)
	if err != nil {
		return Outcome{}, err
	}
	g, err := newTimedGame(ctx, rules, o, append(slices.Clip(masks), formula.Binary(formula.Mul, s.distance(formula.From), formula.Dt())))
	if err != nil {
		return Outcome{}, err
	}
	newPath := func() *path { return &path{timedGame: g, sums: make([]float64, len(g.weights))} }
	pilot := newPath()
	pilot.rng = newSource(o.Seed, maxShards-1)
	pilot.settle()
	pilot.now, pilot.moves = 0, 0
	unit := 1.0
	for pilot.moves < 4096 && pilot.step(0, math.Inf(1)) {
		unit = pilot.now / float64(pilot.moves)
	}
	b := batch{Options: o, samples: 2 * len(g.weights), cohort: timedCohort, maxCapped: timedCapped(o)}
	return b.lengthen(ctx, len(masks), 1, true, func(window int) batchRunner { return timedAverages{newPath(), float64(window) * unit} })
}

// settle begins a run, and reports whether all its players come into closed classes before the cap.
func (p *path) settle() bool {
	p.begin()
	for p.signal().count(settled) < len(p.players) {
		if p.moves >= p.MaxRounds {
			return false
		}
		p.step(0, math.Inf(1))
	}
	return true
}

// timedAverages is averageRunner in continuous time.
type timedAverages struct {
	*path
	window float64
}

func (p timedAverages) play(ctx context.Context, rng source, runs int, t *tally) (source, error) {
	p.rng, p.pulse = rng, t.pulse
	for run := 0; run < runs && p.fault == nil; run++ {
		if !p.settle() {
			t.Capped++
		}
		var means [3][]float64
		for i, span := range [...]float64{p.window, p.window, 2 * p.window} {
			clear(p.sums)
			for p.now, p.moves = 0, 0; p.step(span, span); {
				if p.moves%4096 == 0 && ctx.Err() != nil {
					return p.rng, ctx.Err()
				} else if p.moves > 16*p.MaxRounds {
					return p.rng, fmt.Errorf("some runs move far faster than others, and make over %d transitions in a time of %.3g: start in one closed class, or compute the exact answer", p.moves-1, span)
				}
			}
			means[i] = make([]float64, len(p.sums))
			kernel.Div.Right(means[i], p.sums, span)
		}
		for mask, late := range means[2] {
			t.samples[mask].merge(moments{n: 1, mean: late})
			t.samples[len(p.sums)+mask].merge(moments{n: 1, mean: means[1][mask] - late})
		}
		t.Played, t.Kept = t.Played+1, t.Kept+1
	}
	return p.rng, p.fault
}
