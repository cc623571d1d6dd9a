package network

import (
	"context"
	"errors"
	"fmt"

	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/parallel"
)

// ErrIrregular is the error for a network whose rows have too little in common.
var ErrIrregular = errors.New("the states of the model show too little pattern to be held as a network")

// Fault is the error for a move that can be made, and has no weight or leads out of range.
type Fault struct {
	// State has the variables before the move. It is nil if that is not known.
	State []float64
}

func (f *Fault) Error() string {
	return fmt.Sprintf("a move out of the state %v has a weight that is negative or not finite, or leads out of range", f.State)
}

const (
	// maxInner is the most inner states, and maxRows the most rows.
	maxInner = 1 << 24
	maxRows  = 1 << 30

	// The search may take firstWork times the cube of the moves out of a state, up to mostFirstWork, before
	// it has found any state.
	firstWork     = 1 << 15
	mostFirstWork = 1 << 25

	// leastStateBytes is what any question takes for each state.
	leastStateBytes = 16
)

// effort is what a search has spent and found. A unit of work is one evaluation of a rule, or about half of
// what a listing spends on a move.
type effort struct {
	ctx     context.Context
	pool    *parallel.Pool
	patient bool
	err     error

	work, stored   int // the second in bytes
	states, found  int // the second counts those of all phases
	moves, sources int // their ratio is about the moves out of a state
	calls          int
}

// gaveUp reports whether the search must end, and then sets the error.
func (b *builder) gaveUp() bool {
	const interval = 256
	b.calls++
	if b.err == nil && b.calls%interval == 0 {
		b.err = b.check()
	}
	return b.err != nil
}

// check returns an error if the search has outgrown the memory or, unless it is patient, has cost a fair
// part of what a listing of its states would. With few moves for each state, a network has little to gain.
func (b *builder) check() error {
	fan := max(float64(b.moves)/float64(b.sources+1), 1)
	work := float64(b.work + b.sets.work/16)
	allowed := min(firstWork*fan*fan*fan, mostFirstWork) + float64(b.found)*fan*min(fan/16, 0.5)
	if b.inner.count > maxInner || len(b.rows) > maxRows || !b.patient && work > allowed {
		return ErrIrregular
	}
	bytes := float64(b.stored) + b.sets.bytes() + b.inner.bytes() + b.outer.bytes()
	need := bytes
	if _, ranks := b.pool.Rank(); work > mostFirstWork { // or else the refusal can tell the whole size
		need += leastStateBytes * float64(b.states) / float64(ranks)
	}
	job := "holding the first " + text.Count(float64(b.states)) + " states as a network"
	if err := budget.FitRest(b.pool, need, bytes, job, "make the model smaller, or raise Pool.Memory"); err != nil {
		return err
	}
	return b.ctx.Err()
}
