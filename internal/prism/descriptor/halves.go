package descriptor

import (
	"context"
	"encoding/binary"

	"github.com/kronmask/kronmask/internal/prism/explore"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// Halves is a state, as those of the first half and the second. The initial state is the zero value.
// It is one word, which stays in a register as an array would not.
type Halves uint64

func join(first, second int32) Halves { return Halves(uint32(first)) | Halves(uint32(second))<<32 }

// InHalf returns the state in which a half, 0 or 1, is in the given one and the other at its start.
func InHalf(h, state int) Halves { return Halves(state) << (32 * h) }

// Of returns the state of a half.
func (at Halves) Of(h int) int { return int(uint32(at >> (32 * h & 63))) }

func (d *Descriptor) half(h int) *explore.Graph {
	if h == 0 {
		return d.first
	}
	return d.second
}

// HalfLen returns the number of states of a half, 0 or 1. Some may be part of no reachable state.
func (d *Descriptor) HalfLen(h int) int { return d.half(h).Len() }

// HalfOf returns a half that alone decides some slots, or reports false.
func (d *Descriptor) HalfOf(slots []int) (h int, ok bool) {
	for i, slot := range slots {
		if slot >= len(d.first.Variables) || i > 0 && d.owner(slot) != h {
			return 0, false
		}
		h = d.owner(slot)
	}
	return h, true
}

// owner returns the half that has a variable.
func (d *Descriptor) owner(slot int) int {
	if d.first.Variables[slot].Module < d.middle {
		return 0
	}
	return 1
}

// Fill sets some slots of s to their values in a state.
func (d *Descriptor) Fill(s *program.State, slots []int, at Halves) {
	p := d.first.Program
	key := func() []uint64 { return d.key(make([]uint64, p.Words), at) }
	for _, slot := range slots {
		s.Values[slot] = 0
		switch {
		case slot < len(p.Variables):
			h := d.owner(slot)
			s.Values[slot] = float64(p.Variables[slot].Value(d.half(h).Key(nil, at.Of(h))))
		case slot == p.Init && p.IsInit(at == 0, key), slot == p.Deadlock && d.exit(at.Of(0), at.Of(1)) == 0:
			s.Values[slot] = 1
		}
	}
}

// number returns that of a reachable state.
func (d *Descriptor) number(at Halves) int {
	r := &d.rows[d.rowOf[at.Of(0)]]
	return r.offset + r.set.Place(int32(at.Of(1)))
}

// Find returns the number here of each of some states, which must be reachable.
func (d *Descriptor) Find(ctx context.Context, pool *parallel.Pool, states program.States) ([]int32, error) {
	first, second := newIndex(d.first), newIndex(d.second)
	numbers := make([]int32, states.Len())
	return numbers, divide.Each(ctx, pool, len(numbers), shardStates, func(_, lo, hi int) error {
		room, name := make([]uint64, d.first.Words), make([]byte, 0, 8*d.first.Words)
		for j := lo; j < hi; j++ {
			key := states.Key(room, j)
			numbers[j] = int32(d.number(join(first.find(name, key), second.find(name, key))))
		}
		return nil
	})
}

// index finds a half's part of a packed state.
type index struct {
	varies  []uint64 // the bits in which the half's states differ
	numbers map[string]int32
}

func newIndex(half *explore.Graph) index {
	x := index{make([]uint64, half.Words), make(map[string]int32, half.Len())}
	start := half.Key(nil, 0)
	for j := range half.Len() {
		for w, word := range half.Key(nil, j) {
			x.varies[w] |= word ^ start[w]
		}
	}
	for j := range half.Len() {
		x.numbers[string(x.appendName(nil, half.Key(nil, j)))] = int32(j)
	}
	return x
}

func (x index) appendName(dst []byte, key []uint64) []byte {
	for w, word := range key {
		dst = binary.LittleEndian.AppendUint64(dst, word&x.varies[w])
	}
	return dst
}

// find takes an empty slice as scratch space.
func (x index) find(scratch []byte, key []uint64) int32 {
	return x.numbers[string(x.appendName(scratch, key))]
}
