package process

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/integer"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/space/lister"
)

// A chain that counts its steps may have countingMoves, or fewPhases times its own.
const countingMoves, fewPhases = 1 << 22, 8

// settling is a process with its horizon t taken away, and a proof of how far it has settled by then.
//
// The matrices Pˢ − Πₛ form a semigroup, so the norm at t is at most the nth power of that at t/n. There,
// a row is within 2 of 0 for the runs that have neither stopped nor come to an anchor by the time t/n − m. For
// the others it is within ε, the distance of a run from its limit a time m after its anchor, which never grows.
type settling struct {
	*Process // it starts everywhere
	horizon  game.Clock
	open     []bool
	traps    []bool // nil if there are none

	anchored *Process  // it also stops at the anchors
	longest  float64   // τ bounds its expected length, from any state
	phases   [][][]int // the states of each closed class, by phase; all in one if its period is not known
	counting *Process  // on the pairs of a number of steps, modulo all periods, and a state; nil for 1

	distance float64 // δ ≥ ‖Pᵗ − Πₜ‖
	failure  error   // of the proof
}

// endlessOn returns the process that starts everywhere and has no horizon, but keeps its discount.
func (p *Process) endlessOn(stop []bool) *Process {
	clock := p.Clock
	clock.Horizon, clock.Duration = 0, 0
	if !slices.Contains(stop, true) {
		stop = nil
	}
	endless := p.Until(stop, clock)
	endless.Settings.FewSolves, endless.Settings.OneSolve = true, false
	return endless
}

// settling returns that of the states on which the vector of q may not be 0. It is kept for the next query.
func (q *Query) settling(ctx context.Context) (s *settling, err error) {
	p, open := q.Process, q.among
	if q.Lists {
		if p, err = q.list(ctx); err != nil {
			return nil, err
		}
	}
	if open == nil {
		if open, err = p.Open(ctx); err != nil {
			return nil, err
		}
	}
	open = append(slices.Clip(open), make([]bool, p.Len()-len(open))...)
	if q.settled != nil && slices.Equal(q.settled.open, open) {
		return q.settled, q.settled.failure
	}
	s = &settling{Process: p.endlessOn(p.unless(open)), horizon: q.Clock, open: open, distance: 2}
	s.failure = s.prove(ctx)
	if ctx.Err() == nil {
		q.settled = s
	}
	return s, s.failure
}

// prove chooses the anchors, and lowers the distance as far as it can.
func (s *settling) prove(ctx context.Context) (err error) {
	if s.traps, err = s.Traps(ctx); err != nil {
		return err
	}
	pi, mixes := &solver.Solution{X: make([]float64, s.Len())}, false
	for _, members := range s.sets.closed {
		pi.X[members[0]], mixes = 1, mixes || len(members) > 1
	}
	if mixes {
		if pi, err = s.findFrom(ctx, pi.X, Limit, mixingTol/float64(s.Len())); err != nil {
			return err
		}
	}
	s.anchored = s.Process
	if s.traps != nil {
		if s.anchored, err = s.Anchored(ctx, s.open, pi.X); err != nil {
			return err
		}
	}
	time := ball.Vector{Mid: Indicator(s.open)}
	if s.longest, err = s.anchored.greatestTotal(ctx, time); err != nil {
		return err
	}
	if !mixes {
		s.lower(0, 0)
		return nil
	}
	if err := s.countSteps(); err != nil {
		return err
	}
	if err := s.byNetwork(ctx, pi); err != nil {
		return err
	}
	return s.byFollowing(ctx, pi)
}

// greatestTotal bounds the total of a flow from any state, or is out of reach.
func (p *Process) greatestTotal(ctx context.Context, flow ball.Vector) (float64, error) {
	total, err := p.Total(ctx, flow, Want{Tol: roughTol})
	if err != nil {
		return 0, err
	}
	most := rounding.Tiny
	for j := range total.Mid {
		most = max(most, total.At(j).MaxAbs()*(1+rounding.Gamma(8)))
	}
	if !rounding.Finite(most) {
		return 0, solver.ErrOutOfReach
	}
	return most, nil
}

// lower takes in that runs are within ε of their limits a time m after their anchors. The time T to an anchor or
// a stop has E[Tᵏ] ≤ k!·τᵏ, so E[exp(θT)] ≤ 1/(1 − θτ), and by Markov's inequality P(T > xτ) ≤ x·exp(1 − x).
func (s *settling) lower(m, epsilon float64) {
	const mostPieces, slack = 1 << 16, 1e-9
	if !s.Continuous {
		m += 2 // both t/n and m are rounded to whole steps
	}
	for n := 1.0; n <= mostPieces; n *= 2 {
		x := min((s.horizon.Time()/n*(1-slack)-m)/s.longest, 1e3)
		if x > 1 {
			piece := (epsilon + 2*x*math.Exp(1-x)) * (1 + slack)
			s.distance = min(s.distance, math.Pow(piece, n)+1e3*rounding.Underflow)
		}
	}
}

// countSteps finds the phases of a listed chain, if the one that counts steps by its periods is not too large.
func (s *settling) countSteps() error {
	for _, members := range s.sets.closed {
		s.phases = append(s.phases, [][]int{members})
	}
	if s.Continuous || !s.Listed {
		return nil
	}
	most := int(min(max(countingMoves/s.Moves, fewPhases), s.Pool().Budget()/(2*solver.MoveBytes*s.Moves)))
	phases, all, fits := make([][][]int, len(s.phases)), 1, true
	for c := 0; c < len(phases) && fits; c++ {
		members := s.sets.closed[c]
		period, of := s.classes().Phases(s.classes().Of(members[0]))
		phases[c] = make([][]int, period)
		for k, j := range members {
			phases[c][of[k]] = append(phases[c][of[k]], j)
		}
		all, fits = integer.LCM(all, period, most)
	}
	if !fits || all == 1 {
		return nil
	}
	n, moves := s.Len(), &compact.Of(s.Chain()).Entries
	l := lister.New(lister.Options{Absolute: true, States: all * n, Moves: all * len(moves.Index)})
	for pair := range all * n {
		to, chances := moves.Of(pair % n)
		for k, i := range to {
			l.Add((pair/n+1)%all*n+int(i), chances[k])
		}
		if err := l.End(); err != nil {
			return err
		}
	}
	chain, _, err := l.Chain(s.Chain().Rounding(), s.Pool())
	if err != nil {
		return err
	}
	rules := Rules{Clock: game.Unbounded}
	if s.sets.stop != nil {
		rules.Stop = StopAt(slices.Repeat(s.sets.stop, all))
	}
	s.phases, s.counting = phases, New(Listed(chain), rules, s.Settings)
	return nil
}

// Deviation returns the long-run average g of a flow, and a solution h of Poisson's equation h = flow − g + P·h that
// is 0 at the stops. P has the discount, and the horizon is left aside. It is out of reach if runs differ in g.
func (q *Query) Deviation(ctx context.Context, flow ball.Vector) (gain ball.Ball, h ball.Vector, err error) {
	s, err := q.settling(ctx)
	if err != nil {
		return gain, h, err
	}
	centred := ball.NewVector(s.Len())
	copy(centred.Mid, flow.Mid)
	copy(centred.Rad, flow.Explicit().Rad)
	gains, err := s.classGains(ctx, centred, q.want)
	switch {
	case err != nil:
		return gain, h, err
	case !slices.ContainsFunc(gains, func(g ball.Ball) bool { return !g.IsZero() }):
	case len(gains) == 1 && q.Stop == nil:
		gain = gains[0]
	default:
		return gain, h, q.tooFar()
	}
	for j := range centred.Mid {
		centred.Set(j, centred.At(j).Sub(gain))
	}
	if h, err = s.anchored.Total(ctx, centred, q.want); err != nil {
		return gain, h, err
	}
	return gain, ball.Vector{Mid: h.Mid[:q.Len()], Rad: h.Rad[:q.Len()]}, nil
}
