package property

import (
	"context"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/prism/explore"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// Reader gives what a property reads of the states of a chain.
type Reader interface {
	// Marks returns where a condition has some truth.
	Marks(ctx context.Context, condition program.Term, truth bool) ([]bool, error)

	// Flow returns a structure's reward for each step or unit of time, with that of the moves if asked.
	Flow(ctx context.Context, structure int, moves bool) (ball.Vector, error)
}

// Listing is a chain with its transitions stored.
type Listing struct {
	Chain  *sparse.Chain
	Reader Reader
}

// OfGraph returns the Reader of a program, given its graph and the chain of that.
func OfGraph(p *program.Program, g *explore.Graph, c *sparse.Chain, pool *parallel.Pool) Reader {
	return OfStates(p, g, c.Rounding()+rounding.Gamma(game.LongestColumn(c)), pool)
}

// OfStates returns the Reader of the states of a program, whose Weights have a relative error.
func OfStates(p *program.Program, states program.States, rel float64, pool *parallel.Pool) Reader {
	return ofStates{p, states, rel, pool}
}

type ofStates struct {
	program *program.Program
	states  program.States
	rel     float64
	pool    *parallel.Pool
}

func (r ofStates) Marks(ctx context.Context, condition program.Term, truth bool) ([]bool, error) {
	marks := make([]bool, r.states.Len())
	return marks, r.program.Each(ctx, r.pool, r.states, condition.Reads, func(j int, s *program.State) {
		marks[j] = (condition.Eval(s) != 0) == truth
	})
}

func (r ofStates) Flow(ctx context.Context, structure int, moves bool) (ball.Vector, error) {
	rewards, flow := r.program.Rewards[structure], ball.NewVector(r.states.Len())
	var byAction []*program.Items
	if moves && rewards.Move != nil {
		byAction = rewards.ByAction(r.program)
	}
	return flow, r.program.Each(ctx, r.pool, r.states, rewards.Reads, func(j int, s *program.State) {
		flow.Set(j, program.Flow(s, rewards.State, byAction, r.states, j, r.rel))
	})
}
