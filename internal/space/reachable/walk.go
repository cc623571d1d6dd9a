package reachable

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/formula/lanes"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/network"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/weigh/stream"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/progress"
)

var errImpure = errors.New("a rate of the operator has changed between two calls: let it read only its arguments")

// Walk is stream.Pass.Run, but for the moves out of stops. It holds one batch for each worker, however many moves
// a state has. The Move of a batch is the first of the listing between the same states, and needs a listing.
func (s source) Walk(ctx context.Context, p stream.Pass, visit stream.Visitor) ([]float64, error) {
	const cure = "ask for a total or an average of a sum of terms that each read the moves of a few players, or simulate"
	if err := network.FitPass(p.Pool, s.Transitions(), cure); err != nil {
		return nil, err
	}
	program := lanes.New(s.game, p.Masks)
	if err := program.Tabulate(ctx, p.Pool); err != nil {
		return nil, err
	}
	if s.index == nil {
		s.index = s.newIndex()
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
	decoder *decoder
	column  *game.Column
	moves   *game.Expansion
	rows    *lanes.Rows
	masks   []lanes.Vector

	batch stream.Batch
	from  int // the state whose moves are being added
	visit func() error
	err   error
}

func (s source) newWalker(program *lanes.Program) *walker {
	const size = formula.BatchSize
	w := &walker{source: s, decoder: s.newDecoder(), column: s.game.Descriptor().NewColumn()}
	w.moves = &game.Expansion{Lanes: size, Moves: make([]uint32, s.game.Players*size), Prob: make([]float64, size)}
	w.rows = program.RowsOf(w.moves)
	w.masks = program.Bind(w.rows)
	b := &w.batch
	b.To, b.Weights = make([]int, size), make([][]float64, len(w.masks))
	b.Refuse = func(mask, k int) error {
		return &formula.MaskError{Mask: mask, Err: w.rows.Fault(k, b.Weights[mask][k])}
	}
	b.Move = func(_, k int) int {
		moves := &compact.Of(s.listed).Moves
		place, _ := slices.BinarySearch(moves.Targets(b.From[k]), int32(b.To[k]))
		return moves.Start[b.From[k]] + place
	}
	return w
}

// run visits the moves out of the states lo ≤ j < hi.
func (w *walker) run(lo, hi int) error {
	flush := w.flush
	for j, at := range w.between(lo, hi) {
		if w.isStop(j) {
			continue
		}
		if err := w.column.Load(w.decoder.states(at)); err != nil {
			return err
		}
		w.from = j
		w.column.Expand(w.moves, flush)
		if w.err != nil {
			return w.err
		}
		w.noteSources()
	}
	w.flush()
	return w.err
}

// noteSources gives the current state to the moves that have no source yet.
func (w *walker) noteSources() {
	for len(w.batch.From) < w.moves.N {
		w.batch.From = append(w.batch.From, w.from)
	}
}

// flush visits the batch and empties it. It reports whether the pass goes on.
func (w *walker) flush() bool {
	b, n := &w.batch, w.moves.N
	if n == 0 {
		return true
	}
	w.noteSources()
	b.To, b.Prob = b.To[:n], w.moves.Prob[:n]
	if !w.index.targets(b.To, w.moves) {
		w.err = errImpure
		return false
	}
	w.rows.Follow(n)
	for mask, evaluate := range w.masks {
		b.Weights[mask] = evaluate(0)
	}
	w.err = w.visit()
	b.From, w.moves.N = b.From[:0], 0
	return w.err == nil
}

// index finds the numbers of states by their codes, which are their row-major numbers among all joint states.
type index struct {
	offsets [][]int // by player and move: what its target adds to a code

	codes   []int // by state; nil if all joint states are reached
	buckets []int // where the codes from each multiple of 2^shift begin
	shift   uint
}

func (c *Chain) newIndex() *index {
	x := &index{offsets: make([][]int, c.game.Players)}
	strides, all := make([]int, c.game.Players), 1
	for player := range slices.Backward(strides) {
		chain := c.game.Player(player).Chain
		for _, to := range chain.Moves().To {
			x.offsets[player] = append(x.offsets[player], to*all)
		}
		strides[player] = all
		all *= chain.Len()
	}
	if all == c.Len() {
		return x
	}
	for all>>x.shift > c.Len() {
		x.shift++
	}
	x.codes = make([]int, c.Len())
	c.eachState(func(j int, states []int) bool {
		for player, state := range states {
			x.codes[j] += state * strides[player]
		}
		for len(x.buckets) <= x.codes[j]>>x.shift {
			x.buckets = append(x.buckets, j)
		}
		return true
	})
	for len(x.buckets) <= all>>x.shift+1 {
		x.buckets = append(x.buckets, c.Len())
	}
	return x
}

// targets overwrites dst with the states that some moves lead to, and reports whether all were reached.
func (x *index) targets(dst []int, moves *game.Expansion) bool {
	clear(dst)
	for player, offsets := range x.offsets {
		for k, move := range moves.Row(player)[:len(dst)] {
			dst[k] += offsets[move]
		}
	}
	if x.codes == nil {
		return true
	}
	for k, code := range dst {
		lo, hi := x.buckets[code>>x.shift], x.buckets[code>>x.shift+1]
		place, found := slices.BinarySearch(x.codes[lo:hi], code)
		if !found {
			return false
		}
		dst[k] = lo + place
	}
	return true
}
