package model

import (
	"cmp"
	"context"
	"fmt"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/sparse"
)

// However large a chain is, its summary lists only so much of it.
const (
	listedClasses = 10
	listedMembers = 6
)

// ChainSummary describes the chain of some consecutive players.
type ChainSummary struct {
	FirstPlayer, Players int
	States, Transitions  int

	// Starts tells where each group of those players starts: the name of a state, or "one of 3 states".
	Starts []string

	Transient, Closed ClassSummary
}

// ClassSummary describes all the transient classes of a chain, or all the closed ones.
type ClassSummary struct {
	Classes, States int
	Largest         []Class // ten at most, the largest first
}

// Class describes a communicating class.
type Class struct {
	States  int
	Period  int      // 0 for a state that a run cannot return to; at most 1 with rates
	Members []string // the names of the first six
}

// Chains describes the players' chains, in the order of the players. It needs them Listed.
func (m *Model) Chains(ctx context.Context) ([]ChainSummary, error) {
	m, err := m.Listed(ctx)
	if err != nil {
		return nil, err
	}
	var chains []ChainSummary
	var previous *sparse.Chain
	for _, e := range m.game.Entries {
		k := m.game.Kinds[e.Kind]
		if k.Chain != previous {
			chains = append(chains, m.summarizeChain(e.First))
			previous = k.Chain
		}
		c := &chains[len(chains)-1]
		c.Players += e.Count
		c.Starts = append(c.Starts, m.describeStart(e.First, k.Start))
	}
	return chains, ctx.Err()
}

func (m *Model) describeStart(player int, start []float64) string {
	last, states := 0, 0
	for state, chance := range start {
		if chance > 0 {
			last = state
			states++
		}
	}
	if states > 1 {
		return fmt.Sprintf("one of %d states", states)
	}
	return m.StateName(player, last)
}

func (m *Model) summarizeChain(player int) ChainSummary {
	c := m.chainOf(player)
	classes := c.Classes()
	return ChainSummary{
		FirstPlayer: player,
		States:      c.Len(),
		Transitions: compact.CountEntries(c),
		Transient:   m.summarizeClasses(player, 0, classes.Transient()),
		Closed:      m.summarizeClasses(player, classes.Transient(), classes.Len()),
	}
}

// summarizeClasses describes the classes from lo up to hi of a player's chain.
func (m *Model) summarizeClasses(player, lo, hi int) ClassSummary {
	chain := m.chainOf(player)
	classes := chain.Classes()
	s := ClassSummary{Classes: hi - lo}
	for k := lo; k < hi; k++ {
		s.States += len(classes.Members(k))
	}
	larger := func(a, b int) int {
		x, y := classes.Members(a), classes.Members(b)
		return cmp.Or(len(y)-len(x), x[0]-y[0])
	}
	for _, k := range text.FirstFew(larger, lo, hi, listedClasses) {
		members := classes.Members(k)
		c := Class{States: len(members), Period: classes.Period(k)}
		if chain.Continuous() { // the jump chain's periods do not show in time
			c.Period = min(c.Period, 1)
		}
		for _, state := range members[:min(len(members), listedMembers)] {
			c.Members = append(c.Members, m.StateName(player, state))
		}
		s.Largest = append(s.Largest, c)
	}
	return s
}
