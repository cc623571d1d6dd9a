package network

import (
	"context"
	"slices"
	"sync"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// sweeper is the weights of a Part, parted for Gauss–Seidel. The staged events, and the terms that lead to other
// ranks, are left out of the sweeps. It is a krylov.Triangles.
type sweeper struct {
	*Part
	pool  *parallel.Pool
	rows  []splitRow
	order *schedule
	ones  Source
	tiles scratch[[kernel.BundleLen]float64]
}

func (p *Part) newSweeper(ctx context.Context, pool *parallel.Pool) (*sweeper, error) {
	rows, err := p.splitRows(ctx, pool)
	if err != nil {
		return nil, err
	}
	order := p.newSchedule(func(row int) *within { return rows[row].own })
	return &sweeper{Part: p, pool: pool, rows: rows, order: order, ones: p.ones()}, nil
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

// bundleOf returns the ranges of a vector in some rows.
func (s *sweeper) bundleOf(x []float64, rows []int) (b kernel.Bundle) {
	for k := range b {
		b[k] = s.back.flat.own(x, rows[min(k, len(rows)-1)])
	}
	return b
}

// scratch is space for the tasks of a sweep.
type scratch[T any] struct{ free sync.Pool }

// get returns room for so many, which goes back to the pool after use.
func (s *scratch[T]) get(n int) *[]T {
	room, some := s.free.Get().(*[]T)
	if !some {
		room = new([]T)
	}
	*room = slices.Grow((*room)[:0], n)[:n]
	return room
}

// solve overwrites y with (P − one triangle)⁻¹(y + the other·old), in some rows with the same terms within them.
// A nil old is 0. A row with no such terms comes alone.
func (s *sweeper) solve(own *within, w way, y, inverse, old *kernel.Bundle) {
	if own == nil {
		kernel.Mul.Vectors(y[0], y[0], inverse[0])
		return
	}
	n := len(y[0])
	room := s.tiles.get(3 * n)
	defer s.tiles.free.Put(room)
	sums, scale, before := kernel.Tile((*room)[:n]), kernel.Tile((*room)[n:2*n]), kernel.Tile((*room)[2*n:])
	sums.Load(y)
	if old != nil {
		ones := s.ones(0)
		before.Load(old)
		scale.Load(&kernel.Bundle{ones, ones, ones, ones})
		own.before[1-w].Apply(sums, scale, before)
	}
	scale.Load(inverse)
	own.before[w].Apply(sums, scale, sums)
	sums.Store(y)
}

// substitute overwrites x with (P − a triangle)⁻¹x, once fill has set each row of it.
func (s *sweeper) substitute(ctx context.Context, w way, x, inverse []float64, fill func(row, lo, hi int)) error {
	l := s.back.flat
	solved := sourceOf(l, x, nil)
	return s.order.sweep(ctx, s.pool, w, func(rows []int) {
		for _, row := range rows {
			lo, hi := l.span(row)
			fill(row, lo, hi)
			addTerms(x[lo:hi], s.rows[row].before[w], solved, anyAction)
		}
		y, scale := s.bundleOf(x, rows), s.bundleOf(inverse, rows)
		s.solve(s.rows[rows[0]].own, w, &y, &scale, nil)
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
