// Package progress tells the owner of a pool how a computation goes: what is ahead, how much is done,
// and what each phase took. Every function accepts a nil pool.
package progress

import "github.com/kronmask/kronmask/parallel"

// QuickWork is a number of operations that one worker does in about a second.
const QuickWork = 2e9

// Forecast announces a step of so many operations.
func Forecast(pool *parallel.Pool, work float64) {
	if pool != nil && pool.Forecast != nil && work > 0 {
		pool.Forecast(work / QuickWork)
	}
}

// Report tells what fraction of a task is done.
func Report(pool *parallel.Pool, task string, done float64) {
	if pool != nil && pool.Progress != nil {
		pool.Progress(task, done)
	}
}

// Unseen is Quiet for steps that may run side by side, and so report no phases either.
func Unseen(pool *parallel.Pool) *parallel.Pool {
	unseen := Quiet(pool)
	if unseen != nil {
		unseen.Stats = nil
	}
	return unseen
}

// Quiet returns a pool that differs only in that Report does nothing, for the steps of a task
// that reports its own progress.
func Quiet(pool *parallel.Pool) *parallel.Pool {
	if pool == nil {
		return nil
	}
	if pool.Stats != nil {
		nestOf(pool) // made now, so that the copy shares it
	}
	quiet := *pool
	quiet.Progress = nil
	return &quiet
}
