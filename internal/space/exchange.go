package space

import (
	"cmp"
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/kron"
	"github.com/kronmask/kronmask/parallel"
)

// exchanger multiplies vectors that are divided among ranks along the first axis.
// It takes each term A ⊗ B as (A ⊗ I)·(I ⊗ B). The other players move within
// each slab, so only the first player's move needs another rank's numbers.
type exchanger struct {
	split    ranks.Split
	pool     *parallel.Pool
	terms    []dividedTerm
	rounding float64

	moved   []float64 // (I ⊗ B)·x
	out, in []float64 // slabs on their way, a few columns at a time
}

type dividedTerm struct {
	within            *kron.Operator // I ⊗ B; nil on a rank with no slab
	forward, backward *firstMove
}

func newExchanger(ctx context.Context, split ranks.Split, terms []term, discount float64, pool *parallel.Pool) (*exchanger, error) {
	e := &exchanger{split: split, pool: pool}
	lo, hi := e.split.OwnSlabs()
	var failure error
	for _, t := range terms {
		term, err := newDividedTerm(ctx, t, discount, e.split)
		if err != nil {
			return nil, err
		}
		var within float64
		if lo < hi && failure == nil {
			if term.within, failure = withinSlabs(t.factors[1:], hi-lo, pool); failure == nil {
				within = term.within.Rounding()
			}
		}
		across := rounding.Gamma(max(term.forward.longest, term.backward.longest) + 2*len(terms) + 2)
		e.rounding = max(e.rounding, within+across*(1+within))
		e.terms = append(e.terms, term)
	}
	err := e.split.Agree(ctx, failure)
	if err == nil {
		e.rounding, err = e.split.Max(ctx, e.rounding)
	}
	return e, err
}

func newDividedTerm(ctx context.Context, t term, discount float64, split ranks.Split) (d dividedTerm, err error) {
	var forward, backward []entry
	for from := range split.Slabs {
		to, prob := t.factors[0].Column(from)
		for k, i := range to {
			value := discount * t.weight * prob[k]
			forward, backward = append(forward, entry{i, from, value}), append(backward, entry{from, i, value})
		}
	}
	if d.forward, err = newFirstMove(ctx, forward, split); err == nil {
		d.backward, err = newFirstMove(ctx, backward, split)
	}
	return d, err
}

func withinSlabs(others []Factor, slabs int, pool *parallel.Pool) (*kron.Operator, error) {
	var stay Factor
	for slab := range slabs + 1 {
		stay.Start = append(stay.Start, slab)
	}
	stay.To, stay.Prob = stay.Start[:slabs], slices.Repeat([]float64{1}, slabs)
	product, err := matrixOf([]term{{1, append([]Factor{stay}, others...)}}, 1)
	if err != nil {
		return nil, err
	}
	return kron.NewOperator(product, pool)
}

func (e *exchanger) Rounding() float64 { return e.rounding }

func (e *exchanger) Apply(ctx context.Context, dst, x []float64) error {
	return e.apply(ctx, dst, x, false)
}

func (e *exchanger) ApplyTranspose(ctx context.Context, dst, x []float64) error {
	return e.apply(ctx, dst, x, true)
}

func (e *exchanger) apply(ctx context.Context, dst, x []float64, transposed bool) error {
	if len(x) == 0 {
		return ctx.Err()
	}
	if e.moved == nil {
		e.moved = kernel.Floats(len(x))
	}
	for r, t := range e.terms {
		within, m := t.within.Apply, t.forward
		if transposed {
			within, m = t.within.ApplyTranspose, t.backward
		}
		if err := within(ctx, e.moved, x); err != nil {
			return err
		}
		for first := 0; first < e.split.SlabLen; first += m.width {
			width := min(m.width, e.split.SlabLen-first)
			if err := e.exchange(ctx, m, first, width); err != nil {
				return err
			}
			if err := e.moveFirst(ctx, m, dst, first, width, r > 0); err != nil {
				return err
			}
		}
	}
	return nil
}

// exchange fetches some columns of the slabs that a firstMove needs into d.in.
func (e *exchanger) exchange(ctx context.Context, m *firstMove, first, width int) error {
	e.out = slices.Grow(e.out[:0], len(m.sent)*width)[:len(m.sent)*width]
	e.in = slices.Grow(e.in[:0], m.halo.Cols*width)[:m.halo.Cols*width]
	err := e.pool.Run(ctx, len(m.sent), func(_, k int) error {
		copy(e.out[k*width:][:width], e.moved[m.sent[k]*e.split.SlabLen+first:])
		return nil
	})
	if err != nil {
		return err
	}
	return e.split.Exchange(ctx, messages(e.out, m.sends, width), messages(e.in, m.receives, width))
}

// messages cuts a buffer into so many rows for each rank.
func messages(buffer []float64, rows []int, width int) [][]byte {
	cut := make([][]byte, len(rows))
	for rank, n := range rows {
		cut[rank], buffer = ranks.Bytes(buffer[:n*width]), buffer[n*width:]
	}
	return cut
}

// The tile that a worker takes at a time.
const (
	tileRows    = 256
	tileColumns = 32 * kernel.Lanes
)

// moveFirst computes some columns of (A ⊗ I)·moved, and stores them in dst or adds them.
func (e *exchanger) moveFirst(ctx context.Context, m *firstMove, dst []float64, first, width int, add bool) error {
	stride := e.split.SlabLen
	across, down := divide.Count(width, tileColumns), divide.Count(m.own.Rows, tileRows)
	return e.pool.Run(ctx, across*down, func(_, tile int) error {
		top, left := tile/across*tileRows, tile%across*tileColumns
		bottom := min(top+tileRows, m.own.Rows)
		own, halo := m.own.Slice(top, bottom), m.halo.Slice(top, bottom)
		for j := left; j < min(left+tileColumns, width); j += kernel.Lanes {
			y, lanes := dst[top*stride+first+j:], min(kernel.Lanes, width-j)
			ahead := kernel.Hint{Base: e.moved, Offset: top*stride + first + j + kernel.Lanes + 7, Stride: stride}
			own.Mul(y, stride, e.moved[first+j:], stride, lanes, add, ahead)
			if ahead.Base = dst; halo.Cols > 0 {
				halo.Mul(y, stride, e.in[j:], width, lanes, true, ahead)
			}
		}
		return nil
	})
}

// firstMove is a rank's rows of the first player's matrix, and the slabs that
// must travel for them: just those in which the rows have an entry.
type firstMove struct {
	own, halo kernel.Sparse // on this rank's slabs, and on those that it receives
	longest   int           // entries in a row

	sent            []int // own slabs, in order of the rank that gets them
	sends, receives []int // by rank: how many slabs
	width           int   // columns that travel at once; the same on all ranks
}

type entry struct {
	row, col int
	value    float64
}

func newFirstMove(ctx context.Context, entries []entry, split ranks.Split) (*firstMove, error) {
	rank, count := split.Rank()
	lo, hi := split.OwnSlabs()
	wanted := make([][]int, count) // by rank: the slabs of this one that it needs
	var halo []int
	for _, e := range entries {
		switch to, from := split.Owner(e.row), split.Owner(e.col); {
		case to == from:
		case from == rank:
			wanted[to] = append(wanted[to], e.col-lo)
		case to == rank:
			halo = append(halo, e.col)
		}
	}
	m := &firstMove{sends: make([]int, count), receives: make([]int, count)}
	for to, slabs := range wanted {
		slabs = distinct(slabs)
		m.sent, m.sends[to] = append(m.sent, slabs...), len(slabs)
	}
	halo = distinct(halo)
	for _, slab := range halo {
		m.receives[split.Owner(slab)]++
	}
	m.setRows(entries, lo, hi, halo)
	most, err := split.Max(ctx, float64(max(len(m.sent), len(halo), 1)))
	m.width = max(ranks.BufferLen/max(int(most), 1)/kernel.Lanes*kernel.Lanes, 1)
	return m, err
}

func distinct(x []int) []int {
	slices.Sort(x)
	return slices.Compact(x)
}

// setRows builds the matrices for the rows lo ≤ i < hi. It reorders entries.
func (m *firstMove) setRows(entries []entry, lo, hi int, halo []int) {
	entries = slices.DeleteFunc(entries, func(e entry) bool { return e.row < lo || e.row >= hi })
	slices.SortStableFunc(entries, func(a, b entry) int { return cmp.Compare(a.row, b.row) })
	own, far := compact.NewLists[int](hi-lo, 0), compact.NewLists[int](hi-lo, 0)
	for row := lo; row < hi; row++ {
		length := 0
		for ; length < len(entries) && entries[length].row == row; length++ {
			e := entries[length]
			at, received := slices.BinarySearch(halo, e.col)
			if received {
				far.Add(at, e.value)
			} else {
				own.Add(e.col-lo, e.value)
			}
		}
		own.End()
		far.End()
		m.longest, entries = max(m.longest, length), entries[length:]
	}
	m.own, m.halo = *compact.Matrix(own, hi-lo), *compact.Matrix(far, len(halo))
}
