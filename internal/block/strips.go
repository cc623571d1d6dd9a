package block

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/hugepage"
	"github.com/kronmask/kronmask/internal/lu"
	"github.com/kronmask/kronmask/parallel"
)

// stripStates is the most rows in a strip. Its part of a vector stays in cache.
const stripStates = math.MaxUint16 + 1

// strip is a range of the rows of N or Nᵀ, laid out for products. One worker
// takes it at a time. Indices of 16 bits count from lo.
type strip struct {
	lo, hi       int
	lower, upper triangle // the entries whose columns are in the range too

	// The other entries are in the order of their columns, so that a product
	// reads its vector in sequence even if the moves go all over the chain.
	row    []uint16
	column []int32
	value  []float64
}

// triangle holds entries by rows.
type triangle struct {
	start  []uint32
	column []uint16
	value  []float64
}

// stripLength returns the length of the strips of n rows. Their number is a power
// of two, so that workers get equal shares.
func stripLength(n int) int {
	for n > stripStates {
		n = (n + 1) / 2
	}
	return n
}

// newStrips lays out the matrix that has the given columns.
func newStrips(ctx context.Context, pool *parallel.Pool, columns *lu.Lists) ([]strip, error) {
	n := len(columns.Start) - 1
	length := stripLength(n)
	strips := make([]strip, (n+length-1)/length)
	next := make([][]int, len(strips)) // [s][t]: where the columns of strip s go in strip t
	err := pool.Run(ctx, len(strips), func(_, s int) error {
		strips[s].lo, strips[s].hi, next[s] = s*length, min(n, (s+1)*length), make([]int, len(strips))
		strips[s].count(columns, uint32(length), next[s])
		return nil
	})
	if err != nil {
		return nil, err
	}
	total := 0
	for t := range strips {
		for _, counts := range next {
			counts[t], total = total, total+counts[t]
		}
	}
	far := strip{row: hugepage.Make[uint16](total), column: hugepage.Make[int32](total), value: hugepage.Floats(total)}
	for t, end := len(strips)-1, total; t >= 0; t, end = t-1, next[0][t] {
		s, start := &strips[t], next[0][t]
		s.row, s.column, s.value = far.row[start:end], far.column[start:end], far.value[start:end]
	}
	return strips, pool.Run(ctx, len(strips), func(_, s int) error {
		strips[s].place(columns, uint32(length), next[s], &far)
		return nil
	})
}

// side returns the triangle for the entry in row i and column j.
func (s *strip) side(i, j int) *triangle {
	if j < i {
		return &s.lower
	}
	return &s.upper
}

// count allocates the triangles, and counts the entries that the strip's columns
// have in each other strip. It leaves the start of row i in start[i+1].
func (s *strip) count(columns *lu.Lists, length uint32, far []int) {
	n := s.hi - s.lo
	s.lower.start, s.upper.start = make([]uint32, n+2), make([]uint32, n+2)
	for j := range n {
		rows, _ := columns.Of(s.lo + j)
		for _, row := range rows {
			if i := int(row) - s.lo; uint(i) < uint(n) {
				s.side(i, j).start[i+2]++
			} else {
				far[uint32(row)/length]++
			}
		}
	}
	for _, t := range []*triangle{&s.lower, &s.upper} {
		for i := range n {
			t.start[i+2] += t.start[i+1]
		}
		t.column, t.value = make([]uint16, t.start[n+1]), make([]float64, t.start[n+1])
	}
}

// place stores the entries of the strip's columns.
func (s *strip) place(columns *lu.Lists, length uint32, next []int, far *strip) {
	n := s.hi - s.lo
	for j := range n {
		rows, values := columns.Of(s.lo + j)
		for k, row := range rows {
			if i := int(row) - s.lo; uint(i) < uint(n) {
				t := s.side(i, j)
				t.column[t.start[i+1]], t.value[t.start[i+1]] = uint16(j), values[k]
				t.start[i+1]++
			} else {
				at := &next[uint32(row)/length]
				far.row[*at], far.column[*at], far.value[*at] = uint16(uint32(row)%length), int32(s.lo+j), values[k]
				*at++
			}
		}
	}
}

// forward overwrites x, which is the strip's part of a vector, with (P − E)⁻¹x.
// E is the lower triangle, and inverse is P⁻¹.
func (s *strip) forward(x, inverse []float64) {
	start, column, value := s.lower.start[1:][:len(x)], s.lower.column, s.lower.value[:len(s.lower.column)]
	inverse = inverse[:len(x)]
	k := 0
	for i, sum := range x {
		for end := int(start[i]); k < end; k++ {
			sum += value[k] * x[column[k]]
		}
		x[i] = sum * inverse[i]
	}
}

// backward sets x to (P − F)⁻¹b, as forward does for the upper triangle F.
func (s *strip) backward(x, inverse, b []float64) {
	start, column, value := s.upper.start[:len(x)], s.upper.column, s.upper.value[:len(s.upper.column)]
	inverse, b = inverse[:len(x)], b[:len(x)]
	k := len(column) - 1
	for i := len(x) - 1; i >= 0; i-- {
		sum := b[i]
		for end := int(start[i]); k >= end; k-- {
			sum += value[k] * x[column[k]]
		}
		x[i] = sum * inverse[i]
	}
}

// subtractFar subtracts from dst, the strip's part of a vector, the product of x
// and the entries outside the triangles.
func (s *strip) subtractFar(dst, x []float64) {
	column, value := s.column[:len(s.row)], s.value[:len(s.row)]
	for k, i := range s.row {
		dst[i] -= value[k] * x[column[k]]
	}
}

// of returns the strip's part of a vector.
func (s *strip) of(x []float64) []float64 { return x[s.lo:s.hi] }

// addExactly adds the strip's rows of N·x to sums.
func (s *strip) addExactly(sums []exactDot, x []float64) {
	for _, t := range []*triangle{&s.lower, &s.upper} {
		for i := range sums {
			for k := t.start[i]; k < t.start[i+1]; k++ {
				sums[i] = sums[i].plus(t.value[k], x[s.lo+int(t.column[k])])
			}
		}
	}
	for k, i := range s.row {
		sums[i] = sums[i].plus(s.value[k], x[s.column[k]])
	}
}
