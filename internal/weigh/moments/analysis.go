// Package moments finds what lies beyond the mean of a total: its value from every
// start, its value under a condition, its second moment and its distribution.
//
// On one process, all of it follows by first-step analysis from totals and from passes over
// the transitions. So it serves steps and rates, listed or not.
package moments

import (
	"context"
	"fmt"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/weigh/stream"
	"github.com/kronmask/kronmask/internal/work/budget"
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

// Chain is a whole process, and its transitions.
type Chain struct {
	*process.Process
	Source stream.Source
}

// Analysis is a chain with its states classified, and perhaps a condition on how its runs end.
type Analysis struct {
	Chain

	under    func(context.Context, game.Clock) (Chain, error)
	live     []bool
	traps    []bool  // nil if none
	rounding float64 // of a sum over the moves out of a state

	starts []int           // the live states that a run may start in
	start  solver.Solution // their chances

	given  formula.Expr // 1 if there is no condition
	holds  func(states []int) bool
	canEnd []bool      // the live states with a move that ends the run and meets it
	chance ball.Vector // of meeting it, from each live state
	ended  float64     // the chance of starting where the run has ended and meets it
	scale  float64     // of the tolerance, for a rare condition
}

// New returns the analysis of a chain under a clock, or the reason why it is out of reach. under returns
// the chain under any clock, with the same states.
func New(ctx context.Context, clock game.Clock, under func(context.Context, game.Clock) (Chain, error)) (*Analysis, error) {
	c, err := under(ctx, clock)
	if err != nil {
		return nil, err
	}
	a := &Analysis{Chain: c, under: under, given: formula.Const(1), scale: 1}
	if err := a.afford(); err != nil {
		return nil, err
	}
	if a.live, err = c.Live(ctx); err != nil {
		return nil, err
	}
	if a.traps, err = c.Traps(ctx); err != nil {
		return nil, err
	}
	a.rounding = c.Source.Rounding() + (c.Source.Longest()+12)*rounding.Unit
	if !c.Continuous {
		a.rounding += 3 * clock.Rel
	}
	a.findStart()
	return a, nil
}

func (a *Analysis) afford() error {
	if a.Transitions() > maxTransitions*float64(a.Pool().Size()) {
		return fmt.Errorf("%w: this takes a pass over %s transitions: use fewer players or rounds, or simulate",
			solver.ErrOutOfReach, text.Count(a.Transitions()))
	}
	job := fmt.Sprintf("working through %s states", text.Count(float64(a.Len())))
	return budget.Fit(a.Pool(), a.Memory(), job, "use fewer players, raise Pool.Memory, or simulate")
}

func (a *Analysis) findStart() {
	a.start.Rel = a.StartRel
	a.Source.EachStart(func(_ []int, j int, chance float64) {
		if j < 0 || !a.live[j] {
			return
		}
		a.starts, a.start.X = append(a.starts, j), append(a.start.X, chance)
		if chance < rounding.Clear {
			a.start.Abs += rounding.Underflow
		}
	})
}

// Memory returns the bytes that are needed beside the solver's.
func (a *Analysis) Memory() float64 { return a.Bytes(vectors) }

// Transitions returns the number of transitions in one pass.
func (a *Analysis) Transitions() float64 { return a.Source.Transitions() }

// tolerance returns the relative error that a solve must prove.
func (a *Analysis) tolerance(delicate bool) float64 {
	if delicate {
		return a.Settings.Tolerance() * margin
	}
	return a.Settings.Tolerance() / 4
}

// want asks for the digits of a vector's expectation under the start.
func (a *Analysis) want(delicate bool) process.Want {
	return process.Want{Tol: a.scale * a.tolerance(delicate), Worst: a.atStart, Goal: a.tolerance(false)}
}

func (a *Analysis) pass(masks ...formula.Expr) stream.Pass {
	return stream.Pass{Source: a.Source, Masks: masks, Pool: a.Pool()}
}

// weight returns a mask on the live states.
func (a *Analysis) weight(ctx context.Context, mask formula.Expr) (stream.Weight, error) {
	return stream.NewWeight(ctx, a.Pool(), a.Source, mask, a.live)
}

// withClock returns the analysis of the same chain under another clock, with no condition.
func (a *Analysis) withClock(ctx context.Context, c game.Clock) (*Analysis, error) {
	if c == a.Clock {
		return a, nil
	}
	return New(ctx, c, a.under)
}

// Visitor is called for transition k of a batch, and may add to its shard's part of some sums.
type Visitor func(b *stream.Batch, k int, part []float64)

// Sum calls visit on each transition that leaves a live state, after checking that
// the first mask is finite there, and returns so many sums.
func (a *Analysis) Sum(ctx context.Context, sums int, visit Visitor, masks ...formula.Expr) ([]float64, error) {
	pass := a.pass(masks...)
	pass.Sums = sums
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

// atStart returns the expectation, under the start, of a vector that is 0 off the live states.
func (a *Analysis) atStart(at func(j int) ball.Ball) ball.Ball {
	return a.start.Dot(a.Pool(), func(i int) ball.Ball { return at(a.starts[i]) })
}
