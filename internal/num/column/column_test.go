package column

import (
	"math"
	"runtime"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/parallel"
)

func sameBits(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool { return math.Float64bits(x) == math.Float64bits(y) })
}

// However some numbers are held, and in whatever order they are read, they have the bits that were given.
func TestEveryFormHasTheSameBits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		some := rapid.SampledFrom([][]float64{{1}, {1, 3, 0.5}, {1, math.Copysign(0, -1)}, {-1, math.NaN()}}).Draw(t, "some")
		want := make([]float64, rapid.IntRange(1, 200).Draw(t, "n"))
		index := rapid.IntRange(0, len(want)-1)
		for _, i := range rapid.SliceOf(index).Draw(t, "nonzeros") {
			want[i] = rapid.SampledFrom(some).Draw(t, "value")
		}
		indices, first := rapid.SliceOf(index).Draw(t, "indices"), index.Draw(t, "first")
		var wantAt []float64
		for _, i := range indices {
			wantAt = append(wantAt, want[i])
		}
		for _, shelf := range []*Shelf{nil, NewShelf(nil), NewShelf(&parallel.Pool{Memory: 400})} {
			compact, _ := shelf.Compact(want)
			computed := shelf.Computed(Of(want).Cursor)
			for form, c := range []*Numbers{compact, compact.Kept(len(want)), computed, computed.Kept(len(want))} {
				gathered, copied := make([]float64, len(indices)), make([]float64, len(want)-first)
				c.Gather(gathered, indices)
				c.Copy(copied, first)
				if !sameBits(gathered, wantAt) || !sameBits(copied, want[first:]) || !sameBits(c.All(len(want)), want) ||
					c.Any(len(want), math.IsNaN) != slices.ContainsFunc(want, math.IsNaN) {
					t.Fatalf("form %d of %v has %v at %v, and %v from %d", form, want, gathered, indices, copied, first)
				}
			}
		}
	})
}

func TestShelfKeepsToItsShare(t *testing.T) {
	const n = 64 * 1000
	for modulus, want := range map[int]int{2: 3 * 64, 3: 3} { // bits and values
		shelf := NewShelf(&parallel.Pool{Memory: 3 * 8 * n / share})
		var stored []*Numbers
		for range want + 2 {
			c := shelf.Computed(func() Cursor { return func(i int) float64 { return float64(i % modulus) } })
			if kept := c.Kept(n); kept != c {
				stored = append(stored, kept)
			}
		}
		if len(stored) != want {
			t.Errorf("%d columns of residues modulo %d are stored, want %d", len(stored), modulus, want)
		}
		runtime.KeepAlive(stored)
	}
}
