// Package power follows the distribution Tᵏμ of one chain, with a proved bound
// on its error: step by step with a Walk, or over any number of steps with
// Squares. Stop states keep the mass that reaches them.
package power

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/work/crew"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// shardStates is the number of states that one worker steps at a time.
const shardStates = 1 << 13

// Walk is the distribution of a chain after some number of steps.
type Walk struct {
	// X differs from the exact distribution by the relative error Rel in each
	// entry, and by Lost in the 1-norm, for the masses below rounding.Tiny that
	// were dropped.
	X         []float64
	Rel, Lost float64
	StepRel   float64 // what a step adds to Rel

	into    *compact.Lists // list i has the moves into state i
	next    []float64
	loop    *crew.Loop
	dropped []int // by shard: states that lost mass in the last step
}

// NewWalk returns the walk at its start, whose entries have relative error rel.
// A nil stop means none.
func NewWalk(c *sparse.Chain, stop []bool, start []float64, rel float64, pool *parallel.Pool) *Walk {
	n := c.Len()
	w := &Walk{X: slices.Clone(start), Rel: rel, into: compact.Of(c).Into(stop), next: make([]float64, n)}
	// A step adds the rounding of the entries, that of compensatedDot, and 0.01 of a
	// rounding for subnormal products.
	w.StepRel = c.Rounding() + 3.01*rounding.Unit + 2*rounding.Gamma(n)*rounding.Gamma(n)
	w.dropped = make([]int, divide.Count(n, shardStates))
	w.loop = crew.NewLoop(pool.Size(), func(_, shard int) { w.gather(shard) })
	return w
}

// Step advances the walk by one step. It reuses the storage of earlier values
// of X.
func (w *Walk) Step(ctx context.Context) error {
	if err := w.loop.Run(ctx, len(w.dropped)); err != nil {
		return err
	}
	w.X, w.next = w.next, w.X
	w.Rel += w.StepRel * (1 + w.Rel)
	for _, states := range w.dropped {
		w.Lost += 2 * rounding.Tiny * float64(states)
	}
	return nil
}

func (w *Walk) gather(shard int) {
	lo, hi := shard*shardStates, min((shard+1)*shardStates, len(w.X))
	x, next, dropped := w.X, w.next[lo:hi], 0
	ends, from, prob := w.into.Start[lo+1:][:len(next)], w.into.Index, w.into.Value[:len(w.into.Index)]
	first := w.into.Start[lo]
	for i, end := range ends {
		mass := compensatedDot(prob[first:end], from[first:end], x)
		if mass < rounding.Tiny {
			mass = 0
			if slices.ContainsFunc(from[first:end], func(j int32) bool { return x[j] > 0 }) {
				dropped++
			}
		}
		next[i], first = mass, end
	}
	w.dropped[shard] = dropped
}

// compensatedDot returns Σ prob[k]·x[from[k]] within three roundings, however
// long it is. Terms are added in pairs first, which halves the compensation.
func compensatedDot(prob []float64, from []int32, x []float64) float64 {
	var high, low float64
	from = from[:len(prob)]
	if last := len(prob) - 1; last%2 == 0 {
		high = float64(prob[last] * x[from[last]])
	}
	for k := 1; k < len(prob); k += 2 {
		var rest float64
		high, rest = rounding.TwoSum(high, prob[k-1]*x[from[k-1]]+prob[k]*x[from[k]])
		low += rest
	}
	return high + low
}
