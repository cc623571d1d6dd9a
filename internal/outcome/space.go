// Package outcome finds what lies beyond the mean of a total, on the full joint
// state space of a game: its value from every start, its second moment, its
// law, its derivatives and its conditioning.
//
// All of it comes from solves with I − A and from passes over the transitions,
// so it serves an implicit operator as it does one explicit chain.
package outcome

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/internal/stream"
	"github.com/kronmask/kronmask/internal/units"
	"github.com/kronmask/kronmask/solve"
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

// Space is a game with its joint states laid out.
type Space struct {
	game     solve.Game
	settings solve.Settings
	system   *solve.System
	live     []bool
	traps    []bool  // nil if none
	discount float64 // 1 for none
	rounding float64 // of a sum over the moves out of a state

	given  formula.Expr // 1 if there is no condition
	chance vector       // of meeting the condition, from each live state
	ended  float64      // the chance of starting where the run has ended and meets it
}

// NewSpace returns the space of a game, or the reason why it is out of reach.
func NewSpace(ctx context.Context, g solve.Game, settings solve.Settings) (*Space, error) {
	system, err := solve.NewSystem(ctx, g, settings)
	if err != nil {
		return nil, err
	}
	s := &Space{game: g, settings: settings, system: system, discount: 1, given: formula.Const(1)}
	if g.Discount > 0 {
		s.discount = g.Discount
	}
	if err := s.afford(1); err != nil {
		return nil, err
	}
	if s.live, err = system.Live(ctx); err != nil {
		return nil, err
	}
	if s.traps, err = system.Traps(ctx); err != nil {
		return nil, err
	}
	terms := float64(len(formula.DrawWeights(g)))
	for _, p := range g.Players {
		most, start := 0, p.Chain.Moves().Start
		for j := range p.Chain.Len() {
			most = max(most, start[j+1]-start[j])
		}
		terms *= math.Pow(float64(most), float64(max(p.Count, 1)))
		s.rounding += float64(max(p.Count, 1)) * (p.Chain.Rounding() + rounding.Unit)
	}
	s.rounding += (terms + 12) * rounding.Unit
	return s, nil
}

// afford returns an error if so many passes are out of reach.
func (s *Space) afford(passes float64) error {
	if total := passes * s.pass().Transitions(); total > maxTransitions*float64(s.settings.Pool.Size()) {
		return fmt.Errorf("%w: this takes a pass over %s transitions: use fewer players or rounds, or simulate", solve.ErrOutOfReach, units.Count(total))
	}
	states := float64(s.game.Players[0].Chain.Len())
	if s.game.Len() > 1 {
		states = 1
		for _, axis := range s.system.Axes() {
			states *= float64(len(axis))
		}
	}
	return s.settings.Pool.Fit(8*vectors*states, fmt.Sprintf("working through %s states", units.Count(states)), "use fewer players, raise --memory, or simulate")
}

// tolerance returns the relative error that a solve must prove.
func (s *Space) tolerance(delicate bool) float64 {
	if delicate {
		return s.settings.Tolerance() * margin
	}
	return s.settings.Tolerance() / 4
}

// Axes returns the states that each player's axis runs over, as a System does.
func (s *Space) Axes() [][]int { return s.system.Axes() }

// Plan returns the method and the cost of one solve.
func (s *Space) Plan(ctx context.Context) (solve.Plan, error) {
	plan, err := s.system.Plan(ctx)
	plan.Memory += 8 * vectors * float64(len(s.live))
	return plan, err
}

// Transitions returns the number of transitions in one pass.
func (s *Space) Transitions() float64 { return s.pass().Transitions() }

func (s *Space) pass(masks ...formula.Expr) stream.Pass {
	return stream.Pass{Game: s.game, Axes: s.system.Axes(), Masks: masks, Pool: s.settings.Pool}
}

// with returns the space of the same game with another horizon and discount.
func (s *Space) with(ctx context.Context, horizon int, discount float64) (*Space, error) {
	if horizon == s.game.Horizon && discount == s.discount {
		return s, nil
	}
	g := s.game
	g.Horizon, g.Discount = horizon, discount
	return NewSpace(ctx, g, s.settings)
}

// counted calls visit on the transitions of a batch that leave live states, after
// checking that the first mask is finite there.
func (s *Space) counted(visit func(b *stream.Batch, k int, part []float64)) stream.Visitor {
	return func(b *stream.Batch, part []float64) error {
		for k, from := range b.From {
			if !s.live[from] {
				continue
			}
			if !formula.Finite(b.Weights[0][k]) {
				return b.Refuse(0, k)
			}
			visit(b, k, part)
		}
		return nil
	}
}

// eachStart calls visit for each joint state that a run may start in. Its index
// is −1 off the axes.
func (s *Space) eachStart(visit func(states []int, index int, chance float64)) {
	roster := formula.NewRoster(s.game)
	states := make([]int, roster.Players)
	var place func(player, index int, chance float64)
	place = func(player, index int, chance float64) {
		if player == len(states) {
			visit(states, index, chance)
			return
		}
		start, axis := roster.Kinds[roster.Kind(player)].Start, s.system.Axes()[player]
		if start == nil {
			start = []float64{1}
		}
		total := rounding.Total(start)
		for j, p := range start {
			if p == 0 {
				continue
			}
			next, found := slices.BinarySearch(axis, j)
			switch next += index * len(axis); {
			case axis == nil:
				next = j
			case !found || index < 0:
				next = -1
			}
			states[player] = j
			place(player+1, next, chance*p/total)
		}
	}
	place(0, 0, 1)
}

// atStart returns the expectation of v under the start distribution.
func (s *Space) atStart(v vector) Estimate {
	var sum rounding.Sum
	var bound float64
	relative := rounding.Gamma(8*s.game.Len() + 2)
	s.eachStart(func(_ []int, index int, chance float64) {
		if index >= 0 {
			sum.Add(chance * v.mid[index])
			bound += chance * (v.rad[index] + relative*math.Abs(v.mid[index]))
		}
	})
	return Estimate{sum.Value(), bound}
}

// Everywhere returns g with a start that reaches every state.
func Everywhere(g solve.Game) solve.Game {
	g.Players = slices.Clone(g.Players)
	for i, p := range g.Players {
		g.Players[i].Start = slices.Repeat([]float64{1 / float64(p.Chain.Len())}, p.Chain.Len())
	}
	return g
}
