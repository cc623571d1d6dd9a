package modelfile

import (
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/prism/program"
)

// Support returns the states in which a start, of which nil is state 0, has a chance. They ascend.
func Support(start []float64) (states []int) {
	for state, chance := range start {
		if chance > 0 {
			states = append(states, state)
		}
	}
	if states == nil {
		return []int{0}
	}
	return states
}

// moveInit makes the label init of each chain hold where its players start, unless their starts differ.
func (rd *reader) moveInit() {
	starts := map[*chain][][]float64{}
	for key, start := range rd.starts {
		starts[key.chain] = append(starts[key.chain], start)
	}
	for c, all := range starts {
		label := slices.IndexFunc(c.Attributes, func(a chainfile.Column) bool { return a.Name == "init" })
		if label < 0 || len(all) > 1 {
			continue
		}
		states := Support(all[0])
		switch {
		case slices.Equal(states, c.Initial):
		case c.Source != nil:
			c.Source.Program.Restart(rd.statesOf(c), states)
		default:
			marks := make([]float64, c.States.Len())
			for _, state := range states {
				marks[state] = 1
			}
			c.Attributes[label] = chainfile.Column{Name: "init", Values: marks}
		}
	}
}

// statesOf returns those of a chain in the PRISM language, which must have been numbered.
func (rd *reader) statesOf(c *chain) program.States {
	if c.Explored != nil {
		return c.Explored
	}
	return rd.Unlisted().states()
}

// warnOfTrappedStart tells if a property is asked of a default start from which the other states are out
// of reach, as they are when the first state of a file happens to absorb.
func (rd *reader) warnOfTrappedStart() {
	player := rd.Game.Players[0]
	fromStart := slices.ContainsFunc(rd.Properties.List, func(p lang.Property) bool { return p.Filter == "" })
	if !fromStart || rd.startGiven || rd.Chains[player.Chain].Source != nil { // a program has no unreachable state
		return
	}
	starts, classes := Support(player.Start), player.Chain.Classes()
	if len(starts) > 1 || classes.Len() == 1 || !classes.Recurrent(starts[0]) {
		return
	}
	trap := "which absorbs"
	if len(classes.Members(classes.Of(starts[0]))) > 1 {
		trap = "whose closed class a run never leaves"
	}
	const format = "the properties start by default in state %s, %s: choose another with Options.Start"
	rd.Warnings = append(rd.Warnings, fmt.Sprintf(format, rd.Chains[player.Chain].States.Quote(starts[0]), trap))
}
