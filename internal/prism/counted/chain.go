package counted

import (
	"context"
	"fmt"
	"math"
	"math/big"
	"slices"
	"sync"

	"github.com/kronmask/kronmask/internal/network/alike"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/solver"
)

// Chain is that of the counts of a program's like modules. It is a program.States, in which each state stands for
// all that have its counts. Goroutines may share it.
type Chain struct {
	*alike.Chain
	program *program.Program

	counting       sync.Once
	all, deadlocks *big.Int
}

// Initial returns the number of initial states.
func (c *Chain) Initial() int { return 1 }

// Key returns a packed state with the counts of state j.
func (c *Chain) Key(dst []uint64, j int) []uint64 {
	values := make([]float64, len(c.program.Variables))
	c.Values(values, j)
	return c.program.Pack(append(dst[:0], make([]uint64, c.program.Words)...), values)
}

// Shares appends the weights with which a state takes its actions.
func (c *Chain) Shares(dst []program.Share, j int) []program.Share {
	if c.Deadlock(j) {
		return dst
	}
	lists := &compact.Of(c.Moves).Rates
	_, weights := lists.Of(j)
	actions := c.Actions[lists.Start[j]:]
	for k, weight := range weights {
		if k == 0 || actions[k] != actions[k-1] {
			dst = append(dst, program.Share{Action: int(actions[k])})
		}
		dst[len(dst)-1].Weight += weight
	}
	return dst
}

// Fill overwrites all the slots of s with their values in state j.
func (c *Chain) Fill(s *program.State, j int) {
	c.Values(s.Values, j)
	c.label(s, j)
}

// FillNext is Fill for the target i of a move out of j, as Next has it.
func (c *Chain) FillNext(s *program.State, j, i int) {
	c.Next(s.Values, j, i)
	c.label(s, i)
}

func (c *Chain) label(s *program.State, j int) {
	s.Values[c.program.Init], s.Values[c.program.Deadlock] = 0, 0
	if j == 0 {
		s.Values[c.program.Init] = 1
	}
	if c.Deadlock(j) {
		s.Values[c.program.Deadlock] = 1
	}
}

// Reachable returns the number of the program's own states. It must not be modified.
func (c *Chain) Reachable() *big.Int {
	c.counting.Do(func() { c.all, c.deadlocks = c.States() })
	return c.all
}

// Vast is more states than any machine can solve one by one.
const Vast = min(1<<40, math.MaxInt>>1)

// Capped returns the Reachable states, or Vast if that is less.
func (c *Chain) Capped() int {
	if c.Reachable().Cmp(big.NewInt(Vast)) > 0 {
		return Vast
	}
	return int(c.Reachable().Int64())
}

// Over returns the refusal of whatever needs the program's own states, if they are over a limit.
func (c *Chain) Over(limit int) error {
	if c.Capped() <= limit {
		return nil
	}
	const format = "%w: the model has %.3g states, which are in reach only by the counts of its like modules, " +
		"and this breaks their symmetry: use the solver auto, start in the initial state, and ask for an event or " +
		"a property that reads all such modules alike, as their sum does, or names only a few"
	return fmt.Errorf(format, solver.ErrOutOfReach, new(big.Float).SetInt(c.Reachable()))
}

// Warnings returns those of a listing, but that of several states or commands it may name another.
func (c *Chain) Warnings(ctx context.Context) ([]string, error) {
	var notes program.Notes
	doubts, s := c.program.Doubts(), c.program.NewState()
	firsts := map[int]int{} // by module: its first variable
	for slot, v := range slices.Backward(c.program.Variables) {
		firsts[v.Module] = slot
	}
	for j := 0; j < c.Len() && len(doubts) > 0 && ctx.Err() == nil; j++ {
		c.Fill(s, j)
		for _, d := range doubts {
			first, has := firsts[d.Module]
			if !notes.Covers(d.Kind) && (!has || c.Leads(s.Values, first)) {
				notes.Add(d.Note(s))
			}
		}
	}
	var deadlock []uint64
	if len(c.Deadlocks) > 0 {
		deadlock = c.Key(nil, c.Deadlocks[0])
	}
	c.Reachable()
	return c.program.WarningsOfMany(notes, c.deadlocks, deadlock), ctx.Err()
}
