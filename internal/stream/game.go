package stream

import (
	"context"
	"errors"
	"math"

	"github.com/kronmask/kronmask/internal/checkpoint"
	"github.com/kronmask/kronmask/internal/digest"
	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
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
	seats   []seat
	outer   tuples
	inner   *block
	program *program
}

func newWalk(seats []seat, masks []formula.Expr) (w *walk, err error) {
	split := len(seats) - innerSeats(seats)
	w = &walk{seats: seats, outer: newTuples(seats[:split]), inner: newBlock(seats[split:])}
	w.program, err = compile(w, masks)
	return w, err
}

// draws returns the outcomes of the round's draw, as seatPlayers numbers them,
// and their probabilities.
func draws(g solve.Game) (first int, weights []float64) {
	if !g.Coupled() {
		first = -1
	}
	return first, formula.DrawWeights(g)
}

// Transitions returns how many transitions Game walks for a mask. Only the
// states of nu are read.
func Transitions(g solve.Game, nu Visits, mask formula.Expr) float64 {
	r := formula.NewRoster(g)
	if r.Players > maxPlayers {
		return math.Inf(1)
	}
	total := 0.0
	first, weights := draws(g)
	for i := range weights {
		total += transitions(seatsFor(r, symmetryOf(mask), first+i, nu))
	}
	if total == math.MaxFloat64 {
		return math.Inf(1)
	}
	return total
}

func seatsFor(r *formula.Roster, sym symmetry, draw int, nu Visits) []seat {
	return seatPlayers(r, sym, draw, func(player int) []int { return nu.states(player, r.Kind(player)) })
}

// Game weighs masks on a game of several players. Masks that single out the same
// players share a pass, over the tuples of states that are sorted among the
// others; a mixture takes one pass for each term.
func Game(ctx context.Context, pool *parallel.Pool, g solve.Game, nu Visits, masks []formula.Expr) ([]Tally, error) {
	r := formula.NewRoster(g)
	first, weights := draws(g)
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
		source, sym, err := nu.arrange(ctx, pool, r, sym)
		if err != nil {
			return nil, err
		}
		key, err := nameOf(ctx, pool, r, nu, shared)
		if err != nil {
			return nil, err
		}
		for i, weight := range weights {
			pass, err := tally(ctx, pool, seatsFor(r, sym, first+i, nu), source, shared, digest.New(key, i, sym))
			if e, ok := errors.AsType[*formula.MaskError](err); ok {
				e.Mask = members[e.Mask]
			}
			if err != nil {
				return nil, err
			}
			for k, t := range pass {
				total := &tallies[members[k]]
				total.Sum += weight * t.Sum
				total.Abs += weight * t.Abs
				total.Rounding += weight * (t.Rounding + rounding.Gamma(len(weights)+4)*t.Abs)
				total.Steepest += weight * t.Steepest
			}
		}
	}
	return tallies, nil
}

// nameOf returns the hash of what some passes depend on, if a checkpoint needs it.
func nameOf(ctx context.Context, pool *parallel.Pool, r *formula.Roster, nu Visits, masks []formula.Expr) (digest.Key, error) {
	if checkpoint.From(ctx) == nil {
		return digest.Key{}, nil
	}
	h := digest.New(task)
	for _, p := range r.Kinds {
		h.Add(p.Chain, p.Count)
	}
	for _, mask := range masks {
		h.Add(formula.Digest(mask, r))
	}
	err := nu.digest(ctx, pool, h)
	return h.Key(), err
}

// cut divides the outer tuples of a walk over so many transitions into shards.
// Shard k begins at edges[k]. owner is as in the type shards.
func (w *walk) cut(size float64, nu rowSource) (edges []int, owner func(shard int) int) {
	heads := w.outer.len()
	count := int(min(size/shardTransitions+1, float64(heads), max(maxShards, min(size/longShard, clusterShards))))
	groups := (heads + rowsAtOnce - 1) / rowsAtOnce
	edge := func(shard int) int { return min(share(groups, shard, count)*rowsAtOnce, heads) }
	if count > groups {
		edge = func(shard int) int { return share(heads, shard, count) }
	}
	// No shard may straddle two ranks' slabs. A long pass keeps to that for any
	// number of ranks, so that any other can resume it.
	if v, ok := nu.(*Vector); ok && w.seats[0].player == 0 && !w.seats[1].tied && (!v.Group.Alone() || count >= len(v.Axes[0])) {
		split := v.split()
		perSlab, pieces := heads/split.Slabs, max(count/split.Slabs, 1)
		count = split.Slabs * pieces
		edge = func(shard int) int { return shard/pieces*perSlab + share(perSlab, shard%pieces, pieces) }
		if !v.Group.Alone() {
			owner = func(shard int) int { return split.Owner(shard / pieces) }
		}
	}
	for shard := range count + 1 {
		edges = append(edges, edge(shard))
	}
	return edges, owner
}

// tally makes one pass, of which name has taken in all but the shards.
func tally(ctx context.Context, pool *parallel.Pool, seats []seat, nu rowSource, masks []formula.Expr, name digest.Hash) ([]Tally, error) {
	tallies := make([]Tally, len(masks))
	size := transitions(seats)
	if size == 0 {
		return tallies, nil
	}
	w, err := newWalk(seats, masks)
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
	name.Add(len(w.outer.seats), edges)
	if err := pass.run(ctx, name.Key()); err != nil {
		return nil, err
	}

	relative += rounding.Gamma(formula.BatchSize + 2*len(seats) + 8)
	for _, s := range seats {
		relative += s.term.Chain.Rounding()
	}
	for m, v := range w.program.outputs {
		var sum, abs rounding.Sum
		steepest := 0.0
		for shard := range pass.count {
			part := pass.part(shard)
			sum.Add(part[2*m])
			abs.Add(part[2*m+1])
			steepest = max(steepest, part[2*len(masks)+m])
		}
		if bound := v.span.magnitude(); formula.Finite(bound) {
			steepest = bound
		}
		tallies[m] = Tally{Sum: sum.Value(), Abs: abs.Value(), Rounding: relative * abs.Value(), Steepest: steepest}
	}
	return tallies, nil
}

// share returns ⌊n·k/parts⌋ without overflow.
func share(n, k, parts int) int { return n/parts*k + n%parts*k/parts }
