package divide_test

import (
	"errors"
	"math"
	"math/big"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

func TestRangesCoverEachIndexOnce(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		n, length := rapid.IntRange(0, 100).Draw(t, "n"), rapid.IntRange(1, 20).Draw(t, "length")
		firsts, want := make([]int, n), make([]int, n) // 1 + the start of each index's range
		for j := range want {
			want[j] = 1 + j - j%length
		}
		err := divide.Ranges(t.Context(), &parallel.Pool{Workers: 3}, n, length, func(lo, hi int) {
			for j := lo; j < hi; j++ {
				firsts[j] += 1 + lo
			}
		})
		if err != nil || !slices.Equal(firsts, want) {
			t.Fatalf("got %v, %v; want %v", firsts, err, want)
		}
	})
}

func TestEachReturnsTheError(t *testing.T) {
	failure := errors.New("failure")
	if err := divide.Each(t.Context(), nil, 10, 3, func(_, _, _ int) error { return failure }); !errors.Is(err, failure) {
		t.Errorf("error = %v", err)
	}
}

func TestEdgeDoesNotOverflow(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		n, parts := math.MaxInt-rapid.IntRange(0, math.MaxInt).Draw(t, "n"), rapid.IntRange(1, 1<<15).Draw(t, "parts")
		k := rapid.IntRange(0, parts).Draw(t, "k")
		want := big.NewInt(int64(n))
		want.Mul(want, big.NewInt(int64(k))).Quo(want, big.NewInt(int64(parts)))
		if got := divide.Edge(n, k, parts); int64(got) != want.Int64() {
			t.Fatalf("got %d, want %v", got, want)
		}
	})
}

func TestWorkersFollowTheWeights(t *testing.T) {
	for _, tc := range []struct {
		weights []float64
		want    []int
	}{
		{[]float64{3, 1, 0.001}, []int{6, 2, 1}},
		{[]float64{1, 11}, []int{1, 8}},
	} {
		got := make([]int, len(tc.weights))
		err := divide.ByWeight(t.Context(), &parallel.Pool{Workers: 8}, tc.weights, func(w float64) float64 { return w },
			func(_ int, w float64, pool *parallel.Pool) error {
				got[slices.Index(tc.weights, w)] = pool.Size()
				return nil
			})
		if err != nil || !slices.Equal(got, tc.want) {
			t.Errorf("weights %v get %v workers, %v; want %v", tc.weights, got, err, tc.want)
		}
	}
}

func TestALevelWaitsForThoseBefore(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		var ends, before []int
		for _, size := range rapid.SliceOfN(rapid.IntRange(1, 9), 1, 9).Draw(t, "sizes") {
			before = append(before, slices.Repeat([]int{len(before)}, size)...)
			ends = append(ends, len(before))
		}
		done, early := make([]atomic.Bool, len(before)), atomic.Bool{}
		err := divide.Levels(t.Context(), &parallel.Pool{Workers: 4}, ends, func(task int) {
			for k := range before[task] {
				early.CompareAndSwap(false, !done[k].Load())
			}
			runtime.Gosched()
			done[task].Store(true)
		})
		if err != nil || early.Load() || !done[len(done)-1].Load() {
			t.Fatalf("a task began early: %v (%v)", early.Load(), err)
		}
	})
}

func TestAccumulate(t *testing.T) {
	for _, n := range []int{0, 1, divide.Entries, divide.Entries + 1, 5*divide.Entries - 3} {
		x := make([]int, n)
		for k := range x {
			x[k] = k
		}
		divide.Accumulate(&parallel.Pool{Workers: 3}, x)
		for k, sum := range x {
			if sum != k*(k+1)/2 {
				t.Fatalf("of %d numbers, those up to %d add up to %d", n, k, sum)
			}
		}
	}
}
