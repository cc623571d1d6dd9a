package alike

import (
	"slices"

	"github.com/kronmask/kronmask/internal/network/automata"
)

// event is one of the network's, with its factors sorted by whom they change.
type event struct {
	*automata.Event
	changes []int // the members of kinds whom it may, in ascending order

	// If several members each go their own way, solos has their parts. Their steps are then convolved, and
	// only the factors of joint are taken in every combination.
	solos []part // in the order of their members
	joint part

	// even tells that exchanges leave the event as it is. The solos of a cell then have the same steps.
	even bool
}

// part is some factors of an event, by their positions, and the members that they may change.
type part struct{ factors, members []int }

// arrange returns the events by the first member that they may change. Those that change no member
// of a kind go with the last member, who has the other variables.
func (s *seating) arrange(symmetry *Symmetry) [][]event {
	byMember, others := make([][]event, len(s.members)), len(s.members)-1
	for i, moved := range symmetry.moved {
		e, first := s.divide(&symmetry.network.Events[i]), others
		e.even = !moved
		if len(e.changes) > 0 {
			first = e.changes[0]
		}
		byMember[first] = append(byMember[first], e)
	}
	return byMember
}

func (s *seating) divide(whole *automata.Event) event {
	changed := make([][]int, len(whole.Factors))
	own, shared := map[int][]int{}, map[int]bool{} // by member: its factors, and whether one changes another too
	for i, f := range whole.Factors {
		changed[i] = s.changedBy(f)
		for _, m := range changed[i] {
			own[m] = append(own[m], i)
			shared[m] = shared[m] || len(changed[i]) > 1
		}
	}
	e := event{Event: whole}
	e.changes = slices.DeleteFunc(union(changed...), func(m int) bool { return m == len(s.members)-1 })
	alone := make([]bool, len(whole.Factors))
	for _, m := range e.changes {
		if shared[m] || len(e.changes) == 1 {
			continue
		}
		e.solos = append(e.solos, part{own[m], []int{m}})
		for _, i := range own[m] {
			alone[i] = true
		}
	}
	e.joint.factors = unmarked(alone)
	for _, i := range e.joint.factors {
		e.joint.members = append(e.joint.members, changed[i]...)
	}
	e.joint.members = union(e.joint.members)
	return e
}

// changedBy returns the members whose variables a factor may update.
func (s *seating) changedBy(f automata.Factor) (members []int) {
	for _, m := range f.Moves {
		for _, u := range m.Updates {
			members = append(members, s.memberOf[u.Variable])
		}
	}
	return union(members)
}

// union returns the elements of some lists, once each and in ascending order.
func union(lists ...[]int) []int {
	all := slices.Concat(lists...)
	slices.Sort(all)
	return slices.Compact(all)
}
