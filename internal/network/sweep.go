package network

import (
	"context"
	"math"
	"slices"
	"sync"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// sweeper is the weights of a Part, parted for Gauss–Seidel. The staged events, and the terms that lead to other
// ranks, are left out of the sweeps. It is a krylov.Triangles.
type sweeper struct {
	*Part
	pool *parallel.Pool
	rows []splitRow
	ones Source
}

func (p *Part) newSweeper(ctx context.Context, pool *parallel.Pool) (*sweeper, error) {
	rows, err := p.splitRows(ctx, pool)
	return &sweeper{p, pool, rows, p.ones()}, err
}

// addLeaving adds the sums of a row's terms of F.
func (s *sweeper) addLeaving(y []float64, row int) {
	r, constant := &s.rows[row], 0.0
	for _, terms := range [...][]term{r.before[outward], r.before[inward], r.beside} {
		for _, t := range terms {
			if t.block == nil {
				constant += t.scale
			} else {
				t.block.add(y, t.scale, s.ones(t.row))
			}
		}
	}
	kernel.Add.Right(y, y, constant)
	if r.own != nil {
		kernel.Add.Vectors(y, y, r.own.leaving)
	}
}

// stagedSums overwrites dst with the sums of the staged events.
func (s *sweeper) stagedSums(ctx context.Context, dst []float64) error {
	if !s.Staged() {
		return nil
	}
	s.busy.Lock()
	defer s.busy.Unlock()
	staged, err := s.throughStages(ctx, s.pool, s.back, s.ones)
	if err != nil {
		return err
	}
	return s.eachRow(ctx, func(row int) {
		y := s.back.flat.own(dst, row)
		clear(y)
		operands{factors: s.back, staged: staged}.addStaged(y, row, anyAction)
	})
}

func (s *sweeper) eachRow(ctx context.Context, visit func(row int)) error {
	l := s.back.flat
	return divide.Tasks(ctx, s.pool, l.shardCount(), func(shard int) {
		for row := l.shards[shard]; row < l.shards[shard+1]; row++ {
			visit(row)
		}
	})
}

// Triangles is as in process.Matrix.
func (p *Part) Triangles(ctx context.Context, pool *parallel.Pool, leaving []float64) (krylov.Triangles, error) {
	s, err := p.newSweeper(ctx, pool)
	if err != nil {
		return nil, err
	}
	if err := s.stagedSums(ctx, leaving); err != nil {
		return nil, err
	}
	return s, s.eachRow(ctx, func(row int) { s.addLeaving(p.back.flat.own(leaving, row), row) })
}

// solve overwrites y with (P − the row's own triangle)⁻¹y.
func (r *splitRow) solve(y, inverse []float64, w way) {
	if r.own != nil {
		for _, e := range r.own.before[w] {
			y[e.from] += e.weight * inverse[e.to] * y[e.to]
		}
	}
	kernel.Mul.Vectors(y, y, inverse)
}

// substitute overwrites x with (P − a triangle)⁻¹x, once fill has set each row of it.
func (s *sweeper) substitute(ctx context.Context, w way, x, inverse []float64, fill func(row, lo, hi int)) error {
	l := s.back.flat
	solved := sourceOf(l, x, nil)
	return s.order().sweep(ctx, s.pool, w, func(row int) {
		lo, hi := l.span(row)
		fill(row, lo, hi)
		addTerms(x[lo:hi], s.rows[row].before[w], solved, anyAction)
		s.rows[row].solve(x[lo:hi], inverse[lo:hi], w)
	})
}

func (s *sweeper) Forward(ctx context.Context, x, inverse, y []float64, before, after func(lo, hi int)) (err error) {
	s.busy.Lock()
	defer s.busy.Unlock()
	var o operands
	if y != nil {
		if o, err = s.operandsOf(ctx, s.pool, s.back, y); err != nil {
			return err
		}
	}
	err = s.substitute(ctx, outward, x, inverse, func(row, lo, hi int) {
		before(lo, hi)
		if y == nil {
			return
		}
		subtractTerms(x[lo:hi], s.rows[row].beside, o.x)
		if o.staged != nil {
			subtractTerms(x[lo:hi], o.stages[0].terms[row], o.staged)
		}
	})
	if err != nil {
		return err
	}
	return divide.Ranges(ctx, s.pool, len(x), divide.Entries, after)
}

func subtractTerms(y []float64, terms []term, x Source) {
	for _, t := range terms {
		t.block.add(y, -t.scale, x(t.row))
	}
}

func (s *sweeper) Backward(ctx context.Context, x, inverse, b []float64) error {
	return s.substitute(ctx, inward, x, inverse, func(_, lo, hi int) { copy(x[lo:hi], b[lo:hi]) })
}

// Relaxer is as in process.Network. It holds no vector, but one for the sums of any staged events.
func (p *Part) Relaxer(ctx context.Context, pool *parallel.Pool) (process.Relaxer, error) {
	s, err := p.newSweeper(ctx, pool)
	if err != nil {
		return nil, err
	}
	r := &relaxer{sweeper: s, steps: make([]float64, len(p.rows))}
	r.rooms.New = func() any { return new([]float64) }
	if p.Staged() {
		r.staged = kernel.Floats(p.split.OwnLen())
	}
	return r.relax, s.stagedSums(ctx, r.staged)
}

// relaxer sweeps in place, and works out the pivots as it goes.
type relaxer struct {
	*sweeper
	staged []float64 // the sums of the staged events; nil if there are none
	steps  []float64 // by row: the greatest change in the latest sweep
	rooms  sync.Pool
}

func (r *relaxer) relax(ctx context.Context, x []float64, side process.Side) (step float64, err error) {
	r.busy.Lock()
	defer r.busy.Unlock()
	for _, w := range []way{outward, inward} {
		o, err := r.operandsOf(ctx, r.pool, r.back, x)
		if err != nil {
			return 0, err
		}
		if err := r.order().sweep(ctx, r.pool, w, func(row int) { r.relaxRow(o, x, row, w, side) }); err != nil {
			return 0, err
		}
		step = max(step, slices.Max(r.steps))
	}
	return r.split.Max(ctx, step)
}

func (r *relaxer) relaxRow(o operands, x []float64, row int, w way, side process.Side) {
	lo, hi := r.back.flat.span(row)
	room := r.rooms.Get().(*[]float64)
	defer r.rooms.Put(room)
	*room = slices.Grow((*room)[:0], 2*(hi-lo))[:2*(hi-lo)]
	y, pivot, old, split := (*room)[:hi-lo], (*room)[hi-lo:], x[lo:hi], &r.rows[row]
	clear(pivot)
	if r.staged != nil {
		copy(pivot, r.staged[lo:hi])
	}
	r.addLeaving(pivot, row)
	side(lo, y, pivot)
	for _, terms := range [...][]term{split.before[outward], split.before[inward], split.beside} {
		addTerms(y, terms, o.x, anyAction)
	}
	o.addStaged(y, row, anyAction)
	if split.own != nil {
		for _, e := range split.own.before[1-w] {
			y[e.from] += e.weight * old[e.to]
		}
	}
	kernel.Div.Left(pivot, 1, pivot)
	split.solve(y, pivot, w)
	kernel.Sub.Vectors(old, y, old)
	r.steps[row] = solver.Norm(old, true)
	copy(old, y)
}

// Drift is as in process.Matrix. For the staged events it subtracts x[j] from the mean of x after them, so their
// terms count with the size of x.
func (p *Part) Drift(ctx context.Context, pool *parallel.Pool, x []float64, visit process.DriftVisitor) error {
	s := &sweeper{Part: p, pool: pool, ones: p.ones()}
	var sums []float64
	var size float64
	if p.Staged() {
		sums = kernel.Floats(len(x))
		err := s.stagedSums(ctx, sums)
		if err == nil {
			size, err = p.split.Max(ctx, solver.NormBy(pool, x, true))
		}
		if err != nil {
			return err
		}
	}
	p.busy.Lock()
	defer p.busy.Unlock()
	o, err := p.operandsOf(ctx, pool, p.back, x)
	if err != nil {
		return err
	}
	return p.EachRow(ctx, pool, func() RowVisitor {
		var spread []float64
		return func(row, lo int, drift []float64) {
			here := x[lo:][:len(drift)]
			spread = slices.Grow(spread[:0], len(drift))[:len(drift)]
			clear(drift)
			clear(spread)
			o.addStaged(drift, row, anyAction)
			for k := 0; sums != nil && k < len(drift); k++ {
				drift[k] -= sums[lo+k] * here[k]
				spread[k] = sums[lo+k] * (size + math.Abs(here[k]))
			}
			for _, t := range o.flat.terms[row] {
				t.addDrift(drift, spread, here, o.x(t.row))
			}
			visit(lo, drift, spread)
		}
	})
}

func (t term) addDrift(drift, spread, here, there []float64) {
	spread, here = spread[:len(drift)], here[:len(drift)]
	if t.block == nil {
		for k, v := range there[:len(drift)] {
			term := t.scale * (v - here[k])
			drift[k] += term
			spread[k] += math.Abs(term)
		}
		return
	}
	for _, e := range t.block.entries {
		term := t.scale * e.weight * (there[e.to] - here[e.from])
		drift[e.from] += term
		spread[e.from] += math.Abs(term)
	}
}
