package unlisted

import (
	"context"
	"fmt"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/prism/descriptor"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/weigh/stream"
	"github.com/kronmask/kronmask/parallel"
)

// Chain is a Model as a descriptor. It is a stream.Source in the descriptor's order of states, and
// goroutines may share it.
type Chain struct {
	*descriptor.Descriptor

	model    *Model
	operator process.Operator
	starts   []start

	deadlocks, lastDeadlock int

	stateRewards []*term       // by structure
	shelf        *column.Shelf // for the tables of terms

	inOrder, numbers lazy[[]int32]
	stops            lazy[[]bool]
	classes          lazy[[][]int]
}

// start is a state that a run may start in.
type start struct {
	state  int
	chance float64
}

func newChain(m *Model, d *descriptor.Descriptor, pool *parallel.Pool) *Chain {
	c := &Chain{Descriptor: d, model: m, operator: process.Implicit(d, m.Continuous(), d.Depth)}
	c.shelf = column.NewShelf(pool)
	c.deadlocks, c.lastDeadlock = d.Deadlocks()
	for _, r := range m.Program().Rewards {
		c.stateRewards = append(c.stateRewards, sumOf(r.State))
	}
	return c
}

// findStarts scales the start of the Spec to sum to 1.
func (c *Chain) findStarts(ctx context.Context, pool *parallel.Pool) error {
	if !c.model.HasStart() {
		c.starts = []start{{0, 1}}
		return nil
	}
	chances, err := c.model.spec.Start(ctx)
	if err != nil {
		return err
	}
	if len(chances) != c.Len() {
		return fmt.Errorf("the start has %d chances for %d states: give one for each state", len(chances), c.Len())
	}
	order, err := c.InOrder(ctx, pool)
	if err != nil {
		return err
	}
	sum := rounding.Total(chances)
	for j, chance := range chances {
		if chance != 0 {
			c.starts = append(c.starts, start{int(order[j]), chance / sum})
		}
	}
	return nil
}

// Continuous reports whether the weights are rates.
func (c *Chain) Continuous() bool { return c.model.Continuous() }

// Transitions returns the number in a pass, with a loop for each deadlock.
func (c *Chain) Transitions() float64 { return c.Moves() + float64(c.deadlocks) }

// Longest bounds the transitions out of one state.
func (c *Chain) Longest() float64 { return float64(c.Descriptor.Longest()) }

// Rounding returns the relative error of the probability or the rate of a transition. That of a
// product is the Descriptor's.
func (c *Chain) Rounding() float64 { return c.WeightRounding() }

// EachStart calls visit for each state that a run of the Spec may start in.
func (c *Chain) EachStart(visit func(states []int, j int, chance float64)) {
	states := make([]int, 1)
	for _, s := range c.starts {
		states[0] = s.state
		visit(states, s.state, s.chance)
	}
}

// EachState calls visit for the states in turn, until it returns false.
func (c *Chain) EachState(visit func(j int, states []int) bool) {
	states := make([]int, 1)
	for j := range c.Len() {
		states[0] = j
		if !visit(j, states) {
			return
		}
	}
}

// Source returns the chain with the start of a game, which may be FromEverywhere.
func (c *Chain) Source(g *game.Game) stream.Source {
	if g.StartsEverywhere() {
		return everywhere{c}
	}
	return c
}

// everywhere is a chain whose runs are as likely to start in any state.
type everywhere struct{ *Chain }

func (c everywhere) EachStart(visit func(states []int, j int, chance float64)) {
	c.EachState(func(j int, states []int) bool {
		visit(states, j, 1/float64(c.Len()))
		return true
	})
}

// InOrder returns, for each state in the order of discovery, its number in the descriptor. The
// result is kept, and must not be modified.
func (c *Chain) InOrder(ctx context.Context, pool *parallel.Pool) ([]int32, error) {
	return c.inOrder.get(ctx, func() ([]int32, error) {
		states, err := c.model.States(ctx, pool)
		if err != nil {
			return nil, err
		}
		return c.Find(ctx, pool, states)
	})
}

// discovered returns the inverse of InOrder.
func (c *Chain) discovered(ctx context.Context, pool *parallel.Pool) ([]int32, error) {
	return c.numbers.get(ctx, func() ([]int32, error) {
		order, err := c.InOrder(ctx, pool)
		if err != nil {
			return nil, err
		}
		numbers := make([]int32, len(order))
		for number, j := range order {
			numbers[j] = int32(number)
		}
		return numbers, nil
	})
}

// Warnings returns those of a listing, but that of several states or commands it may name another.
func (c *Chain) Warnings(ctx context.Context, _ *parallel.Pool) ([]string, error) {
	notes, err := c.Notes(ctx)
	p := c.model.Program()
	return p.Warnings(notes, c.deadlocks, c.Key(make([]uint64, p.Words), c.lastDeadlock)), err
}
