package compact

import (
	"iter"
	"math/bits"
	"sync/atomic"
)

// Set is a set of states, to which several goroutines may add at once.
type Set []atomic.Uint64

// NewSet returns the empty set of states below n.
func NewSet(n int) Set { return make(Set, (n+63)/64) }

// Has reports whether j is in the set.
func (s Set) Has(j int) bool { return s[j>>6].Load()&(1<<(j&63)) != 0 }

// Meets reports whether some of the states is in the set.
func (s Set) Meets(states []int32) bool {
	for _, j := range states {
		if s.Has(int(j)) {
			return true
		}
	}
	return false
}

// Add adds j, and reports whether this call is the first to do so.
func (s Set) Add(j int) bool {
	word, bit := &s[j>>6], uint64(1)<<(j&63)
	return word.Load()&bit == 0 && word.Or(bit)&bit == 0
}

// Remove takes out the states that are in other.
func (s Set) Remove(other Set) {
	for w := range s {
		s[w].And(^other[w].Load())
	}
}

// Len returns the number of states in the set.
func (s Set) Len() (count int) {
	for w := range s {
		count += bits.OnesCount64(s[w].Load())
	}
	return count
}

// Without yields in ascending order the states that are not in other.
func (s Set) Without(other Set) iter.Seq[int] {
	return func(yield func(int) bool) {
		for w := range s {
			for word := s[w].Load() &^ other[w].Load(); word != 0; word &= word - 1 {
				if !yield(64*w + bits.TrailingZeros64(word)) {
					return
				}
			}
		}
	}
}

// Ranked is a fixed set of states that tells the place of each in constant time. It stays in cache
// where a table of places would not.
type Ranked struct{ words []rankedWord }

type rankedWord struct {
	bits   uint64
	before int // members in earlier words
}

// NewRanked returns the set that has some words of bits.
func NewRanked(words int, word func(w int) uint64) *Ranked {
	r, count := &Ranked{make([]rankedWord, words)}, 0
	for w := range words {
		r.words[w] = rankedWord{word(w), count}
		count += bits.OnesCount64(r.words[w].bits)
	}
	return r
}

// Ranked returns the set as it is now.
func (s Set) Ranked() *Ranked { return NewRanked(len(s), func(w int) uint64 { return s[w].Load() }) }

// Has reports whether a state is in the set.
func (r *Ranked) Has(state int32) bool { return r.words[state>>6].bits&(1<<(state&63)) != 0 }

// Place returns the number of members below a state.
func (r *Ranked) Place(state int32) int {
	word := &r.words[state>>6]
	return word.before + bits.OnesCount64(word.bits&(1<<(state&63)-1))
}
