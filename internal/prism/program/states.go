package program

import (
	"context"
	"slices"
	"sync"

	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// States is the reachable states of a program, held in some way. The initial ones come first.
// Goroutines may share it.
type States interface {
	Len() int
	Initial() int // their number

	// Key returns a packed state, in dst or in storage that must not be changed.
	Key(dst []uint64, j int) []uint64

	// Shares appends those of the moves out of a state, in which an action may come more than once.
	Shares(dst []Share, j int) []Share

	// Deadlock reports whether no command is enabled in a state.
	Deadlock(j int) bool
}

// Share is a probability or a rate with which a state takes an action.
type Share struct {
	Action int
	Weight float64
}

// Each calls visit for every state, from several goroutines, with the given slots filled in.
// It stops at the first that has a Fault.
func (p *Program) Each(ctx context.Context, pool *parallel.Pool, states States, slots []int, visit func(j int, s *State)) error {
	const shardStates = 1 << 14
	return divide.Each(ctx, pool, states.Len(), shardStates, func(_, lo, hi int) error {
		s, room := p.NewState(), make([]uint64, p.Words, p.Words+8)
		for j := lo; j < hi; j++ {
			key := p.Fill(s, slots, states, j, room)
			if visit(j, s); s.Fault != nil {
				return p.InState(s.Fault, key)
			}
		}
		return nil
	})
}

// Fill sets some slots of s to their values in state j, and returns its Key, for which it may use room.
func (p *Program) Fill(s *State, slots []int, states States, j int, room []uint64) []uint64 {
	key := states.Key(room, j)
	for _, slot := range slots {
		switch slot {
		case p.Init:
			s.Values[slot] = truth(p.IsInit(j < states.Initial(), func() []uint64 { return key }))
		case p.Deadlock:
			s.Values[slot] = truth(states.Deadlock(j))
		default:
			s.Values[slot] = float64(p.Variables[slot].Value(key))
		}
	}
	return key
}

// Restart makes the label init hold in some states, whose keys must be stored, in place of the initial
// ones. It takes over the list, and must be called before the program is shared.
func (p *Program) Restart(states States, starts []int) {
	sorted := sync.OnceValue(func() []int {
		slices.SortFunc(starts, func(i, j int) int { return slices.Compare(states.Key(nil, i), states.Key(nil, j)) })
		return starts
	})
	compare := func(j int, key []uint64) int { return slices.Compare(states.Key(nil, j), key) }
	p.startsIn = func(key []uint64) bool {
		_, found := slices.BinarySearchFunc(sorted(), key, compare)
		return found
	}
}

// IsInit reports whether the label init holds in a state, given whether that is an initial one. It calls
// key only after a Restart.
func (p *Program) IsInit(initial bool, key func() []uint64) bool {
	if p.startsIn == nil {
		return initial
	}
	return p.startsIn(key())
}
