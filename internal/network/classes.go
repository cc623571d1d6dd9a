package network

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"math"
	"slices"
	"sync/atomic"

	"github.com/kronmask/kronmask/internal/network/automata"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/parallel"
)

// If a mask reads only a few values of a move's target, it is a function M(j, c) of the source alone for each
// class c of targets. Its flow is then Σ M(j, c)·(R·1_c)[j]. That takes one product for each class, however many
// transitions there are. Any other mask takes a pass over them.

// mostTransitions is some hours of a pass for one worker.
const mostTransitions = 3e11

// FitPass returns an error with a cure if a pass over so many transitions would take too long.
func FitPass(pool *parallel.Pool, transitions float64, cure string) error {
	if transitions <= mostTransitions*float64(pool.Size()) {
		return nil
	}
	const format = "%w: it would be evaluated on about %s transitions, one by one: %s"
	return fmt.Errorf(format, solver.ErrOutOfReach, text.Count(transitions), cure)
}

// A move takes a pass as long as walkCost multiply-adds of a product, and a state takes stateCost for each class.
const walkCost, stateCost = 24, 12

// ClassesInPass returns the number of classes of targets that Weigh serves, for so many actions, in the time
// of a pass over the transitions.
func (n *Network) ClassesInPass(actions int) float64 {
	return n.Moves() * walkCost / (n.Work() + stateCost*float64(n.Len()*actions))
}

// Distinct returns the values of a Whole column in ascending order. It reports false if there are more than
// most, or if one is NaN.
func (c *Column) Distinct(most float64) (values []float64, few bool) {
	seen := map[float64]bool{}
	for _, run := range c.Kept {
		for k, v := range run {
			if k == 0 || v != run[k-1] {
				seen[v] = true
			}
			if float64(len(seen)) > most || math.IsNaN(v) {
				return nil, false
			}
		}
	}
	return slices.Sorted(maps.Keys(seen)), true
}

// Partition sorts states by a key, which has one of some values.
type Partition struct {
	Key    *automata.Expr
	Values []float64
}

// Class is the states on which the key of each of some partitions has one value.
type Class struct {
	Partitions []Partition
	Choice     []int // of the values
}

// Classes yields them all. Each is valid until the next.
func Classes(partitions []Partition) iter.Seq[Class] {
	return func(yield func(Class) bool) {
		c := Class{partitions, make([]int, len(partitions))}
		for more := true; more; {
			more = yield(c) && c.next()
		}
	}
}

func (c Class) next() bool {
	for i, p := range c.Partitions {
		c.Choice[i] = (c.Choice[i] + 1) % len(p.Values)
		if c.Choice[i] > 0 {
			return true
		}
	}
	return false
}

// Value returns that of one partition's key.
func (c Class) Value(i int) float64 { return c.Partitions[i].Values[c.Choice[i]] }

// Indicator returns the Whole column that is 1 on a class, or nil if that is all states.
func (n *Network) Indicator(ctx context.Context, pool *parallel.Pool, c Class) (*Column, error) {
	var tests []*automata.Expr
	for i, p := range c.Partitions {
		v := c.Value(i)
		equal := func(s *automata.State) float64 { return kernel.Eq.Scalar(p.Key.Eval(s), v) }
		tests = append(tests, automata.Apply("=", true, equal, p.Key))
	}
	if tests == nil {
		return nil, nil
	}
	return n.Tabulate(ctx, pool, partial("&", tests), math.MaxInt)
}

// Flow is that of a mask, as the classes add to it. Workers may add to different rows at once.
type Flow struct {
	Vector   ball.Vector
	Rounding float64 // of a weight times a value

	faulty atomic.Bool
}

// Add adds the weights of the moves from a row into a class, times the mask. The row begins at lo.
func (f *Flow) Add(lo int, weights, mask []float64) {
	row := f.Vector.Slice(lo, lo+len(weights))
	row.AddWeighed(weights, ball.Vector{Mid: mask}, f.Rounding)
	if !rounding.Finite(kernel.AbsSum(row.Mid)) {
		f.faulty.Store(true)
	}
}

// Faulty reports whether an entry is not finite. Only a pass can tell which move is to blame.
func (f *Flow) Faulty() bool { return f.faulty.Load() }
