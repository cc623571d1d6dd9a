// Package moments finds what lies beyond the mean of a total: its value from every
// start, its value under a condition, its second moment and its distribution.
//
// On the joint states, all of it follows by first-step analysis from solves with
// I − A and passes over the transitions, so it serves an implicit operator as it
// does one explicit chain.
package moments

import (
	"context"
	"fmt"
	"math"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/solver/joint"
	"github.com/kronmask/kronmask/internal/space"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/weigh/stream"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/ranks"
)

const (
	// maxTransitions is some minutes of passes for one worker.
	maxTransitions = 1e11

	// vectors is how many the longest computation holds beside the solver's.
	vectors = 14

	// margin is the part of the tolerance that a solve gets if the result, a
	// variance or the chance of a condition, may be far smaller than its terms.
	margin = 1e-3
)

// Solver finds a vector of a system, by a method of its choice. The arguments are
// those of System.NewQuery.
type Solver func(ctx context.Context, s *joint.System, goal joint.Goal, b []float64, tol float64) (*solver.Solution, error)

// Analysis is a game with its joint states classified, and perhaps a condition on
// how its runs end.
type Analysis struct {
	System *joint.System

	// Symmetry is one that every mask must have.
	Symmetry game.Symmetry

	game     *game.Game
	solver   Solver
	live     []bool
	traps    []bool  // nil if none
	rounding float64 // of a sum over the moves out of a state

	given  formula.Expr // 1 if there is no condition
	holds  func(states []int) bool
	canEnd []bool      // the live states with a move that ends the run and meets it
	chance ball.Vector // of meeting it, from each live state
	ended  float64     // the chance of starting where the run has ended and meets it
	scale  float64     // of the tolerance, for a rare condition
}

// New returns the analysis of a game, or the reason why it is out of reach.
func New(ctx context.Context, g *game.Game, symmetry game.Symmetry, settings solver.Settings, solve Solver) (*Analysis, error) {
	system, err := joint.NewSystem(ctx, g, symmetry, chain.Settings{Settings: settings}, ranks.Group{})
	if err != nil {
		return nil, err
	}
	a := &Analysis{System: system, Symmetry: symmetry, game: g, solver: solve, given: formula.Const(1), scale: 1}
	if err := a.afford(1); err != nil {
		return nil, err
	}
	if a.live, err = system.Live(ctx); err != nil {
		return nil, err
	}
	if a.traps, err = system.Traps(ctx); err != nil {
		return nil, err
	}
	a.rounding = g.Rounding() + 3*g.Clock.Rel + (g.LongestColumn()+float64(g.Players)+12)*rounding.Unit
	return a, nil
}

// afford returns an error if so many passes are out of reach.
func (a *Analysis) afford(passes float64) error {
	pool := a.System.Settings.Pool
	if total := passes * a.Transitions(); total > maxTransitions*float64(pool.Size()) {
		return fmt.Errorf("%w: this takes a pass over %s transitions: use fewer players or rounds, or simulate", solver.ErrOutOfReach, text.Count(total))
	}
	return budget.Fit(pool, a.Bytes(), fmt.Sprintf("working through %s states", text.Count(float64(a.System.Part().Len()))), "use fewer players, raise Pool.Memory, or simulate")
}

// Bytes returns the memory that is needed beside the solver's.
func (a *Analysis) Bytes() float64 { return 8 * vectors * float64(a.System.Part().Len()) }

// Transitions returns the number of transitions in one pass.
func (a *Analysis) Transitions() float64 { return a.pass().Transitions() }

// Live marks the live states. The caller must not modify the result.
func (a *Analysis) Live() []bool { return a.live }

// Solve finds a vector of the game's system.
func (a *Analysis) Solve(ctx context.Context, goal joint.Goal, b []float64, tol float64) (*solver.Solution, error) {
	return a.solver(ctx, a.System, goal, b, tol)
}

// tolerance returns the relative error that a solve must prove.
func (a *Analysis) tolerance(delicate bool) float64 {
	if delicate {
		return a.System.Settings.Tolerance() * margin
	}
	return a.System.Settings.Tolerance() / 4
}

func (a *Analysis) pass(masks ...formula.Expr) stream.Pass {
	return stream.Pass{Space: a.System.Space, Masks: masks, Pool: a.System.Settings.Pool}
}

// withClock returns the analysis of the same game under another clock.
func (a *Analysis) withClock(ctx context.Context, c game.Clock) (*Analysis, error) {
	if c == a.game.Clock {
		return a, nil
	}
	other, err := New(ctx, a.game.WithClock(c), a.Symmetry, a.System.Settings.Settings, a.solver)
	if err == nil {
		other.scale = a.scale
	}
	return other, err
}

// Visitor is called for transition k of a batch, and may add to its shard's part
// of some sums.
type Visitor func(b *stream.Batch, k int, part []float64)

// Sum calls visit on each transition that leaves a live state, after checking that
// the first mask is finite there, and returns so many sums.
func (a *Analysis) Sum(ctx context.Context, sums int, visit Visitor, masks ...formula.Expr) ([]float64, error) {
	pass := a.pass(masks...)
	pass.Sums = sums
	return a.run(ctx, pass, visit)
}

func (a *Analysis) run(ctx context.Context, pass stream.Pass, visit Visitor) ([]float64, error) {
	return pass.Run(ctx, func(b *stream.Batch, part []float64) error {
		for k, from := range b.From {
			if !a.live[from] {
				continue
			}
			if !rounding.Finite(b.Weights[0][k]) {
				return b.Refuse(0, k)
			}
			visit(b, k, part)
		}
		return nil
	})
}

// atStart returns the expectation of v under the start distribution.
func (a *Analysis) atStart(v ball.Vector) ball.Ball {
	var sum rounding.Sum
	var bound float64
	relative := rounding.Gamma(8*a.game.Players + 2)
	space.EachStart(a.System, func(_ []int, index int, chance float64) {
		if index >= 0 && !v.At(index).IsZero() {
			sum.Add(chance * v.Mid[index])
			bound += chance*(v.Rad[index]+relative*math.Abs(v.Mid[index])) + rounding.Underflow*max(v.At(index).MaxAbs(), 1)
		}
	})
	return ball.Ball{Mid: sum.Value(), Rad: bound}
}
