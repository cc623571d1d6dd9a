package explore

import (
	"fmt"
	"math"
	"math/bits"
	"slices"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/work/divide"
)

// shards is the number of parts of the table, each of which one worker changes at a time.
const shards = 128

// table finds the number of a packed state.
type table [shards]shard

// shard is a table with linear probing. A slot holds the upper half of a hash, and below it 1 + the
// number of a state or, during a batch, the complement of the first move to a new one.
type shard struct {
	slots []uint64
	used  int
	added []addition // in this batch
	_     [8]byte    // to fill a cache line
}

type addition struct {
	chunk    *chunk
	move, at int32 // in the chunk, and in slots
}

func hash(key []uint64) (h uint64) {
	for _, word := range key {
		hi, lo := bits.Mul64(h^word^0xa0761d6478bd642f, 0xe7037ed1a0b428db)
		hi, lo = bits.Mul64(hi^lo, 0x8ebc6af09c88c6e3)
		h = hi ^ lo
	}
	return h
}

func (s *shard) home(h uint64) int { return int(h >> 32 * uint64(len(s.slots)) >> 32) }

// reserve makes room for so many more states.
func (s *shard) reserve(more int) {
	if 4*(s.used+more) <= 3*len(s.slots) {
		return
	}
	old := s.slots
	s.slots = make([]uint64, max(2*len(old), 2*(s.used+more)))
	for _, slot := range old {
		if slot == 0 {
			continue
		}
		at := s.home(slot)
		for s.slots[at] != 0 {
			if at++; at == len(s.slots) {
				at = 0
			}
		}
		s.slots[at] = slot
	}
}

// number finds the targets of a batch, and adds those that are new.
func (s *search) number(chunks []*chunk) error {
	moves := 0
	for _, c := range chunks {
		c.base, moves = moves, moves+len(c.targets)
	}
	if moves > math.MaxInt32 {
		return fmt.Errorf("%w: some states of the model have millions of moves each: choose smaller constants", solver.ErrOutOfReach)
	}
	if err := s.each(chunks, shards, func(_, i int) error { s.lookUp(chunks, i); return nil }); err != nil {
		return err
	}
	if err := s.each(chunks, len(chunks), func(_, i int) error { chunks[i].countFresh(); return nil }); err != nil {
		return err
	}
	states := s.Len()
	for _, c := range chunks {
		c.fresh, states = states, states+c.fresh
	}
	if states>>10 != s.Len()>>10 || (s.moves+moves)>>16 != s.moves>>16 || len(chunks) > 1 || states > s.limit {
		if err := s.fit(states); err != nil {
			return err
		}
	}
	if old, size := s.keys, states*s.Words; size > cap(old) {
		s.keys = kernel.Make[uint64](len(old) + size)
		divide.Pass(s.pool, len(old), func(lo, hi int) { copy(s.keys[lo:hi], old[lo:hi]) })
	}
	s.keys = s.keys[:states*s.Words]
	if err := s.each(chunks, len(chunks), func(_, i int) error { chunks[i].addFresh(s.keys, s.Words); return nil }); err != nil {
		return err
	}
	return s.each(chunks, shards, func(_, i int) error {
		part := &s.table[i]
		for _, a := range part.added {
			part.slots[a.at] = part.slots[a.at]>>32<<32 | uint64(a.chunk.targets[a.move]+1)
		}
		return nil
	})
}

// lookUp sets the targets of the moves that fall in one shard.
func (s *search) lookUp(chunks []*chunk, i int) {
	part, words, moves := &s.table[i], s.Words, 0
	for _, c := range chunks {
		moves += int(c.shards[i+1] - c.shards[i])
	}
	part.reserve(moves)
	part.added = part.added[:0]
	for _, c := range chunks {
		for _, k := range c.byShard[c.shards[i]:c.shards[i+1]] {
			h, key := c.hashes[k], c.Keys[int(k)*words:][:words]
			for at := part.home(h); ; at++ {
				if at == len(part.slots) {
					at = 0
				}
				slot := part.slots[at]
				if slot == 0 {
					c.targets[k] = ^(int32(c.base) + k)
					part.slots[at], part.added = h>>32<<32|uint64(uint32(c.targets[k])), append(part.added, addition{c, k, int32(at)})
					break
				} else if slot>>32 != h>>32 {
					continue
				}
				target, keys, place := int32(slot), s.keys, int(int32(slot))-1
				if target > 0 {
					target--
				} else {
					var first *chunk
					first, place = find(chunks, c, int(^target))
					keys = first.Keys
				}
				if slices.Equal(key, keys[place*words:][:words]) {
					c.targets[k] = target
					break
				}
			}
		}
	}
	part.used += len(part.added)
}

func (c *chunk) isFirst(k int) bool { return int(^c.targets[k]) == c.base+k }

func (c *chunk) countFresh() {
	c.fresh = 0
	for k := range c.targets {
		if c.isFirst(k) {
			c.fresh++
		}
	}
}

// addFresh numbers the states that this chunk is the first to reach.
func (c *chunk) addFresh(keys []uint64, words int) {
	state := c.fresh
	for k := range c.targets {
		if c.isFirst(k) {
			copy(keys[state*words:], c.Keys[k*words:][:words])
			c.targets[k], state = int32(state), state+1
		}
	}
}
