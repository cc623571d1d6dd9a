package progress

import (
	"math"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/kronmask/kronmask/parallel"
)

// Each task reports ten times a second, for up to ten minutes. Every time that it predicts must be
// within a factor of three of the truth.
func TestATimeComesFromASteadyPace(t *testing.T) {
	const day = 86400.0
	for _, c := range []struct {
		name    string
		seconds float64
		share   func(age float64) float64
		by      float64 // the age at which there must be a forecast; 0 for never
	}{
		{"days", 5 * day, func(age float64) float64 { return age / (5 * day) }, 3.1},
		{"resumed", 100, func(age float64) float64 { return 0.9 + age/1000 }, 3.1},
		{"a slow start", 510, func(age float64) float64 { return max(age-10, 0) / 500 }, 50},
		{"in waves", 500, func(age float64) float64 { return math.Floor(age/20) / 25 }, 100},
		{"ever faster", 80, func(age float64) float64 { return age * age * age / (80 * 80 * 80) }, 0},
		{"brief", 2.5, func(age float64) float64 { return age / 2.5 }, 0},
	} {
		synctest.Test(t, func(t *testing.T) {
			var told []float64
			pool := &parallel.Pool{Workers: 4, Forecast: func(seconds float64) { told = append(told, seconds) }}
			board := Watch(pool)
			task := StartPaced(Quiet(pool), c.name, "", c.share(0))
			var firstAge float64
			var want []float64
			for tenths := 1.0; tenths < 10*min(c.seconds, 600); tenths++ {
				time.Sleep(time.Second / 10)
				age := tenths / 10
				task.Reach(c.share(age))
				left := board.Status().Left
				if left == 0 {
					continue
				}
				if want == nil {
					firstAge, want = age, []float64{4 * left}
				}
				if ratio := (age + left) / c.seconds; !(ratio > 1.0/3 && ratio < 3) {
					t.Fatalf("%s: after %g s, %g s are said to be left of %g", c.name, age, left, c.seconds)
				}
			}
			if firstAge > c.by || c.by > 0 && firstAge == 0 || !slices.Equal(told, want) {
				t.Errorf("%s: the first forecast came after %g s, and the pool was told %v, want %v", c.name, firstAge, told, want)
			}
		})
	}
}

func TestATaskThatMayEndEarlyTellsNoTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pool := &parallel.Pool{Forecast: func(float64) { t.Error("there is a forecast") }}
		board := Watch(pool)
		task := Start(pool, "stepping", "steps")
		for step := 1; step <= 100; step++ {
			time.Sleep(time.Second)
			task.Reach(float64(step) / 1e9)
			task.Count(step)
		}
		if got, want := board.Status(), (Status{"stepping", "stepping: 100 steps", 1e-7, 0}); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	})
}

func TestTheBoardShowsTheTaskThatMoves(t *testing.T) {
	pool := new(parallel.Pool)
	board := Watch(pool)
	shows := func(text string, share float64) {
		t.Helper()
		if got := board.Status(); got.Text != text || got.Share != share {
			t.Errorf("got %+v, want %q at %g", got, text, share)
		}
	}
	phase := Begin(pool, "variance")
	shows("variance", 0)
	outer := Start(pool, "listing", "values")
	outer.Reach(0.5)
	outer.Reach(0.25)
	outer.Reach(math.NaN())
	shows("listing", 0.5)
	inner := Start(Unseen(pool), "solving", "products")
	inner.Count(1)
	shows("listing, solving: 1 product", 0.5)
	outer.End()
	inner.Digits(1.0/16, 1.0/256)
	shows("solving: 1 product", 0.5)
	inner.Reach(1.5)
	shows("solving: 1 product", 0)
	inner.End()
	shows("variance", 0)
	phase.End("", 0)
	shows("", 0)
}

func TestProgressHasACountUntilItHasAShare(t *testing.T) {
	type report struct {
		task string
		done float64
	}
	var got []report
	pool := &parallel.Pool{Progress: func(task string, done float64) { got = append(got, report{task, done}) }}
	Start(Quiet(pool), "quiet", "").Reach(1)
	task := Start(pool, "playing", "rounds")
	task.Count(7)
	task.Reach(0.5)
	task.Count(9)
	task.Reach(2)
	if want := []report{{"playing: 7 rounds", 0}, {"playing", 0.5}, {"playing", 1}}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
