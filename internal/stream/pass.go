package stream

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/kernel"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// Batch is some transitions of a game, valid during one call of a Visitor.
type Batch struct {
	Shard    int
	From, To []int // joint states; To is −1 off the axes
	Prob     []float64
	Weights  [][]float64 // by mask

	// Move returns where a player's move in a transition stands in its chain's Moves.
	Move func(player, transition int) int

	// Refuse returns the error for a weight that is not finite.
	Refuse func(mask, transition int) error
}

// Visitor is called for each batch, and may add to its shard's part of some sums.
type Visitor func(b *Batch, part []float64) error

// Pass goes through every transition out of the joint states of a game, with no
// use of symmetry. All transitions out of one state come to the same shard, in a
// fixed order, so a Visitor can write to its entries of a vector.
type Pass struct {
	Game  solve.Game
	Axes  [][]int // as a solve.System has them
	Masks []formula.Expr
	Sums  int // how many the Visitor adds to
	Pool  *parallel.Pool
}

// partValues bounds the numbers in the parts of all shards.
const partValues = 1 << 24

// Transitions returns the number of transitions in the pass.
func (p Pass) Transitions() float64 {
	if p.Game.Len() == 1 {
		return float64(len(p.Game.Players[0].Chain.Moves().To))
	}
	return Transitions(p.Game, &Vector{Axes: p.Axes}, formula.Joint(nil, false))
}

// Shards returns a bound on the Shard of every batch.
func (p Pass) Shards() int {
	return int(min(p.Transitions()/shardMoves+1, maxShards, float64(partValues/(p.Sums+1)+1)))
}

// Run makes the pass and returns the sums.
func (p Pass) Run(ctx context.Context, visit Visitor) ([]float64, error) {
	if p.Game.Len() == 1 {
		return p.runChain(ctx, p.Game.Players[0].Chain, visit)
	}
	totals := make([]float64, p.Sums)
	first, weights := draws(p.Game)
	for i, weight := range weights {
		w, err := newWalk(seatsFor(formula.NewRoster(p.Game), symmetry{everyone: true}, first+i, &Vector{Axes: p.Axes}), p.Masks)
		if err != nil {
			return nil, err
		}
		targets := newTargets(w)
		shards := min(p.Shards(), w.outer.len())
		listers := make([]*lister, p.Pool.Size())
		sums, err := p.Pool.Sum(ctx, task, shards, p.Sums, func(worker, shard int, part []float64) error {
			if listers[worker] == nil {
				listers[worker] = w.newLister(targets, weight)
			}
			listers[worker].batch.Shard = shard
			return listers[worker].run(ctx, share(w.outer.len(), shard, shards), share(w.outer.len(), shard+1, shards), visit, part)
		})
		if err != nil {
			return nil, err
		}
		for k, sum := range sums {
			totals[k] += sum
		}
	}
	return totals, nil
}

func newBatch(masks int) Batch {
	b := Batch{From: make([]int, formula.BatchSize), To: make([]int, formula.BatchSize), Prob: make([]float64, formula.BatchSize)}
	for range masks {
		b.Weights = append(b.Weights, make([]float64, formula.BatchSize))
	}
	return b
}

func (b *Batch) resize(n int) {
	b.From, b.To, b.Prob = b.From[:n], b.To[:n], b.Prob[:n]
	for mask := range b.Weights {
		b.Weights[mask] = b.Weights[mask][:n]
	}
}

func (p Pass) runChain(ctx context.Context, c *sparse.Chain, visit Visitor) ([]float64, error) {
	shared, err := evaluators(p.Masks, c)
	if err != nil {
		return nil, err
	}
	moves, shards := c.Moves(), p.Shards()
	return p.Pool.Sum(ctx, task, shards, p.Sums, func(_, shard int, part []float64) error {
		own := slices.Clone(shared)
		for m := range own {
			own[m] = own[m].Clone()
		}
		state, end := columnEdge(moves, shard, shards), moves.Start[columnEdge(moves, shard+1, shards)]
		b, first := newBatch(len(own)), moves.Start[state]
		b.Shard, b.Move = shard, func(_, k int) int { return first + k }
		b.Refuse = func(mask, k int) error {
			return &formula.MaskError{Mask: mask, Err: &formula.WeightError{From: []int{b.From[k]}, To: []int{b.To[k]}, Weight: b.Weights[mask][k]}}
		}
		for ; first < end; first += formula.BatchSize {
			b.resize(min(formula.BatchSize, end-first))
			for k := range b.From {
				if first+k == moves.Start[state+1] {
					state++
				}
				b.From[k] = state
			}
			copy(b.To, moves.To[first:])
			copy(b.Prob, moves.Prob[first:])
			for m, ev := range own {
				ev.Moves(b.Weights[m], first)
			}
			if err := visit(&b, part); err != nil {
				return err
			}
		}
		return nil
	})
}

// targets finds the joint states that moves lead to.
type targets struct {
	seats    []seat
	position [][]int // by seat and state: on its axis, or −1
	inner    []int   // by inner move: its column, or −1
}

func newTargets(w *walk) *targets {
	t := &targets{seats: w.seats}
	for _, s := range w.seats {
		position := slices.Repeat([]int{-1}, s.chain.Len())
		for x, state := range s.states {
			position[state] = x
		}
		t.position = append(t.position, position)
	}
	moves := make([]int, len(w.inner.seats))
	for k := range w.inner.prob {
		for i := range moves {
			moves[i] = w.inner.moves[i][k]
		}
		t.inner = append(t.inner, t.index(len(w.outer.seats), moves))
	}
	return t
}

// index returns the number of the tuple that some seats, from first, move to.
func (t *targets) index(first int, moves []int) (index int) {
	for i, move := range moves {
		s := &t.seats[first+i]
		x := t.position[first+i][s.chain.Moves().To[move]]
		if x < 0 {
			return -1
		}
		index = index*len(s.states) + x
	}
	return index
}

// lister is one worker's state for a Pass over several players, who are seated
// in their own order.
type lister struct {
	machine
	targets *targets
	draw    float64
	batch   Batch
}

func (w *walk) newLister(t *targets, draw float64) *lister {
	l := &lister{machine: w.newMachine(), targets: t, draw: draw, batch: newBatch(len(w.program.outputs))}
	l.batch.Move = func(player, k int) int {
		if player < len(l.moves) {
			return l.moves[player]
		}
		return l.inner.moves[player-len(l.moves)][l.first+k]
	}
	l.batch.Refuse = func(mask, k int) error { return l.badWeight(mask, k, l.batch.Weights[mask][k]) }
	return l
}

func (l *lister) run(ctx context.Context, lo, hi int, visit Visitor, part []float64) error {
	for tuple := lo; tuple < hi; tuple++ {
		l.outer.at(l.head, tuple)
		for first := 0; first < len(l.inner.prob); first += formula.BatchSize {
			l.startBatch(first, len(l.inner.prob))
			l.batch.resize(l.size)
			for k, column := range l.inner.column[first:][:l.size] {
				l.batch.From[k] = tuple*l.inner.tuples.len() + column
			}
			for more := true; more; more = nextMoves(l.outer.seats, l.head, l.walked) {
				l.fill()
				if err := visit(&l.batch, part); err != nil {
					return err
				}
			}
			if err := ctx.Err(); err != nil {
				return err
			}
		}
	}
	return nil
}

// fill completes the batch for the current moves of the outer seats.
func (l *lister) fill() {
	b := &l.batch
	_ = l.evaluate(func(mask int, weights []float64) error { // which fails only if this does
		copy(b.Weights[mask], weights)
		return nil
	})
	for mask, v := range l.program.outputs {
		if v.class == inner {
			copy(b.Weights[mask], v.table[l.first:])
		} else if v.class.scalar() {
			formula.Fill(b.Weights[mask], l.scalars[v.slot])
		}
	}
	kernel.Mul.Right(b.Prob, l.inner.prob[l.first:][:l.size], l.draw*probability(l.outer.seats, l.walked))
	row := l.targets.index(0, l.moves) * l.inner.tuples.len()
	for k, column := range l.targets.inner[l.first:][:l.size] {
		if b.To[k] = row + column; row < 0 || column < 0 {
			b.To[k] = -1
		}
	}
}
