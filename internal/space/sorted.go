package space

import (
	"context"
	"errors"
	"iter"
	"math"
	"slices"
	"sync"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/work/digest"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
)

// sorted is the joint states up to the order of like players: the chain lumped by its
// symmetry (Kemeny and Snell, Finite Markov Chains, §6.3). Each state is a sorted tuple,
// and its entry in ν is the sum over all its orderings. Ranks hold ranges of them.
type sorted struct {
	descriptor
	tuples *Tuples
	last   *inserter
	places []int // on the last axis

	forward, backward func() *schedule
}

func newSorted(d descriptor, group ranks.Group) *sorted {
	s := &sorted{descriptor: d}
	s.tuples = NewTuples(s.sizes(), s.layout.Tied)
	s.last, s.places = s.tuples.inserter(), upTo(s.axes[len(s.axes)-1].Len())
	s.split = ranks.Split{Group: group, Slabs: s.tuples.Len(), SlabLen: 1}
	s.forward = sync.OnceValue(func() *schedule { return s.newSchedule(false) })
	s.backward = sync.OnceValue(func() *schedule { return s.newSchedule(true) })
	return s
}

// sizes returns the lengths of the axes, in the order of the layout.
func (s *sorted) sizes() (sizes []int) {
	for _, player := range s.layout.Players {
		sizes = append(sizes, s.axes[player].Len())
	}
	return sizes
}

func (s *sorted) Whole() Space {
	if s.split.Alone() {
		return s
	}
	return newSorted(s.descriptor, ranks.Group{})
}

func (s *sorted) Index(places []int) int {
	var buffer [MaxPlayers]int
	tuple := buffer[:len(places)]
	s.layout.Sort(tuple, places)
	return s.tuples.Index(tuple)
}

func (s *sorted) Line(dst, places []int) {
	var buffer [MaxPlayers]int
	head := buffer[:len(places)-1]
	if s.layout.Sort(head, places); slices.Contains(head, -1) {
		fill(dst, -1)
		return
	}
	s.last.insert(dst, head, s.places)
}

func (s *sorted) Runs(lo, hi int) iter.Seq[Run] {
	return func(yield func(Run) bool) {
		places := make([]int, len(s.axes))
		for run := range s.tuples.runs(lo, hi) {
			for i, player := range s.layout.Players {
				places[player] = run.Places[i]
			}
			if !yield(Run{run.Index, run.Len, places}) {
				return
			}
		}
	}
}

func (s *sorted) Over(ctx context.Context, pool *parallel.Pool) ([]bool, error) {
	return s.over(ctx, pool, s)
}

func (s *sorted) Digest() digest.Key {
	return digest.New(s.descriptor.Digest(), s.layout.Players, s.layout.Tied).Key()
}

// Cost leaves the list out of reach: package lump writes out the lumped chain.
func (s *sorted) Cost() Cost {
	plan := s.forward()
	return Cost{Moves: math.Inf(1), ListMoves: math.Inf(1), ProductWork: plan.work, Scratch: plan.bytes()}
}

func (s *sorted) List(context.Context, []bool) (*game.Game, error) {
	return nil, errors.ErrUnsupported
}

func (s *sorted) Operator(_ context.Context, pool *parallel.Pool) (Operator, error) {
	return s.newOperator(s.terms(), s.game.Clock.Discount, pool), nil
}

func (s *sorted) spreader(pool *parallel.Pool) spreader {
	return s.newSpreader(s, s.newOperator(pattern(s.terms()), 1, pool), pool)
}

func (s *sorted) Reach(ctx context.Context, pool *parallel.Pool, over []bool) ([]bool, error) {
	return s.spreader(pool).reach(ctx, over)
}

func (s *sorted) ReachBack(ctx context.Context, pool *parallel.Pool, marked, open []bool) error {
	return s.spreader(pool).search.ReachBack(ctx, marked, open)
}

func (s *sorted) Closed(ctx context.Context, pool *parallel.Pool, open, over []bool) ([][]int, error) {
	return s.spreader(pool).closed(ctx, open, over)
}

func fill[T any](x []T, v T) {
	for i := range x {
		x[i] = v
	}
}
