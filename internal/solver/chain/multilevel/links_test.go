package multilevel

import (
	"testing"

	"github.com/kronmask/kronmask/internal/num/compact"
)

// A hub has more links than the table has slots, and comes back to each.
func TestLinksAreSummedAndSorted(t *testing.T) {
	const n, rounds = 3 * linkSlots, 3
	var out compact.Lists
	all, err := gatherLinks(t.Context(), nil, &out, n, func(w *links, state int32) {
		for k := 0; k < rounds*n && state%linkSlots == 0; k++ {
			to := k * 7 % n
			w.to(int32(to)).flow += float64(to)
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	if err := all.store(t.Context(), nil); err != nil || len(out.Index) != 3*n {
		t.Fatalf("%d moves, want %d (%v)", len(out.Index), 3*n, err)
	}
	for k, to := range out.Index {
		if int(to) != k%n || out.Value[k] != rounds*float64(to) {
			t.Fatalf("move %d leads to %d with %v", k, to, out.Value[k])
		}
	}
}
