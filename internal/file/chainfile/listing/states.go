package listing

import (
	"hash/maphash"
	"math"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"golang.org/x/text/unicode/norm"

	"github.com/kronmask/kronmask/internal/file/plain"
	"github.com/kronmask/kronmask/internal/text"
)

// scansBeforeIndex is the number of look-ups that cost about as much as
// building an index of the states.
const scansBeforeIndex = 16

var seed = maphash.MakeSeed()

// States tells what the states of a chain are called: they have names, or
// numbers. It never changes, and goroutines may share it.
type States struct {
	n        int
	names    []string  // nil if numbered
	numbers  []float64 // nil if named, or numbered first, first+1, …
	first    int
	added    string             // the name of a last state that was added to numbered ones
	describe func(i int) string // further names for numbered states, or nil

	scans    atomic.Int64
	indexing sync.Once
	byName   map[string]int
	byNumber map[float64]int
	byHash   []uint64 // of a description, above the state; ascending
}

// Range returns n states numbered from first.
func Range(first, n int) *States { return &States{n: n, first: first} }

// Described returns n states numbered from 0, which also answer to names that are made on demand.
func Described(n int, describe func(i int) string) *States { return &States{n: n, describe: describe} }

// Numbered returns states with the given distinct numbers.
func Numbered(numbers []float64) *States {
	for k, x := range numbers {
		if x != float64(int32(numbers[0]))+float64(k) {
			return &States{n: len(numbers), numbers: numbers}
		}
	}
	if len(numbers) == 0 {
		return Range(0, 0)
	}
	return Range(int(numbers[0]), len(numbers))
}

// Named returns states with the given distinct names. They are numbered if
// the names are all different numbers.
func Named(names []string) *States {
	var numbers []float64
	for _, name := range names {
		x, ok := StateNumber(name)
		if !ok {
			return &States{n: len(names), names: names}
		}
		numbers = append(numbers, x)
	}
	if len(slices.Compact(slices.Sorted(slices.Values(numbers)))) < len(names) {
		return &States{n: len(names), names: names}
	}
	return Numbered(numbers)
}

// StateNumber returns the number that a state's name spells. Codes such as 007
// and identifiers too long for a float64 are not numbers.
func StateNumber(name string) (float64, bool) {
	digits := strings.TrimPrefix(name, "-")
	if len(digits) > 1 && digits[0] == '0' && digits[1]-'0' <= 9 {
		return 0, false
	}
	x, end := plain.ScanDecimal([]byte(digits), 0, '.')
	if len(digits) < len(name) {
		x = 0 - x
	}
	return x, end > 0 && end == len(digits) && math.Abs(x) < 1<<53
}

// Len returns the number of states.
func (s *States) Len() int { return s.n }

// Numbered reports whether the states have numbers rather than names.
func (s *States) Numbered() bool { return s.names == nil }

// From reports whether the states are just the numbers first, first+1, ….
func (s *States) From(first int) bool {
	return s.names == nil && s.numbers == nil && s.added == "" && s.first == first
}

// Number returns the number of state i, or i if the states are named.
func (s *States) Number(i int) float64 {
	if s.numbers != nil {
		return s.numbers[i]
	}
	return float64(s.first + i)
}

// Name returns the name of state i, or its number written out.
func (s *States) Name(i int) string {
	switch {
	case s.names != nil:
		return s.names[i]
	case s.added != "" && i == s.n-1:
		return s.added
	case s.describe != nil:
		return s.describe(i)
	}
	return string(plain.AppendNumber(nil, s.Number(i)))
}

// Quote returns state i for a message: its number, or its name in quotes.
func (s *States) Quote(i int) string {
	if s.names != nil || s.added != "" && i == s.n-1 {
		return text.Quote(s.Name(i))
	}
	return s.Name(i)
}

// Index returns the state with the given name, or number written out.
func (s *States) Index(name string) (int, bool) {
	if s.names != nil {
		if i, ok := find(s, s.names, &s.byName, name); ok {
			return i, true
		}
		return find(s, s.names, &s.byName, norm.NFC.String(name))
	}
	if s.added != "" && name == s.added {
		return s.n - 1, true
	}
	if s.describe != nil && strings.HasPrefix(name, "(") {
		return s.described(strings.ReplaceAll(name, " ", ""))
	}
	x, ok := StateNumber(name)
	if !ok {
		return 0, false
	}
	if s.numbers != nil {
		return find(s, s.numbers, &s.byNumber, x)
	}
	i := int(x) - s.first
	return i, x == math.Trunc(x) && 0 <= i && i < s.n
}

// described returns the state with a description. Those are too long to keep, so the index has their hashes.
func (s *States) described(name string) (int, bool) {
	if s.n >= math.MaxInt32 { // too many to have been put in order
		return 0, s.describe(0) == name
	}
	if s.scans.Add(1) <= scansBeforeIndex {
		for i := range s.n {
			if s.describe(i) == name {
				return i, true
			}
		}
		return 0, false
	}
	hash := func(name string) uint64 { return maphash.String(seed, name) >> 32 << 32 }
	s.indexing.Do(func() {
		s.byHash = make([]uint64, s.n)
		for i := range s.byHash {
			s.byHash[i] = hash(s.describe(i)) | uint64(i)
		}
		slices.Sort(s.byHash)
	})
	h := hash(name)
	for k, _ := slices.BinarySearch(s.byHash, h); k < s.n && s.byHash[k]>>32 == h>>32; k++ {
		if i := int(uint32(s.byHash[k])); s.describe(i) == name {
			return i, true
		}
	}
	return 0, false
}

func find[T comparable](s *States, keys []T, index *map[T]int, key T) (int, bool) {
	if s.scans.Add(1) <= scansBeforeIndex {
		i := slices.Index(keys, key)
		return i, i >= 0
	}
	s.indexing.Do(func() {
		*index = make(map[T]int, len(keys))
		for i, k := range keys {
			(*index)[k] = i
		}
	})
	i, ok := (*index)[key]
	return i, ok
}

// With returns the states and one more. Numbered states stay numbered: unless
// its name is a number, the new state gets the next one and answers to both.
func (s *States) With(name string) *States {
	if s.names != nil {
		return &States{n: s.n + 1, names: append(slices.Clip(s.names), name)}
	}
	numbers := make([]float64, s.n, s.n+1)
	for i := range numbers {
		numbers[i] = s.Number(i)
	}
	if x, ok := StateNumber(name); ok {
		return Numbered(append(numbers, x))
	}
	more := Numbered(append(numbers, math.Floor(slices.Max(numbers))+1))
	more.added = name
	return more
}

// Repeated returns the first name that stands twice.
func Repeated(names []string) (string, bool) {
	seen := make(map[string]bool, len(names))
	for _, name := range names {
		if seen[name] {
			return name, true
		}
		seen[name] = true
	}
	return "", false
}
