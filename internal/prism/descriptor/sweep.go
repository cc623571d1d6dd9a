package descriptor

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// taskStates is about the least states that a worker takes at once in a sweep.
const taskStates = 1 << 11

// triangles is a descriptor's rates, split for Gauss–Seidel in the order of the states. A row then
// waits for the earlier rows that it has terms in, and rows that need not wait for one another run
// in parallel. It is a krylov.Triangles with nothing left out.
type triangles struct {
	pool         *parallel.Pool
	lower, upper schedule
}

// schedule is one triangle, by tasks in the order of their levels.
type schedule struct {
	tasks [][]part
	ends  []int // of the levels
}

// part is the terms of a row in one triangle.
type part struct {
	offset, size int
	outer        []term  // in other rows
	inner        []entry // within the row, with every entry into a state before those out of it
}

// Triangles returns the rates between different states, and sets leaving to each state's sum of them.
func (d *Descriptor) Triangles(ctx context.Context, pool *parallel.Pool, leaving []float64) (krylov.Triangles, error) {
	lower, upper := make([]part, len(d.rows)), make([]part, len(d.rows))
	shared := map[string][2][]entry{} // rows with the same terms of their own have the same inner entries
	for i, r := range d.rows {
		lower[i] = part{offset: r.offset, size: len(r.members)}
		upper[i] = lower[i]
		var own []term
		var name []byte
		for _, t := range r.terms {
			switch {
			case t.offset < r.offset:
				lower[i].outer = append(lower[i].outer, t)
			case t.offset > r.offset:
				upper[i].outer = append(upper[i].outer, t)
			case t.block != nil:
				own, name = append(own, t), fmt.Appendf(name, "%p %b ", t.block, t.rate)
			}
		}
		inner, known := shared[string(name)]
		if !known {
			inner[0], inner[1] = splitOwn(own)
			shared[string(name)] = inner
		}
		lower[i].inner, upper[i].inner = inner[0], inner[1]
	}
	slices.Reverse(upper)
	t := &triangles{pool: pool, lower: newSchedule(lower), upper: newSchedule(upper)}
	for _, s := range []schedule{t.lower, t.upper} {
		err := pool.Run(ctx, len(s.tasks), func(_, k int) error {
			for _, p := range s.tasks[k] {
				p.addRates(leaving[p.offset:][:p.size])
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return t, nil
}

// splitOwn returns the entries of some terms below and above the diagonal, in the orders of their sweeps.
func splitOwn(terms []term) (lower, upper []entry) {
	for _, t := range terms {
		for _, e := range t.block {
			if e.rate *= t.rate; e.to < e.from {
				lower = append(lower, e)
			} else if e.to > e.from {
				upper = append(upper, e)
			}
		}
	}
	slices.SortStableFunc(lower, func(a, b entry) int { return cmp.Compare(a.to, b.to) })
	slices.SortStableFunc(upper, func(a, b entry) int { return cmp.Compare(b.to, a.to) })
	return lower, upper
}

// newSchedule puts each of some parts, which are in the order of a sweep, in the level after those that it reads.
func newSchedule(parts []part) (s schedule) {
	var levels [][]part
	levelOf := map[int]int{} // by offset
	for _, p := range parts {
		level := 0
		for _, t := range p.outer {
			level = max(level, levelOf[t.offset]+1)
		}
		if levelOf[p.offset] = level; level == len(levels) {
			levels = append(levels, nil)
		}
		levels[level] = append(levels[level], p)
	}
	for _, level := range levels {
		for len(level) > 0 {
			count := 0
			for size := 0; count < len(level) && size < taskStates; count++ {
				size += level[count].size
			}
			s.tasks, level = append(s.tasks, level[:count]), level[count:]
		}
		s.ends = append(s.ends, len(s.tasks))
	}
	return s
}

func (p *part) addRates(sums []float64) {
	for _, t := range p.outer {
		if t.block == nil {
			kernel.Add.Right(sums, sums, t.rate)
		}
		for _, e := range t.block {
			sums[e.from] += t.rate * e.rate
		}
	}
	for _, e := range p.inner {
		sums[e.from] += e.rate
	}
}

// sweep overwrites x with (P − the triangle)⁻¹x, after fill has set each row's range of it.
func (s *schedule) sweep(ctx context.Context, pool *parallel.Pool, x, inverse []float64, fill func(lo, hi int)) error {
	return divide.Levels(ctx, pool, s.ends, func(task int) {
		for _, p := range s.tasks[task] {
			fill(p.offset, p.offset+p.size)
			y, inverse := x[p.offset:][:p.size], inverse[p.offset:][:p.size]
			addTerms(y, x, p.outer)
			for _, e := range p.inner {
				y[e.from] += e.rate * inverse[e.to] * y[e.to]
			}
			kernel.Mul.Vectors(y, y, inverse)
		}
	})
}

func (t *triangles) Forward(ctx context.Context, x, inverse, _ []float64, before, after func(lo, hi int)) error {
	return cmp.Or(t.lower.sweep(ctx, t.pool, x, inverse, before), divide.Ranges(ctx, t.pool, len(x), divide.Entries, after))
}

func (t *triangles) Backward(ctx context.Context, x, inverse, b []float64) error {
	return t.upper.sweep(ctx, t.pool, x, inverse, func(lo, hi int) { copy(x[lo:hi], b[lo:hi]) })
}
