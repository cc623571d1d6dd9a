// Package progress tells the owner of a pool how a computation goes: what is ahead, how much is done,
// and what each phase took. Every function accepts a nil pool.
package progress

import "github.com/kronmask/kronmask/parallel"

// Unseen is Quiet for steps that may run side by side, and so report no phases either.
func Unseen(pool *parallel.Pool) *parallel.Pool {
	unseen := Quiet(pool)
	if unseen != nil {
		unseen.Stats = nil
	}
	return unseen
}

// Quiet returns a pool that differs only in that it has no Progress, for the steps of a task
// that reports its own.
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
