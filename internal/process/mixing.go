package process

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/sparse"
	"gonum.org/v1/gonum/floats"
)

const (
	// mixingTol is the relative error of a usual entry of the stationary vectors that runs are compared with.
	mixingTol = 1e-3
	// Runs are followed from the anchors until δ is below ampleDistance, for at most mixingWork.
	ampleDistance = 1e-40
	mixingWork    = 60 * solver.QuickWork
	// leastConductance keeps a network clear of underflow.
	leastConductance = 1e-100
)

// byNetwork finds an m for a listed chain by one solve, however slowly it mixes (compare Fill, 1991).
//
// Let V be the variance under π of f = Pˢx within the phases of a class, for |x| ≤ 1. In a step or a unit of time, V
// falls by at least Σ c·(Δf)² over the links of the network. Ground that at a state of each phase, and let it carry
// the flow π at a potential of at most τ. Then 1/τ is below its least eigenvalue, so V ≤ τ·Σ c·(Δf)² + β, where β is 4
// times the mass of the states that have no link to the ground. Hence V ≤ exp(−s/τ) + β, and ε² ≤ V/π[anchor].
func (s *settling) byNetwork(ctx context.Context, pi *solver.Solution) error {
	if !s.Listed || s.Fit(4*solver.MoveBytes*s.Moves, "") != nil {
		return nil
	}
	network, err := s.network(pi)
	if err != nil {
		return err
	}
	ground, mass := make([]bool, s.Len()), ball.NewVector(s.Len())
	for _, phases := range s.phases {
		for _, j := range likeliest(phases, pi.X) {
			ground[j] = true
		}
	}
	for j, trapped := range s.traps {
		if trapped {
			mass.Mid[j] = max(pi.At(j).MaxAbs(), leastConductance)
		}
	}
	p := New(Listed(network), Rules{Stop: StopAt(ground), Clock: game.Unbounded}, s.Settings)
	tau, err := p.greatestTotal(ctx, mass)
	if solver.Unanswered(err) {
		return nil
	}
	if err != nil {
		return err
	}
	unlinked, err := p.Traps(ctx)
	beta, least := 0.0, 1.0
	for j, is := range unlinked {
		if is {
			beta += 4 * mass.Mid[j]
		}
	}
	for _, j := range likeliest(s.sets.closed, pi.X) {
		least = min(least, max(pi.X[j]-pi.At(j).Rad, 0))
	}
	s.lower(tau*math.Log(257/least), math.Sqrt(1.0/256+1.01*beta/least))
	return err
}

// network returns a chain whose rates are the conductances c, both ways. With rates, V falls by
// Σ π[j]·R[j → i]·(f[i] − f[j])². In steps it falls by Σ π[j] times the variance of f after a move from j. That is a
// sum over pairs of targets, of which those with the likeliest are kept.
func (s *settling) network(pi *solver.Solution) (*sparse.Chain, error) {
	var edges []sparse.Edge
	moves, slack := &compact.Of(s.Chain()).Rates, 1-2*s.Chain().Rounding()-rounding.Gamma(8)
	for j, trapped := range s.traps {
		if !trapped {
			continue
		}
		to, values := moves.Of(j)
		hub, weight := j, slack*(pi.X[j]-pi.At(j).Rad/slack)
		if !s.Continuous {
			k := floats.MaxIdx(values)
			hub, weight = int(to[k]), weight*values[k]
		}
		for k, i := range to {
			c := weight * values[k]
			if int(i) != hub && c >= leastConductance {
				edges = append(edges, sparse.Edge{From: hub, To: int(i), Prob: c})
				edges = append(edges, sparse.Edge{From: int(i), To: hub, Prob: c})
			}
		}
	}
	return sparse.FromRates(s.Len(), edges)
}

// byFollowing finds an m by a walk from all anchors at once, in stretches that double. It serves a network
// too, and a chain with so many sure moves that its network falls apart.
func (s *settling) byFollowing(ctx context.Context, pi *solver.Solution) error {
	const firstSteps, patientSteps = 64, 1024
	if s.distance < ampleDistance {
		return nil
	}
	q := &Query{Process: s.Until(nil, s.horizon), Goal: Visits, among: s.traps}
	w, err := q.newWalk(ctx)
	if err == nil {
		err = w.prepare(ctx)
	}
	if err != nil {
		return err
	}
	at := &solver.Solution{X: make([]float64, s.Len())}
	for _, j := range likeliest(s.sets.closed, pi.X) {
		at.X[j] = 1
	}
	most := w.patience()
	task := progress.Start(s.Pool(), "stepping until the chain settles", "steps")
	defer task.End()
	before := 2.0
	for steps, stretch := 0.0, float64(firstSteps); steps+stretch <= most; stretch = steps {
		sum := stepSum{walk: w, count: newCount(stretch, w.Continuous)}
		next, err := sum.run(ctx, w.subset.gather(at.X))
		if err != nil {
			return err
		}
		next.Widen(at.Rel)
		next.Abs += at.Abs
		at, steps = w.onProcess(next, s.Used), steps+stretch
		epsilon, distance := s.apart(at, pi), s.distance
		s.lower(steps/w.rate, epsilon)
		// It ends once more steps gain nothing, or at this pace would not bring ε below 1 in time.
		gains := s.distance < distance || distance >= 1 && epsilon > 2*mixingTol
		hopeless := steps >= patientSteps && (epsilon-1)*stretch > (before-epsilon)*(most-steps)
		if s.distance < ampleDistance || !gains || hopeless {
			break
		}
		before = epsilon
		task.Count(int(steps))
	}
	return nil
}

// patience returns the most steps to follow runs for, so that a failure costs little beside the method that
// comes next: the whole walk, or squaring while that keeps some digits.
func (w *walk) patience() float64 {
	work := mixingWork
	if w.squarable() && 8*rounding.Unit*w.mean() < fewestDigits {
		work = min(work, 4*w.planSquares(false).Work)
	} else if w.squarable() {
		work = min(work, w.planSquares(true).Work)
	}
	return min(work/w.work, w.mean()/32)
}

// apart returns the ε of runs from the anchors, which are now at some distribution in each class. With a
// period d they are on the states of one phase, where their limit is d·π. Two distributions are twice as
// far apart as they fail to overlap.
func (s *settling) apart(at, pi *solver.Solution) (epsilon float64) {
	for c, members := range s.sets.closed {
		period, overlap := float64(len(s.phases[c])), 0.0
		for _, j := range members {
			overlap += min(at.X[j]*(1-at.Rel), period*pi.X[j]*(1-pi.Rel))
		}
		overlap -= at.Abs + period*pi.Abs + rounding.Gamma(len(members)+8)
		epsilon = max(epsilon, 2*(1-overlap))
	}
	return epsilon
}
