package series

import (
	"context"
	"fmt"
	"math"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/integer"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/sparse"
)

// maxPhases is the longest combined period that a limit series goes through.
const maxPhases = 1 << 24

// startLimit makes a term for each phase of the period that the players share.
func (s *Series) startLimit(ctx context.Context, settings solver.Settings) error {
	g := s.Game
	var walkers []walker
	for _, k := range g.Kinds {
		walkers = append(walkers, walker{Kind: k})
	}
	period, err := sharedPeriod(walkers)
	if err != nil {
		return err
	}
	settings.Method, settings.Tol = solver.Auto, settings.Tolerance()/float64(4*g.Players)
	cycles := make([]*cycle, len(g.Kinds))
	s.term.Weight = 1 / float64(period)
	find := limitOf
	if s.Goal == Support {
		find = supportOf
	}
	var abs float64
	for i, k := range walkers {
		if cycles[i], err = longRun(ctx, k, period, settings, find); err != nil {
			return err
		}
		s.term.X[i] = make([]float64, k.Chain.Len())
		s.term.Rel = max(s.term.Rel, cycles[i].rel, rounding.Unit)
		abs += float64(k.Count) * cycles[i].abs
	}
	s.term.Abs = s.term.Weight * math.Expm1(abs)
	s.Plan = solver.Plan{Method: solver.Factored, Rounds: float64(period), Work: float64(period) * roundWork(g), Memory: walkBytes(g)}
	phase := 0
	s.fill = func(_ context.Context, t *Term) error {
		for i, c := range cycles {
			c.at(t.X[i], c.limit, phase)
			if s.Goal == Support {
				evenOut(t.X[i], s.Roles[i])
			}
		}
		phase++
		t.Tail = float64(period-phase) * t.Weight * (1 + rounding.Gamma(3))
		return nil
	}
	return nil
}

// sharedPeriod returns the period with which players keep in step: for each
// prime, the highest power that divides periods of two players. What only one
// player has averages out within its own chain.
func sharedPeriod(walkers []walker) (int, error) {
	if len(walkers) == 1 && walkers[0].Count == 1 {
		return 1, nil
	}
	highest, period := map[int]int{}, 1
	for _, k := range walkers {
		for prime, power := range primePowers(k) {
			shared := min(power, max(highest[prime], 1))
			if k.Count > 1 {
				shared = power
			}
			highest[prime] = max(highest[prime], power)
			var fits bool
			if period, fits = integer.LCM(period, shared, maxPhases); !fits {
				return 0, fmt.Errorf("%w: the players' closed classes keep in step with a combined period of more than %d rounds: start them where fewer periodic classes can be reached, or use simulate", solver.ErrOutOfReach, maxPhases)
			}
		}
	}
	return period, nil
}

// primePowers maps each prime to its highest power in a closed class's period.
func primePowers(k walker) map[int]int {
	classes, powers := k.Classes(), map[int]int{}
	for class := classes.Transient(); class < classes.Len(); class++ {
		for prime, power := range integer.PrimePowers(k.period(class)) {
			powers[prime] = max(powers[prime], power)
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
	limit     []float64  // Gμ
	positions []position // by state
	lags      []float64  // the chance of each lag over its mean in the class
	rel, abs  float64
}

// position places a state in its class's cycle. Its period is 0 if it is transient.
type position struct {
	period, phase int // modulo the shared period
	first         int // of the class's lags
}

// lag returns the index of the lag of a player who is in this state in a round.
func (p position) lag(round int) int { return p.first + (p.phase+p.period-round%p.period)%p.period }

// at overwrites x with a measure in the given phase, from its mean over the phases.
func (c *cycle) at(x, mean []float64, phase int) {
	for j, p := range c.positions {
		if p.period > 0 {
			x[j] = mean[j] * c.lags[p.lag(phase)]
		}
	}
}

func longRun(ctx context.Context, k walker, shared int, s solver.Settings, find limitFunc) (*cycle, error) {
	classes := k.Classes()
	limit, err := find(ctx, k.Chain, classes, k.Start, s)
	if err != nil {
		return nil, err
	}
	c := &cycle{limit: limit.X, positions: make([]position, k.Chain.Len()), rel: limit.Rel + k.StartRel, abs: limit.Abs}
	own := 1
	for class := classes.Transient(); class < classes.Len(); class++ {
		period, phases := k.phases(class)
		period = integer.GCD(period, shared)
		own *= period / integer.GCD(period, own)
		for m, j := range classes.Members(class) {
			c.positions[j] = position{period: period, phase: phases[m] % period, first: len(c.lags)}
		}
		for range period {
			c.lags = append(c.lags, 1)
		}
	}
	if own == 1 {
		return c, nil
	}

	entry, err := entryLags(ctx, k, c, own, s, find)
	if err != nil {
		return nil, err
	}
	for class := classes.Transient(); class < classes.Len(); class++ {
		p := c.positions[classes.Members(class)[0]]
		chances := entry.X[p.first:][:p.period]
		if total := rounding.Total(chances); total > 0 {
			for lag, chance := range chances {
				c.lags[p.first+lag] = chance / total * float64(p.period)
			}
		}
	}
	c.rel += 2.01*(entry.Rel+k.StartRel) + rounding.Gamma(8)
	c.abs = 2.01 * (float64(own)*c.abs + entry.Abs)
	return c, nil
}

// entryLags returns the chance of each lag, as the limit of a chain in which
// the lags absorb and each transient state knows the round modulo period.
func entryLags(ctx context.Context, k walker, c *cycle, period int, s solver.Settings, find limitFunc) (*solver.Solution, error) {
	classes := k.Classes()
	var transient []int
	index, moves := make([]int, k.Chain.Len()), len(c.lags)
	for class := range classes.Transient() {
		for _, j := range classes.Members(class) {
			to, _ := k.Chain.Moves().Column(j)
			index[j], moves = len(transient), moves+len(to)*period
			transient = append(transient, j)
		}
	}
	job := fmt.Sprintf("following a player through a period of %d rounds", period)
	if err := budget.Fit(s.Pool, solver.MoveBytes*float64(moves), job, "raise Pool.Memory, or use simulate"); err != nil {
		return nil, err
	}
	timed := func(j, round int) int {
		if p := c.positions[j]; p.period > 0 {
			return p.lag(round)
		}
		return len(c.lags) + round%period*len(transient) + index[j]
	}
	edges := make([]sparse.Edge, 0, moves)
	for lag := range c.lags {
		edges = append(edges, sparse.Edge{From: lag, To: lag, Prob: 1})
	}
	for _, j := range transient {
		to, prob := k.Chain.Moves().Column(j)
		first := k.Chain.Moves().Start[j]
		for round := range period {
			for m, i := range to {
				next := timed(i, round+k.rounds(first+m))
				edges = append(edges, sparse.Edge{From: timed(j, round), To: next, Prob: prob[m]})
			}
		}
	}
	timedChain, err := sparse.FromEdges(len(c.lags)+period*len(transient), edges)
	if err != nil {
		return nil, err
	}
	timedChain = compact.Widened(timedChain, k.Chain.Rounding())
	sums := make([]rounding.Sum, timedChain.Len())
	for _, j := range classes.Order() {
		sums[timed(j, 0)].Add(k.Start[j])
	}
	start := make([]float64, timedChain.Len())
	for j := range start {
		start[j] = sums[j].Value()
	}
	return find(ctx, timedChain, timedChain.ClassesFrom(start, nil), start, s)
}

// limitFunc returns the long-run distribution of a chain, or a stand-in for it.
type limitFunc func(context.Context, *sparse.Chain, *sparse.Classes, []float64, solver.Settings) (*solver.Solution, error)

// supportOf returns 1 for each state that has a share of the long run.
func supportOf(_ context.Context, c *sparse.Chain, classes *sparse.Classes, _ []float64, _ solver.Settings) (*solver.Solution, error) {
	x := make([]float64, c.Len())
	for j := range x {
		if classes.Recurrent(j) {
			x[j] = 1
		}
	}
	return &solver.Solution{X: x}, nil
}

// evenOut gives the same chance to each state that has some and is not Stopped.
func evenOut(x []float64, roles []game.Role) {
	count := 0.0
	for j, role := range roles {
		if role != game.Stopped && x[j] > 0 {
			x[j], count = 1, count+1
		} else {
			x[j] = 0
		}
	}
	kernel.Div.Right(x, x, max(count, 1))
}

func limitOf(ctx context.Context, c *sparse.Chain, classes *sparse.Classes, start []float64, s solver.Settings) (*solver.Solution, error) {
	f, err := chain.Factorize(ctx, c, classes, chain.Settings{Settings: s})
	if err != nil {
		return nil, err
	}
	return f.Limit(ctx, start)
}
