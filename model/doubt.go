package model

import (
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// doubtStart warns of a game that has ended when it starts, as it has when the
// first state of a file happens to absorb.
func (m *Model) doubtStart() {
	if m.game.Stop != nil || m.game.Until != solve.First && m.game.Len() > 1 {
		return
	}
	if m.stop != nil && m.stop.Expr == "true" { // no slip, but a way to count nothing
		return
	}
	for _, p := range m.game.Players {
		finished := func(state int) bool {
			if m.stop != nil {
				return p.Stop != nil && p.Stop[state]
			}
			return !leadsToAbsorption(p.Chain, state) && p.Chain.Classes().Recurrent(state) && m.absorbs()
		}
		if state := max(slices.Index(p.Start, 1), 0); (p.Start == nil || p.Start[state] == 1) && finished(state) {
			m.doubts = append(m.doubts, fmt.Sprintf("counting ends in state %s, where the run starts, so every total is 0: choose another with --start", m.chains[p.Chain].States.Quote(state)))
			return
		}
	}
}

// absorbs reports whether some player's chain has a transient state.
func (m *Model) absorbs() bool {
	return slices.ContainsFunc(m.players, func(p solve.Player) bool { return p.Chain.Classes().Transient() > 0 })
}

// leadsToAbsorption reports whether another state that absorbs can be reached. That
// shows a state to be transient at less cost than finding the classes.
func leadsToAbsorption(c *sparse.Chain, state int) bool {
	seen := make([]bool, c.Len())
	seen[state] = true
	for queue := []int{state}; len(queue) > 0; queue = queue[1:] {
		to, _ := c.Entries().Column(queue[0])
		if len(to) == 1 && to[0] == queue[0] && queue[0] != state {
			return true
		}
		for _, i := range to {
			if !seen[i] {
				seen[i], queue = true, append(queue, i)
			}
		}
	}
	return false
}
