package network

import (
	"context"
	"slices"
	"sync"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/work/digest"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
)

// Part is the rows of a network that one rank holds the vectors of. It is a process.Network. All ranks call the
// methods that take a context together. Goroutines may share it.
type Part struct {
	*Network
	split ranks.Split

	back    *factors
	forward func() *factors
	levels  func() *levels

	busy    sync.Mutex // while the scratch space or a halo is in use
	scratch [2][]float64
}

// factors is a rank's rows of F and of the stages, in one direction.
type factors struct {
	flat     *local
	stages   []*local
	rounding float64
}

// Part returns that of this rank. With the zero Group it is the whole.
func (n *Network) Part(group ranks.Group) *Part {
	p := &Part{Network: n, split: ranks.Whole(n.states), back: n.factorsOf(n.flat, n.stages, group)}
	if !group.Alone() {
		p.split = ranks.Split{Group: group, Slabs: n.states, SlabLen: 1}
		for _, row := range n.edges(group) {
			p.split.Edges = append(p.split.Edges, n.offsets[row])
		}
	}
	p.forward = sync.OnceValue(func() *factors {
		var stages []*matrix
		for _, s := range slices.Backward(n.stages) {
			stages = append(stages, s.transposed())
		}
		return n.factorsOf(n.flat.transposed(), stages, group)
	})
	p.levels = sync.OnceValue(p.findLevels)
	return p
}

func (n *Network) factorsOf(flat *matrix, stages []*matrix, group ranks.Group) *factors {
	f := &factors{flat: newLocal(flat, group), rounding: n.roundingOf(flat, stages)}
	for _, s := range stages {
		f.stages = append(f.stages, newLocal(s, group))
	}
	return f
}

func (p *Part) factors(d process.Direction) *factors {
	if d == process.Back {
		return p.back
	}
	return p.forward()
}

// Split tells which states this rank holds.
func (p *Part) Split() ranks.Split { return p.split }

// Digest names the numbering of the states.
func (p *Part) Digest() digest.Key { return digest.New("network", p.states, len(p.rows), p.at).Key() }

// Size tells what a product takes.
func (p *Part) Size() process.Size {
	least, _ := p.Range()
	size := process.Size{Work: 2 * p.Work(), Depth: p.Depth, Least: least, Staged: p.Staged()}
	size.Home = p.numberOf(p.initial[0].row, p.initial[0].inner[0])
	size.Scratch = 8 * float64(p.back.flat.widestHalo)
	var between [2]int
	for k, s := range p.back.stages {
		size.Scratch += 8 * float64(s.widestHalo)
		if k > 0 {
			between[k%2] = max(between[k%2], s.widest)
		}
	}
	size.Scratch += 8 * float64(between[0]+between[1])
	return size
}

// Source returns the entries of a vector in a row, and perhaps later ones.
type Source func(row int32) []float64

// ones is the Source of the vector of ones.
func (n *Network) ones() Source {
	ones := slices.Repeat([]float64{1}, n.inner.count)
	return func(int32) []float64 { return ones }
}

// operands is what the rows of a product read: the vector, and its product with all stages but the first.
type operands struct {
	*factors
	x, staged Source
}

// anyAction stands for all actions.
const anyAction = -1

// operandsOf gets the other ranks' rows of x, and takes it through the stages. The caller holds busy.
func (p *Part) operandsOf(ctx context.Context, pool *parallel.Pool, f *factors, x []float64) (operands, error) {
	whole, err := f.flat.fetch(ctx, x)
	if err != nil || f.stages == nil {
		return operands{factors: f, x: whole}, err
	}
	last, err := f.stages[len(f.stages)-1].fetch(ctx, x)
	if err != nil {
		return operands{}, err
	}
	staged, err := p.throughStages(ctx, pool, f, last)
	return operands{f, whole, staged}, err
}

// throughStages returns S₂ ⋯ Sₖ·x, or nil if there are no stages.
func (p *Part) throughStages(ctx context.Context, pool *parallel.Pool, f *factors, x Source) (_ Source, err error) {
	if f.stages == nil {
		return nil, nil
	}
	for k := len(f.stages) - 1; k > 0 && err == nil; k-- {
		s := f.stages[k]
		if cap(p.scratch[k%2]) < s.len() {
			p.scratch[k%2] = kernel.Floats(max(s.len(), widestOf(f.stages[k%2:])))
		}
		dst := p.scratch[k%2][:s.len()]
		err = divide.Tasks(ctx, pool, s.shardCount(), func(shard int) {
			for row := s.shards[shard]; row < s.shards[shard+1]; row++ {
				y := s.own(dst, row)
				clear(y)
				addTerms(y, s.terms[row], x, anyAction)
			}
		})
		if err == nil {
			x, err = f.stages[k-1].fetch(ctx, dst)
		}
	}
	return x, err
}

// widestOf returns the most states that this rank holds of every other one of some stages.
func widestOf(stages []*local) (most int) {
	for k := 0; k < len(stages); k += 2 {
		most = max(most, stages[k].len())
	}
	return most
}

// addTerms adds to y, a row's range of a vector, the product of x and those of its terms that have an action.
func addTerms(y []float64, terms []term, x Source, action int32) {
	var rows kernel.Bundle // of the terms with no block, which share a pass
	var scales [kernel.BundleLen]float64
	n := 0
	for _, t := range terms {
		switch {
		case action != anyAction && action != t.action:
		case t.block != nil:
			t.block.add(y, t.scale, x(t.row))
		default:
			rows[n], scales[n] = x(t.row), t.scale
			n++
		}
		if n == len(rows) {
			rows.AddTo(y, &scales)
			n = 0
		}
	}
	for k, row := range rows[:n] {
		kernel.Axpy(scales[k], row[:len(y)], y)
	}
}

// multiply overwrites y with a row of the product, for the transitions that have an action.
func (o operands) multiply(y []float64, row int, action int32) {
	clear(y)
	addTerms(y, o.flat.terms[row], o.x, action)
	o.addStaged(y, row, action)
}

func (o operands) addStaged(y []float64, row int, action int32) {
	if o.staged != nil {
		addTerms(y, o.stages[0].terms[row], o.staged, action)
	}
}

// Product is as in process.Matrix.
func (p *Part) Product(_ context.Context, pool *parallel.Pool, d process.Direction) (process.Product, error) {
	f := p.factors(d)
	mul := func(ctx context.Context, dst, x []float64, finish func(lo, hi int)) error {
		p.busy.Lock()
		defer p.busy.Unlock()
		o, err := p.operandsOf(ctx, pool, f, x)
		if err != nil {
			return err
		}
		return o.into(ctx, pool, dst, finish)
	}
	return process.Product{Mul: mul, Rounding: f.rounding}, nil
}

// into overwrites dst with the product, and calls finish, if not nil, on each row while that is in the cache.
func (o operands) into(ctx context.Context, pool *parallel.Pool, dst []float64, finish func(lo, hi int)) error {
	l := o.flat
	return divide.Tasks(ctx, pool, l.shardCount(), func(shard int) {
		for row := l.shards[shard]; row < l.shards[shard+1]; row++ {
			o.multiply(l.own(dst, row), row, anyAction)
			if finish != nil {
				finish(l.span(row))
			}
		}
	})
}

// Sums returns the weight of the transitions out of each state.
func (p *Part) Sums(ctx context.Context, pool *parallel.Pool) ([]float64, error) {
	p.busy.Lock()
	defer p.busy.Unlock()
	ones, sums := p.ones(), kernel.Floats(p.split.OwnLen())
	staged, err := p.throughStages(ctx, pool, p.back, ones)
	if err != nil {
		return nil, err
	}
	return sums, operands{p.back, ones, staged}.into(ctx, pool, sums, nil)
}

// RowVisitor is given a row, where it begins in this rank's vectors, and scratch space of its length.
type RowVisitor func(row, lo int, scratch []float64)

// EachRow visits the rows of this rank. Each worker calls begin once, for its visitor.
func (p *Part) EachRow(ctx context.Context, pool *parallel.Pool, begin func() RowVisitor) error {
	l := p.back.flat
	visitors, rooms := make([]RowVisitor, pool.Size()), make([][]float64, pool.Size())
	return pool.Run(ctx, l.shardCount(), func(worker, shard int) error {
		if visitors[worker] == nil {
			visitors[worker] = begin()
		}
		for row := l.shards[shard]; row < l.shards[shard+1]; row++ {
			lo, hi := l.span(row)
			rooms[worker] = slices.Grow(rooms[worker][:0], hi-lo)[:hi-lo]
			visitors[worker](row, lo, rooms[worker])
		}
		return nil
	})
}

// Weigh is EachRow with Σᵢ R[j → i]·c[i] in the scratch space, over the transitions that have an action, or all
// for −1. The column must be Whole, and nil stands for 1.
func (p *Part) Weigh(ctx context.Context, pool *parallel.Pool, c *Column, action int32, begin func() RowVisitor) error {
	p.busy.Lock()
	defer p.busy.Unlock()
	o := operands{factors: p.back, x: p.ones()}
	if c != nil {
		o.x = func(row int32) []float64 { return c.runs[row] }
	}
	if action == anyAction || p.Staged() && p.stages[0].has(action) {
		var err error
		if o.staged, err = p.throughStages(ctx, pool, p.back, o.x); err != nil {
			return err
		}
	}
	return p.EachRow(ctx, pool, func() RowVisitor {
		visit := begin()
		return func(row, lo int, y []float64) {
			o.multiply(y, row, action)
			visit(row, lo, y)
		}
	})
}

func (m *matrix) has(action int32) bool {
	return slices.ContainsFunc(m.terms, func(terms []term) bool {
		return slices.ContainsFunc(terms, func(t term) bool { return t.action == action })
	})
}
