package formula

import (
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/work/ulimit/room"
	"github.com/kronmask/kronmask/sparse"
)

// BatchSize is the most moves that an Evaluator takes at once. A few vectors of
// this length fit in a first-level cache.
const BatchSize = 512

// Evaluator evaluates a tree for one player's chain, a batch at a time. Whoever
// a leaf names is taken to be that player, and so is everyone in an Over.
// It holds scratch space, so each goroutine needs its own: see Clone.
type Evaluator struct {
	root     Expr
	moves    *compact.Lists
	readers  map[Expr]reader
	from, to []int
	stack    [][]float64
	width    int // of the stack
}

// NewEvaluator returns an evaluator of e on the chain c.
func NewEvaluator(e Expr, c *sparse.Chain) (*Evaluator, error) {
	ev := &Evaluator{root: e, moves: &compact.Of(c).Moves, readers: map[Expr]reader{}}
	ev.width = min(BatchSize, len(ev.moves.Index))
	var err error
	e.Walk(func(x Expr) bool {
		if x.n.kind == KindLeaf && ev.readers[x] == nil && err == nil {
			ev.readers[x], err = x.n.leaf(c)
		}
		return true
	})
	return ev, err
}

// Clone returns an evaluator of the same tree with scratch space of its own.
func (ev *Evaluator) Clone() *Evaluator {
	return &Evaluator{root: ev.root, moves: ev.moves, readers: ev.readers, width: ev.width}
}

// Moves overwrites dst with the values on the moves from position first on.
func (ev *Evaluator) Moves(dst []float64, first int) {
	state, _ := slices.BinarySearch(ev.moves.Start, first+1)
	state--
	for piece := range slices.Chunk(dst, BatchSize) {
		from, to := slices.Grow(ev.from[:0], len(piece))[:len(piece)], slices.Grow(ev.to[:0], len(piece))[:len(piece)]
		for i, target := range ev.moves.Index[first:][:len(piece)] {
			if first+i == ev.moves.Start[state+1] { // no state is without a move
				state++
			}
			from[i], to[i] = state, int(target)
		}
		ev.eval(piece, ev.root, batch{first, from, to}, 0)
		first, ev.from, ev.to = first+len(piece), from, to
	}
}

// One returns the value on the move at a position, were it to end in the given state.
func (ev *Evaluator) One(position, from, to int) float64 {
	var value [1]float64
	ev.eval(value[:], ev.root, batch{position, []int{from}, []int{to}}, 0)
	return value[0]
}

// eval overwrites dst with e, using the stack from depth on.
func (ev *Evaluator) eval(dst []float64, e Expr, b batch, depth int) {
	switch n := e.n; n.kind {
	case KindConst:
		kernel.Fill(dst, n.value)
	case KindLeaf:
		ev.readers[e](dst, b)
	case KindJoint:
		states := make([]int, 2) // copies, out of the function's reach of the chain
		for i := range dst {
			states[0], states[1] = b.from[i], b.to[i]
			dst[i] = n.joint(states[:1:1], states[1:])
		}
	case KindUnary:
		ev.eval(dst, n.args[0], b, depth)
		n.op.Each(dst, dst)
	case KindBinary:
		ev.eval(dst, n.args[0], b, depth)
		if y, ok := n.args[1].Constant(); ok {
			n.operation.Right(dst, dst, y)
		} else {
			n.operation.Vectors(dst, dst, ev.push(len(dst), n.args[1], b, depth))
		}
	case KindCond:
		ev.eval(dst, n.args[2], b, depth)
		kernel.Select(dst, ev.push(len(dst), n.args[0], b, depth), ev.push(len(dst), n.args[1], b, depth+1), dst)
	case KindOver, KindMover:
		ev.eval(dst, n.args[0], b, depth)
	case KindLead, KindOvertakes:
		clear(dst)
	}
}

// push evaluates e on so many moves into the stack at depth.
func (ev *Evaluator) push(size int, e Expr, b batch, depth int) []float64 {
	for len(ev.stack) <= depth {
		ev.stack = append(ev.stack, make([]float64, ev.width))
	}
	dst := ev.stack[depth][:size]
	ev.eval(dst, e, b, depth+1)
	return dst
}

// OnMoves returns e on each of the Moves of c.
func OnMoves(e Expr, c *sparse.Chain) ([]float64, error) {
	if err := roomFor(compact.CountMoves(c)); err != nil {
		return nil, err
	}
	return onMoves(e, c)
}

func onMoves(e Expr, c *sparse.Chain) ([]float64, error) {
	ev, err := NewEvaluator(e, c)
	if err != nil {
		return nil, err
	}
	values := make([]float64, len(ev.moves.Index))
	ev.Moves(values, 0)
	return values, nil
}

// OnStates returns e on each state of c. Its leaves must all be State leaves.
func OnStates(e Expr, c *sparse.Chain) ([]float64, error) {
	ev, err := NewEvaluator(e, c)
	if err != nil {
		return nil, err
	}
	if err := roomFor(c.Len()); err != nil {
		return nil, err
	}
	values := kernel.Floats(c.Len())
	states := make([]int, min(BatchSize, c.Len()))
	for first := 0; first < len(values); first += BatchSize {
		states = states[:min(BatchSize, len(values)-first)]
		for i := range states {
			states[i] = first + i
		}
		ev.eval(values[first:][:len(states)], e, batch{from: states, to: states}, 0)
	}
	return values, nil
}

// roomFor refuses a table of so many values if a ulimit leaves no room for it. Many masks may each keep one.
func roomFor(values int) error { return room.For(8*float64(values), "one more table of its weights") }
