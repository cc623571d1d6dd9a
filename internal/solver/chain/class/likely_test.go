package class

import (
	"testing"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
)

// Both chains have the same moves, by which a search soon reaches every state.
func TestRunsWanderOnlyIfTheFarMovesAreLikely(t *testing.T) {
	const n = 10007
	for far, want := range map[float64]bool{1: true, 1e-3: false} {
		c := chaintest.Weighted(n, func(from int, add func(int, float64)) {
			add((from+1)%n, 1)
			add((from+n-1)%n, 1)
			add((from*101+7)%n, far)
		})
		if got := wanders(&lu.Matrix{Out: compact.Of(c).Entries, Exit: make([]float64, n)}); got != want {
			t.Errorf("far moves of weight %g: %v, want %v", far, got, want)
		}
	}
}
