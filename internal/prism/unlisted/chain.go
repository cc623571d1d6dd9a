package unlisted

import (
	"context"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/network"
	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/weigh/stream"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
)

// Chain is a Model as a network, or one rank's part of that. It is a stream.Source of the rank's states, in the
// network's order. Goroutines may share it.
type Chain struct {
	*described
	part     *network.Part
	operator process.Operator

	model      *Model
	starts     []start // of all ranks
	reachesAll bool    // they have every initial state

	stops       lazy[[]bool]
	irreducible lazy[bool]
	classes     lazy[[][]int]
}

// described is a program's network, with what does not depend on the start or the stop.
type described struct {
	*network.Network
	program *program.Program
	whole   *network.Part
	alone   process.Operator // of that

	deadlocks     int
	firstDeadlock network.State

	rewards []rewardTerms // by structure
	shelf   *column.Shelf // for the columns of terms

	inOrder, numbers lazy[[]int32]
}

// start is a state that a run may start in.
type start struct {
	state  int
	chance float64
}

func describe(ctx context.Context, pool *parallel.Pool, p *program.Program, n *network.Network) (d *described, err error) {
	d = &described{Network: n, program: p, whole: n.Part(ranks.Group{}), shelf: column.NewShelf(pool)}
	d.alone = process.Implicit(d.whole, p.Continuous)
	for _, r := range p.Rewards {
		d.rewards = append(d.rewards, termsOf(r))
	}
	d.deadlocks, d.firstDeadlock, err = n.Deadlocks(ctx, pool)
	return d, err
}

// Among returns this rank's part of the chain. It shares no vector with c.
func (c *Chain) Among(group ranks.Group) *Chain {
	part := c.Part(group)
	operator := process.Implicit(part, c.Continuous())
	return &Chain{described: c.described, part: part, operator: operator, model: c.model, starts: c.starts, reachesAll: c.reachesAll}
}

// Split tells which states this rank holds.
func (c *Chain) Split() ranks.Split { return c.part.Split() }

// Len returns their number.
func (c *Chain) Len() int { return c.Split().OwnLen() }

// findStarts scales the start of the Spec to sum to 1.
func (c *Chain) findStarts(ctx context.Context, pool *parallel.Pool) error {
	numbers, chances := []int{0}, []float64{1}
	if c.model.HasStart() {
		all, err := c.model.spec.Start(ctx)
		if err != nil {
			return err
		}
		if len(all) != c.Len() {
			return fmt.Errorf("the start has %d chances for %d states: give one for each state", len(all), c.Len())
		}
		numbers, chances = nil, nil
		for j, chance := range all {
			if chance != 0 {
				numbers, chances = append(numbers, j), append(chances, chance)
			}
		}
	}
	places, err := c.Places(ctx, pool, numbers)
	sum := rounding.Total(chances)
	for k, j := range places {
		c.starts = append(c.starts, start{j, chances[k] / sum})
	}
	initial := c.InitialStates()
	c.reachesAll = len(numbers) >= initial && numbers[initial-1] == initial-1
	return err
}

// InitialStates returns their number.
func (d *described) InitialStates() (count int) {
	for range d.Initial() {
		count++
	}
	return count
}

// Places returns the numbers in the network of some states, given those of discovery in ascending order. The
// initial states come first there, and in the same order, so they take no search.
func (c *Chain) Places(ctx context.Context, pool *parallel.Pool, numbers []int) (places []int, err error) {
	number := 0
	for j := range c.Initial() {
		if len(places) < len(numbers) && numbers[len(places)] == number {
			places = append(places, j)
		}
		number++
	}
	if len(places) == len(numbers) {
		return places, nil
	}
	order, err := c.InOrder(ctx, pool)
	if err != nil {
		return nil, err
	}
	for _, number := range numbers[len(places):] {
		places = append(places, int(order[number]))
	}
	return places, nil
}

// Continuous reports whether the weights are rates.
func (d *described) Continuous() bool { return d.program.Continuous }

// Transitions returns the number in a pass, with a loop for each deadlock.
func (d *described) Transitions() float64 { return d.Moves() + float64(d.deadlocks) }

// Rounding returns the relative error of the probability or the rate of a transition.
func (d *described) Rounding() float64 {
	rel := d.Network.Rounding()
	if d.Continuous() {
		return rel
	}
	return (2*rel + rounding.Gamma(4)) / (1 - rel)
}

// EachStart calls visit for each of this rank's states that a run of the Spec may start in.
func (c *Chain) EachStart(visit func(states []int, j int, chance float64)) {
	states := make([]int, 1)
	lo, hi := c.Split().Own()
	for _, s := range c.starts {
		if lo <= s.state && s.state < hi {
			states[0] = s.state - lo
			visit(states, states[0], s.chance)
		}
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
		visit(states, j, 1/float64(c.Split().Len()))
		return true
	})
}

// InOrder returns, for each state in the order of discovery, its number in the network. The
// result is kept, and must not be modified.
func (c *Chain) InOrder(ctx context.Context, pool *parallel.Pool) ([]int32, error) {
	return c.inOrder.get(ctx, func() ([]int32, error) {
		states, err := c.model.States(ctx, pool)
		if err != nil {
			return nil, err
		}
		order := make([]int32, states.Len())
		return order, divide.Ranges(ctx, pool, len(order), divide.Entries, func(lo, hi int) {
			values := make([]float64, len(c.program.Variables))
			for j := lo; j < hi; j++ {
				order[j] = int32(c.Find(c.program.Unpack(values, states.Key(nil, j))))
			}
		})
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

// load returns the values of a state.
func (d *described) load(at network.State) *program.State {
	s := d.NewState(len(d.program.NewState().Values))
	d.Load(s.Values, at)
	return s
}

// Key returns a state, packed.
func (d *described) Key(at network.State) []uint64 {
	return d.program.Pack(make([]uint64, d.program.Words), d.load(at).Values)
}

// Warnings returns those of a listing, but that of several states or commands it may name another.
func (d *described) Warnings(ctx context.Context, pool *parallel.Pool) ([]string, error) {
	var notes program.Notes
	for _, doubt := range d.program.Doubts() {
		if notes.Covers(doubt.Kind) {
			continue
		}
		at, found, err := d.Witness(ctx, pool, doubt.Expr)
		if err != nil {
			return nil, err
		}
		if found {
			notes.Add(doubt.Note(d.load(at)))
		}
	}
	return slices.Clip(d.program.Warnings(notes, d.deadlocks, d.Key(d.firstDeadlock))), nil
}
