package reachable

import (
	"cmp"
	"context"
	"fmt"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/formula/lanes"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/network"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/weigh/stream"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// mostTransitions is about an hour of a pass for one worker.
const mostTransitions = 1e11

// source is the transitions of a Chain. It is a stream.Summer.
type source struct {
	*Chain
	listed *sparse.Chain // if not nil, a pass goes through its moves in their order
}

// Source returns the transitions of a process of c, whose Chain is given: nil unless it is listed.
func (c *Chain) Source(listed *sparse.Chain) stream.Source { return source{c, listed} }

func (s source) Continuous() bool { return s.game.Continuous() }

func (s source) Transitions() float64 { return s.Moves() }

// Rounding allows for the gap, and for the sums by which that was found.
func (s source) Rounding() float64 {
	if s.listed != nil {
		return s.listed.Rounding()
	}
	rel := s.Network.Rounding() + s.gap
	if s.Continuous() {
		return rel
	}
	return (2*rel + rounding.Gamma(4)) / (1 - rel)
}

func (s source) EachStart(visit func(states []int, j int, chance float64)) { s.eachStart(visit) }

func (s source) EachState(visit func(j int, states []int) bool) { s.eachState(visit) }

func (s source) Predicate(_ context.Context, _ *parallel.Pool, e formula.Expr) (func(states []int) bool, error) {
	return formula.Predicate(e, s.game)
}

func (s source) OnStates(ctx context.Context, pool *parallel.Pool, e formula.Expr) ([]float64, error) {
	t, err := s.termOf(e, formula.Each)
	if err != nil {
		return nil, err
	}
	column, err := s.Tabulate(ctx, pool, t.compile(nil), keptValues)
	if err != nil {
		return nil, err
	}
	values := kernel.Floats(s.Len())
	return values, s.part.EachRow(ctx, pool, func() network.RowVisitor {
		reader := column.NewReader()
		return func(row, lo int, _ []float64) { copy(values[lo:], reader.Run(row)) }
	})
}

// Walk is stream.Pass.Run. It holds one batch for each worker, however many moves a state has. The Move of a batch
// is a position in the listed chain, and is nil if there is none.
func (s source) Walk(ctx context.Context, p stream.Pass, visit stream.Visitor) ([]float64, error) {
	if s.Transitions() > mostTransitions*float64(p.Pool.Size()) {
		const format = "%w: it would be evaluated on about %s transitions, one by one: ask for a total or an " +
			"average of a sum of terms that each read the moves of a few players, or simulate"
		return nil, fmt.Errorf(format, solver.ErrOutOfReach, text.Count(s.Transitions()))
	}
	program := lanes.New(s.game, p.Masks)
	if err := program.Tabulate(ctx, p.Pool); err != nil {
		return nil, err
	}
	walkers, shards := make([]*walker, p.Pool.Size()), p.Shards()
	return progress.Sum(ctx, p.Pool, "weighing transitions", shards, p.Sums, func(i, shard int, part []float64) error {
		if walkers[i] == nil {
			walkers[i] = s.newWalker(program)
		}
		w := walkers[i]
		w.batch.Shard = shard
		w.visit = func() error { return cmp.Or(visit(&w.batch, part), ctx.Err()) }
		return w.run(divide.Edge(s.Len(), shard, shards), divide.Edge(s.Len(), shard+1, shards))
	})
}

// walker is one worker's state in a pass.
type walker struct {
	source
	descriptor *game.Descriptor
	rows       *lanes.Rows
	masks      []lanes.Vector
	batch      stream.Batch
	visit      func() error
	err        error

	from          int   // the state whose moves are being added
	states        []int // of its players
	before, after *decoder
	first         int // the position of the batch in the listed chain
}

func (s source) newWalker(program *lanes.Program) *walker {
	w := &walker{source: s, descriptor: s.game.Descriptor(), before: s.newDecoder(), after: s.newDecoder()}
	w.rows = program.NewRows(formula.BatchSize)
	w.masks = program.Bind(w.rows)
	w.batch.Weights = make([][]float64, len(w.masks))
	w.batch.Refuse = func(mask, k int) error {
		return &formula.MaskError{Mask: mask, Err: w.rows.Fault(k, w.batch.Weights[mask][k])}
	}
	if s.listed != nil {
		w.batch.Move = func(_, k int) int { return w.first + k }
	}
	return w
}

// run visits the moves out of the states lo ≤ j < hi that are no stops.
func (w *walker) run(lo, hi int) error {
	add := w.add
	for j, at := range w.between(lo, hi) {
		w.from, w.states = j, w.before.states(at)
		switch {
		case w.isStop(j):
		case w.listed != nil:
			w.addListed()
		default:
			w.Out(at, add)
		}
		if w.err != nil {
			return w.err
		}
	}
	w.flush()
	return w.err
}

// addListed adds the moves of a state in the listed chain, but for a loop of rate 0.
func (w *walker) addListed() {
	moves := &compact.Of(w.listed).Rates
	if w.first+len(w.batch.From) != moves.Start[w.from] {
		w.flush()
		w.first = moves.Start[w.from]
	}
	to, weights := moves.Of(w.from)
	for k, weight := range weights {
		if weight > 0 {
			w.add(w.StateOf(int(to[k])), weight, 0)
		}
	}
}

// add is a network.Visitor.
func (w *walker) add(to network.State, weight float64, _ int32) bool {
	b := &w.batch
	w.rows.Set(len(b.From), w.descriptor, w.states, w.after.states(to))
	b.From = append(b.From, w.from)
	b.To = append(b.To, w.Number(to))
	b.Prob = append(b.Prob, weight)
	if len(b.From) == formula.BatchSize {
		w.flush()
	}
	return w.err == nil
}

// flush visits the batch, and empties it.
func (w *walker) flush() {
	b := &w.batch
	if len(b.From) > 0 && w.err == nil {
		w.rows.N = len(b.From)
		w.rows.Round++
		for mask, evaluate := range w.masks {
			b.Weights[mask] = evaluate(0)
		}
		w.err = w.visit()
	}
	w.first += len(b.From)
	b.From, b.To, b.Prob = b.From[:0], b.To[:0], b.Prob[:0]
}
