package descriptor

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/parallel"
)

// transposed is a descriptor with a row for each target. It shares the blocks, and reads them backwards.
type transposed struct {
	*Descriptor
	into [][]term // by row: those that lead to it, with the offsets of the rows that they leave
	most int      // terms of one state's sum
}

// Transposed returns the matrix with a row for each target. It takes the memory of the first half's moves.
func (d *Descriptor) Transposed(ctx context.Context, _ *parallel.Pool) (process.Rows, error) {
	t := &transposed{Descriptor: d, into: make([][]term, len(d.rows))}
	terms := make([]int, len(d.rows))
	widths := map[*entry]int{} // by the first entry of a block
	for _, r := range d.rows {
		for _, out := range r.terms {
			target := d.rowAt(out.offset)
			t.into[target] = append(t.into[target], term{rate: out.rate, offset: r.offset, block: out.block})
			if out.block == nil {
				terms[target]++
				continue
			}
			name := &out.block[0]
			if widths[name] == 0 {
				widths[name] = longestColumn(out.block)
			}
			terms[target] += widths[name]
		}
	}
	t.most = slices.Max(terms)
	return t, ctx.Err()
}

// longestColumn returns the most entries of a block that have one target.
func longestColumn(block []entry) (most int) {
	counts := map[uint32]int{}
	for _, e := range block {
		counts[e.to]++
		most = max(most, counts[e.to])
	}
	return most
}

func (t *transposed) Rounding() float64 {
	return t.first.Rounding + t.second.Rounding + rounding.Gamma(t.most+2)
}

// Mul sets dst[i] to Σⱼ R[j → i]·x[j] for the states lo ≤ i < hi of a part.
func (t *transposed) Mul(dst, x []float64, part int) (lo, hi int) {
	for i := t.shards[part]; i < t.shards[part+1]; i++ {
		r := &t.rows[i]
		y := dst[r.offset:][:len(r.members)]
		clear(y)
		for _, in := range t.into[i] {
			if in.block == nil {
				kernel.Axpy(in.rate, x[in.offset:][:len(y)], y)
			} else {
				addTransposed(y, x[in.offset:], in.rate, in.block)
			}
		}
		hi = r.offset + len(y)
	}
	return t.rows[t.shards[part]].offset, hi
}

func addTransposed(y, x []float64, rate float64, block []entry) {
	for _, e := range block {
		y[e.to] += rate * e.rate * x[e.from]
	}
}
