// Package seats sums one-player terms over a game of any number of players who take turns
// and never meet.
//
// Such players are independent. With sₖ the chance that one has not ended the game in k
// turns, seat i, from 0, takes its turn k + 1 with probability sₖ₊₁ⁱ · sₖᵖ⁻ⁱ. The sum over a
// run of like seats is a power of a triangular matrix.
package seats

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/series"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

// Serves reports whether the players of a game are independent, and its totals finite.
func Serves(g *game.Game) bool {
	t, ok := g.Steps.(*game.InTurn)
	return ok && !t.Random && t.Meeting == nil && !t.Alone.JointEnd() && !t.Alone.MayTrap() && (!t.Repeats() || !g.Clock.Bounded())
}

// Sum is some totals of a game that this package Serves.
type Sum struct {
	Plan solver.Plan

	game     *game.Game
	duration *series.Duration // in rounds, of the same players together; nil if they may not end
	walks    []*walk          // by kind
	masks    []*mask
	longest  float64 // bounds the expected moves in a turn
}

// mask is the terms of the seats.
type mask struct {
	runs     []run
	steepest float64
	sum      ball.Sum
}

// run is some consecutive seats with one term.
type run struct {
	game.Group
	game.SeatTerm // zero if the term is 0
}

// New returns the sum of some Additive masks, or nil if a weight is not finite or a turn
// may never end.
func New(ctx context.Context, g *game.Game, masks []formula.Expr, settings solver.Settings) (s *Sum, err error) {
	t := g.Steps.(*game.InTurn)
	s = &Sum{game: g, longest: 1}
	work := 0.0
	for kind, k := range t.Alone.Kinds {
		w := newWalk(k, t.Seats[kind])
		s.walks, s.longest, work = append(s.walks, w), max(s.longest, w.longestTurn()), work+8*float64(len(w.seat.Plain))
	}
	if math.IsInf(s.longest, 1) {
		return nil, nil
	} else if t.Repeats() {
		work *= 50 * s.longest
	}
	for i, e := range masks {
		m, err := s.newMask(e)
		if m == nil {
			return nil, formula.Blame(i, err)
		}
		for _, r := range m.runs {
			work += float64(6*len(r.Moving)) + 1000*math.Log2(float64(r.Count+1))
		}
		s.masks = append(s.masks, m)
	}
	rounds := math.Ceil(min(g.Clock.Remaining(0), float64(g.Clock.Rounds())/-math.Log(settings.Tolerance())) * -math.Log(settings.Tolerance()) / float64(g.Players))
	if endless := t.Alone.WithClock(game.Unbounded); !endless.JointEnd() && !endless.MayNotEnd() {
		if s.duration, err = series.NewDuration(ctx, endless, settings); err != nil {
			return nil, err
		}
		rounds = min(rounds, s.duration.Forecast(settings.Tolerance()))
	}
	if s.Plan = (solver.Plan{Method: solver.Factored, Rounds: rounds, Work: rounds * work}); !(s.Plan.Work <= solver.MaxRoundsWork) {
		return nil, fmt.Errorf("%w: players in turn are followed round by round, and this game takes some %s: use fewer players, a nearer horizon, or simulate", solver.ErrOutOfReach, text.Count(rounds))
	}
	return s, nil
}

func (s *Sum) newMask(e formula.Expr) (*mask, error) {
	m := &mask{}
	for _, group := range s.game.Runs(e.Sharers()) {
		r, w := run{Group: group}, s.walks[group.Kind]
		term, _ := e.Share(group.First)
		if v, constant := term.Constant(); !constant || v != 0 {
			table, err := formula.OnMoves(term, s.game.Kinds[group.Kind].Chain)
			if err != nil {
				return nil, err
			}
			if r.SeatTerm = w.seat.Expect(table, w.states); !rounding.Finite(r.Steepest) {
				return nil, nil
			}
			m.steepest += float64(group.Count) * r.Steepest
		}
		m.runs = append(m.runs, r)
	}
	return m, nil
}

// Totals returns them, each summed until what is left is a small part of tol.
func (s *Sum) Totals(ctx context.Context, tol float64, pool *parallel.Pool) ([]ball.Ball, error) {
	clock, players := s.game.Clock, float64(s.game.Players)
	totals, open := make([]ball.Ball, len(s.masks)), make([]bool, len(s.masks))
	for i := range open {
		open[i] = clock.Rounds() > 0
	}
	task := progress.Start(pool, "summing rounds", "rounds")
	defer task.End()
	for round := 0.0; slices.Contains(open, true); round++ {
		for _, w := range s.walks {
			w.turn()
		}
		weight := ball.Near(clock.Weight(round * players))
		tail, floor := s.tail(round + 1)
		movers := int(min(float64(clock.Rounds())-round*players, players))
		err := pool.Run(ctx, len(s.masks), func(_, i int) error {
			if m := s.masks[i]; open[i] {
				value := s.inRound(m, movers, false)
				if s.game.End().Quorum > 1 { // the steps after all have finished are taken out
					value = value.Sub(s.inRound(m, movers, true))
				}
				m.sum.Add(value.Mul(weight))
				sum, rest := m.sum.Value(), tail*m.steepest
				totals[i] = ball.Ball{Mid: sum.Mid, Rad: (sum.Rad + rest) * (1 + 1e6*rounding.Unit)}
				open[i] = rest > max(tol/8*math.Abs(sum.Mid), sum.Rad/4) && tail > max(2*floor, 1e20*rounding.Tiny)
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
		task.Reach((round + 1) / s.Plan.Rounds)
		task.Count(int(round) + 1)
	}
	return totals, nil
}

// tail bounds the weight of the steps after so many rounds. A turn is at least one move,
// so the game has no more rounds than it would with the players together. More rounds do not
// lower the bound below floor, which stands for the mass that the walks have dropped.
func (s *Sum) tail(rounds float64) (bound, floor float64) {
	clock, players := s.game.Clock, float64(s.game.Players)
	weight, rel := clock.Weight(rounds * players)
	steps := clock.Remaining(rounds * players)
	if s.duration != nil {
		x, worst, lost := make([][]float64, len(s.walks)), 0.0, 0.0
		for kind, w := range s.walks {
			x[kind], worst, lost = w.next, max(worst, w.rel), max(lost, w.lost)
		}
		floor = players * s.longest * players * lost * s.duration.Tau
		steps = min(steps, players*s.longest*s.duration.Rest(x, worst)+floor)
	}
	return weight * (1 + rel) * steps, weight * floor
}

// dual is a chance, and the expectation of a term on that event.
type dual struct{ chance, term ball.Ball }

func (a dual) times(b dual) dual {
	return dual{a.chance.Mul(b.chance), a.chance.Mul(b.term).Add(a.term.Mul(b.chance))}
}

// seating is the matrix [before, mover; 0, after] of some consecutive seats: all of them
// have had their turn in this round, one of them is the mover, or none has had it.
type seating struct{ before, mover, after dual }

func (a seating) times(b seating) seating {
	x, y := a.before.times(b.mover), a.mover.times(b.after)
	return seating{a.before.times(b.before), dual{x.chance.Add(y.chance), x.term.Add(y.term)}, a.after.times(b.after)}
}

// timesPower returns a·bⁿ.
func (a seating) timesPower(b seating, n int) seating {
	for ; n > 0; n /= 2 {
		if n%2 == 1 {
			a = a.times(b)
		}
		if n > 1 {
			b = b.times(b)
		}
	}
	return a
}

// inRound returns the expected weight of the turns of the first so many seats, in the runs
// that no player has ended, or in those of them in which all have finished.
func (s *Sum) inRound(m *mask, movers int, finished bool) ball.Ball {
	one, clock := dual{chance: ball.Exact(1)}, s.game.Clock
	all := seating{before: one, after: one}
	for _, r := range m.runs {
		w := s.walks[r.Kind]
		seat := seating{w.waiting(w.next, r.Waiting, finished), w.moving(r.Moving, r.Size, finished), w.waiting(w.x, r.Waiting, finished)}
		if clock.Discounted() {
			seat.before = seat.before.times(dual{chance: ball.Near(clock.Discount, clock.Rel)})
		}
		moving := min(max(movers-r.First, 0), r.Count)
		all = all.timesPower(seat, moving).timesPower(seating{after: seat.after}, r.Count-moving)
	}
	return all.mover.term
}
