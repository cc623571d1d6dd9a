package process

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/parallel"
)

// packed is blocked for many products. A block's rows go in order of their lengths, four side by
// side, so that the ends of the loops are predicted and four sums are under way at once (the sliced
// ELLPACK form of Monakov, Lokhmotov and Avetisyan, 2010). A move takes six bytes, as its rate is in a table.
type packed struct {
	*lists
	blocks [][]slice
	table  *[math.MaxUint16 + 1]float64
}

type slice struct {
	rows    [4]int32 // the last may repeat
	entries []quad
}

// quad is a move of each row, or the rate 0.
type quad struct {
	to   [4]int32
	rate [4]uint16
}

// pack returns l packed, or as it is if it is small or has too many different values.
func pack(ctx context.Context, l *lists, pool *parallel.Pool) (blocked, error) {
	if len(l.Index) <= math.MaxUint16 {
		return l, nil
	}
	p := &packed{l, make([][]slice, l.Blocks()), new([math.MaxUint16 + 1]float64)}
	numbers := map[float64]uint16{0: 0}
	for _, rate := range l.Value {
		if _, known := numbers[rate]; known {
			continue
		}
		if len(numbers) == len(p.table) {
			return l, nil
		}
		p.table[len(numbers)] = rate
		numbers[rate] = uint16(len(numbers))
	}
	return p, pool.Run(ctx, len(p.blocks), func(_, block int) error {
		p.fill(block, numbers)
		return nil
	})
}

// fill lays out a block, given the place of each value in the table.
func (p *packed) fill(block int, numbers map[float64]uint16) {
	length := func(j int) int { return len(p.Targets(j)) }
	var order []int
	for j, hi := p.rowsOf(block); j < hi; j++ {
		order = append(order, j)
	}
	slices.SortStableFunc(order, func(a, b int) int { return length(b) - length(a) })
	size := 0
	for rows := range slices.Chunk(order, 4) {
		size += length(rows[0])
	}
	room := make([]quad, size)
	for rows := range slices.Chunk(order, 4) {
		one := slice{entries: room[:length(rows[0])]}
		room = room[len(one.entries):]
		for lane := range one.rows {
			j := rows[min(lane, len(rows)-1)]
			one.rows[lane] = int32(j)
			to, rates := p.Of(j)
			for k, i := range to {
				one.entries[k].to[lane], one.entries[k].rate[lane] = i, numbers[rates[k]]
			}
		}
		p.blocks[block] = append(p.blocks[block], one)
	}
}

func (p *packed) Mul(dst, x []float64, block int) (lo, hi int) {
	for i := range p.blocks[block] {
		s := &p.blocks[block][i]
		dst[s.rows[0]], dst[s.rows[1]], dst[s.rows[2]], dst[s.rows[3]] = sums(s.entries, p.table, x)
	}
	return p.rowsOf(block)
}

// sums is a function of its own so that its loop stays in registers.
//
//go:noinline
func sums(entries []quad, table *[math.MaxUint16 + 1]float64, x []float64) (a, b, c, d float64) {
	for k := range entries {
		q := &entries[k]
		a += table[q.rate[0]] * x[q.to[0]]
		b += table[q.rate[1]] * x[q.to[1]]
		c += table[q.rate[2]] * x[q.to[2]]
		d += table[q.rate[3]] * x[q.to[3]]
	}
	return a, b, c, d
}
