package strip

import (
	"math/bits"
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
)

// The parts of a strip. A sign picks among neighbours here.
const (
	lower = iota
	upper
	earlier
	beside
	later
	parts
)

// entry is one of a strip in the making. Its row counts from the strip's first.
type entry struct {
	value  float64
	column int32
	row    uint16
}

// builder is a worker's room for making strips.
type builder struct {
	all   []entry
	parts [parts][]entry
	keys  []int32 // by which a part is to be sorted
	done  []int32 // by row: the step after its latest entry
	next  []int32 // by key: where its next entry goes

	values []float64 // what is left of the strip's storage
}

// build fills in the entries of a strip.
func (b *builder) build(s *strip, rows *compact.Lists, l *Layout, phaseOf []uint8) {
	b.gather(s, rows, l)
	b.split(s, phaseOf)
	b.values = kernel.Floats(len(b.all))
	slices.Reverse(b.parts[upper])
	s.lower, s.upper = b.triangle(s, lower), b.triangle(s, upper)
	s.earlier = b.block(s, earlier, len(phaseOf))
	s.beside = b.block(s, beside, len(phaseOf))
	s.later = b.block(s, later, len(phaseOf))
}

// gather copies the entries of the strip's rows. It decides nothing, so that its cache misses overlap.
func (b *builder) gather(s *strip, rows *compact.Lists, l *Layout) {
	all := b.all[:0]
	for i := s.lo; i < s.hi; i++ {
		list, scale := i, 1.0
		if l.Order != nil {
			list = int(l.Order[i])
		}
		if l.ByList != nil {
			scale = l.ByList[list]
		}
		index, values := rows.Of(list)
		for k, column := range index {
			all = append(all, entry{values[k] * scale, column, uint16(i - s.lo)})
		}
	}
	for k := 0; k < len(all) && l.ByIndex != nil; k++ {
		all[k].value *= l.ByIndex[all[k].column]
	}
	for k := 0; k < len(all) && l.Place != nil; k++ {
		all[k].column = l.Place[all[k].column]
	}
	b.all = all
}

// split deals the entries out to the parts, and drops those on the diagonal.
func (b *builder) split(s *strip, phaseOf []uint8) {
	for p := range b.parts {
		b.parts[p] = b.parts[p][:0]
	}
	for _, e := range b.all {
		var part int
		switch own := int(e.column) - s.lo; {
		case uint(own) >= uint(s.hi-s.lo):
			part = beside + sign(int(phaseOf[e.column])-int(s.phase))
		case own == int(e.row):
			continue
		default:
			e.column = int32(own)
			part = max(sign(own-int(e.row)), lower)
		}
		b.parts[part] = append(b.parts[part], e)
	}
}

// sign returns −1, 0 or 1, with no branch to mispredict.
func sign(x int) int { return min(max(x, -1), 1) }

// triangle returns a part that is in an order of substitution, sorted by the earliest step at which each
// entry can be taken. Those that follow one another then seldom wait for each other.
func (b *builder) triangle(s *strip, part int) entries[uint16] {
	all := b.parts[part]
	b.done, b.keys = zeros(b.done, s.hi-s.lo), zeros(b.keys, len(all))
	done, keys, steps := b.done, b.keys, int32(0)
	for k, e := range all {
		keys[k] = max(done[e.row], done[e.column])
		done[e.row] = keys[k] + 1
		steps = max(steps, keys[k]+1)
	}
	return sorted[uint16](b, all, int(steps), s.hi-s.lo, s.hi-s.lo)
}

// block returns a part outside the strip, roughly sorted by its columns, so that it reads a vector from end to end.
func (b *builder) block(s *strip, part, columns int) entries[int32] {
	const entriesForEachKey = 8
	all := b.parts[part]
	shift := bits.Len(uint(columns / (len(all)/entriesForEachKey + 1)))
	b.keys = zeros(b.keys, len(all))
	for k, e := range all {
		b.keys[k] = e.column >> shift
	}
	return sorted[int32](b, all, columns>>shift+1, s.hi-s.lo, columns)
}

// sorted stores some entries in the order of their keys, which are below a limit. It is a stable counting sort.
func sorted[C uint16 | int32](b *builder, all []entry, limit, rows, columns int) entries[C] {
	b.next = zeros(b.next, limit+1)
	next := b.next
	for _, key := range b.keys {
		next[key+1]++
	}
	for key := range limit {
		next[key+1] += next[key]
	}
	row, column, value := make([]uint16, len(all)), make([]C, len(all)), b.values[:len(all)]
	for k, key := range b.keys {
		at, e := next[key], all[k]
		next[key]++
		row[at], column[at], value[at] = e.row, C(e.column), e.value
	}
	b.values = b.values[len(all):]
	return entries[C]{kernel.Entries[C]{Rows: rows, Cols: columns, Row: row, Column: column, Value: value}}
}

// zeros returns n of them, in the storage of x if that has room.
func zeros(x []int32, n int) []int32 { return append(x[:0], make([]int32, n)...) }
