// Package joint makes a process of the joint states of a game. It brings the operator, what the
// players' own chains tell of the length of the game, and two ways to improve a solution that use
// the structure of the operator.
package joint

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/internal/space"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/ranks"
)

// System is a game on its Space.
type System struct {
	*process.Process
	Space space.Space
}

// NewSystem returns the system of a game, divided among a group of ranks if that pays. It does no
// work that grows with the number of joint states, and refuses a game whose vectors cannot fit in
// memory. Under a symmetry that Holds, the joint states are sorted tuples, which only iteration
// serves. A game with rates must be of one player who does not return. One with an operator is for
// package reachable.
func NewSystem(ctx context.Context, g *game.Game, symmetry game.Symmetry, s process.Settings, group ranks.Group) (System, error) {
	check := g.CheckEnd
	if g.Continuous() && g.Players == 1 && !g.Returns {
		check = g.CheckHasEnd
	}
	if err := check(); err != nil {
		return System{}, err
	}
	states, slabs := space.Size(g, symmetry)
	split := ranks.Split{Slabs: slabs, SlabLen: 1}
	held, job := states, fmt.Sprintf("a game on %s joint states", text.Count(states))
	if !group.Alone() && worthDividing(g, s.Method, states) {
		split.Group = group
		held, job = states/float64(slabs)*float64(split.Widest()), "each rank's part of "+job
	}
	cure := cure(g, split)
	if err := budget.Fit(s.Pool, fewestVectors(g, split, 0)*8*held, job, cure); err != nil {
		return System{}, err
	}
	if g.Players > space.MaxPlayers || states > math.MaxInt/64 {
		return System{}, fmt.Errorf("%w: %d players are too many to follow jointly: %s", solver.ErrOutOfReach, g.Players, cure)
	}
	system := newSystem(space.New(g, symmetry, split.Group), s)
	bytes := system.Bytes(fewestVectors(g, system.Split, scratch(system.Space)))
	return system, cmp.Or(budget.Fit(s.Pool, bytes, job, cure), ctx.Err())
}

func newSystem(states space.Space, s process.Settings) System {
	g := states.Game()
	if g.Players == 1 {
		return System{process.OfPlayer(g, s), states}
	}
	o := &operator{Space: states, game: g}
	rules := process.Rules{Start: func() []float64 { return space.Start(states) }, StartRel: g.StartRounding(), Clock: g.Clock}
	if !g.NeverOver() {
		rules.Stop = func(ctx context.Context) ([]bool, error) { return states.Over(ctx, s.Pool) }
	}
	o.process = process.New(o, rules, s)
	return System{o.process, states}
}

// GameOf returns the game of a process on the joint states of several players, and else nil.
func GameOf(p *process.Process) *game.Game {
	if o, ok := p.Op.(*operator); ok {
		return o.game
	}
	return nil
}

// worthDividing reports whether a game is solved by products with its operator,
// and is large enough to pay for the traffic.
func worthDividing(g *game.Game, method solver.Method, states float64) bool {
	switch {
	case g.Players == 1, g.Steps != nil, method == solver.Direct, method == solver.Dense:
		return false
	case method == solver.Iterative && g.Clock.Horizon <= solver.SlowRounds:
		return true
	}
	return states > process.ModestStates
}

// scratch returns what the operator of a space holds beyond the usual, in vectors.
func scratch(s space.Space) float64 { return s.Cost().Scratch / (8 * float64(s.Part().Widest())) }

// leastVectors returns the memory that the leanest method needs, in vectors.
func leastVectors(g *game.Game, split ranks.Split, scratch float64) float64 {
	sets := 0.5 + scratch // the marks and the searches' bits
	switch {
	case g.Players == 1:
		return 1
	case g.Clock.Limited():
		return 4 + sets
	case g.Coupled() || !split.Alone():
		return krylov.MinVectors + 3 + sets
	}
	return krylov.MinVectors + 2 + sets
}

// fewestVectors is leastVectors, or less if whole rounds are multiplied.
func fewestVectors(g *game.Game, split ranks.Split, scratch float64) float64 {
	if space.Phases(g) > 1 && !g.Clock.Limited() {
		return cyclicVectors(g, krylov.MinVectors)
	}
	return leastVectors(g, split, scratch)
}

// cure says what to try when a game is too large.
func cure(g *game.Game, split ranks.Split) string {
	switch {
	case g.Players == 1:
		return "raise Pool.Memory"
	case !split.Alone():
		return "use more ranks, up to the states of one player, or fewer players, or simulate"
	case g.Independent():
		return "these players are independent, so the factored solver needs no such vector; or use fewer players, or simulate"
	case g.JointEnd() && g.HasStop() && !g.Coupled() && !g.Stepped():
		return "the stop rule reads the players' states jointly, so write it with any(…) or all(…); " +
			"or use fewer players, more memory, or simulate"
	}
	return "use fewer players, more memory, or simulate"
}
