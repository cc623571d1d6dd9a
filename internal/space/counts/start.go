package counts

import (
	"fmt"
	"math"

	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/space"
)

// Start is the law of the first joint state: a multinomial for each group.
type Start struct {
	Size float64 // the number of joint states that have a chance, up to 1e300
	Rel  float64 // the relative error of each chance

	players  *Players
	supports [][]int // by group: the states that its players may start in
}

// Start returns the law of the first joint state, without listing it.
func (p *Players) Start() *Start {
	s := &Start{Size: 1, players: p, supports: make([][]int, len(p.Groups))}
	for group := range p.Groups {
		for j, chance := range p.Kind(group).Start {
			if chance > 0 {
				s.supports[group] = append(s.supports[group], j)
			}
		}
		s.Size = min(s.Size*space.Multisets(len(s.supports[group]), p.Groups[group].Count), 1e300)
	}
	if s.Size > 1 {
		s.Rel = math.Expm1(p.Game.StartRounding() + rounding.Gamma(3*p.Game.Players+2))
	}
	return s
}

// Each calls visit for each joint state that has a chance. The counts are valid during the call.
// It fails if a chance leaves the range in which it keeps a relative error.
func (s *Start) Each(visit func(c Counts, chance float64)) error {
	if s.place(nil, -1, nil, 0, 1, visit) {
		return nil
	}
	return fmt.Errorf(
		"%w: some joint starts of %d players are too rare for float64: start them in one state, or simulate",
		solver.ErrOutOfReach, s.players.Game.Players)
}

// place extends c in every way: by the players of a group who are left, in some states, and then
// by the later groups. It reports whether all chances are in range.
func (s *Start) place(c Counts, group int, states []int, left int, chance float64, visit func(Counts, float64)) bool {
	groups := s.players.Groups
	switch {
	case left == 0 && group+1 < len(groups):
		return s.place(c, group+1, s.supports[group+1], groups[group+1].Count, chance, visit)
	case left == 0:
		visit(c, chance)
		return true
	}
	for i, state := range states {
		each, term := s.players.Kind(group).Start[state], chance
		if each == 1 {
			return s.place(append(c, Cell{group, state, left}), group, nil, 0, chance, visit)
		}
		for n := 1; n <= left; n++ {
			term *= each * float64(left-n+1) / float64(n) // chance·C(left, n)·eachⁿ
			if !(term > rounding.Tiny && term < 1/rounding.Tiny) {
				return false
			}
			if n < left && i+1 == len(states) {
				continue
			}
			if !s.place(append(c, Cell{group, state, n}), group, states[i+1:], left-n, term, visit) {
				return false
			}
		}
	}
	return true
}
