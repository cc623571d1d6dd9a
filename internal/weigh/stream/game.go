package stream

import (
	"context"
	"errors"
	"math"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/work/checkpoint"
	"github.com/kronmask/kronmask/internal/work/digest"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// maxPlayers is beyond reach unless almost no player has a choice of moves.
	maxPlayers = 4096

	// shardTransitions is the least number of transitions worth a shard.
	shardTransitions = 1 << 15

	// A pass so long that its shards would have more than longShard transitions,
	// about a second's worth, has up to clusterShards of them.
	longShard     = 1 << 28
	clusterShards = 1 << 18
)

// walk is one pass over the joint moves of a game.
type walk struct {
	loops   []loop
	tied    []bool // of the loops
	outer   nest
	inner   *innerMoves
	program *program
}

// newWalk returns the walk whose batches run along so many of the last loops.
func newWalk(loops []loop, inner int, masks []formula.Expr) (w *walk, err error) {
	split := len(loops) - inner
	w = &walk{loops: loops, tied: ties(loops), outer: newNest(loops[:split]), inner: newInnerMoves(loops[split:])}
	w.program, err = compile(w, masks)
	return w, err
}

// Transitions returns how many transitions Weigh walks for a mask. Only the states
// of nu are read.
func Transitions(nu Visits, mask formula.Expr) float64 {
	sym := symmetryOf(mask)
	if v, ok := nu.(*Vector); ok {
		sym = v.within(sym)
	}
	return countTransitions(nu, func(term int) []loop { return loopsFor(nu, sym, term) })
}

func countTransitions(nu Visits, loops func(term int) []loop) (total float64) {
	g := nu.game()
	if v := explicit(nu); v != nil {
		return float64(compact.CountMoves(v.chain()))
	}
	if v, ok := nu.(*Vector); ok && g.Steps != nil {
		return v.Space.Cost().Moves
	}
	if g.Players > maxPlayers {
		return math.Inf(1)
	}
	for term := range g.Terms {
		total += transitions(loops(term))
	}
	if total == math.MaxFloat64 {
		return math.Inf(1)
	}
	return total
}

// Weigh tallies masks under ν. Masks that single out the same players share a pass,
// over the tuples of states that are sorted among the others; each term of the
// descriptor takes a pass of its own.
func Weigh(ctx context.Context, pool *parallel.Pool, nu Visits, masks []formula.Expr) ([]Tally, error) {
	if v := explicit(nu); v != nil {
		return v.weighChain(ctx, pool, masks)
	}
	if v, ok := nu.(*Vector); ok && v.game().Steps != nil {
		return v.weighSteps(ctx, pool, masks)
	}
	terms := nu.game().Terms
	tallies := make([]Tally, len(masks))
	done := make([]bool, len(masks))
	for leader, mask := range masks {
		if done[leader] {
			continue
		}
		sym := symmetryOf(mask)
		var members []int
		var shared []formula.Expr
		for m, other := range masks {
			if sym.equal(symmetryOf(other)) {
				members, shared, done[m] = append(members, m), append(shared, other), true
			}
		}
		source, sym, err := nu.arrange(ctx, pool, sym)
		if err != nil {
			return nil, err
		}
		key, err := nameOf(ctx, pool, nu, shared)
		if err != nil {
			return nil, err
		}
		for i, term := range terms {
			pass, err := tally(ctx, pool, loopsFor(nu, sym, i), source, shared, digest.New(key, i, sym))
			if e, ok := errors.AsType[*formula.MaskError](err); ok {
				e.Mask = members[e.Mask]
			}
			if err != nil {
				return nil, err
			}
			for k, t := range pass {
				total := &tallies[members[k]]
				total.Sum += term.Weight * t.Sum
				total.Abs += term.Weight * t.Abs
				total.Rounding += term.Weight * (t.Rounding + rounding.Gamma(len(terms)+4)*t.Abs)
				total.Steepest += term.Weight * t.Steepest
			}
		}
	}
	return tallies, nil
}

// nameOf returns the hash of what some passes depend on, if a checkpoint needs it.
func nameOf(ctx context.Context, pool *parallel.Pool, nu Visits, masks []formula.Expr) (digest.Key, error) {
	file, g := checkpoint.Of(pool), nu.game()
	if file == nil {
		return digest.Key{}, nil
	}
	h := digest.New(task)
	for _, k := range g.Kinds {
		h.Add(k.Chain, k.Count)
	}
	for _, mask := range masks {
		// Go functions cannot be hashed, so their passes are told apart by their order.
		if h.Add(formula.Digest(mask, g)); mask.Opaque() {
			h.Add(file.NextNumber())
		}
	}
	err := nu.digest(ctx, pool, h)
	return h.Key(), err
}

// cut divides the outer tuples of a walk over so many transitions into shards.
// Shard k begins at edges[k]. owner is as in the type shards.
func (w *walk) cut(size float64, nu rowSource) (edges []int, owner func(shard int) int) {
	heads := w.outer.Len()
	count := int(min(size/shardTransitions+1, float64(heads), max(maxShards, min(size/longShard, clusterShards))))
	groups := divide.Count(heads, rowsAtOnce)
	edge := func(shard int) int { return min(divide.Edge(groups, shard, count)*rowsAtOnce, heads) }
	if count > groups {
		edge = func(shard int) int { return divide.Edge(heads, shard, count) }
	}
	// No shard may straddle two ranks' slabs. A long pass keeps to that for any
	// number of ranks, so that any other can resume it.
	if v, ok := nu.(*Vector); ok && w.loops[0].player == 0 && !w.loops[1].tied && (!v.Space.Part().Alone() || count >= v.Space.Part().Slabs) {
		split := v.Space.Part()
		perSlab, pieces := heads/split.Slabs, max(count/split.Slabs, 1)
		count = split.Slabs * pieces
		edge = func(shard int) int { return shard/pieces*perSlab + divide.Edge(perSlab, shard%pieces, pieces) }
		if !split.Alone() {
			owner = func(shard int) int { return split.Owner(shard / pieces) }
		}
	}
	for shard := range count + 1 {
		edges = append(edges, edge(shard))
	}
	return edges, owner
}

// tally makes one pass, of which name has taken in all but the shards.
func tally(ctx context.Context, pool *parallel.Pool, loops []loop, nu rowSource, masks []formula.Expr, name digest.Hash) ([]Tally, error) {
	tallies := make([]Tally, len(masks))
	size := transitions(loops)
	if size == 0 {
		return tallies, nil
	}
	w, err := newWalk(loops, innerLoops(loops), masks)
	if err != nil {
		return nil, err
	}
	newRows, relative := nu.rows(w)
	edges, owner := w.cut(size, nu)
	weighers := make([]*weigher, pool.Size())
	pass := shards{pool: pool, count: len(edges) - 1, width: 3 * len(masks), owner: owner}
	pass.body = func(ctx context.Context, worker, shard int, part []float64) error {
		if weighers[worker] == nil {
			weighers[worker] = w.newWeigher(newRows())
		}
		err := weighers[worker].run(ctx, edges[shard], edges[shard+1], part)
		copy(part[2*len(masks):], weighers[worker].steepest)
		return err
	}
	name.Add(len(w.outer.loops), edges)
	if err := pass.run(ctx, name.Key()); err != nil {
		return nil, err
	}

	relative += rounding.Gamma(formula.BatchSize + 2*len(loops) + 8)
	for _, l := range loops {
		relative += l.term.Chain.Rounding()
	}
	for m, v := range w.program.outputs {
		tallies[m] = pass.tally(m, len(masks), relative)
		if bound := v.span.magnitude(); rounding.Finite(bound) {
			tallies[m].Steepest = bound
		}
	}
	return tallies, nil
}

// tally adds up one of so many masks over the shards. A part has a sum and an absolute sum
// for each, and then the steepest weights.
func (s *shards) tally(mask, masks int, relative float64) Tally {
	var sum, abs rounding.Sum
	steepest := 0.0
	for shard := range s.count {
		part := s.part(shard)
		sum.Add(part[2*mask])
		abs.Add(part[2*mask+1])
		steepest = max(steepest, part[2*masks+mask])
	}
	return Tally{Sum: sum.Value(), Abs: abs.Value(), Rounding: relative * abs.Value(), Steepest: steepest}
}
