package compact_test

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
)

func TestASetRanksWhatIsLeftInIt(t *testing.T) {
	const n = 200
	chaintest.Check(t, func(t *rapid.T) {
		added := rapid.SliceOf(rapid.IntRange(0, n-1)).Draw(t, "added")
		removed := rapid.SliceOf(rapid.IntRange(0, n-1)).Draw(t, "removed")
		set, other := compact.NewSet(n), compact.NewSet(n)
		for _, j := range added {
			set.Add(j)
		}
		for _, j := range removed {
			other.Add(j)
		}
		set.Remove(other)
		ranked, below := set.Ranked(), 0
		for j := range n {
			has := slices.Contains(added, j) && !slices.Contains(removed, j)
			if ranked.Has(int32(j)) != has || ranked.Place(int32(j)) != below {
				t.Fatalf("state %d: %v at %d, want %v at %d", j, ranked.Has(int32(j)), ranked.Place(int32(j)), has, below)
			}
			if has {
				below++
			}
		}
		if set.Len() != below {
			t.Fatalf("%d states, want %d", set.Len(), below)
		}
	})
}
