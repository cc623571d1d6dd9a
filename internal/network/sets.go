package network

import (
	"math/bits"
	"slices"

	"github.com/kronmask/kronmask/internal/work/ranks"
)

// bitset is some inner states. Its last word is not 0.
type bitset []uint64

func (b bitset) has(i int32) bool { return int(i>>6) < len(b) && b[i>>6]&(1<<(i&63)) != 0 }

func (b *bitset) add(i int32) {
	for int(i>>6) >= len(*b) {
		*b = append(*b, 0)
	}
	(*b)[i>>6] |= 1 << (i & 63)
}

// all yields the members in ascending order.
func (b bitset) all(yield func(int32) bool) {
	for w, word := range b {
		for ; word != 0; word &= word - 1 {
			if !yield(int32(64*w + bits.TrailingZeros64(word))) {
				return
			}
		}
	}
}

// set is the number of a bitset. Few differ, so what is worked out of one is remembered.
type set int32

const empty set = 0

// sets numbers them.
type sets struct {
	bits    []bitset
	sizes   []int
	numbers map[string]set
	unions  map[[2]set]set

	words, work int // that are kept, and that have been read
}

func newSets() *sets {
	s := &sets{numbers: map[string]set{}, unions: map[[2]set]set{}}
	s.number(nil)
	return s
}

// number returns that of a bitset, which it copies if it is new.
func (s *sets) number(b bitset) set {
	s.work += len(b)
	if known, ok := s.numbers[string(ranks.Bytes(b))]; ok {
		return known
	}
	size := 0
	for _, word := range b {
		size += bits.OnesCount64(word)
	}
	s.numbers[string(ranks.Bytes(b))] = set(len(s.bits))
	s.bits, s.sizes = append(s.bits, slices.Clone(b)), append(s.sizes, size)
	s.words += len(b) + 8
	return set(len(s.bits) - 1)
}

func (s *sets) union(a, b set) set {
	a, b = min(a, b), max(a, b)
	if a == empty || a == b {
		return b
	}
	both, known := s.unions[[2]set{a, b}]
	if known {
		return both
	}
	long, short := s.bits[a], s.bits[b]
	if len(long) < len(short) {
		long, short = short, long
	}
	long = slices.Clone(long)
	for w, word := range short {
		long[w] |= word
	}
	both = s.number(long)
	s.unions[[2]set{a, b}] = both
	s.words += 2
	return both
}

func (s *sets) bytes() float64 { return 16 * float64(s.words) }
