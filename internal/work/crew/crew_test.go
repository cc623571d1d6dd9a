package crew

import (
	"slices"
	"testing"
)

// Most runs find the helpers of the one before still there.
func TestEachWorkerWorksOnceInEveryRun(t *testing.T) {
	const runs = 500
	calls := make([]int, 5)
	c := Crew{Work: func(worker int) { calls[worker]++ }}
	for run := range runs {
		c.Run(1 + run%len(calls))
	}
	if want := []int{runs, 4 * runs / 5, 3 * runs / 5, 2 * runs / 5, runs / 5}; !slices.Equal(calls, want) {
		t.Errorf("the workers had %v calls, want %v", calls, want)
	}
}

func TestALoopTakesEachShardOnce(t *testing.T) {
	for workers := 1; workers <= 5; workers++ {
		var calls []int
		loop := NewLoop(workers, func(_, shard int) { calls[shard]++ })
		for shards := range 40 {
			calls = make([]int, shards)
			if err := loop.Run(t.Context(), shards); err != nil || !slices.Equal(calls, slices.Repeat([]int{1}, shards)) {
				t.Fatalf("%d workers made the calls %v (%v)", workers, calls, err)
			}
		}
	}
}

func TestLingerEnds(t *testing.T) {
	if Linger(func() bool { return false }) {
		t.Error("what never happens was reported as done")
	}
}
