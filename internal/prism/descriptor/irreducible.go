package descriptor

import (
	"bytes"
	"context"
)

// Irreducible reports whether every state leads back to the initial one. It marks those that do in
// place, row by row. The halves are numbered homeward, so a few sweeps mostly serve, where a search
// by products takes one for each move of the way.
func (d *Descriptor) Irreducible(ctx context.Context) (bool, error) {
	returns := make([]uint8, d.states)
	returns[0] = 1
	marked := make([]int, len(d.rows))
	for total, before := 0, -1; total < d.states; {
		if total == before || ctx.Err() != nil {
			return false, ctx.Err()
		}
		before = total
		for i := range d.rows {
			r := &d.rows[i]
			if marked[i] < len(r.members) {
				count := r.markLeading(returns)
				total += count - marked[i]
				marked[i] = count
			}
		}
	}
	return true, nil
}

// markLeading sets the marks of a row's states that have a move to a marked one, and counts its marks.
func (r *row) markLeading(marks []uint8) int {
	own := marks[r.offset:][:len(r.members)]
	for _, t := range r.terms {
		targets := marks[t.offset:]
		for k := 0; t.block == nil && k < len(own); k++ {
			own[k] |= targets[k]
		}
		for _, e := range t.block {
			own[e.from] |= targets[e.to]
		}
	}
	return bytes.Count(own, []byte{1})
}
