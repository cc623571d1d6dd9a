package reward

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/work/budget"
)

// packed is an Operator for many products. A block's rows go in order of their lengths, four side by
// side, so that the ends of the loops are predicted and four sums are under way at once (the sliced
// ELLPACK form of Monakov, Lokhmotov and Avetisyan, 2010). A move takes six bytes, as its rate is in a table.
type packed struct {
	*listed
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

// pack returns l packed, or as it is if it has too many different rates.
func pack(ctx context.Context, l *listed, s chain.Settings) (Operator, error) {
	p, numbers := &packed{l, make([][]slice, l.Blocks()), new([math.MaxUint16 + 1]float64)}, map[float64]uint16{0: 0}
	for _, rate := range l.Value {
		if _, known := numbers[rate]; !known && len(numbers) == len(p.table) {
			return l, nil
		} else if !known {
			p.table[len(numbers)], numbers[rate] = rate, uint16(len(numbers))
		}
	}
	length := func(j int) int { return l.Start[j+1] - l.Start[j] }
	return p, s.Pool.Run(ctx, len(p.blocks), func(_, block int) error {
		var order []int
		for j := block * l.length; j < min((block+1)*l.length, l.Len()); j++ {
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
			for lane := range one.rows {
				j := rows[min(lane, len(rows)-1)]
				one.rows[lane] = int32(j)
				to, rates := l.Of(j)
				for k, i := range to {
					one.entries[k].to[lane], one.entries[k].rate[lane] = i, numbers[rates[k]]
				}
			}
			p.blocks[block], room = append(p.blocks[block], one), room[len(one.entries):]
		}
		return nil
	})
}

func (p *packed) Mul(dst, x []float64, block int) (lo, hi int) {
	for i := range p.blocks[block] {
		s := &p.blocks[block][i]
		dst[s.rows[0]], dst[s.rows[1]], dst[s.rows[2]], dst[s.rows[3]] = sums(s.entries, p.table, x)
	}
	return block * p.length, min((block+1)*p.length, p.Len())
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

// among returns the run of a listed chain on some states alone, packed, and the states that its own
// stand for. A move to any other is still an exit.
func (r *Run) among(ctx context.Context, marks []bool) (*Run, []int, error) {
	place, all := make([]int32, r.Len()), &compact.Of(r.chain).Rates
	inner, moves := *r.Process, 0
	run := &Run{Process: &inner, decay: r.decay}
	var states []int
	inner.exit = nil
	for j, marked := range marks {
		if marked {
			if place[j], states = int32(len(states)), append(states, j); r.exit != nil {
				inner.exit = append(inner.exit, r.exit[j])
			}
			run.Watched, moves = append(run.Watched, r.Watched == nil || r.Watched[j]), moves+all.Start[j+1]-all.Start[j]
		}
	}
	if err := budget.Fit(r.settings.Pool, solver.MoveBytes*float64(moves), "packing the moves", "raise Pool.Memory"); err != nil {
		return nil, nil, err
	}
	kept := &compact.Lists{Start: []int{0}, Index: make([]int32, 0, moves), Value: make([]float64, 0, moves)}
	for _, j := range states {
		to, rates := all.Of(j)
		for k, i := range to {
			if marks[i] {
				kept.Index, kept.Value = append(kept.Index, place[i]), append(kept.Value, rates[k])
			}
		}
		kept.Start = append(kept.Start, len(kept.Index))
	}
	var err error
	if inner.rates = newListed(kept, r.chain.Rounding()); len(kept.Index) > math.MaxUint16 {
		inner.rates, err = pack(ctx, inner.rates.(*listed), r.settings)
	}
	return run, states, err
}

// gather returns some entries of v, which may have none.
func gather(v ball.Vector, states []int) (own ball.Vector) {
	if v.Mid != nil {
		own = ball.NewVector(len(states))
	}
	for i := range own.Mid {
		own.Set(i, v.At(states[i]))
	}
	return own
}
