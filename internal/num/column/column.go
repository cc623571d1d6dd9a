// Package column gives a number to each state, or each move, of a chain. A model may have more
// labels, variables and rewards than would fit as tables, so the numbers need not be stored.
package column

import (
	"slices"
	"sync"
)

// Cursor returns the number at an index. It is quickest on indices that ascend, and serves one goroutine.
type Cursor func(i int) float64

// Numbers is a number for each index. Goroutines may share it. It has the same bits however it is held.
type Numbers struct {
	open func() Cursor

	// If the numbers are stored, it is as values or, if they are all 0 or 1, as bits.
	values []float64
	bits   []uint64

	shelf   *Shelf
	keeping sync.Once
	kept    *Numbers
}

// Zeros is 0 at every index.
var Zeros = &Numbers{open: func() Cursor { return func(int) float64 { return 0 } }}

// Of returns some stored values, or nil if they are nil.
func Of(values []float64) *Numbers {
	if values == nil {
		return nil
	}
	at := func(i int) float64 { return values[i] }
	return &Numbers{values: values, open: func() Cursor { return at }}
}

// Ones returns n numbers that are 1 at some indices, and else 0.
func Ones(n int, indices []int) *Numbers {
	bits := make([]uint64, n/64+1)
	for _, i := range indices {
		bits[i>>6] |= 1 << (i & 63)
	}
	return ofBits(bits)
}

func ofBits(bits []uint64) *Numbers {
	at := func(i int) float64 { return bit(bits, i) }
	return &Numbers{bits: bits, open: func() Cursor { return at }}
}

func bit(bits []uint64, i int) float64 { return float64(int(bits[i>>6] >> (i & 63) & 1)) }

// Cursor returns a new one.
func (c *Numbers) Cursor() Cursor { return c.open() }

// Gather overwrites dst with the numbers at as many indices.
func (c *Numbers) Gather(dst []float64, indices []int) {
	dst = dst[:len(indices)]
	switch values, bits := c.values, c.bits; {
	case values != nil:
		for k, i := range indices {
			dst[k] = values[i]
		}
	case bits != nil:
		for k, i := range indices {
			dst[k] = bit(bits, i)
		}
	default:
		at := c.open()
		for k, i := range indices {
			if k > 0 && i == indices[k-1] {
				dst[k] = dst[k-1]
			} else {
				dst[k] = at(i)
			}
		}
	}
}

// Copy overwrites dst with the numbers from an index on.
func (c *Numbers) Copy(dst []float64, first int) {
	switch {
	case c.values != nil:
		copy(dst, c.values[first:])
	case c.bits != nil:
		for k := range dst {
			dst[k] = bit(c.bits, first+k)
		}
	default:
		at := c.open()
		for k := range dst {
			dst[k] = at(first + k)
		}
	}
}

// All returns the numbers, of which there are n, in storage that must not be modified. For nil it is nil.
func (c *Numbers) All(n int) []float64 {
	switch {
	case c == nil:
		return nil
	case c.values != nil:
		return c.values
	}
	return c.shelf.tabulate(c, n)
}

// Any reports whether one of the n numbers passes a test.
func (c *Numbers) Any(n int, test func(float64) bool) bool {
	if c.values != nil {
		return slices.ContainsFunc(c.values, test)
	}
	if c.bits != nil && !test(0) && !test(1) {
		return false
	}
	at := c.open()
	for i := range n {
		if test(at(i)) {
			return true
		}
	}
	return false
}
