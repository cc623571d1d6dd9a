package stream

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/space"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// ofSpace is the Source of a whole Space.
type ofSpace struct{ space.Space }

// Of returns the Source of a whole space. It must not have tied players that the masks tell apart.
func Of(s space.Space) Source { return ofSpace{s} }

func (s ofSpace) Len() int             { return s.Part().Len() }
func (s ofSpace) Continuous() bool     { return s.Game().Continuous() }
func (s ofSpace) Longest() float64     { return s.Game().LongestColumn() }
func (s ofSpace) Transitions() float64 { return countTransitions(&Vector{Space: s.Space}, s.loops) }

func (s ofSpace) Rounding() float64 {
	return s.Game().Rounding() + float64(s.Game().Players)*rounding.Unit
}

func (s ofSpace) OnStates(_ context.Context, _ *parallel.Pool, e formula.Expr) ([]float64, error) {
	return formula.OnStates(e, s.Game().Kinds[0].Chain)
}

func (s ofSpace) Predicate(_ context.Context, _ *parallel.Pool, e formula.Expr) (func(states []int) bool, error) {
	return formula.Predicate(e, s.Game())
}

func (s ofSpace) EachStart(visit func(states []int, j int, chance float64)) {
	space.EachStart(s.Space, visit)
}

func (s ofSpace) EachState(visit func(j int, states []int) bool) {
	space.EachState(s.Space, 0, s.Len(), visit)
}

// loops returns those of a term, in the order of the space.
func (s ofSpace) loops(term int) (loops []loop) {
	byPlayer, layout := loopsFor(&Vector{Space: s.Space}, symmetry{everyone: true}, term), s.Layout()
	for i, player := range layout.Players {
		loops = append(loops, byPlayer[player])
		loops[i].tied = layout.Tied[i]
	}
	return loops
}

func (s ofSpace) Walk(ctx context.Context, p Pass, visit Visitor) ([]float64, error) {
	states := &Vector{Space: s.Space}
	if explicit(states) != nil {
		return p.runChain(ctx, states.chain(), visit)
	}
	if states.game().Steps != nil {
		return p.runSteps(ctx, s.Space, visit)
	}
	totals := make([]float64, p.Sums)
	for i, term := range states.game().Terms {
		loops, inner := s.loops(i), 1 // a Line of sorted tuples is along one player
		if !s.Layout().Sorted() {
			inner = innerLoops(loops)
		}
		w, err := newWalk(loops, inner, p.Masks)
		if err != nil {
			return nil, err
		}
		targets := newTargets(w, s.Space)
		shards := min(p.Shards(), w.outer.Len())
		listers := make([]*lister, p.Pool.Size())
		sums, err := progress.Sum(ctx, p.Pool, task, shards, p.Sums, func(worker, shard int, part []float64) error {
			if listers[worker] == nil {
				listers[worker] = w.newLister(targets, term.Weight)
			}
			listers[worker].batch.Shard = shard
			return listers[worker].run(ctx, divide.Edge(w.outer.Len(), shard, shards), divide.Edge(w.outer.Len(), shard+1, shards), visit, part)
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

// runChain walks the moves of one chain in the order in which they are stored.
func (p Pass) runChain(ctx context.Context, c *sparse.Chain, visit Visitor) ([]float64, error) {
	shared, err := evaluators(p.Masks, c)
	if err != nil {
		return nil, err
	}
	moves, shards := &compact.Of(c).Rates, p.Shards()
	return progress.Sum(ctx, p.Pool, task, shards, p.Sums, func(_, shard int, part []float64) error {
		own := slices.Clone(shared)
		for m := range own {
			own[m] = own[m].Clone()
		}
		state, end := columnEdge(moves, shard, shards), moves.Start[columnEdge(moves, shard+1, shards)]
		b, first := newBatch(len(own)), moves.Start[state]
		b.Shard, b.Move = shard, func(_, k int) int { return first + k }
		b.Refuse = func(mask, k int) error { return Refusal(mask, b.From[k], b.To[k], b.Weights[mask][k]) }
		for ; first < end; first += formula.BatchSize {
			b.resize(min(formula.BatchSize, end-first))
			for m, ev := range own {
				ev.Moves(b.Weights[m], first)
			}
			state = b.follow(moves, state, first)
			if err := visit(&b, part); err != nil {
				return err
			}
		}
		return nil
	})
}

// follow fills in the moves from a position on, which is not before those of a state, and returns the
// state of the last. The loop of rate 0 that a state has in place of a move gets no weight.
func (b *Batch) follow(moves *compact.Lists, state, first int) int {
	for k := range b.From {
		if first+k == moves.Start[state+1] {
			state++
		}
		b.From[k], b.To[k] = state, int(moves.Index[first+k])
		b.Prob[k] = moves.Value[moves.Offset(state)+first+k-moves.Start[state]]
		for m := 0; b.Prob[k] == 0 && m < len(b.Weights); m++ {
			b.Weights[m][k] = 0
		}
	}
	return state
}

// targets finds the joint states that moves lead to.
type targets struct {
	space space.Space
	place [][]int // by player and state: on its axis, or −1
	inner []int   // by inner move: its column, or −1
}

func newTargets(w *walk, s space.Space) *targets {
	t := &targets{space: s, place: make([][]int, len(w.loops))}
	for _, l := range w.loops {
		place := make([]int, l.chain.Len())
		for state := range place {
			place[state] = s.Axis(l.player).Place(state)
		}
		t.place[l.player] = place
	}
	moves, places := make([]int, len(w.inner.loops)), make([]int, len(w.inner.loops))
	for k := range w.inner.prob {
		for i := range moves {
			moves[i] = w.inner.moves[i][k]
		}
		t.inner = append(t.inner, t.index(w.inner.nest, moves, places))
	}
	return t
}

// index returns the number of the tuple that some loops move to, or −1. It
// overwrites places.
func (t *targets) index(n nest, moves, places []int) int {
	for i, move := range moves {
		places[i] = t.place[n.loops[i].player][n.loops[i].targets[move]]
	}
	return n.Index(places)
}

// lister is one worker's state for a Pass over several players.
type lister struct {
	machine
	targets *targets
	places  []int   // scratch space
	line    []int   // for sorted tuples: the joint state of each column, after 1 for none
	weight  float64 // of the term
	batch   Batch
}

func (w *walk) newLister(t *targets, weight float64) *lister {
	l := &lister{machine: w.newMachine(), targets: t, places: padded[int](len(w.loops)), weight: weight, batch: newBatch(len(w.program.outputs))}
	if t.space.Layout().Sorted() {
		l.line = padded[int](1 + w.inner.Len())
		l.line[0] = -1
	}
	l.batch.Move = func(player, k int) int {
		i := slices.Index(t.space.Layout().Players, player)
		if i < len(l.moves) {
			return l.moves[i]
		}
		return l.inner.moves[i-len(l.moves)][l.first+k]
	}
	l.batch.Refuse = func(mask, k int) error { return l.badWeight(mask, k, l.batch.Weights[mask][k]) }
	return l
}

func (l *lister) run(ctx context.Context, lo, hi int, visit Visitor, part []float64) error {
	for tuple := lo; tuple < hi; tuple++ {
		l.outer.At(l.head, tuple)
		row, least := tuple*l.inner.Len(), l.inner.firstColumn(l.head)
		if l.line != nil {
			for i, place := range l.head {
				l.places[l.loops[i].player] = place
			}
			l.places[len(l.head)] = least
			row = l.targets.space.Index(l.places) - least
		}
		for first := l.inner.start[least]; first < len(l.inner.prob); first += formula.BatchSize {
			l.startBatch(first, len(l.inner.prob))
			l.batch.resize(l.size)
			for k, column := range l.inner.column[first:][:l.size] {
				l.batch.From[k] = row + column
			}
			for more := true; more; more = nextMoves(l.outer.loops, l.head, l.walked) {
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

// fill completes the batch for the current moves of the outer loops.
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
			kernel.Fill(b.Weights[mask], l.scalars[v.slot])
		}
	}
	kernel.Mul.Right(b.Prob, l.inner.prob[l.first:][:l.size], l.weight*probability(l.outer.loops, l.walked))
	if l.line != nil {
		for i, move := range l.moves {
			loop := &l.loops[i]
			l.places[loop.player] = l.targets.place[loop.player][loop.targets[move]]
		}
		l.targets.space.Line(l.line[1:], l.places)
		for k, column := range l.targets.inner[l.first:][:len(b.To)] {
			b.To[k] = l.line[column+1]
		}
		return
	}
	row := l.targets.index(l.outer, l.moves, l.places[:len(l.moves)]) * l.inner.Len()
	for k, column := range l.targets.inner[l.first:][:l.size] {
		if b.To[k] = row + column; row < 0 || column < 0 {
			b.To[k] = -1
		}
	}
}
