package main

import (
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/kronmask/kronmask/internal/text"
)

const (
	longRun = time.Minute

	// A task's pace is trusted once it has been watched for so long.
	watchTime = 3 * time.Second
)

// forecast says, once, that a run will be long. It goes by the planner's costs, and
// where there are none, or they were too low, by the pace of a task.
type forecast struct {
	workers float64
	say     func(message string)
	now     func() time.Time

	mu      sync.Mutex
	said    bool
	seconds float64 // of all the steps announced

	task  string
	began time.Time
	first float64 // the share that was done when the task was first seen
	most  float64 // and the greatest since
}

// add takes in a step that would take one worker so many seconds.
func (f *forecast) add(seconds float64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.seconds += seconds / f.workers
	f.check(f.seconds)
}

// watch takes in the progress of a task.
func (f *forecast) watch(task string, done float64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	now := f.now()
	if task != f.task || done < max(f.first, f.most/2) { // another task, or the same one anew
		f.task, f.began, f.first, f.most = task, now, done, done
	}
	f.most = max(f.most, done)
	if watched := now.Sub(f.began); watched >= watchTime && done > f.first {
		f.check(watched.Seconds() * (1 - f.first) / (done - f.first))
	}
}

func (f *forecast) check(seconds float64) {
	if !f.said && seconds > longRun.Seconds() {
		f.said = true
		f.say("this run is predicted to take about " + roughly(seconds) + "; Ctrl-C stops it")
	}
}

// roughly words a time of a minute or more.
func roughly(seconds float64) string {
	switch minutes := seconds / 60; {
	case minutes < 90:
		return plural(int(math.Round(minutes)), "minute", "minutes")
	case minutes < 48*60:
		return fmt.Sprintf("%.0f hours", minutes/60)
	default:
		return text.Count(math.Round(minutes/60/24)) + " days"
	}
}
