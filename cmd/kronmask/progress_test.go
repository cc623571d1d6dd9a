package main

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

// displayed returns what is shown of some work, under a clock that moves only by sleeping.
func displayed(t *testing.T, columns int, work func(*parallel.Pool)) string {
	t.Helper()
	var out strings.Builder
	synctest.Test(t, func(*testing.T) {
		pool := new(parallel.Pool)
		d := startDisplay(&out, columns, pool)
		time.Sleep(redrawTime / 2) // so that no report coincides with a drawing
		work(pool)
		d.end()
		time.Sleep(time.Hour)
	})
	return out.String()
}

// play works for some of the seconds that a steady task takes.
func play(pool *parallel.Pool, seconds, of int) {
	task := progress.StartPaced(pool, "playing games", "rounds", 0)
	defer task.End()
	for second := 1; second <= seconds; second++ {
		time.Sleep(time.Second)
		task.Reach(float64(second) / float64(of))
		task.Count(10 * second)
	}
}

func TestALogHasAFewLines(t *testing.T) {
	got := displayed(t, 0, func(pool *parallel.Pool) {
		task := progress.Start(pool, "exploring", "states")
		task.Count(5000)
		time.Sleep(40 * time.Second)
		task.End()
		play(pool, 100, 3*86400)
	})
	const want = `kronmask: after 30s, exploring: 5000 states
kronmask: playing games is predicted to take about 3 days more; Ctrl-C stops it
kronmask: after 1m0s, playing games: 190 rounds, about 3 days more (0.0073% done)
kronmask: after 2m0s, playing games: 790 rounds, about 3 days more (0.03% done)
`
	if got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
	got = displayed(t, 0, func(pool *parallel.Pool) {
		for range 100 {
			play(pool, 100, 100)
		}
	})
	if lines := strings.Count(got, "\n"); lines != 10 { // one warning, and a line at 30·2ᵏ s for k up to 8
		t.Errorf("a hundred long tasks gave %d lines:\n%s", lines, got)
	}
	if got := displayed(t, 0, func(pool *parallel.Pool) { play(pool, 29, 29) }); got != "" {
		t.Errorf("a short run gave %q", got)
	}
}

func TestATerminalHasOneLine(t *testing.T) {
	got := displayed(t, 64, func(pool *parallel.Pool) {
		task := progress.Start(pool, "exploring", "states")
		task.Count(5000)
		time.Sleep(2 * time.Second)
		task.End()
		play(pool, 11, 20)
	})
	const last = "13s  [######      ] 50%  playing games: 100 rounds, about 10 se"
	erased := "\r" + strings.Repeat(" ", len(last)) + "\r"
	if !strings.HasPrefix(got, "\r1s  exploring: 5000 states\r") || !strings.HasSuffix(got, last+erased) || strings.Contains(got, "\n") {
		t.Errorf("got %q", got)
	}
	if columnsOf(new(strings.Builder)) != 0 {
		t.Error("there is a line where there is no terminal")
	}
}
