package process

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
)

// limitTraps returns the traps if the query is for a Limit. If there are none, it
// returns the answer, which is 0.
func (q *Query) limitTraps(ctx context.Context) (traps []bool, zero *solver.Solution, err error) {
	if q.Goal != Limit {
		return nil, nil, nil
	}
	traps, err = q.Traps(ctx)
	if traps == nil && err == nil {
		zero = &solver.Solution{X: make([]float64, q.Len()), Method: q.Used}
	}
	return traps, zero, err
}

// sharesOfTime returns the Limit of a process with rates. Within a closed class, the share of time in
// a state is the jump chain's over the exit rate.
func (q *Query) sharesOfTime(ctx context.Context) (*solver.Solution, error) {
	q.want.Tol /= 16
	shares, err := q.ask(ctx)
	if err != nil {
		return nil, err
	}
	r, err := q.rates(ctx)
	if err != nil {
		return nil, err
	}
	classes, err := q.Closed(ctx)
	x, uneven := shares.X, 1.0
	for _, members := range classes {
		mass := sumOver(x, members)
		if len(members) == 1 || mass == 0 {
			continue
		}
		massErr := relativeError(shares, members)
		slowest := math.Inf(1)
		for _, j := range members {
			x[j] /= r.exit[j]
			slowest = min(slowest, r.exit[j])
			if shares.Rad != nil {
				shares.Rad[j] /= r.exit[j]
			}
		}
		rate := mass / sumOver(x, members)
		scaleErr := massErr + relativeError(shares, members) + 2*r.rel + rounding.Gamma(8)
		for _, j := range members {
			x[j] *= rate
			if shares.Rad != nil {
				shares.Rad[j] = (shares.Rad[j]*rate*(1+scaleErr) + scaleErr*x[j]) / max(1-2*scaleErr, 0)
			}
		}
		uneven = max(uneven, rate/slowest)
	}
	// An error in a state of the jump chain's is up to uneven times as great in time, and
	// comes in three times: there, in the mass and in the sum that scales it.
	shares.Rel = math.Expm1(3.01*shares.Rel + 2*r.rel + rounding.Gamma(8))
	shares.Abs *= 6 * uneven
	return shares, err
}

// relativeError returns that of the sum of some entries, by their Rad, or 0 if there is none.
func relativeError(s *solver.Solution, members []int) float64 {
	if s.Rad == nil {
		return 0
	}
	return sumOver(s.Rad, members) / sumOver(s.X, members)
}

func sumOver(x []float64, members []int) float64 {
	var sum rounding.Sum
	for _, j := range members {
		sum.Add(x[j])
	}
	return sum.Value()
}

// limitByIteration multiplies each closed class's stationary vector by the chance of ending in it.
func (q *Query) limitByIteration(ctx context.Context) (*solver.Solution, error) {
	if _, zero, err := q.limitTraps(ctx); zero != nil || err != nil {
		return zero, err
	}
	vectors, err := q.KrylovVectors(q.Vectors)
	if err != nil {
		return nil, err
	}
	chances, err := q.trapChances(ctx, q.want.Tol/4, vectors)
	if err != nil {
		return nil, err
	}
	found, err := q.cycleVisits(ctx, q.want.Tol/4, vectors)
	if err != nil {
		return nil, err
	}
	var worst float64 // of a class's chance over its sum
	for c, members := range q.sets.closed {
		scale := chances.X[c] / sumOver(found.X, members)
		for _, j := range members {
			found.X[j] *= scale
		}
		worst = max(worst, scale)
	}
	found.Abs = (2*worst*found.Abs + chances.Abs) * (1 + rounding.Gamma(8))
	found.Rel = chances.Rel + rounding.Gamma(4) + q.StartRel
	found.Iterations += chances.Iterations
	found.Method = q.Family
	return found, nil
}

// trapChances returns the probability of ending in each closed class. Errors in
// the residual of ν reach them unmagnified, since mass is only passed on.
func (p *Process) trapChances(ctx context.Context, tol, vectors float64) (*solver.Solution, error) {
	classes := p.sets.closed
	if len(classes) == 1 && p.Stop == nil {
		return &solver.Solution{X: []float64{rounding.Total(p.Start())}, Rel: 2 * rounding.Unit}, nil
	}
	m, err := p.ownIteration(ctx)
	if err != nil {
		return nil, err
	}
	improve := m.Krylov(vectors, nil)
	if err := m.proveTau(ctx, improve, false); err != nil {
		return nil, err
	}
	visits, err := m.solve(ctx, Equations{B: p.Start(), tol: tol}, improve)
	if err != nil {
		return nil, err
	}
	arrivals := make([]float64, p.Len())
	if err := m.Forward.Apply(ctx, arrivals, visits.X); err != nil {
		return nil, err
	}
	kernel.Axpy(1, p.Start(), arrivals)
	chances := &solver.Solution{Rel: m.rel() + rounding.Gamma(3), Iterations: visits.Iterations}
	for _, members := range classes {
		chances.X = append(chances.X, sumOver(arrivals, members))
	}
	// The residual is taken again, since solve has cleared negative entries.
	for j, live := range m.Live {
		if live {
			chances.Abs += math.Abs(arrivals[j] - visits.X[j])
		}
	}
	chances.Abs = m.defect(chances.Abs, kernel.AbsSum(visits.X))
	return chances, nil
}

// cycleVisits returns, on each closed class, the expected visits between two
// returns to one of its states. They are proportional to its stationary vector.
func (p *Process) cycleVisits(ctx context.Context, tol, vectors float64) (*solver.Solution, error) {
	traps, err := p.Traps(ctx)
	if err != nil {
		return nil, err
	}
	m, err := p.newIteration(ctx, traps, math.Inf(1))
	if err != nil {
		return nil, err
	}
	x, b := make([]float64, p.Len()), make([]float64, p.Len())
	if err := p.settle(ctx, m.Forward, x, b); err != nil {
		return nil, err
	}
	anchors := likeliest(p.sets.closed, x)
	clear(x)
	for _, j := range anchors {
		x[j], m.Live[j] = 1, false
	}
	if !slices.Contains(m.Live, true) {
		return &solver.Solution{X: x}, nil
	}
	if err := m.Forward.Apply(ctx, b, x); err != nil {
		return nil, err
	}
	improve := m.Krylov(vectors, nil)
	if err := m.proveTau(ctx, improve, false); err != nil {
		return nil, err
	}
	found, err := m.solve(ctx, Equations{B: b, tol: tol / float64(len(anchors))}, improve)
	if err != nil {
		return nil, err
	}
	found.Abs += m.rel() * (kernel.AbsSum(found.X) + found.Abs) // for the rounding of b
	for _, j := range anchors {
		found.X[j] = 1
	}
	return found, nil
}

// settle sets x to a guess at the stationary vectors, by some lazy steps. next is scratch space.
func (p *Process) settle(ctx context.Context, a Product, x, next []float64) error {
	const steps = 32
	trivial := true
	for _, members := range p.sets.closed {
		trivial = trivial && len(members) == 1
		for _, j := range members {
			x[j] = 1
		}
	}
	for step := 0; step < steps && !trivial; step++ {
		if err := a.Apply(ctx, next, x); err != nil {
			return err
		}
		kernel.Axpy(1, next, x)
	}
	return nil
}

// likeliest returns the state of each class in which x is greatest.
func likeliest(classes [][]int, x []float64) (states []int) {
	for _, members := range classes {
		states = append(states, slices.MaxFunc(members, func(a, b int) int { return cmp.Compare(x[a], x[b]) }))
	}
	return states
}

// Anchored returns the process that starts in some states, and ends where it comes to the state of a
// closed class that is likeliest under pi. A total of w − gain on it solves Poisson's equation.
func (p *Process) Anchored(ctx context.Context, from []bool, pi []float64) (*Process, error) {
	classes, err := p.Closed(ctx)
	if err != nil {
		return nil, err
	}
	stop := make([]bool, p.Len())
	copy(stop, p.sets.stop)
	for _, j := range likeliest(classes, pi) {
		stop[j] = true
	}
	start := func() []float64 { return Indicator(from) }
	return New(p.Op, Rules{Start: start, Stop: StopAt(stop), Clock: game.Unbounded}, p.Settings), nil
}
