// Package checkpoint keeps the state of long computations in a file, from which
// a later run resumes them.
//
// The file maps keys to vectors. A key is the hash of all that a step depends
// on, so a run finds what serves it whatever its ranks, workers and memory, and
// nothing else. Rank 0 alone touches the file. Methods that take a context are
// called by all ranks.
package checkpoint

import (
	"context"
	"sync"
	"time"

	"github.com/kronmask/kronmask/internal/work/digest"
	"github.com/kronmask/kronmask/internal/work/ranks"
)

// File is an open checkpoint.
type File struct {
	group ranks.Group
	store *store // on rank 0

	opened, next time.Time // of the run, and of its next save
	step         sync.Mutex
	interrupted  context.Context
	interrupt    context.CancelFunc
	numbered     int
	stopping     bool // the ranks have agreed to stop after the next save
	firstRelease bool
}

// Open reads the checkpoint at path, or prepares a new one if there is no such
// file. It refuses any file but a sound checkpoint of the same question.
func Open(ctx context.Context, group ranks.Group, path string, question digest.Key) (f *File, err error) {
	f = &File{group: group, opened: time.Now(), next: time.Now().Add(Interval(0))}
	f.interrupted, f.interrupt = context.WithCancel(context.Background())
	if rank, _ := group.Rank(); rank == 0 {
		f.store, err = openStore(ctx, path, question)
	}
	if err = group.Agree(ctx, err); err == nil {
		f.firstRelease, err = group.Any(ctx, f.store != nil && f.store.firstRelease)
	}
	return f, err
}

// Interval returns how long to work without a pause after working so long: a
// tenth of it, from a second to ten minutes.
func Interval(worked time.Duration) time.Duration {
	return min(max(worked/10, time.Second), 10*time.Minute)
}

// HoldsWork reports, on rank 0, whether the file holds any work.
func (f *File) HoldsWork() bool { return f.store != nil && len(f.store.stored) > 0 }

// OfFirstRelease reports whether there is a file, and the first release began it. To take
// up its work, a run must keep to the full product and to that release's terms of a series.
func (f *File) OfFirstRelease() bool { return f != nil && f.firstRelease }

// NextNumber returns 0, 1, 2, … in turn. It tells apart steps whose keys cannot.
func (f *File) NextNumber() int {
	f.numbered++
	return f.numbered - 1
}

// Begin starts a step that calls Due from time to time, and returns the function that ends it.
// Steps do not nest.
func (f *File) Begin() (end func()) {
	f.step.Lock()
	return f.step.Unlock
}

// Interrupt makes the step in progress, if any, save its state and fail with
// context.Canceled. It returns when that is done. Any goroutine may call it.
func (f *File) Interrupt() {
	f.interrupt()
	f.Begin()()
}

// Interrupted returns a context that Interrupt cancels.
func (f *File) Interrupted() context.Context { return f.interrupted }

// Due reports whether the step must save its state now.
func (f *File) Due(ctx context.Context) (bool, error) {
	var stop, late float64
	if f.interrupted.Err() != nil {
		stop = 1
	}
	if f.store != nil && time.Now().After(f.next) {
		late = 1
	}
	votes := []float64{stop, late}
	err := f.group.Reduce(ctx, votes, 0)
	f.stopping = votes[0] > 0
	return f.stopping || votes[1] > 0, err
}

// Keep takes over a short vector that all ranks hold, for the next save.
func (f *File) Keep(key digest.Key, x []float64) {
	if f.store != nil {
		f.store.kept[key] = x
	}
}

// Close ends the run. If it is done the file is removed, and otherwise brought
// up to date. It waits for no other rank.
func (f *File) Close(done bool) error {
	if f.store == nil {
		return nil
	}
	defer f.store.close()
	switch {
	case done:
		return f.store.remove()
	case len(f.store.kept) > 0:
		return f.store.rewrite(context.Background(), nil)
	}
	return nil
}
