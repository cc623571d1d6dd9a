package alike

import (
	"math/big"
	"slices"

	"github.com/kronmask/kronmask/internal/space/counts"
	"github.com/kronmask/kronmask/sparse"
)

// Chain is that of the counts of like members. State 0 is the initial one. Goroutines may share it.
type Chain struct {
	Moves *sparse.Chain

	// Actions has that of each move, as the state that stands for its source takes it.
	Actions []float64

	// Deadlocks is the states with no move, in ascending order. Each has a loop with the action 0.
	Deadlocks []int

	// Original is about the number of moves that the network itself has. It may be +Inf.
	Original float64

	// Raised is set if the probabilities out of a state are only within counts.Raised of the exact ones.
	Raised bool

	seats *seating
	index counts.Index
}

// Len returns the number of states.
func (c *Chain) Len() int { return c.index.Len() }

// Values overwrites those of the variables with a state of the network that has the counts of state j.
func (c *Chain) Values(dst []float64, j int) { c.seats.seat(dst, c.index.Counts(j)) }

// Next is like Values for state i, but changes as few members of state j as it can. If they move OneAtATime,
// that is where a move from j to i leads.
func (c *Chain) Next(dst []float64, j, i int) {
	from, to := c.index.Counts(j), c.index.Counts(i)
	gains := slices.Clone(to)
	for _, cell := range from {
		gains = gains.Add(cell.Group, cell.State, -cell.Count)
	}
	losses := slices.DeleteFunc(slices.Clone(gains), func(cell counts.Cell) bool { return cell.Count > 0 })
	gains = slices.DeleteFunc(gains, func(cell counts.Cell) bool { return cell.Count < 0 })
	c.seats.seat(dst, from)
	m := 0
	for _, cell := range from {
		for mover := m; len(losses) > 0 && losses[0].State == cell.State; mover++ {
			c.seats.put(dst, mover, gains[0].State)
			losses = losses.Add(cell.Group, cell.State, 1)
			gains = gains.Add(gains[0].Group, gains[0].State, -1)
		}
		m += cell.Count
	}
}

// Leads reports whether a variable is in the first member of a cell, or in no kind, given the Values of a state.
// Any other member is in the same situation as the one before.
func (c *Chain) Leads(values []float64, variable int) bool {
	m := c.seats.memberOf[variable]
	own := c.seats.members[m]
	if m == c.seats.first[own.group] {
		return true
	}
	same := func(v, w int) bool { return values[v] == values[w] }
	return !slices.EqualFunc(own.variables, c.seats.members[m-1].variables, same)
}

// Deadlock reports whether a state has no move.
func (c *Chain) Deadlock(j int) bool {
	_, is := slices.BinarySearch(c.Deadlocks, j)
	return is
}

// LeastBytes bounds from below the memory of the chain of a symmetry that keeps some members apart. That has
// a state for each order of any cells that those can be in together.
func (c *Chain) LeastBytes(finer *Symmetry) float64 {
	together, apart := finer.taken(), make([]int, len(c.seats.first)-1)
	for _, m := range c.seats.members[:len(c.seats.members)-1] {
		if !together[m.variables[0]] {
			apart[m.group]++
		}
	}
	states := 0.0
	for j := range c.Len() {
		some := c.index.Counts(j)
		for i, cell := range some {
			some[i].Count = cell.Count * apart[cell.Group] / c.seats.size(cell.Group)
		}
		states = max(states, roughOrbit(some))
	}
	return states * stateBytes
}

// States returns the number that the network can reach, and how many of them are deadlocks.
// Each state of the chain stands for Π members! / Π count! of them.
func (c *Chain) States() (all, deadlocks *big.Int) {
	factorials, orders := []*big.Int{big.NewInt(1)}, big.NewInt(1)
	for group := range len(c.seats.first) - 1 {
		for n := len(factorials); n <= c.seats.size(group); n++ {
			factorials = append(factorials, new(big.Int).Mul(factorials[n-1], big.NewInt(int64(n))))
		}
		orders.Mul(orders, factorials[c.seats.size(group)])
	}
	all, deadlocks = new(big.Int), new(big.Int)
	var orbit, same big.Int
	for j := range c.Len() {
		same.SetInt64(1)
		for _, cell := range c.index.Counts(j) {
			same.Mul(&same, factorials[cell.Count])
		}
		all.Add(all, orbit.Quo(orders, &same))
		if c.Deadlock(j) {
			deadlocks.Add(deadlocks, &orbit)
		}
	}
	return all, deadlocks
}
