package modelfile

import (
	"fmt"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/ulimit/room"
)

// What any question about a chain takes before a solver counts its own memory:
// the search for classes, the stop rule and the weights of a mask.
const (
	workPerState = 96
	workPerMove  = 8
)

// reserve checks that so many more bytes fit in memory.
func (rd *reader) reserve(bytes float64, job, cure string) error {
	need := bytes // under a ulimit, Fit itself counts what is held
	if rd.allocated += bytes; rd.allocated > rd.opts.Pool.Budget() {
		need = rd.allocated
	}
	if err := budget.Fit(rd.opts.Pool, need, job, cure); err != nil {
		return err
	}
	return rd.ctx.Err()
}

// leaveRoom refuses chains that fit under a ulimit only as long as nothing is asked
// of them.
func (rd *reader) leaveRoom() error {
	if rd.Unlisted() != nil {
		return nil
	}
	states, moves := 0, 0
	for c := range rd.Chains {
		states, moves = states+c.Len(), moves+compact.CountMoves(c)
	}
	return room.For(workPerState*float64(states)+workPerMove*float64(moves), fmt.Sprintf("working with %d states and %d transitions", states, moves))
}
