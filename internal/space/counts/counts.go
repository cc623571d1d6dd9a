// Package counts holds a joint state of a game as the number of like players in each state.
// What it costs then follows the states that are occupied, and not the number of players.
package counts

import (
	"cmp"
	"slices"
)

// Cell is the players of a group who are in one state.
type Cell struct{ Group, State, Count int }

// Counts is a joint state: its cells that are not empty, in ascending order of group and state.
type Counts []Cell

func compareCells(a, b Cell) int { return cmp.Or(a.Group-b.Group, a.State-b.State) }

// First returns the position of a group's first cell.
func (c Counts) First(group int) int {
	i, _ := slices.BinarySearchFunc(c, Cell{Group: group}, compareCells)
	return i
}

// Add returns c with n more players of a group in a state, in c's storage. n may be negative.
func (c Counts) Add(group, state, n int) Counts {
	i, found := slices.BinarySearchFunc(c, Cell{Group: group, State: state}, compareCells)
	if !found {
		return slices.Insert(c, i, Cell{group, state, n})
	}
	c[i].Count += n
	if c[i].Count == 0 {
		return slices.Delete(c, i, i+1)
	}
	return c
}
