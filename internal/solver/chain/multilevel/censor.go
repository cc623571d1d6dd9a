package multilevel

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/double"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// A state is minor if it has at most minorMoves out and as many in, and no exit. To eliminate it adds few moves.
	minorMoves = 3

	// Minor states are eliminated in at most mostCensorings rounds, for as long as each takes one state in minorShare.
	mostCensorings = 8
	minorShare     = 12

	// eliminated is the number of a state that is not kept.
	eliminated = -1
)

// censoring is the exact elimination of some minor states, of which no two are neighbours. What is left is the
// chain that is seen only in the other states. Trees and paths hanging between hubs make poor aggregates, but
// vanish in a few rounds of this (Livne and Brandt, 2012).
type censoring struct {
	*lu.Matrix // before
	in         *compact.Lists
	inverse    []float64 // D⁻¹
	number     []int32   // by state: that which it has afterwards
	kept       []int32   // the reverse
}

// censor returns some rounds of elimination, and the matrix that they leave.
func censor(ctx context.Context, pool *parallel.Pool, m *lu.Matrix) (rounds []*censoring, rest *lu.Matrix, err error) {
	for len(rounds) < mostCensorings && m.Len() > coarsestStates && hasManyMinors(pool, m) {
		c := &censoring{Matrix: m}
		if c.in, err = m.In(ctx, pool); err != nil {
			return nil, nil, err
		}
		c.choose(pool)
		if minorShare*(m.Len()-len(c.kept)) < m.Len() {
			break
		}
		c.inverse = inverseOutflows(pool, m)
		if m, err = c.rest(ctx, pool); err != nil {
			return nil, nil, err
		}
		rounds = append(rounds, c)
	}
	return rounds, m, nil
}

// hasManyMinors goes by the moves out alone.
func hasManyMinors(pool *parallel.Pool, m *lu.Matrix) bool {
	minors := divide.Fold(pool, m.Len(), func(lo, hi int) (minors int) {
		for j := lo; j < hi; j++ {
			if len(m.Out.Targets(j)) <= minorMoves {
				minors++
			}
		}
		return minors
	}, func(a, b int) int { return a + b })
	return minorShare*minors >= m.Len()
}

// choose eliminates each minor state whose lot beats those of its minor neighbours.
func (c *censoring) choose(pool *parallel.Pool) {
	n := c.Len()
	minor := make([]bool, n)
	each(pool, n, func(lo, hi int) {
		for j := lo; j < hi; j++ {
			minor[j] = max(len(c.Out.Targets(j)), len(c.in.Targets(j))) <= minorMoves && c.Exit[j] == 0
		}
	})
	beats := func(j int, others []int32) bool {
		for _, i := range others {
			if minor[i] && scramble(int(i)+n) < scramble(j+n) {
				return false
			}
		}
		return true
	}
	c.number = kernel.Make[int32](n)
	each(pool, n, func(lo, hi int) {
		for j := lo; j < hi; j++ {
			if minor[j] && beats(j, c.Out.Targets(j)) && beats(j, c.in.Targets(j)) {
				c.number[j] = eliminated
			}
		}
	})
	for j, number := range c.number {
		if number != eliminated {
			c.number[j] = int32(len(c.kept))
			c.kept = append(c.kept, int32(j))
		}
	}
}

// rest returns the matrix of the states that are kept.
func (c *censoring) rest(ctx context.Context, pool *parallel.Pool) (*lu.Matrix, error) {
	n := len(c.kept)
	m := &lu.Matrix{Exit: kernel.Floats(n)}
	parts, err := gatherLinks(ctx, pool, &m.Out, n, func(w *links, a int32) {
		j := c.kept[a]
		m.Exit[a] = c.Exit[j]
		to, prob := c.Out.Of(int(j))
		for k, i := range to {
			if c.number[i] != eliminated {
				w.to(c.number[i]).flow += prob[k]
				continue
			}
			onward, chance := c.Out.Of(int(i))
			for e, last := range onward {
				if last != j {
					w.to(c.number[last]).flow += max(prob[k]*(chance[e]*c.inverse[i]), rounding.Tiny)
				}
			}
		}
	})
	if err != nil {
		return nil, err
	}
	return m, parts.store(ctx, pool, func(_ int32, l link) float64 { return l.flow })
}

// reduce returns the right side for the states that are kept.
func (c *censoring) reduce(pool *parallel.Pool, b double.Vector, transposed bool) double.Vector {
	lists := c.in
	if transposed {
		lists = &c.Out
	}
	rest := double.Vector{High: kernel.Floats(len(c.kept)), Low: kernel.Floats(len(c.kept))}
	each(pool, len(c.kept), func(lo, hi int) {
		for a := lo; a < hi; a++ {
			rest.High[a], rest.Low[a] = b.At(int(c.kept[a]))
			others, prob := lists.Of(int(c.kept[a]))
			for k, i := range others {
				if c.number[i] == eliminated {
					rest.Add(a, prob[k]*c.inverse[i]*b.High[i], 0)
				}
			}
			rest.Set(a, rest.High[a], rest.Low[a])
		}
	})
	return rest
}

// visits returns those of all states, from the start b and the visits x of the states that are kept.
func (c *censoring) visits(pool *parallel.Pool, x, b []float64) []float64 {
	all := kernel.Floats(c.Len())
	each(pool, c.Len(), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			if c.number[j] != eliminated {
				all[j] = x[c.number[j]]
				continue
			}
			inflow := b[j]
			from, prob := c.in.Of(j)
			for k, i := range from {
				inflow += prob[k] * x[c.number[i]]
			}
			all[j] = inflow * c.inverse[j]
		}
	})
	return all
}

// totals returns those of all states, from the weights b and the totals x of the states that are kept. Each new
// one is found by its difference from a neighbour's, and so keeps all the digits of that.
func (c *censoring) totals(pool *parallel.Pool, x double.Vector, b func(j int) float64) double.Vector {
	all := double.Vector{High: kernel.Floats(c.Len()), Low: kernel.Floats(c.Len())}
	each(pool, c.Len(), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			if c.number[j] != eliminated {
				all.High[j], all.Low[j] = x.At(int(c.number[j]))
				continue
			}
			to, prob := c.Out.Of(j)
			high, low := x.At(int(c.number[to[slices.Index(prob, likeliest(prob))]]))
			difference := b(j)
			for k, i := range to {
				otherHigh, otherLow := x.At(int(c.number[i]))
				difference += prob[k] * ((otherHigh - high) + (otherLow - low))
			}
			all.Set(j, high, difference*c.inverse[j])
			all.Add(j, 0, low)
			all.Set(j, all.High[j], all.Low[j])
		}
	})
	return all
}
