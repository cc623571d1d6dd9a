package progress

import (
	"time"

	"github.com/kronmask/kronmask/internal/work/carry"
	"github.com/kronmask/kronmask/parallel"
)

// Phase is a part of a computation that is being measured. It is nil if nobody listens.
type Phase struct {
	name   string
	task   *Task // shows the name on a board
	stats  func(parallel.Phase)
	began  time.Time
	memory *gauge

	nest    *nest
	claimed time.Duration // by the nest, when this phase began
}

// nest is shared by the phases of a pool and of its copies.
type nest struct {
	claimed time.Duration // the sum of Elapsed over the phases that have ended
}

func nestOf(pool *parallel.Pool) *nest {
	fields := carry.Of(pool)
	if fields.Phases == nil {
		fields.Phases = new(nest)
	}
	return fields.Phases.(*nest)
}

// Begin starts a phase, which must be ended even if its work fails. The phases of a pool may nest,
// and must not run side by side.
func Begin(pool *parallel.Pool, name string) *Phase {
	if pool == nil || pool.Stats == nil && boardOf(pool) == nil {
		return nil
	}
	p := &Phase{name: name, task: Start(pool, name, ""), stats: pool.Stats}
	if pool.Stats != nil {
		p.began, p.memory, p.nest = time.Now(), startGauge(), nestOf(pool)
		p.claimed = p.nest.claimed
	}
	return p
}

// End reports the phase to the pool's Stats. Only the first call counts, so a deferred one can
// cover the paths that fail.
func (p *Phase) End(method string, iterations int) {
	if p == nil {
		return
	}
	p.task.End()
	if p.memory == nil {
		return
	}
	peak := p.memory.stop()
	p.memory = nil
	within := p.nest.claimed - p.claimed
	elapsed := time.Since(p.began) - within
	p.nest.claimed += elapsed
	p.stats(parallel.Phase{Name: p.name, Method: method, Elapsed: elapsed, Iterations: iterations, Memory: peak})
}
