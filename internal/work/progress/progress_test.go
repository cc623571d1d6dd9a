package progress

import (
	"runtime"
	"runtime/debug"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/kronmask/kronmask/parallel"
)

func recording(phases *[]parallel.Phase) *parallel.Pool {
	return &parallel.Pool{Stats: func(p parallel.Phase) { *phases = append(*phases, p) }}
}

func TestAPhaseLeavesOutTheTimeOfThoseWithinIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) { // whose clock moves only by sleeping
		var got []parallel.Phase
		pool := recording(&got)
		quiet := Quiet(pool)
		outer := Begin(pool, "outer")
		time.Sleep(1 * time.Second)
		middle := Begin(quiet, "middle")
		time.Sleep(2 * time.Second)
		inner := Begin(pool, "inner")
		time.Sleep(4 * time.Second)
		inner.End("direct", 0)
		middle.End("iterative", 7)
		middle.End("", 0)
		time.Sleep(8 * time.Second)
		outer.End("", 0)

		for i := range got {
			got[i].Memory = 0
		}
		want := []parallel.Phase{
			{Name: "inner", Method: "direct", Elapsed: 4 * time.Second},
			{Name: "middle", Method: "iterative", Elapsed: 2 * time.Second, Iterations: 7},
			{Name: "outer", Elapsed: 9 * time.Second},
		}
		if !slices.Equal(got, want) {
			t.Errorf("phases are %v, want %v", got, want)
		}
	})
}

func TestMemoryIsThePeakWithinThePhase(t *testing.T) {
	const size = 128 << 20
	synctest.Test(t, func(t *testing.T) {
		var got []parallel.Phase
		pool := recording(&got)
		large := Begin(pool, "large")
		vector := make([]byte, size)
		time.Sleep(2 * samplingInterval)
		runtime.KeepAlive(vector)
		debug.FreeOSMemory()
		large.End("", 0)
		Begin(pool, "small").End("", 0)
		if got[0].Memory < size || got[1].Memory >= size {
			t.Errorf("the peaks are %d and %d, and %d bytes were held in the first", got[0].Memory, got[1].Memory, size)
		}
	})
}

func TestNothingIsSpentIfNobodyListens(t *testing.T) {
	for _, pool := range []*parallel.Pool{nil, {}} {
		allocations := testing.AllocsPerRun(10, func() {
			for _, task := range []*Task{Start(pool, "task", ""), StartPaced(pool, "task", "", 0)} {
				task.Count(1)
				task.Reach(0.5)
				task.End()
			}
			Begin(pool, "phase").End("", 0)
		})
		if allocations > 0 {
			t.Errorf("pool %v: %g allocations, want none", pool, allocations)
		}
	}
}
