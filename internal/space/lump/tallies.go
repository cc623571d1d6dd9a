package lump

import (
	"slices"

	"github.com/kronmask/kronmask/internal/space/counts"
)

// newTallies returns those of the cells.
func (c *Counts) newTallies() *counts.Tallies {
	if !c.pruned {
		return counts.NewTallies(nil)
	}
	quorum := c.game.End().Quorum
	return counts.NewTallies(func(tally counts.Counts) bool {
		finished := 0
		for _, in := range tally {
			finished += in.Count * oneIf(c.slots[c.cells[in.State].slot].finishes)
		}
		return finished >= quorum
	})
}

// restCells returns the cell of each group that tallies leave out, or −1 if it has no cell.
func (c *Counts) restCells() (rest []int) {
	for _, g := range c.groups {
		isOwn := func(e cell) bool { return c.slots[e.slot].group == g }
		k := slices.IndexFunc(c.cells, func(e cell) bool { return isOwn(e) && !c.slots[e.slot].finishes })
		if k < 0 {
			k = slices.IndexFunc(c.cells, isOwn)
		}
		rest = append(rest, k)
	}
	return rest
}

// full returns the players in each cell of a tally of all of them.
func (l *convolver) full(tally int32) []int32 {
	players := make([]int32, len(l.cells))
	for _, g := range l.groups {
		if k := l.rest[g.number]; k >= 0 {
			players[k] = int32(g.Count)
		}
	}
	for _, in := range l.tallies.Counts(tally) {
		g := l.slots[l.cells[in.State].slot].group
		players[in.State] = int32(in.Count)
		players[l.rest[g.number]] -= int32(in.Count)
	}
	return players
}
