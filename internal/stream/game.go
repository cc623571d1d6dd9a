package stream

import (
	"context"
	"errors"
	"math"
	"slices"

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
		for i, weight := range weights {
			pass, err := tally(ctx, pool, seatsFor(r, sym, first+i, nu), nu, shared)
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

// tally makes one pass.
func tally(ctx context.Context, pool *parallel.Pool, seats []seat, nu Visits, masks []formula.Expr) ([]Tally, error) {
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
	groups := (w.outer.len() + rowsAtOnce - 1) / rowsAtOnce
	shards := int(min(size/shardTransitions+1, float64(w.outer.len()), maxShards))
	edge := func(shard int) int {
		if shards > groups {
			return share(w.outer.len(), shard, shards)
		}
		return min(share(groups, shard, shards)*rowsAtOnce, w.outer.len())
	}
	weighers := make([]*weigher, pool.Size())
	steepest := make([]float64, shards*len(masks))
	sums, err := pool.Sum(ctx, task, shards, 2*len(masks), func(worker, shard int, part []float64) error {
		if weighers[worker] == nil {
			weighers[worker] = w.newWeigher(newRows())
		}
		err := weighers[worker].run(ctx, edge(shard), edge(shard+1), part)
		for m, steep := range weighers[worker].steepest {
			steepest[m*shards+shard] = steep
		}
		return err
	})
	if err != nil {
		return nil, err
	}

	relative += rounding.Gamma(formula.BatchSize + 2*len(seats) + 8)
	for _, s := range seats {
		relative += s.term.Chain.Rounding()
	}
	for m, v := range w.program.outputs {
		sum, abs := sums[2*m], sums[2*m+1]
		tallies[m] = Tally{Sum: sum, Abs: abs, Rounding: relative * abs, Steepest: v.span.magnitude()}
		if !formula.Finite(tallies[m].Steepest) {
			tallies[m].Steepest = slices.Max(steepest[m*shards:][:shards])
		}
	}
	return tallies, nil
}

// share returns ⌊n·k/parts⌋ without overflow.
func share(n, k, parts int) int { return n/parts*k + n%parts*k/parts }
