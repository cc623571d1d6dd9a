package descriptor

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/prism/program"
)

// Deadlocks returns the number of states in which no command is enabled, and the last of them.
// Rows with the same set and the same actions on offer are looked through once.
func (d *Descriptor) Deadlocks() (count, last int) {
	type kind struct {
		set     *compact.Ranked
		actions string
	}
	type found struct{ count, last int }
	known := map[kind]found{}
	for _, r := range d.rows {
		offers, alone := d.offers(r.state)
		if alone {
			continue
		}
		key := kind{r.set, fmt.Sprint(offers)}
		stuck, seen := known[key]
		for k := 0; !seen && k < len(r.members); k++ {
			if d.exit(r.state, int(r.members[k])) == 0 {
				stuck = found{stuck.count + 1, k}
			}
		}
		known[key] = stuck
		if stuck.count > 0 {
			count, last = count+stuck.count, r.offset+stuck.last
		}
	}
	return count, last
}

// offers returns the shared actions of a state of the first half, or reports that it can move alone.
func (d *Descriptor) offers(state int) (shared []uint16, alone bool) {
	_, rates, actions := d.first.Out(state)
	for k, action := range actions {
		switch {
		case d.shared[action]:
			shared = append(shared, action)
		case rates[k] > 0:
			return nil, true
		}
	}
	slices.Sort(shared)
	return slices.Compact(shared), false
}

// Notes returns those of a Stepper in the reachable states.
func (d *Descriptor) Notes(ctx context.Context) (program.Notes, error) {
	var notes program.Notes
	possible := d.first.Notes
	possible.Add(d.second.Notes)
	if notes.Covers(possible) {
		return notes, nil
	}
	reached := [2][]bool{make([]bool, d.first.Len()), make([]bool, d.second.Len())}
	seen := map[*compact.Ranked]bool{}
	for _, r := range d.rows {
		reached[0][r.state] = true
		if seen[r.set] {
			continue
		}
		seen[r.set] = true
		for _, state := range r.members {
			reached[1][state] = true
		}
	}
	p := d.first.Program
	var moves program.Moves
	for h, system := range []*program.System{p.System(0, d.middle), p.System(d.middle, len(p.Modules))} {
		stepper := system.NewStepper()
		for state, is := range reached[h] {
			if !is {
				continue
			}
			moves.Reset()
			err := cmp.Or(stepper.Step(&moves, d.half(h).Key(nil, state)), ctx.Err())
			notes.Add(stepper.Notes)
			if notes.Covers(possible) || err != nil {
				return notes, err
			}
		}
	}
	return notes, nil
}
