package progress

import (
	"context"
	"math"
	"strings"
	"sync"
	"time"

	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/parallel"
)

// Task is a step that may take long. It is nil if nobody listens. Workers may share it, and each call
// takes a lock, so a loop calls it no more than once in some microseconds.
type Task struct {
	name, unit string
	pool       *parallel.Pool

	mu    sync.Mutex
	count int
	share float64
	pace  *pace // nil unless the share tells the time
	told  bool  // the pool has had its forecast
}

// Start begins a task, which must be ended. unit is what Count counts, in the plural. No time is
// predicted for it, since it may end at any share or go on beyond 1.
func Start(pool *parallel.Pool, name, unit string) *Task {
	if pool == nil || pool.Progress == nil && boardOf(pool) == nil {
		return nil
	}
	return post(&Task{name: name, unit: unit, pool: pool})
}

// StartPaced is Start for a known amount of work, of which a share is done already. Equal shares must
// take about equal times, so that the first seconds tell how long the rest will take.
func StartPaced(pool *parallel.Pool, name, unit string, share float64) *Task {
	if pool == nil || pool.Progress == nil && pool.Forecast == nil && boardOf(pool) == nil {
		return nil
	}
	return post(&Task{name: name, unit: unit, pool: pool, share: share, pace: newPace(share)})
}

// Count tells how many units are done. The greatest number so far counts.
func (t *Task) Count(units int) {
	if t == nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.count = max(t.count, units)
	if t.share == 0 && t.pool.Progress != nil {
		t.pool.Progress(t.text(), 0)
	}
}

// Reach tells what share of the task is done. The greatest so far counts.
func (t *Task) Reach(share float64) {
	if t == nil {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if share > t.share {
		t.share = min(share, 1)
	}
	if t.pool.Progress != nil {
		t.pool.Progress(t.name, t.share)
	}
	if t.pace == nil {
		return
	}
	t.pace.observe(t.share)
	if t.pace.left > 0 && !t.told && t.pool.Forecast != nil {
		_, ranks := t.pool.Rank()
		t.pool.Forecast(t.pace.left * float64(ranks*t.pool.Size()))
		t.told = true
	}
}

// Digits is Reach for an error that falls from 1 to a target.
func (t *Task) Digits(err, target float64) {
	if t != nil {
		t.Reach(math.Log(err) / math.Log(target))
	}
}

// End ends the task. Further calls do nothing.
func (t *Task) End() {
	if t != nil {
		boardOf(t.pool).remove(t)
	}
}

func (t *Task) text() string {
	if t.count == 0 {
		return t.name
	}
	return t.name + ": " + text.Plural(t.count, strings.TrimSuffix(t.unit, "s"), t.unit)
}

// Sum is Pool.Sum as a task.
func Sum(ctx context.Context, pool *parallel.Pool, name string, shards, width int,
	body func(worker, shard int, part []float64) error,
) ([]float64, error) {
	task := Start(pool, name, "")
	defer task.End()
	if task != nil {
		pool = Quiet(pool)
		pool.Progress = func(_ string, done float64) { task.Reach(done) }
	}
	return pool.Sum(ctx, name, shards, width, body)
}

// leastWatch is the shortest time over which a pace is measured.
const leastWatch = 1500 * time.Millisecond

// pace finds the time that a task has left. Whenever the task's age has doubled, it compares the pace of
// the later half with that of the earlier, and trusts it only if they agree within a factor of two.
type pace struct {
	began time.Time
	first float64 // the share at that time

	markAge   time.Duration // at the last comparison
	markShare float64
	steady    bool

	left float64 // in seconds; 0 if it is not known
}

func newPace(share float64) *pace { return &pace{began: time.Now(), first: share} }

func (p *pace) observe(share float64) {
	age := time.Since(p.began)
	if age >= max(2*p.markAge, leastWatch) {
		earlier := (p.markShare - p.first) / p.markAge.Seconds()
		later := (share - p.markShare) / (age - p.markAge).Seconds()
		p.steady = p.markAge > 0 && later < 2*earlier && earlier < 2*later
		p.markAge, p.markShare = age, share
	}
	p.left = 0
	if p.steady {
		p.left = age.Seconds() * (1 - share) / (share - p.first)
	}
}
