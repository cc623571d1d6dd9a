package multilevel

import (
	"testing"

	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
)

// band returns the matrix of a walk on a line that moves up to so many states either way.
func band(n, width int) *lu.Matrix {
	return transient(chaintest.Weighted(n+1, func(from int, add func(int, float64)) {
		for to := max(from-width, 0); to <= min(from+width, n) && from < n; to++ {
			add(to, 1)
		}
	}))
}

func TestAggregatesAreCompact(t *testing.T) {
	for _, tc := range []struct {
		name    string
		m       *lu.Matrix
		members int
	}{
		{"path", band(1200, 1), 3},
		{"band", band(1200, 2), 4},
		{"grid", transient(chaintest.Lattice(40, 2)), 4},
		{"lattice", transient(chaintest.Lattice(14, 3)), 8},
	} {
		p, err := aggregate(t.Context(), nil, tc.m)
		if err != nil {
			t.Fatal(err)
		}
		usual := 0
		for a := range p.members.Len() {
			if len(p.members.Targets(a)) == tc.members {
				usual += tc.members
			}
		}
		if 2*usual < tc.m.Len() {
			t.Errorf("%s: %d of %d states are in aggregates of %d", tc.name, usual, tc.m.Len(), tc.members)
		}
	}
}
