// Package joint solves for vectors over the joint states of a game.
//
// A joint state is live if a run can reach it, the game is not over there, and it is
// not a trap. A is the part of the joint chain among the live states, times the
// discount. Each way to apply the fundamental matrix (I − A)⁻¹ is a value with the
// methods Serves, Cost and Run, and package plan chooses among them.
package joint

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/internal/solver/series"
	"github.com/kronmask/kronmask/internal/space"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/ranks"
)

const (
	// Elimination takes seconds at most on up to modestStates and ModestMoves.
	modestStates = 1 << 14

	// ModestMoves is the most moves that are quick to list.
	ModestMoves = 1 << 24
)

// System is a game on its Space. It keeps what it has worked out, so later solves
// are cheaper than the first. One goroutine uses it at a time.
type System struct {
	space.Space
	Settings chain.Settings

	game  *game.Game
	split ranks.Split
	size  float64 // the number of joint states

	scratch float64 // what the operator holds beyond the usual, in vectors

	// These are made on first use.
	undivided *System
	duration  *series.Duration
	survival  float64 // what endsSoon has found
	sets      stateSets
	implicit  *implicit
	listed    *listed
}

// NewSystem returns the system of a game, divided among a group of ranks if that
// pays. It does no work that grows with the number of joint states, and refuses a
// game whose vectors cannot fit in memory. Under a symmetry that Holds, the joint
// states are sorted tuples, which only iteration serves.
func NewSystem(ctx context.Context, g *game.Game, symmetry game.Symmetry, settings chain.Settings, group ranks.Group) (*System, error) {
	if err := g.CheckEnd(); err != nil {
		return nil, err
	}
	switch m := settings.Method; {
	case m == solver.Factored:
		return nil, errors.New("the factored method gives a series, not a vector over all joint states: use the solver auto")
	case m < solver.Auto || m > solver.Dense:
		return nil, fmt.Errorf("unknown solver %v", m)
	case g.Clock.Horizon > 0 && (m == solver.Direct || m == solver.Dense):
		return nil, fmt.Errorf("the %v solver cannot stop at a horizon: use the solver auto", m)
	}
	if _, own := g.Steps.(*game.Descriptor); own {
		reachable, err := space.Explore(ctx, g, settings.Pool)
		if err != nil {
			return nil, err
		}
		s := &System{Space: reachable, Settings: settings, game: g, split: reachable.Part(), size: float64(reachable.Part().Len())}
		s.scratch = s.Cost().Scratch / s.bytes(1)
		return s, nil
	}
	states, slabs := space.Size(g, symmetry)
	s := &System{Settings: settings, game: g, split: ranks.Split{Slabs: slabs, SlabLen: 1}, size: states}
	held, job := states, fmt.Sprintf("a game on %s joint states", text.Count(states))
	if !group.Alone() && s.worthDividing() {
		s.split.Group = group
		held, job = states/float64(slabs)*float64(s.split.Widest()), "each rank's part of "+job
	}
	if err := budget.Fit(settings.Pool, s.fewestVectors()*8*held, job, s.cure()); err != nil {
		return nil, err
	}
	if g.Players > space.MaxPlayers || states > math.MaxInt/64 {
		return nil, fmt.Errorf("%w: %d players are too many to follow jointly: %s", solver.ErrOutOfReach, g.Players, s.cure())
	}
	s.Space = space.New(g, symmetry, s.split.Group)
	s.split = s.Part()
	s.scratch = s.Cost().Scratch / s.bytes(1)
	return s, cmp.Or(budget.Fit(settings.Pool, s.bytes(s.fewestVectors()), job, s.cure()), ctx.Err())
}

// worthDividing reports whether the game is solved by products with its operator,
// and is large enough to pay for the traffic.
func (s *System) worthDividing() bool {
	switch method := s.Settings.Method; {
	case s.game.Players == 1, s.game.Steps != nil, method == solver.Direct, method == solver.Dense:
		return false
	case method == solver.Iterative && s.game.Clock.Horizon <= solver.SlowRounds:
		return true
	}
	return s.size > modestStates
}

// leastVectors returns the memory that the leanest method needs, in vectors.
func (s *System) leastVectors() float64 {
	sets := 0.5 + s.scratch // the marks and the searches' bits
	switch {
	case s.game.Players == 1:
		return 1
	case s.game.Clock.Limited():
		return 4 + sets
	case s.game.Coupled() || !s.split.Alone():
		return krylov.MinVectors + 3 + sets
	}
	return krylov.MinVectors + 2 + sets
}

// fewestVectors is leastVectors, or less if whole rounds are multiplied.
func (s *System) fewestVectors() float64 {
	if space.Phases(s.game) > 1 && !s.game.Clock.Limited() {
		return s.cyclicVectors(krylov.MinVectors)
	}
	return s.leastVectors()
}

// cure says what to try when the game is too large.
func (s *System) cure() string {
	switch {
	case s.game.Players == 1:
		return "raise Pool.Memory"
	case !s.split.Alone():
		return "use more ranks, up to the states of one player, or fewer players, or simulate"
	case s.game.Independent():
		return "these players are independent, so the factored solver needs no such vector; or use fewer players, or simulate"
	}
	return "use fewer players, more memory, or simulate"
}

func (s *System) job(doing string) string {
	return fmt.Sprintf("%s a game on %d joint states", doing, s.split.Len())
}

// Modest reports whether elimination on the listed chain takes seconds at most.
func (s *System) Modest() bool { return s.size <= modestStates && s.Cost().Moves <= ModestMoves }

// LongestAxis returns the most states that one player has in the space.
func (s *System) LongestAxis() (longest int) {
	for player := range s.game.Players {
		longest = max(longest, s.Axis(player).Len())
	}
	return longest
}

// Rounding returns the relative error of each entry of A, before any arithmetic.
func (s *System) Rounding() float64 { return s.game.Rounding() + rounding.Unit + s.game.Clock.Rel }

// tau returns the bound on τ = ‖(I − A)⁻¹‖₁ that the players' own chains prove, or +Inf.
func (s *System) tau(ctx context.Context) (_ float64, err error) {
	if s.game.MayTrap() && !s.game.Independent() {
		if s.survival == 0 && s.game.Steps != nil && s.size > modestStates && !s.game.NeverOver() {
			s.survival, err = s.endsSoon(ctx)
		}
		return cmp.Or(s.survival, math.Inf(1)), err
	}
	if s.duration == nil {
		if s.duration, err = series.NewDuration(ctx, s.game, s.Settings.Settings); err != nil {
			return 0, err
		}
	}
	return s.duration.Tau, nil
}

// whole returns the system undivided, if its vectors fit a rank.
func (s *System) whole(doing string) (*System, error) {
	if s.split.Alone() {
		return s, nil
	}
	if err := space.FitWhole(s, s.Settings.Pool, 8*(s.leastVectors()-s.scratch), doing); err != nil {
		return nil, err
	}
	if whole := s.Whole(); s.undivided == nil {
		s.undivided = &System{Space: whole, Settings: s.Settings, game: s.game, split: whole.Part(), size: s.size, duration: s.duration}
		s.undivided.scratch = whole.Cost().Scratch / s.undivided.bytes(1)
	}
	return s.undivided, nil
}
