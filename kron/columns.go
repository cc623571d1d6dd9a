package kron

import (
	"fmt"
	"iter"
	"slices"
)

// Column lists the entries of a column in ascending order of row. An entry is
// there if the factors of some term have it, even if it cancels or underflows.
type Column struct {
	Rows   []int
	Values []float64
}

// Columns walks the columns lo ≤ j < hi in order, in time linear in their
// entries. Each Column is valid until the next and must not be modified.
// Columns panics if the range is not within the matrix.
func (m *Matrix) Columns(lo, hi int) iter.Seq2[int, Column] {
	if lo < 0 || lo > hi || hi > m.cols {
		panic(fmt.Sprintf("kron: columns [%d, %d) of a %d×%d matrix", lo, hi, m.rows, m.cols))
	}
	return func(yield func(int, Column) bool) {
		if lo == hi {
			return
		}
		cursors := make([]*cursor, len(m.terms))
		for r, t := range m.terms {
			cursors[r] = newCursor(t, lo)
		}
		sums := make([]Column, len(m.terms))
		for j := lo; j < hi; j++ {
			sums[0] = cursors[0].next()
			for r := 1; r < len(sums); r++ {
				sums[r].setSum(sums[r-1], cursors[r].next())
			}
			if !yield(j, sums[len(sums)-1]) {
				return
			}
		}
	}
}

// DoNonZero calls fn for each nonzero entry, column by column.
func (m *Matrix) DoNonZero(fn func(i, j int, v float64)) {
	for j, column := range m.Columns(0, m.cols) {
		for k, v := range column.Values {
			if v != 0 {
				fn(column.Rows[k], j, v)
			}
		}
	}
}

// cursor walks the columns of one term like an odometer.
type cursor struct {
	factors  []factor
	states   []int    // the next column of each factor
	prefixes []Column // prefixes[k] is the weight times the columns of the first k factors
	fresh    int      // the last prefix that is up to date

	functional bool      // so any prefix may depend on every state
	read       []int     // scratch space for a Rate
	rated      []float64 // the same for a column
}

func newCursor(t term, j int) *cursor {
	c := &cursor{factors: t.factors, states: make([]int, len(t.factors)), prefixes: make([]Column, len(t.factors)+1)}
	c.functional = t.isFunctional()
	_, shape := t.shapes()
	shape.States(c.states, j)
	c.prefixes[0] = Column{[]int{0}, []float64{t.weight}}
	return c
}

func (c *cursor) next() Column {
	if c.functional {
		c.fresh = 0
	}
	for k := c.fresh; k < len(c.factors); k++ {
		c.prefixes[k+1].setProduct(c.prefixes[k], c.column(k), c.factors[k].byRow.Rows)
	}
	for k, f := range slices.Backward(c.factors) {
		c.fresh = k
		if c.states[k]++; c.states[k] < f.byCol.Rows {
			break
		}
		c.states[k] = 0
	}
	return c.prefixes[len(c.factors)]
}

// column returns the next one of a factor.
func (c *cursor) column(k int) Column {
	f, from := c.factors[k], c.states[k]
	rows, values := f.byCol.Row(from)
	if f.function == nil {
		return Column{rows, values}
	}
	c.read = f.function.read(c.read, c.states)
	c.rated = append(c.rated[:0], values...)
	for i, to := range rows {
		c.rated[i] *= f.function.rate(from, to, c.read)
	}
	return Column{rows, c.rated}
}

func (c *Column) push(row int, value float64) {
	c.Rows, c.Values = append(c.Rows, row), append(c.Values, value)
}

// setProduct overwrites c with the Kronecker product of left and a column of some height.
func (c *Column) setProduct(left, right Column, height int) {
	c.Rows, c.Values = c.Rows[:0], c.Values[:0]
	for l, row := range left.Rows {
		for k, i := range right.Rows {
			c.push(row*height+i, left.Values[l]*right.Values[k])
		}
	}
}

// setSum overwrites c with a + b.
func (c *Column) setSum(a, b Column) {
	c.Rows, c.Values = c.Rows[:0], c.Values[:0]
	k := 0
	for l, row := range a.Rows {
		value := a.Values[l]
		for ; k < len(b.Rows) && b.Rows[k] <= row; k++ {
			if b.Rows[k] == row {
				value += b.Values[k]
			} else {
				c.push(b.Rows[k], b.Values[k])
			}
		}
		c.push(row, value)
	}
	c.Rows, c.Values = append(c.Rows, b.Rows[k:]...), append(c.Values, b.Values[k:]...)
}
