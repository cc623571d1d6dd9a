package solve_test

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/kronmask/kronmask/internal/work/checkpoint"

	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
)

// race is three players on a walk, with enough transitions for many shards.
var race = solve.Game{Players: []solve.Player{{Chain: chaintest.Expander(40, 6, 0.5), Count: 3}}}

// A round ends the race with probability ⅞.
const raceRounds = 8.0 / 7

// weighing is a job that totals a constant weight by a function, and counts its calls.
type weighing struct {
	weight, total float64
	calls         int
	cancel        func() // if not nil, called half way
}

func (w *weighing) run(ctx context.Context) error {
	pool := &parallel.Pool{Workers: 1, Progress: func(task string, done float64) {
		if task == "weighing transitions" && done >= 0.5 && w.cancel != nil {
			w.cancel()
			<-checkpoint.Of(checkpoint.Adopt(ctx, nil)).Interrupted().Done()
		}
	}}
	results, err := mask.Totals(ctx, race, mask.Settings{Pool: pool}, mask.Joint(func(_, _ []int) float64 {
		w.calls++
		return w.weight
	}))
	if err == nil {
		w.total = results[0].Value
	}
	return err
}

// The first call is saved whole and the second in part. They differ only in their functions.
func TestCheckpointResumesEachCall(t *testing.T) {
	path := filepath.Join(t.TempDir(), "saved")
	run := func(ctx context.Context, question string, cancel func()) (first, second weighing, err error) {
		first, second = weighing{weight: 1}, weighing{weight: 3, cancel: cancel}
		err = solve.WithCheckpoint(ctx, path, question, nil, func(ctx context.Context) error {
			if err := first.run(ctx); err != nil {
				return err
			}
			return second.run(ctx)
		})
		return first, second, err
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	whole, _, err := run(ctx, "tolls", cancel)
	if !errors.Is(err, context.Canceled) {
		t.Fatalf("the cancelled run gave %v", err)
	}
	if first, _, err := run(t.Context(), "fares", nil); err == nil || first.calls > 0 {
		t.Errorf("another question gave error %v after %d calls", err, first.calls)
	}
	first, second, err := run(t.Context(), "tolls", nil)
	if err != nil || !check.Close(first.total, raceRounds, solve.DefaultTol) || !check.Close(second.total, 3*raceRounds, solve.DefaultTol) {
		t.Errorf("resumed to %v and %v, %v; want %v and thrice that", first.total, second.total, err, raceRounds)
	}
	if first.calls > 0 || second.calls == 0 || second.calls > whole.calls*2/3 {
		t.Errorf("resuming took %d and %d calls, of %d each; want none and about half", first.calls, second.calls, whole.calls)
	}
	if _, err = os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the file outlives the job: %v", err)
	}
}

func TestCheckpointReportsADeadline(t *testing.T) {
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	job := weighing{weight: 1, cancel: func() { <-ctx.Done() }}
	if err := solve.WithCheckpoint(ctx, filepath.Join(t.TempDir(), "saved"), "tolls", nil, job.run); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("error %v, want context.DeadlineExceeded", err)
	}
}
