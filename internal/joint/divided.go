package joint

import (
	"cmp"
	"context"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/kronmask/kronmask/internal/hugepage"
	"github.com/kronmask/kronmask/internal/kernel"
	"github.com/kronmask/kronmask/internal/ranks"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/kron"
	"github.com/kronmask/kronmask/parallel"
)

// divided multiplies vectors that are divided among ranks along the first axis.
// It takes each term A ⊗ B as (A ⊗ I)·(I ⊗ B). The other players move within
// each slab, so only the first player's move needs another rank's numbers.
type divided struct {
	split    ranks.Split
	pool     *parallel.Pool
	terms    []dividedTerm
	rounding float64

	moved   []float64 // (I ⊗ B)·x
	out, in []float64 // slabs on their way, a few columns at a time
}

type dividedTerm struct {
	within            *kron.Operator // I ⊗ B; nil on a rank with no slab
	forward, backward *crossing
}

func newDivided(ctx context.Context, s *Space, discount float64, pool *parallel.Pool) (*divided, error) {
	d := &divided{split: s.Split(), pool: pool}
	lo, hi := d.split.OwnSlabs()
	var failure error
	for _, t := range s.Terms {
		term, err := newDividedTerm(ctx, t, discount, d.split)
		if err != nil {
			return nil, err
		}
		var within float64
		if lo < hi && failure == nil {
			if term.within, failure = withinSlabs(t.Factors[1:], hi-lo, pool); failure == nil {
				within = term.within.Rounding()
			}
		}
		across := rounding.Gamma(max(term.forward.longest, term.backward.longest) + 2*len(s.Terms) + 2)
		d.rounding = max(d.rounding, within+across*(1+within))
		d.terms = append(d.terms, term)
	}
	err := d.split.Agree(ctx, failure)
	if err == nil {
		d.rounding, err = d.split.Max(ctx, d.rounding)
	}
	return d, err
}

func newDividedTerm(ctx context.Context, t Term, discount float64, split ranks.Split) (term dividedTerm, err error) {
	var forward, backward []entry
	for from := range split.Slabs {
		to, prob := t.Factors[0].Column(from)
		for k, i := range to {
			value := discount * t.Weight * prob[k]
			forward, backward = append(forward, entry{i, from, value}), append(backward, entry{from, i, value})
		}
	}
	if term.forward, err = newCrossing(ctx, forward, split); err == nil {
		term.backward, err = newCrossing(ctx, backward, split)
	}
	return term, err
}

func withinSlabs(others []Factor, slabs int, pool *parallel.Pool) (*kron.Operator, error) {
	stay := Factor{Exit: make([]float64, slabs)}
	for slab := range slabs + 1 {
		stay.Start = append(stay.Start, slab)
	}
	stay.To, stay.Prob = stay.Start[:slabs], slices.Repeat([]float64{1}, slabs)
	factors := []mat.Matrix{stay.Matrix()}
	for _, f := range others {
		factors = append(factors, f.Matrix())
	}
	product, err := kron.Product(factors...)
	if err != nil {
		return nil, err
	}
	return kron.NewOperator(product, pool)
}

func (d *divided) Rounding() float64 { return d.rounding }

func (d *divided) Apply(ctx context.Context, dst, x []float64) error {
	return d.apply(ctx, dst, x, false)
}

func (d *divided) ApplyTranspose(ctx context.Context, dst, x []float64) error {
	return d.apply(ctx, dst, x, true)
}

func (d *divided) apply(ctx context.Context, dst, x []float64, transposed bool) error {
	if len(x) == 0 {
		return ctx.Err()
	}
	if d.moved == nil {
		d.moved = hugepage.Floats(len(x))
	}
	for r, t := range d.terms {
		within, c := t.within.Apply, t.forward
		if transposed {
			within, c = t.within.ApplyTranspose, t.backward
		}
		if err := within(ctx, d.moved, x); err != nil {
			return err
		}
		for first := 0; first < d.split.SlabLen; first += c.width {
			width := min(c.width, d.split.SlabLen-first)
			if err := d.exchange(ctx, c, first, width); err != nil {
				return err
			}
			if err := d.cross(ctx, c, dst, first, width, r > 0); err != nil {
				return err
			}
		}
	}
	return nil
}

// exchange fetches some columns of the slabs that a crossing needs into d.in.
func (d *divided) exchange(ctx context.Context, c *crossing, first, width int) error {
	d.out = slices.Grow(d.out[:0], len(c.sent)*width)[:len(c.sent)*width]
	d.in = slices.Grow(d.in[:0], c.halo.Cols*width)[:c.halo.Cols*width]
	err := d.pool.Run(ctx, len(c.sent), func(_, k int) error {
		copy(d.out[k*width:][:width], d.moved[c.sent[k]*d.split.SlabLen+first:])
		return nil
	})
	if err != nil {
		return err
	}
	return d.split.Exchange(ctx, messages(d.out, c.sends, width), messages(d.in, c.receives, width))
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

// cross computes some columns of (A ⊗ I)·moved, and stores them in dst or adds them.
func (d *divided) cross(ctx context.Context, c *crossing, dst []float64, first, width int, add bool) error {
	stride := d.split.SlabLen
	across, down := (width+tileColumns-1)/tileColumns, (c.own.Rows+tileRows-1)/tileRows
	return d.pool.Run(ctx, across*down, func(_, tile int) error {
		top, left := tile/across*tileRows, tile%across*tileColumns
		bottom := min(top+tileRows, c.own.Rows)
		own, halo := c.own.Slice(top, bottom), c.halo.Slice(top, bottom)
		for j := left; j < min(left+tileColumns, width); j += kernel.Lanes {
			y, lanes := dst[top*stride+first+j:], min(kernel.Lanes, width-j)
			ahead := kernel.Hint{Base: d.moved, Offset: top*stride + first + j + kernel.Lanes + 7, Stride: stride}
			own.Mul(y, stride, d.moved[first+j:], stride, lanes, add, ahead)
			if ahead.Base = dst; halo.Cols > 0 {
				halo.Mul(y, stride, d.in[j:], width, lanes, true, ahead)
			}
		}
		return nil
	})
}

// crossing is a rank's rows of the first player's matrix, and the slabs that
// must travel for them: just those in which the rows have an entry.
type crossing struct {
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

func newCrossing(ctx context.Context, entries []entry, split ranks.Split) (*crossing, error) {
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
	c := &crossing{sends: make([]int, count), receives: make([]int, count)}
	for to, slabs := range wanted {
		slabs = distinct(slabs)
		c.sent, c.sends[to] = append(c.sent, slabs...), len(slabs)
	}
	halo = distinct(halo)
	for _, slab := range halo {
		c.receives[split.Owner(slab)]++
	}
	c.setRows(entries, lo, hi, halo)
	most, err := split.Max(ctx, float64(max(len(c.sent), len(halo), 1)))
	c.width = max(ranks.BufferLen/max(int(most), 1)/kernel.Lanes*kernel.Lanes, 1)
	return c, err
}

func distinct(x []int) []int {
	slices.Sort(x)
	return slices.Compact(x)
}

// setRows builds the matrices for the rows lo ≤ i < hi. It reorders entries.
func (c *crossing) setRows(entries []entry, lo, hi int, halo []int) {
	entries = slices.DeleteFunc(entries, func(e entry) bool { return e.row < lo || e.row >= hi })
	slices.SortStableFunc(entries, func(a, b entry) int { return cmp.Compare(a.row, b.row) })
	c.own = kernel.Sparse{Rows: hi - lo, Cols: hi - lo, Start: []int{0}}
	c.halo = kernel.Sparse{Rows: hi - lo, Cols: len(halo), Start: []int{0}}
	for row := lo; row < hi; row++ {
		length := 0
		for ; length < len(entries) && entries[length].row == row; length++ {
			e := entries[length]
			a, col := &c.own, e.col-lo
			if at, far := slices.BinarySearch(halo, e.col); far {
				a, col = &c.halo, at
			}
			a.Index, a.Value = append(a.Index, col), append(a.Value, e.value)
		}
		c.own.Start, c.halo.Start = append(c.own.Start, len(c.own.Index)), append(c.halo.Start, len(c.halo.Index))
		c.longest, entries = max(c.longest, length), entries[length:]
	}
}
