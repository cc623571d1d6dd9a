package class

import (
	"testing"

	"github.com/kronmask/kronmask/internal/num/double"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/testkit/check"
)

// Runs start in states 0 and 1 of a line. State 0 jumps to the end, and state 2
// does so half of the time, which makes the second reflector shorter than its
// neighbours. One solve, unrefined, must be right.
func TestQRWithReflectorsOfUnequalLength(t *testing.T) {
	const n = 3 * panelWidth
	m := &lu.Matrix{Exit: make([]float64, n)}
	m.Out.Start, m.Out.Index, m.Out.Value = []int{0, 1, 2, 4}, []int32{n - 1, 2, 3, n - 1}, []float64{1, 1, 0.5, 0.5}
	for j := 3; j < n; j++ {
		if j < n-1 {
			m.Out.Index, m.Out.Value = append(m.Out.Index, int32(j+1)), append(m.Out.Value, 1)
		}
		m.Out.Start = append(m.Out.Start, len(m.Out.Index))
	}
	m.Exit[n-1] = 1
	qr, err := newHouseholder(t.Context(), nil, m)
	if err != nil {
		t.Fatal(err)
	}
	b := make([]float64, n)
	b[0], b[1] = 1, 1
	x, _, err := qrSolver{householder: qr}.solve(t.Context(), double.Vector{High: b}, 0, norm{})
	if err != nil {
		t.Fatal(err)
	}
	for j, got := range x.High {
		want := 0.5
		if j <= 2 {
			want = 1
		} else if j == n-1 {
			want = 2
		}
		if !check.Within(got, want, 1e-12) {
			t.Fatalf("state %d is left %v times, want %v", j, got, want)
		}
	}
}
