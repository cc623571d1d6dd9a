package stream

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"github.com/kronmask/kronmask/internal/work/checkpoint"
	"github.com/kronmask/kronmask/internal/work/digest"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
)

// The states of a shard, which stand in the first entry of its row.
const (
	pending = iota
	finished
	failed
)

// shards is a pass cut into pieces, each of which fills a row of a table.
//
// Ranks work in phases. Before each, the pending shards are assigned in turn;
// after it the ranks share their rows and may save the table. A fast rank thus
// does more, while the table is the same whoever filled it.
type shards struct {
	pool         *parallel.Pool
	count, width int
	owner        func(shard int) int // the only rank that can do a shard; nil if any can
	body         func(ctx context.Context, worker, shard int, part []float64) error

	task     *progress.Task
	table    []float64
	failures []error // by shard: those of this rank
}

func (s *shards) row(shard int) []float64 { return s.table[shard*(s.width+1):][:s.width+1] }

// part returns what the body found for a shard.
func (s *shards) part(shard int) []float64 { return s.row(shard)[1:] }

// run fills the table, or returns the error of the lowest shard that fails. key
// names the pass in a checkpoint.
func (s *shards) run(ctx context.Context, key digest.Key) error {
	group, file := ranks.Of(s.pool), checkpoint.Of(s.pool)
	s.table, s.failures = make([]float64, s.count*(s.width+1)), make([]error, s.count)
	if err := group.Meet(ctx, fmt.Append(nil, task, s.count, s.width)); err != nil {
		return err
	}
	if file != nil {
		defer file.Begin()()
		if err := file.Load(ctx, key, s.table, ranks.Whole(len(s.table))); err != nil {
			return err
		}
	}
	undone, _ := s.remaining()
	s.task = progress.StartPaced(s.pool, task, "", 1-float64(len(undone))/float64(s.count))
	defer s.task.End()
	for began := time.Now(); ; {
		undone, failure := s.remaining()
		switch {
		case len(undone) == 0 && failure < s.count:
			return group.Agree(ctx, s.failures[failure])
		case len(undone) == 0:
			if file != nil {
				file.Keep(key, s.table)
			}
			s.task.Reach(1)
			return nil
		case file != nil && failure == s.count && len(undone) < s.count:
			if err := s.save(ctx, file, key); err != nil {
				return err
			}
		case file != nil:
			if err := s.mayStop(ctx, group, file); err != nil {
				return err
			}
		}
		if err := s.phase(ctx, group, file, undone, checkpoint.Interval(time.Since(began))); err != nil {
			return err
		}
	}
}

// remaining returns the lowest shard that has failed, or count, and those before it
// that are pending.
func (s *shards) remaining() (undone []int, failure int) {
	for ; failure < s.count && s.row(failure)[0] != failed; failure++ {
		if s.row(failure)[0] == pending {
			undone = append(undone, failure)
		}
	}
	return undone, failure
}

func (s *shards) save(ctx context.Context, file *checkpoint.File, key digest.Key) error {
	if due, err := file.Due(ctx); !due || err != nil {
		return err
	}
	return file.Save(ctx, key, s.table, ranks.Whole(len(s.table)))
}

// mayStop heeds an interrupt when there is nothing worth saving.
func (s *shards) mayStop(ctx context.Context, group ranks.Group, file *checkpoint.File) error {
	if stop, err := group.Any(ctx, file.Interrupted().Err() != nil); !stop || err != nil {
		return err
	}
	return context.Canceled
}

// assign returns the shards of each rank.
func (s *shards) assign(undone []int, ranks int) [][]int {
	assigned := make([][]int, ranks)
	for k, shard := range undone {
		rank := k % ranks
		if s.owner != nil {
			rank = s.owner(shard)
		}
		assigned[rank] = append(assigned[rank], shard)
	}
	for _, own := range assigned {
		scatter(own)
	}
	return assigned
}

// scatter orders shards so that the first few are a fair sample of all. Their costs vary a lot along a
// pass, and its time is predicted from its beginning. Any ranks order the same shards alike.
func scatter(shards []int) {
	random := rand.New(rand.NewPCG(1, 1))
	random.Shuffle(len(shards), func(i, j int) { shards[i], shards[j] = shards[j], shards[i] })
}

var errPhaseOver = errors.New("the phase is over")

// phase works on the pending shards for about so long. A process alone with no
// checkpoint has no reason to pause.
func (s *shards) phase(ctx context.Context, group ranks.Group, file *checkpoint.File, undone []int, length time.Duration) error {
	working, stop := context.WithCancel(ctx)
	defer stop()
	if file != nil {
		defer context.AfterFunc(file.Interrupted(), stop)()
	}
	rank, count := group.Rank()
	assigned, pauses, end := s.assign(undone, count), file != nil || count > 1, time.Now().Add(length)
	var done atomic.Int64
	_ = s.pool.Run(working, len(assigned[rank]), func(worker, k int) error { // the rows tell how it went
		if pauses && time.Now().After(end) {
			return errPhaseOver
		}
		shard := assigned[rank][k]
		if err := s.body(working, worker, shard, s.part(shard)); err != nil {
			if working.Err() == nil {
				s.row(shard)[0], s.failures[shard] = failed, err
			}
			return err
		}
		s.row(shard)[0] = finished
		left := 1 - float64(done.Add(1))/float64(len(assigned[rank]))
		s.task.Reach(1 - left*float64(len(undone))/float64(s.count))
		return nil
	})
	if err := ctx.Err(); err != nil || group.Alone() {
		return err
	}
	return s.shareRows(ctx, group, assigned)
}

// shareRows gives every rank the rows of every rank's shards.
func (s *shards) shareRows(ctx context.Context, group ranks.Group, assigned [][]int) error {
	rank, _ := group.Rank()
	longest := len(slices.MaxFunc(assigned, func(a, b []int) int { return len(a) - len(b) }))
	own := make([]float64, longest*(s.width+1))
	for k, shard := range assigned[rank] {
		copy(own[k*(s.width+1):], s.row(shard))
	}
	all, err := ranks.Gather(ctx, group, own...)
	if err != nil {
		return err
	}
	for r, shards := range assigned {
		for k, shard := range shards {
			copy(s.row(shard), all[r][k*(s.width+1):])
		}
	}
	return nil
}
