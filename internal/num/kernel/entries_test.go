package kernel

import (
	"slices"
	"testing"
)

func TestEntriesAdd(t *testing.T) {
	eachLevel(t, func(t *testing.T) {
		testEntriesAdd[uint16](t, 1<<16)
		testEntriesAdd[int32](t, 1<<17)
	})
}

func testEntriesAdd[C uint16 | int32](t *testing.T, cols int) {
	const rows = 1 << 16
	random := newRandom()
	x := integers(random, cols)
	for _, size := range []int{0, 1, 7, 8, 9, 100, 1001} {
		e, want := Entries[C]{Rows: rows, Cols: cols, Value: integers(random, size)}, make([]float64, rows)
		for _, v := range e.Value {
			i, j := rows-1-random.IntN(20), random.IntN(cols)
			e.Row, e.Column = append(e.Row, uint16(i)), append(e.Column, C(j))
			want[i] += v * x[j]
		}
		got, intact := fenced(make([]float64, rows))
		e.Add(got, x)
		if !slices.Equal(got, want) || !intact() {
			t.Errorf("%d entries give %v, want %v", size, got[rows-20:], want[rows-20:])
		}
	}
}

func TestEntriesSubstituteInPlace(t *testing.T) {
	eachLevel(t, func(t *testing.T) {
		const n = 30
		e, x := Entries[uint16]{Rows: n, Cols: n}, make([]float64, n)
		for i := uint16(1); i < n; i++ {
			e.Row, e.Column, e.Value = append(e.Row, i), append(e.Column, i-1), append(e.Value, 2)
		}
		x[0] = 1
		e.Add(x, x)
		if x[n-1] != 1<<(n-1) {
			t.Errorf("doubling gives %v", x)
		}
	})
}
