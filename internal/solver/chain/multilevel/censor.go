package multilevel

import (
	"context"
	"slices"
	"sync/atomic"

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
)

// censoring is the exact elimination of some minor states, of which no two are neighbours. What is left is the
// chain that is seen only in the other states. Trees and paths hanging between hubs make poor aggregates, but
// vanish in a few rounds of this (Livne and Brandt, 2012).
type censoring struct {
	kept   []int32 // ascending. Their places here are their new numbers.
	minors []minor
}

// minor is a state that is eliminated.
type minor struct {
	state   int32
	in, out star    // the moves in, and the jumps out with the likeliest first
	inverse float64 // 1/D
}

// star is some moves between a minor state and others, which have their new numbers.
type star struct {
	count int32
	other [minorMoves]int32
	prob  [minorMoves]float64
}

func (s *star) swap(k, l int) {
	s.other[k], s.other[l] = s.other[l], s.other[k]
	s.prob[k], s.prob[l] = s.prob[l], s.prob[k]
}

// censor returns some rounds of elimination, and the matrix that they leave.
func censor(ctx context.Context, pool *parallel.Pool, m *lu.Matrix) (rounds []*censoring, rest *lu.Matrix, err error) {
	for len(rounds) < mostCensorings && m.Len() > coarsestStates {
		chosen, count := chooseMinors(pool, m)
		if minorShare*count < m.Len() {
			break
		}
		c := newCensoring(pool, m, chosen, count)
		if m, err = c.rest(ctx, pool, m, chosen); err != nil {
			return nil, nil, err
		}
		rounds = append(rounds, c)
	}
	return rounds, m, nil
}

// chooseMinors returns the minor states whose lots beat those of their minor neighbours, or none if there are few.
func chooseMinors(pool *parallel.Pool, m *lu.Matrix) (chosen *compact.Ranked, count int) {
	n := m.Len()
	minors, count := findMinors(pool, m)
	if minorShare*count < n {
		return nil, 0
	}
	beaten := compact.NewSet(n)
	each(pool, n, func(lo, hi int) {
		for j := lo; j < hi; j++ {
			if !minors.Has(j) {
				continue
			}
			for _, i := range m.Out.Targets(j) {
				switch {
				case !minors.Has(int(i)):
				case scramble(int(i)+n) < scramble(j+n):
					beaten.Add(j)
				default:
					beaten.Add(int(i))
				}
			}
		}
	})
	minors.Remove(beaten)
	return minors.Ranked(), minors.Len()
}

// findMinors returns the minor states. It does not look at the moves in if those out leave few.
func findMinors(pool *parallel.Pool, m *lu.Matrix) (minors compact.Set, count int) {
	n := m.Len()
	minors = compact.NewSet(n)
	divide.Pass(pool, n, func(lo, hi int) {
		for j := lo; j < hi; j++ {
			if len(m.Out.Targets(j)) <= minorMoves && m.Exit[j] == 0 {
				minors.Add(j)
			}
		}
	})
	if count = minors.Len(); minorShare*count < n {
		return minors, count
	}
	var entered [minorMoves + 1]compact.Set // by over so many moves
	for k := range entered {
		entered[k] = compact.NewSet(n)
	}
	each(pool, n, func(lo, hi int) {
		for _, i := range m.Out.Index[m.Out.Start[lo]:m.Out.Start[hi]] {
			counted := !minors.Has(int(i))
			for k := 0; k < len(entered) && !counted; k++ {
				counted = entered[k].Add(int(i))
			}
		}
	})
	minors.Remove(entered[minorMoves])
	return minors, minors.Len()
}

// newCensoring returns that of some states, as yet without their moves in.
func newCensoring(pool *parallel.Pool, m *lu.Matrix, chosen *compact.Ranked, count int) *censoring {
	c := &censoring{kept: kernel.Make[int32](m.Len() - count), minors: kernel.Make[minor](count)}
	each(pool, m.Len(), func(lo, hi int) {
		for j := int32(lo); j < int32(hi); j++ {
			if !chosen.Has(j) {
				c.kept[renumber(chosen, j)] = j
				continue
			}
			to, prob := m.Out.Of(int(j))
			e := &c.minors[chosen.Place(j)]
			e.state, e.inverse, e.out.count = j, 1/m.Outflow(int(j)), int32(len(to))
			for k, i := range to {
				e.out.other[k], e.out.prob[k] = renumber(chosen, i), prob[k]*e.inverse
			}
			e.out.swap(0, slices.Index(prob, likeliest(prob)))
		}
	})
	return c
}

// renumber returns the new number of a state that is kept.
func renumber(chosen *compact.Ranked, j int32) int32 { return j - int32(chosen.Place(j)) }

// rest returns the matrix of the states that are kept, and gives the others their moves in.
func (c *censoring) rest(
	ctx context.Context, pool *parallel.Pool, m *lu.Matrix, chosen *compact.Ranked,
) (*lu.Matrix, error) {
	rest := &lu.Matrix{Exit: kernel.Floats(len(c.kept))}
	all, err := gatherLinks(ctx, pool, &rest.Out, len(c.kept), func(w *links, a int32) {
		rest.Exit[a] = m.Exit[c.kept[a]]
		to, prob := m.Out.Of(int(c.kept[a]))
		for k, i := range to {
			if !chosen.Has(i) {
				w.to(renumber(chosen, i)).flow += prob[k]
				continue
			}
			e := &c.minors[chosen.Place(i)]
			at := atomic.AddInt32(&e.in.count, 1) - 1
			e.in.other[at], e.in.prob[at] = a, prob[k]
			for jump, last := range e.out.other[:e.out.count] {
				if last != a {
					w.to(last).flow += max(prob[k]*e.out.prob[jump], rounding.Tiny)
				}
			}
		}
	})
	if err != nil {
		return nil, err
	}
	c.eachMinor(pool, func(e *minor) { e.in.sort() })
	return rest, all.store(ctx, pool)
}

// sort puts the moves in the order of the other states, which no worker has a say in.
func (s *star) sort() {
	for k := range int(s.count) {
		s.swap(k, k+slices.Index(s.other[k:s.count], slices.Min(s.other[k:s.count])))
	}
}

func (c *censoring) eachMinor(pool *parallel.Pool, body func(e *minor)) {
	each(pool, len(c.minors), func(lo, hi int) {
		for k := lo; k < hi; k++ {
			body(&c.minors[k])
		}
	})
}

// states returns the number of those before.
func (c *censoring) states() int { return len(c.kept) + len(c.minors) }

// reduce returns the right side for the states that are kept.
func (c *censoring) reduce(pool *parallel.Pool, b double.Vector, transposed bool) double.Vector {
	rest := double.New(len(c.kept), !transposed)
	each(pool, len(c.kept), func(lo, hi int) {
		for a := lo; a < hi; a++ {
			high, low := b.At(int(c.kept[a]))
			rest.Set(a, high, low)
		}
	})
	for k := range c.minors {
		e := &c.minors[k]
		moves, passed := &e.out, b.High[e.state]
		if transposed {
			moves, passed = &e.in, passed*e.inverse
		}
		for m, a := range moves.other[:moves.count] {
			high, low := rest.At(int(a))
			rest.Set(int(a), high, low+moves.prob[m]*passed)
		}
	}
	return rest
}

// spread returns a vector for all states, which is x in those that are kept.
func (c *censoring) spread(pool *parallel.Pool, x double.Vector, precise bool) double.Vector {
	all := double.New(c.states(), precise)
	each(pool, len(c.kept), func(lo, hi int) {
		for a := lo; a < hi; a++ {
			high, low := x.At(a)
			all.Set(int(c.kept[a]), high, low)
		}
	})
	return all
}

// visits returns those of all states, from the start b and the visits x of the states that are kept.
func (c *censoring) visits(pool *parallel.Pool, x, b []float64) []float64 {
	all := c.spread(pool, double.Vector{High: x}, false).High
	c.eachMinor(pool, func(e *minor) {
		inflow := b[e.state]
		for k, a := range e.in.other[:e.in.count] {
			inflow += e.in.prob[k] * x[a]
		}
		all[e.state] = inflow * e.inverse
	})
	return all
}

// totals returns those of all states, from the weights b and the totals x of the states that are kept. Each new
// one is found by its difference from a neighbour's, and so keeps all the digits of that.
func (c *censoring) totals(pool *parallel.Pool, x double.Vector, b func(j int) float64) double.Vector {
	all := c.spread(pool, x, true)
	c.eachMinor(pool, func(e *minor) {
		j := int(e.state)
		high, low := x.At(int(e.out.other[0]))
		difference := b(j) * e.inverse
		for k := 1; k < int(e.out.count); k++ {
			otherHigh, otherLow := x.At(int(e.out.other[k]))
			difference += e.out.prob[k] * ((otherHigh - high) + (otherLow - low))
		}
		all.Set(j, high, difference)
		all.Set(j, all.High[j], all.Low[j]+low)
	})
	return all
}
