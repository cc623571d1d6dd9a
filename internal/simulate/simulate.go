// Package simulate estimates totals and averages by playing games at random.
//
// Workers play cohorts of games side by side. Moves come from alias tables, and
// masks are evaluated on a whole cohort at once from tables of their one-player
// parts. A small game of dice is tabulated whole. Nothing here solves for ν, so
// a simulation is an independent check of the exact methods, with which it shares
// only the compiled rules.
package simulate

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync/atomic"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// maxShards is enough to balance hundreds of workers.
	maxShards = 1 << 11

	// cappedMoves is the number of moves that may go into games that reach the cap
	// before no more games are begun: some seconds' worth.
	cappedMoves = 3e8
)

// Options say what to play. All but Given and Pool must be set.
type Options struct {
	Games     int
	Seed      uint64
	MaxRounds int

	// Given, if not nil, keeps only the games that end in states where it is
	// true. Games are then played to their end, whatever the horizon.
	Given     func(states []int) bool
	Condition formula.Expr // that Given was made from

	Pool *parallel.Pool
}

// Estimate is the mean of a mask over the games that were kept.
type Estimate struct {
	Value, StdError float64
	Note            string
}

// Outcome is an estimate for each mask, and what became of the games.
type Outcome struct {
	Estimates []Estimate
	Counts
}

// Counts tells what became of some games.
type Counts struct {
	Played  int
	Kept    int // in the estimates
	Capped  int // cut off at MaxRounds
	Endless int // found to have no end
}

// tally is what a shard finds.
type tally struct {
	Counts
	samples   []moments
	trapGains []trapGain
	trap      []int // the states of the first endless game
	lengths   []int // of the games that are kept, if they are timed
	pulse     *pulse
}

func newTally(samples int) *tally {
	return &tally{samples: make([]moments, samples), trapGains: make([]trapGain, samples)}
}

func (t *tally) merge(other *tally) {
	t.Counts = Counts{t.Played + other.Played, t.Kept + other.Kept, t.Capped + other.Capped, t.Endless + other.Endless}
	for i := range t.samples {
		t.samples[i].merge(other.samples[i])
		t.trapGains[i].merge(other.trapGains[i])
	}
}

// batchRunner plays up to a cohort of games from a source, adds them to a tally, and
// returns the source. Each worker has its own.
type batchRunner interface {
	play(ctx context.Context, rng source, games int, t *tally) (source, error)
}

// batch is a number of games, cut into shards that each have a random stream.
type batch struct {
	Options
	task      string
	samples   int // figures that each game yields
	cohort    int // games that a runner takes at once
	stream    int // that of the first shard
	maxCapped int
	newRunner func() batchRunner
}

var errManyCapped = errors.New("too many games reach the cap")

// run returns the tallies of the shards, up to the one that exhausts maxCapped.
func (b batch) run(ctx context.Context) ([]*tally, error) {
	const leastShards = 16
	size := max((b.Games-1)/maxShards+1, min((b.Games-1)/leastShards+1, b.cohort))
	if size > b.cohort {
		size = divide.Count(size, b.cohort) * b.cohort
	}
	tallies := make([]*tally, (b.Games-1)/size+1)
	failures := make([]error, len(tallies))
	runners := make([]batchRunner, b.Pool.Size())
	var capped atomic.Int64
	// Run takes shards in order, so those that it completes have no gap, and
	// the first to fail or to reach maxCapped is the same for any workers.
	// Ranks take turns, and none stops before a process alone would.
	rank, count := b.Pool.Rank()
	task := progress.StartPaced(b.Pool, b.task, "rounds", 0)
	defer task.End()
	m := &meter{task: task, games: float64(b.Games) / float64(count), maxCapped: float64(b.maxCapped)}
	_ = b.Pool.Run(ctx, (len(tallies)-rank+count-1)/count, func(worker, turn int) (err error) {
		shard := turn*count + rank
		if runners[worker] == nil {
			runners[worker] = b.newRunner()
		}
		t, rng, games := newTally(b.samples), newSource(b.Seed, b.stream+shard), min(size, b.Games-shard*size)
		t.pulse = &pulse{meter: m, counts: &t.Counts}
		for t.Played < games && t.Capped < b.maxCapped && err == nil {
			rng, err = runners[worker].play(ctx, rng, min(b.cohort, games-t.Played), t)
		}
		t.pulse.report()
		tallies[shard], failures[shard] = t, err
		if err == nil && capped.Add(int64(t.Capped)) >= int64(b.maxCapped) {
			return errManyCapped
		}
		return err
	})
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	failed, err := b.share(ctx, tallies, failures)
	if err != nil {
		return nil, err
	}
	for shard, left := 0, b.maxCapped; shard < len(tallies); shard++ {
		if failed[shard] {
			return nil, ranks.Of(b.Pool).Agree(ctx, failures[shard])
		}
		if left -= tallies[shard].Capped; left <= 0 {
			return tallies[:shard+1], nil
		}
	}
	return tallies, nil
}

func sum(tallies []*tally) *tally {
	total := newTally(len(tallies[0].samples))
	for _, t := range tallies {
		total.merge(t)
	}
	return total
}

// maxCapped returns how many games may reach the cap before the rest are given up.
func (s *setup) maxCapped(o Options) int {
	return int(math.Ceil(cappedMoves / float64(o.MaxRounds) / float64(len(s.players))))
}

// estimates returns the means of the first few samples.
func (t *tally) estimates(masks int, note string) ([]Estimate, error) {
	estimates := make([]Estimate, masks)
	for i, m := range t.samples[:masks] {
		if !rounding.Finite(m.mean) || !rounding.Finite(m.squares) {
			return nil, &formula.MaskError{Mask: i, Err: fmt.Errorf("%w: its sums of squares are beyond the range of float64; scale its weights down", solver.ErrOutOfReach)}
		}
		estimates[i] = Estimate{m.mean, m.stdError(), note}
	}
	return estimates, nil
}

// matrix returns a zeroed rows×cols matrix as its rows.
func matrix(rows, cols int) [][]float64 {
	m, all := make([][]float64, rows), make([]float64, rows*cols)
	for i := range m {
		m[i] = all[i*cols:][:cols]
	}
	return m
}
