// Package power follows the distribution Tᵏμ of one chain, with a proved bound
// on its error: round by round with a Walk, or over any number of rounds with
// the repeated squares of a Ladder. Stop states keep the mass that reaches them.
package power

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

const (
	// floor is the probability below which a Walk drops a state's mass, so that
	// it does not compute with subnormal numbers.
	floor = 1e-300

	// shardStates is the number of states that one worker steps at a time.
	shardStates = 1 << 13
)

// Walk is the distribution of a chain after some number of steps.
type Walk struct {
	// X differs from the exact distribution by the relative error Rel in each
	// entry, and by Lost in the 1-norm, which is due to underflow.
	X         []float64
	Rel, Lost float64

	into    sparse.Columns // column i lists the moves into state i
	next    []float64
	stepRel float64
	loop    *parallel.Loop
	dropped []int // by shard: states that lost mass in the last step
}

// NewWalk returns the walk at its start, whose entries have relative error rel.
// A nil stop means none.
func NewWalk(c *sparse.Chain, stop []bool, start []float64, rel float64, pool *parallel.Pool) *Walk {
	n := c.Len()
	w := &Walk{X: slices.Clone(start), Rel: rel, into: arrivals(c, stop), next: make([]float64, n)}
	// The entries and the sum of their products; a little for what is subnormal.
	w.stepRel = c.Rounding() + 3.01*rounding.Unit + 2*rounding.Gamma(n)*rounding.Gamma(n)
	w.dropped = make([]int, (n+shardStates-1)/shardStates)
	w.loop = pool.NewLoop(func(_, shard int) { w.gather(shard) })
	return w
}

// arrivals returns the transpose of the chain in which stop states absorb.
func arrivals(c *sparse.Chain, stop []bool) sparse.Columns {
	n, entries := c.Len(), c.Entries()
	each := func(do func(from, to int, prob float64)) {
		for j := range n {
			if stop != nil && stop[j] {
				do(j, j, 1)
				continue
			}
			to, prob := entries.Column(j)
			for k, i := range to {
				do(j, i, prob[k])
			}
		}
	}
	start := make([]int, n+2)
	each(func(_, to int, _ float64) { start[to+2]++ })
	for i := range n {
		start[i+2] += start[i+1]
	}
	into := sparse.Columns{Start: start[:n+1], To: make([]int, start[n+1]), Prob: make([]float64, start[n+1])}
	each(func(from, to int, prob float64) {
		k := start[to+1]
		into.To[k], into.Prob[k] = from, prob
		start[to+1]++
	})
	return into
}

// Step advances the walk by one step. It reuses the storage of earlier values
// of X.
func (w *Walk) Step(ctx context.Context) error {
	if err := w.loop.Run(ctx, len(w.dropped)); err != nil {
		return err
	}
	w.X, w.next = w.next, w.X
	w.Rel += w.stepRel * (1 + w.Rel)
	for _, states := range w.dropped {
		w.Lost += 2 * floor * float64(states)
	}
	return nil
}

func (w *Walk) gather(shard int) {
	lo, hi := shard*shardStates, min((shard+1)*shardStates, len(w.X))
	x, next, dropped := w.X, w.next[lo:hi], 0
	ends, from, prob := w.into.Start[lo+1:][:len(next)], w.into.To, w.into.Prob[:len(w.into.To)]
	first := w.into.Start[lo]
	for i, end := range ends {
		mass := compensatedDot(prob[first:end], from[first:end], x)
		if mass < floor {
			mass = 0
			if slices.ContainsFunc(from[first:end], func(j int) bool { return x[j] > 0 }) {
				dropped++
			}
		}
		next[i], first = mass, end
	}
	w.dropped[shard] = dropped
}

// compensatedDot returns Σ prob[k]·x[from[k]] within three roundings, however
// long it is. Terms are added in pairs first, which halves the compensation.
func compensatedDot(prob []float64, from []int, x []float64) float64 {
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
