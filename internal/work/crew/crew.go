// Package crew starts the workers of a parallel loop, and keeps them for a moment after it.
package crew

import (
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

// lingering is how long a helper waits for another loop before it ends. Waking a thread takes about
// as long, and an iteration starts its next loop much sooner.
const lingering = 60 * time.Microsecond

// Crew runs Work once on each of some workers. It can be reused, and then allocates nothing.
type Crew struct {
	Work   func(worker int)
	helper func() // bound once, so that a go statement allocates nothing

	spare   int // processors beside the caller's
	started atomic.Int64
	left    atomic.Int64
	running sync.Mutex // held until the last helper is done
}

// idle has a place for each helper that lingers. It holds nil if it is free, vacant while the helper
// waits, and then the crew that has taken it on.
var (
	idle [256]struct {
		atomic.Pointer[Crew]
		_ [56]byte // fills the cache line
	}
	vacant Crew
)

// Useful returns how many of some workers can run at once. More would only take turns.
func Useful(workers int) int { return max(1, min(workers, runtime.GOMAXPROCS(0))) }

// Run returns when all workers have. The caller is worker 0.
func (c *Crew) Run(workers int) {
	if workers <= 1 {
		c.Work(0)
		return
	}
	if c.helper == nil {
		c.helper = c.help
	}
	wanted := workers - 1
	c.spare = min(runtime.GOMAXPROCS(0)-1, len(idle))
	c.started.Store(0)
	c.left.Store(int64(wanted))
	c.running.Lock()
	for k := 0; k < c.spare && wanted > 0; k++ {
		if idle[k].Load() == &vacant && idle[k].CompareAndSwap(&vacant, c) {
			wanted--
		}
	}
	for range wanted {
		go c.helper()
	}
	defer c.wait()
	if c.Work(0); workers-1 <= c.spare {
		Linger(func() bool { return c.left.Load() == 0 })
	}
}

func (c *Crew) wait() {
	c.running.Lock()
	defer c.running.Unlock()
}

// help works for c, and then for each crew that takes it on in time.
func (c *Crew) help() {
	for {
		c.Work(int(c.started.Add(1)))
		var place *atomic.Pointer[Crew]
		for k := 0; k < c.spare && place == nil; k++ {
			if idle[k].Load() == nil && idle[k].CompareAndSwap(nil, &vacant) {
				place = &idle[k].Pointer
			}
		}
		if c.left.Add(-1) == 0 {
			c.running.Unlock()
		}
		if place == nil {
			return
		}
		Linger(func() bool { return place.Load() != &vacant })
		if c = place.Swap(nil); c == &vacant {
			return
		}
	}
}

// Linger spins until something is done, for a moment at the most, and reports whether it is.
func Linger(done func() bool) bool {
	// The count ends it where the clock stands still, as under testing/synctest.
	for began, rounds := time.Now(), 0; time.Since(began) < lingering && rounds < 1<<12; rounds++ {
		for range 64 {
			if done() {
				return true
			}
		}
	}
	return false
}
