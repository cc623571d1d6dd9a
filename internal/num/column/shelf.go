package column

import (
	"math"
	"runtime"
	"slices"
	"sync/atomic"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/ulimit"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// share is the part of a budget that a Shelf may fill.
	share = 1.0 / 8

	// sparsity is the least ratio of numbers to nonzeros for which only those are stored.
	sparsity = 8
)

// Shelf holds tables that only save time, within a share of a pool's budget. A nil Shelf holds none.
// Goroutines may share it.
type Shelf struct {
	pool *parallel.Pool
	held atomic.Int64 // bytes
}

// NewShelf returns an empty one.
func NewShelf(pool *parallel.Pool) *Shelf { return &Shelf{pool: pool} }

// Fits reports whether there is room for a table of so many words.
func (s *Shelf) Fits(words int) bool {
	return s != nil && float64(s.held.Load())+8*float64(words) <= share*s.pool.Budget() && canAllocate(words)
}

// canAllocate reports whether any ulimit leaves room for so many words, and as many to spare.
func canAllocate(words int) bool {
	bytes := 16 * float64(words)
	return ulimit.Room(bytes) >= bytes
}

// Hold counts a table against a shelf for as long as it is in use.
func Hold[Word float64 | uint64](s *Shelf, table []Word) {
	if s != nil && len(table) > 0 {
		bytes := 8 * int64(len(table))
		s.held.Add(bytes)
		runtime.AddCleanup(&table[0], func(held *atomic.Int64) { held.Add(-bytes) }, &s.held)
	}
}

// Computed returns the numbers that the cursors of open work out. It calls open only when they are read.
func (s *Shelf) Computed(open func() Cursor) *Numbers { return &Numbers{open: open, shelf: s} }

// Sparse returns some values at ascending indices, and 0 elsewhere. Nil values stand for ones.
func (s *Shelf) Sparse(indices []int32, values []float64) *Numbers {
	return s.Computed(func() Cursor {
		k := 0 // of the first index that is not below the latest
		return func(i int) float64 {
			if k < len(indices) && int(indices[k]) < i {
				k++
			}
			if k < len(indices) && int(indices[k]) < i || k > 0 && int(indices[k-1]) >= i {
				k, _ = slices.BinarySearch(indices, int32(i))
			}
			switch {
			case k == len(indices) || int(indices[k]) != i:
				return 0
			case values == nil:
				return 1
			}
			return values[k]
		}
	})
}

// Compact returns some values, Sparse if they are mostly 0, and the bytes that they then take.
func (s *Shelf) Compact(values []float64) (c *Numbers, bytes int) {
	var indices []int32
	var nonzeros []float64
	for i, v := range values {
		if math.Float64bits(v) == 0 {
			continue
		}
		if sparsity*len(indices) > len(values) || len(values) > math.MaxInt32 {
			return Of(values), 8 * len(values)
		}
		indices, nonzeros = append(indices, int32(i)), append(nonzeros, v)
	}
	return s.Sparse(indices, nonzeros), 4*cap(indices) + 8*cap(nonzeros)
}

// Kept returns the numbers, of which there are n, for reading many times: stored, if their shelf had
// room at the first call. For nil it is nil.
func (c *Numbers) Kept(n int) *Numbers {
	if c == nil || c.shelf == nil {
		return c
	}
	c.keeping.Do(func() { c.kept = c.shelf.keep(c, n) })
	return c.kept
}

func (s *Shelf) keep(c *Numbers, n int) *Numbers {
	if !s.Fits(divide.Count(n, 64)) || !canAllocate(n) {
		return c
	}
	values := s.tabulate(c, n)
	if bits := s.pack(values); bits != nil {
		Hold(s, bits)
		return ofBits(bits)
	}
	if !s.Fits(n) {
		return c
	}
	Hold(s, values)
	return Of(values)
}

func (s *Shelf) tabulate(c *Numbers, n int) []float64 {
	values := kernel.Floats(n)
	if s == nil {
		c.Copy(values, 0)
	} else {
		divide.Pass(s.pool, n, func(lo, hi int) { c.Copy(values[lo:hi], lo) })
	}
	return values
}

// pack returns a bit for each value, or nil unless all are 0 or 1.
func (s *Shelf) pack(values []float64) []uint64 {
	one := math.Float64bits(1)
	bits := make([]uint64, divide.Count(len(values), 64))
	others := divide.Any(s.pool, len(values), func(lo, hi int) bool {
		for w := divide.Count(lo, 64); 64*w < hi; w++ {
			var word, stray uint64
			for k, v := range values[64*w : min(64*w+64, len(values))] {
				x := math.Float64bits(v)
				set := x >> 52 & 1 // the exponent of 1 is odd
				word |= set << (k & 63)
				stray |= x ^ set*one
			}
			if stray != 0 {
				return true
			}
			bits[w] = word
		}
		return false
	})
	if others {
		return nil
	}
	return bits
}
