package simulate

import (
	"testing"

	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

// Games that reach the cap end a batch long before its last game.
func TestProgressGoesByTheNearerEnd(t *testing.T) {
	pool := new(parallel.Pool)
	board := progress.Watch(pool)
	m := &meter{task: progress.StartPaced(pool, "playing", "rounds", 0), games: 1024, maxCapped: 8}
	var counts Counts
	p := &pulse{meter: m, counts: &counts}
	for _, c := range []struct {
		counts Counts
		share  float64
	}{{Counts{}, 0}, {Counts{Played: 256}, 0.25}, {Counts{Played: 260, Capped: 4}, 0.5}} {
		counts = c.counts
		p.beat(1, pulseMoves)
		if got := board.Status().Share; got != c.share {
			t.Errorf("after %+v the share is %g, want %g", counts, got, c.share)
		}
	}
}
