package alike

import (
	"encoding/binary"
	"slices"

	"github.com/kronmask/kronmask/internal/space/counts"
)

// seating translates between counts and values of the variables. The groups are the kinds, and one more whose
// one member has all other variables. Members sit in ascending order of their states.
type seating struct {
	members  []member // group by group
	first    []int    // by group: its first member; and then their number
	memberOf []int    // by variable

	locals  []local // the states of single members, of all groups together
	numbers map[string]int
	key     []byte
}

type member struct {
	group     int
	variables []int
}

// local is the state of one member. Each group starts in that of its own number.
type local struct {
	group  int
	values []float64
}

func (s *Symmetry) newSeating() *seating {
	seats := &seating{memberOf: make([]int, len(s.start)), numbers: map[string]int{}}
	for group, k := range append(slices.Clip(s.kinds), kind{unmarked(s.taken())}) {
		seats.first = append(seats.first, len(seats.members))
		for _, variables := range k {
			for _, v := range variables {
				seats.memberOf[v] = len(seats.members)
			}
			seats.members = append(seats.members, member{group, variables})
		}
		seats.stateOf(seats.first[group], s.start)
	}
	seats.first = append(seats.first, len(seats.members))
	return seats
}

// taken marks the variables that are in a kind.
func (s *Symmetry) taken() []bool {
	taken := make([]bool, len(s.start))
	for _, v := range slices.Concat(slices.Concat(s.kinds...)...) {
		taken[v] = true
	}
	return taken
}

// unmarked returns the positions of the entries that are false.
func unmarked(marks []bool) (positions []int) {
	for i, marked := range marks {
		if !marked {
			positions = append(positions, i)
		}
	}
	return positions
}

// size returns the members of a group.
func (s *seating) size(group int) int { return s.first[group+1] - s.first[group] }

// start returns the counts of the initial state.
func (s *seating) start() (c counts.Counts) {
	for group := range len(s.first) - 1 {
		c = c.Add(group, group, s.size(group))
	}
	return c
}

// stateOf returns the number of a member's state, which it adds if it is new.
func (s *seating) stateOf(m int, values []float64) int {
	own := s.members[m]
	s.key = binary.AppendUvarint(s.key[:0], uint64(own.group))
	for _, v := range own.variables {
		s.key = binary.AppendVarint(s.key, int64(values[v]))
	}
	number, known := s.numbers[string(s.key)]
	if known {
		return number
	}
	added := local{own.group, make([]float64, len(own.variables))}
	for k, v := range own.variables {
		added.values[k] = values[v]
	}
	s.numbers[string(s.key)] = len(s.locals)
	s.locals = append(s.locals, added)
	return len(s.locals) - 1
}

// seat overwrites the values of the variables with those that stand for some counts.
func (s *seating) seat(values []float64, c counts.Counts) {
	m := 0
	for _, cell := range c {
		for range cell.Count {
			s.put(values, m, cell.State)
			m++
		}
	}
}

// put overwrites the values of a member's variables with those of a state.
func (s *seating) put(values []float64, m, state int) {
	own := s.locals[state].values
	for k, v := range s.members[m].variables {
		values[v] = own[k]
	}
}
