package space

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/space/lister"
	"github.com/kronmask/kronmask/internal/work/digest"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// offAxis is the offset of a move that leaves the space. Any sum with one is negative.
const offAxis = -1 << 56

func (t *turns) Whole() Space { return t }

func (t *turns) Line(dst, places []int) {
	places = slices.Clone(places)
	for place := range dst {
		places[len(places)-1] = place
		dst[place] = t.Index(places)
	}
}

func (t *turns) Digest() digest.Key {
	h := digest.New(t.game.Clock.Discount, t.Part().Len())
	for _, axis := range t.axes {
		h.Add(axis.States())
	}
	t.game.Steps.Digest(h)
	return h.Key()
}

// Cost counts a product along one axis, which costs less than a walk over the moves.
func (t *turns) Cost() Cost {
	_, usual := t.game.Steps.Moves()
	n := float64(t.Part().Len())
	return Cost{Moves: n * usual, ProductWork: n * usual, ListMoves: n * (usual + 2)}
}

func (t *turns) Over(ctx context.Context, pool *parallel.Pool) ([]bool, error) {
	return t.over(ctx, pool, t)
}

func (t *turns) Operator(_ context.Context, pool *parallel.Pool) (Operator, error) {
	return t.operator(pool, t.game.Clock.Discount, false)
}

// Batch is the moves out of some joint states of a game in turns.
type Batch struct {
	*game.Expansion
	From, To []int // joint states; To is −1 outside the space, and is set by Locate

	space  *turns
	full   int
	states []int
}

// NewBatch returns an empty batch, which is full at so many moves.
func NewBatch(s Space, full int) *Batch {
	e := game.NewExpansion(s.Game(), full)
	return &Batch{e, make([]int, e.Lanes), make([]int, e.Lanes), s.(*turns), full, make([]int, s.Game().Players)}
}

// Walk fills the batch with the moves out of the wanted states lo ≤ j < hi, and calls visit
// whenever it is full, and for the rest. All moves out of a state are in one batch.
func (b *Batch) Walk(lo, hi int, wanted func(j int) bool, visit func() error) error {
	steps, last := b.space.Game().Steps, len(b.states)-1
	axis := b.space.Axis(last)
	b.N = 0
	for run := range b.space.Runs(lo, hi) {
		for player, place := range run.Places {
			b.states[player] = b.space.Axis(player).State(place)
		}
		phase := b.space.phase(run.Index)
		for k := range run.Len {
			if wanted != nil && !wanted(run.Index+k) {
				continue
			}
			first := b.N
			b.states[last] = axis.State(run.Places[last] + k)
			steps.Expand(b.Expansion, phase, b.states)
			if fill(b.From[first:b.N], run.Index+k); b.N >= b.full {
				if err := visit(); err != nil {
					return err
				}
				b.N = 0
			}
		}
	}
	if b.N == 0 {
		return nil
	}
	return visit()
}

// codes sets To to the row-major numbers of the targets, which are negative off the axes.
func (t *turns) codes(b *Batch) []int {
	to := b.To[:b.N]
	clear(to)
	for player, offsets := range t.offsets {
		for k, move := range b.Row(player)[:len(to)] {
			to[k] = max(to[k]+offsets[move], offAxis)
		}
	}
	return to
}

// Locate sets To.
func (b *Batch) Locate() {
	for k, code := range b.space.codes(b) {
		if b.To[k] = -1; code >= 0 {
			b.To[k] = b.space.locate(b.Phase[k], code)
		}
	}
}

// mark returns, for each state, whether some or else every move out of it has a property.
func (t *turns) mark(ctx context.Context, pool *parallel.Pool, some bool, has func(from, to int) bool) ([]bool, error) {
	marked, batches := slices.Repeat([]bool{!some}, t.Part().Len()), make([]*Batch, pool.Size())
	return marked, divide.Each(ctx, pool, len(marked), shardStates, func(worker, lo, hi int) error {
		if batches[worker] == nil {
			batches[worker] = NewBatch(t, batchMoves)
		}
		b := batches[worker]
		return b.Walk(lo, hi, nil, func() error {
			b.Locate()
			for k, from := range b.From[:b.N] {
				if has(from, b.To[k]) == some {
					marked[from] = some
				}
			}
			return nil
		})
	})
}

// batchMoves is a length of batch that stays in the cache.
const batchMoves = 512

func (t *turns) spreader(pool *parallel.Pool) (spreader, error) {
	op, err := t.operator(pool, 1, true)
	if err != nil {
		return spreader{}, err
	}
	return newSpreader(t, op, pool), nil
}

func (t *turns) Reach(ctx context.Context, pool *parallel.Pool, over []bool) ([]bool, error) {
	spread, err := t.spreader(pool)
	if err != nil {
		return nil, err
	}
	return spread.reach(ctx, over)
}

func (t *turns) ReachBack(ctx context.Context, pool *parallel.Pool, marked, open []bool) error {
	spread, err := t.spreader(pool)
	if err != nil {
		return err
	}
	return spread.search.ReachBack(ctx, marked, open)
}

func (t *turns) Closed(ctx context.Context, pool *parallel.Pool, open, over []bool) ([][]int, error) {
	spread, err := t.spreader(pool)
	if err != nil {
		return nil, err
	}
	leaks, err := t.mark(ctx, pool, true, func(_, to int) bool { return to < 0 })
	if err != nil {
		return nil, err
	}
	absorbs, err := t.mark(ctx, pool, false, func(from, to int) bool { return from == to })
	if err != nil {
		return nil, err
	}
	spread.leaks = func(j int, _ []int) bool { return leaks[j] }
	spread.absorbs = func(j int, _ []int) bool { return absorbs[j] }
	return spread.closed(ctx, open, over)
}

func (t *turns) List(ctx context.Context, over []bool) (*game.Game, error) {
	discount, _ := listedClock(t.game.Clock)
	n, b := t.Part().Len(), NewBatch(t, 1)
	l := lister.New(lister.Options{Sink: n, Discount: discount, States: n + 1})
	add := func() error {
		b.Locate()
		for k, to := range b.To[:b.N] {
			l.Add(to, b.Prob[k])
		}
		return ctx.Err()
	}
	for j := range n + 1 {
		if j < n && (over == nil || !over[j]) {
			if err := b.Walk(j, j+1, nil, add); err != nil {
				return nil, err
			}
		}
		if err := l.End(); err != nil {
			return nil, err
		}
	}
	chain, _, err := l.Chain(2*t.game.Rounding()+rounding.Unit, nil)
	if err != nil {
		return nil, err
	}
	return listedGame(t, chain, over)
}
