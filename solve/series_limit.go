package solve

import (
	"context"
	"fmt"
	"math"

	"github.com/kronmask/kronmask/internal/integer"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/sparse"
)

// maxPhases is the longest combined period that a limit series goes through.
const maxPhases = 1 << 24

// NewLimitSeries returns the long-run distribution Gμ of the game, with a term
// for each phase of the period that its players share. The live states of this
// series are the traps: the recurrent joint states in which the game is not
// over. Under the rule Never those are all recurrent states. Horizon, Discount
// and the Method of s are ignored.
func NewLimitSeries(ctx context.Context, g Game, s Settings) (*Series, error) {
	g.Horizon, g.Discount = 0, 0
	r, err := newRules(g)
	if err != nil {
		return nil, err
	}
	if err := r.factored(); err != nil {
		return nil, err
	}
	period, err := r.sharedPeriod()
	if err != nil {
		return nil, err
	}
	s.Method, s.Tol = Auto, s.Tolerance()/float64(4*r.players)
	cycles := make([]*cycle, len(r.kinds))
	series := &Series{traps: r.endless(), term: Term{Weight: 1 / float64(period), X: make([][]float64, len(r.kinds))}}
	var abs float64
	for i, k := range r.kinds {
		if cycles[i], err = k.longRun(ctx, period, s); err != nil {
			return nil, err
		}
		series.roles = append(series.roles, k.limitRoles())
		series.term.X[i] = make([]float64, k.chain.Len())
		series.term.Rel = max(series.term.Rel, cycles[i].rel, rounding.Unit)
		abs += float64(k.count) * cycles[i].abs
	}
	series.term.Abs = series.term.Weight * math.Expm1(abs)
	series.plan = Plan{Method: Factored, Rounds: float64(period), Work: float64(period) * r.roundWork(), Memory: r.walkBytes()}
	phase := 0
	series.fill = func(_ context.Context, t *Term) error {
		for i, c := range cycles {
			c.at(t.X[i], phase)
		}
		phase++
		t.Tail = float64(period-phase) * t.Weight * (1 + rounding.Gamma(3))
		return nil
	}
	return series, nil
}

func (k *kind) limitRoles() []Role {
	roles := make([]Role, len(k.roles))
	for j, role := range k.roles {
		switch {
		case role == Stopped || !k.classes.Recurrent(j):
			roles[j] = Stopped
		case k.finishes(j):
			roles[j] = Idle
		}
	}
	return roles
}

// sharedPeriod returns the period with which players keep in step: for each
// prime, the highest power that divides periods of two players. What only one
// player has averages out within its own chain.
func (r *rules) sharedPeriod() (int, error) {
	if r.players == 1 {
		return 1, nil
	}
	highest, period := map[int]int{}, 1
	for _, k := range r.kinds {
		for prime, power := range k.primePowers() {
			shared := min(power, max(highest[prime], 1))
			if k.count > 1 {
				shared = power
			}
			highest[prime] = max(highest[prime], power)
			factor := shared / integer.GCD(shared, period)
			if factor > maxPhases/period {
				return 0, fmt.Errorf("%w: the players' closed classes keep in step with a combined period of more than %d rounds: start them where fewer periodic classes can be reached, or use simulate", ErrOutOfReach, maxPhases)
			}
			period *= factor
		}
	}
	return period, nil
}

// primePowers maps each prime to its highest power in a closed class's period.
func (k *kind) primePowers() map[int]int {
	powers := map[int]int{}
	for class := k.classes.Transient(); class < k.classes.Len(); class++ {
		period := k.classes.Period(class)
		for prime := 2; period > 1; prime++ {
			for power := prime; period%prime == 0; power *= prime {
				powers[prime] = max(powers[prime], power)
				period /= prime
			}
		}
	}
	return powers
}

// cycle is one player's long-run distribution in each phase of a shared period.
//
// Within a closed class, a state's phase minus the round's number never changes
// modulo the class's period. That lag is fixed on entry, so the limit is the
// chance of each lag times the stationary vector on the states that fit it.
type cycle struct {
	limit    []float64 // Gμ
	beats    []beat    // by state
	lags     []float64 // the chance of each lag over its mean in the class
	rel, abs float64
}

// beat places a state in its class's cycle. Its period is 0 if it is transient.
type beat struct {
	period, phase int // modulo the shared period
	first         int // of the class's lags
}

// lag returns the index of the lag of a player who is in this state in a round.
func (b beat) lag(round int) int { return b.first + (b.phase+b.period-round%b.period)%b.period }

// at overwrites x with the distribution in the given phase.
func (c *cycle) at(x []float64, phase int) {
	for j, b := range c.beats {
		if b.period > 0 {
			x[j] = c.limit[j] * c.lags[b.lag(phase)]
		}
	}
}

func (k *kind) longRun(ctx context.Context, shared int, s Settings) (*cycle, error) {
	limit, err := limitOf(ctx, k.chain, k.classes, k.start, s)
	if err != nil {
		return nil, err
	}
	c := &cycle{limit: limit.X, beats: make([]beat, k.chain.Len()), rel: limit.Rel + k.startRel, abs: limit.Abs}
	own := 1
	for class := k.classes.Transient(); class < k.classes.Len(); class++ {
		period, phases := k.classes.Phases(class)
		period = integer.GCD(period, shared)
		own *= period / integer.GCD(period, own)
		for m, j := range k.classes.Members(class) {
			c.beats[j] = beat{period: period, phase: phases[m] % period, first: len(c.lags)}
		}
		for range period {
			c.lags = append(c.lags, 1)
		}
	}
	if own == 1 {
		return c, nil
	}

	entry, err := k.entryLags(ctx, c, own, s)
	if err != nil {
		return nil, err
	}
	for class := k.classes.Transient(); class < k.classes.Len(); class++ {
		b := c.beats[k.classes.Members(class)[0]]
		chances := entry.X[b.first:][:b.period]
		if total := rounding.Total(chances); total > 0 {
			for lag, chance := range chances {
				c.lags[b.first+lag] = chance / total * float64(b.period)
			}
		}
	}
	c.rel += 2.01*(entry.Rel+k.startRel) + rounding.Gamma(8)
	c.abs = 2.01 * (float64(own)*c.abs + entry.Abs)
	return c, nil
}

// entryLags returns the chance of each lag, as the limit of a chain in which
// the lags absorb and each transient state knows the round modulo period.
func (k *kind) entryLags(ctx context.Context, c *cycle, period int, s Settings) (*Solution, error) {
	var transient []int
	position, moves := make([]int, k.chain.Len()), len(c.lags)
	for class := range k.classes.Transient() {
		for _, j := range k.classes.Members(class) {
			to, _ := k.chain.Entries().Column(j)
			position[j], moves = len(transient), moves+len(to)*period
			transient = append(transient, j)
		}
	}
	job := fmt.Sprintf("following a player through a period of %d rounds", period)
	if err := s.Pool.Fit(explicitBytes*float64(moves), job, "raise --memory, or use simulate"); err != nil {
		return nil, err
	}
	timed := func(j, round int) int {
		if b := c.beats[j]; b.period > 0 {
			return b.lag(round)
		}
		return len(c.lags) + round%period*len(transient) + position[j]
	}
	edges := make([]sparse.Edge, 0, moves)
	for lag := range c.lags {
		edges = append(edges, sparse.Edge{From: lag, To: lag, Prob: 1})
	}
	for _, j := range transient {
		to, prob := k.chain.Entries().Column(j)
		for round := range period {
			for m, i := range to {
				edges = append(edges, sparse.Edge{From: timed(j, round), To: timed(i, round+1), Prob: prob[m]})
			}
		}
	}
	chain, err := sparse.FromEdges(len(c.lags)+period*len(transient), edges)
	if err != nil {
		return nil, err
	}
	chain = chain.Widen(k.chain.Rounding())
	sums := make([]rounding.Sum, chain.Len())
	for _, j := range k.classes.Order() {
		sums[timed(j, 0)].Add(k.start[j])
	}
	start := make([]float64, chain.Len())
	for j := range start {
		start[j] = sums[j].Value()
	}
	return limitOf(ctx, chain, chain.ClassesFrom(start, nil), start, s)
}

func limitOf(ctx context.Context, c *sparse.Chain, classes *sparse.Classes, start []float64, s Settings) (*Solution, error) {
	f, err := Factorize(ctx, c, classes, s)
	if err != nil {
		return nil, err
	}
	return f.Limit(ctx, start)
}
