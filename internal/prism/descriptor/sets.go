package descriptor

import (
	"context"
	"math/bits"
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/work/ranks"
)

const (
	// maxSetWork is the most operations, about a second's, that go into the sets.
	maxSetWork = 1 << 28

	// rest is the event in which the second half stays as it is. Event 0 is its own moves.
	rest = -1

	// empty is the number of the empty set.
	empty = 0
)

// sets numbers the sets of states of the second half, and remembers what it has worked out of them.
type sets struct {
	*Descriptor
	bits    [][]uint64
	numbers map[string]int
	lists   map[int][]int32
	ranks   map[int]*compact.Ranked

	images, unions map[[2]int]int
	blocks         map[[3]int][]entry
	longest        map[int]int // by event: the most entries of a block in one row

	work, entries int
}

func newSets(d *Descriptor) *sets {
	s := &sets{
		Descriptor: d, numbers: map[string]int{}, lists: map[int][]int32{}, ranks: map[int]*compact.Ranked{},
		images: map[[2]int]int{}, unions: map[[2]int]int{}, blocks: map[[3]int][]entry{}, longest: map[int]int{rest: 1},
	}
	s.number(s.none())
	return s
}

func (s *sets) none() []uint64 { return make([]uint64, s.second.Len()/64+1) }

func (s *sets) number(set []uint64) int {
	s.work += 32 * len(set)
	key := string(ranks.Bytes(set))
	if _, known := s.numbers[key]; !known {
		s.numbers[key], s.bits = len(s.bits), append(s.bits, set)
	}
	return s.numbers[key]
}

func (s *sets) members(set int) []int32 {
	list, known := s.lists[set]
	for w := 0; !known && w < len(s.bits[set]); w++ {
		for word := s.bits[set][w]; word != 0; word &= word - 1 {
			list = append(list, int32(64*w+bits.TrailingZeros64(word)))
		}
	}
	if s.lists[set] = list; !known {
		s.work += 8 * len(list)
	}
	return list
}

func (s *sets) ranked(set int) *compact.Ranked {
	if s.ranks[set] == nil {
		s.ranks[set] = compact.NewRanked(len(s.bits[set]), func(w int) uint64 { return s.bits[set][w] })
	}
	return s.ranks[set]
}

// each visits the moves of an event out of a state of the second half.
func (s *sets) each(event int, state int32, visit func(to int32, rate float64)) {
	if event == rest {
		visit(state, 1)
		return
	}
	to, rates, actions := s.second.Out(int(state))
	for k, rate := range rates {
		if s.work++; rate > 0 && s.event(actions[k]) == event {
			visit(to[k], rate)
		}
	}
}

// after returns the states that an event leads to from some, and all that the half's own moves then reach.
func (s *sets) after(event int, states []int32) int {
	set := s.none()
	var pending []int32
	add := func(to int32, _ float64) {
		if set[to/64]>>(to%64)&1 == 0 {
			set[to/64] |= 1 << (to % 64)
			pending = append(pending, to)
		}
	}
	for _, state := range states {
		s.each(event, state, add)
	}
	for k := 0; k < len(pending); k++ {
		s.each(0, pending[k], add)
	}
	return s.number(set)
}

func (s *sets) image(event, set int) int {
	key := [2]int{event, set}
	if _, known := s.images[key]; !known {
		s.images[key] = s.after(event, s.members(set))
	}
	return s.images[key]
}

func (s *sets) union(a, b int) int {
	key := [2]int{min(a, b), max(a, b)}
	if _, known := s.unions[key]; !known {
		both := slices.Clone(s.bits[a])
		for w, word := range s.bits[b] {
			both[w] |= word
		}
		s.unions[key] = s.number(both)
	}
	return s.unions[key]
}

// saturate returns, for each state of the first half, the set that it is reachable with.
func (s *sets) saturate(ctx context.Context) ([]int, error) {
	reached, waits := make([]int, s.first.Len()), make([]bool, s.first.Len())
	reached[0] = s.after(rest, []int32{0})
	for pending := []int{0}; len(pending) > 0; pending = pending[1:] {
		state := pending[0]
		waits[state] = false
		targets, rates, actions := s.first.Out(state)
		for k := 0; k < len(targets) && rates[k] > 0; k++ {
			set, to := reached[state], int(targets[k])
			if event := s.event(actions[k]); event > 0 {
				set = s.image(event, set)
			}
			if set = s.union(set, reached[to]); set != reached[to] && !waits[to] {
				waits[to], pending = true, append(pending, to)
			}
			reached[to], s.work = set, s.work+16
		}
		if s.work > maxSetWork || ctx.Err() != nil {
			return nil, ErrUnsuited
		}
	}
	return reached, nil
}

// block returns the moves of an event from one set into another, by their places in those. All the
// first moves come before the second ones, so that a sum need not wait for the one before.
func (s *sets) block(event, from, to int) []entry {
	key := [3]int{event, from, to}
	if block, known := s.blocks[key]; known {
		return block
	}
	var byRank [][]entry
	targets := s.ranked(to)
	for row, state := range s.members(from) {
		rank := 0
		s.each(event, state, func(target int32, rate float64) {
			if rank == len(byRank) {
				byRank = append(byRank, nil)
			}
			column := targets.Place(target)
			byRank[rank], rank = append(byRank[rank], entry{uint32(row), uint32(column), rate}), rank+1
		})
	}
	s.blocks[key], s.longest[event] = slices.Concat(byRank...), max(s.longest[event], len(byRank))
	s.entries += len(s.blocks[key]) + len(s.members(from))/8
	return s.blocks[key]
}
