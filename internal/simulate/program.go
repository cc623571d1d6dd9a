package simulate

import (
	"context"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/kernel"
)

// program is some masks with their one-player parts worked out for every move.
// Workers share it.
type program struct {
	masks  []formula.Expr
	tables map[formula.Expr][][]float64 // by chain, then by move
	ranks  map[formula.Expr]*ranking
}

// compile prepares a game for play, and masks for weighing its rounds.
func compile(ctx context.Context, g *game, masks []formula.Expr) (*program, error) {
	p := &program{masks: masks, tables: map[formula.Expr][][]float64{}, ranks: map[formula.Expr]*ranking{}}
	type part struct {
		formula.Expr
		mask int
	}
	var parts []part
	seen := map[formula.Expr]bool{}
	for mask, root := range masks {
		root.Walk(func(e formula.Expr) bool {
			if seen[e] {
				return false
			}
			if seen[e] = true; e.Local() || isRanked(e) {
				parts = append(parts, part{e, mask})
			}
			return !e.Local() && !isRanked(e)
		})
	}
	if err := g.prepare(ctx, len(parts), len(seen)+4*len(masks)); err != nil {
		return nil, err
	}
	for _, e := range parts {
		var err error
		if isRanked(e.Expr) {
			p.ranks[e.Expr], err = newRanking(g, e.Args()[0])
		} else {
			p.tables[e.Expr], err = tabulate(ctx, g, e.Expr)
		}
		if ctx.Err() != nil {
			return nil, ctx.Err()
		} else if err != nil {
			return nil, &formula.MaskError{Mask: e.mask, Err: err}
		}
	}
	return p, nil
}

func isRanked(e formula.Expr) bool {
	return e.Kind() == formula.KindLead || e.Kind() == formula.KindOvertakes
}

// tabulate returns a one-player term on the moves of each chain that it is read for.
func tabulate(ctx context.Context, g *game, e formula.Expr) ([][]float64, error) {
	const shardMoves = 1 << 16
	tables := make([][]float64, len(g.chains))
	for i, c := range g.chains {
		if player := e.Players()[0]; player != formula.Each && g.seats[player].chain != i {
			continue
		}
		evaluator, err := formula.NewEvaluator(e, c)
		if err != nil {
			return nil, err
		}
		table := make([]float64, len(c.Moves().To))
		tables[i] = table
		if err := g.pool.Run(ctx, (len(table)+shardMoves-1)/shardMoves, func(_, shard int) error {
			first := shard * shardMoves
			evaluator.Clone().Moves(table[first:min(first+shardMoves, len(table))], first)
			return nil
		}); err != nil {
			return nil, err
		}
	}
	return tables, nil
}

// vector evaluates a tree on a cohort's last round, with each as the player Each.
// It returns a value for each lane, in storage of its own.
type vector func(each int) []float64

// binder turns trees into vectors of one cohort.
type binder struct {
	*program
	*cohort
	bound map[formula.Expr]vector

	// scope holds the trees that read Each. Every Over has its own, since it
	// may run through the players while an outer one is at one of them.
	scope map[formula.Expr]vector
}

func readsEach(e formula.Expr) bool { return slices.Contains(e.Players(), formula.Each) }

func (p *program) bind(c *cohort) []vector {
	return binder{p, c, map[formula.Expr]vector{}, map[formula.Expr]vector{}}.all(p.masks)
}

func (b binder) all(exprs []formula.Expr) []vector {
	vectors := make([]vector, len(exprs))
	for i, e := range exprs {
		known := b.bound
		if readsEach(e) {
			known = b.scope
		}
		if known[e] == nil {
			known[e] = b.once(e, b.filler(e))
		}
		vectors[i] = known[e]
	}
	return vectors
}

// once evaluates a tree only if the round, or a player whom it reads, is new.
// That keeps sum(to == max(to)) linear in the number of players.
func (b binder) once(e formula.Expr, fill func(dst []float64, each int)) vector {
	c, values := b.cohort, make([]float64, b.lanes)
	if v, ok := e.Constant(); ok {
		formula.Fill(values, v)
		return func(int) []float64 { return values[:c.n] }
	}
	free, round, player := readsEach(e), -1, 0
	return func(each int) []float64 {
		if round != c.round || free && player != each {
			round, player = c.round, each
			fill(values[:c.n], each)
		}
		return values[:c.n]
	}
}

func (b binder) filler(e formula.Expr) func(dst []float64, each int) {
	switch {
	case e.Local():
		return b.lookUp(b.tables[e], e.Players()[0])
	case e.Kind() == formula.KindLead:
		return b.ranks[e].leadChanges(b.cohort)
	case e.Kind() == formula.KindOvertakes:
		return b.ranks[e].overtakes(b.cohort)
	case e.Kind() == formula.KindJoint:
		return b.call(e.Func())
	case e.Kind() == formula.KindOver:
		b.scope = map[formula.Expr]vector{}
	}
	args := b.all(e.Args())
	switch op := e.Op(); e.Kind() {
	case formula.KindUnary:
		return func(dst []float64, each int) { op.Each(dst, args[0](each)) }
	case formula.KindBinary:
		operation := e.Operation()
		if y, ok := e.Args()[1].Constant(); ok {
			return func(dst []float64, each int) { operation.Right(dst, args[0](each), y) }
		}
		return func(dst []float64, each int) { operation.Vectors(dst, args[0](each), args[1](each)) }
	case formula.KindCond:
		return func(dst []float64, each int) { kernel.Select(dst, args[0](each), args[1](each), args[2](each)) }
	case formula.KindOver:
		operation, players := op.Operation(), len(b.seats)
		return func(dst []float64, _ int) {
			copy(dst, args[0](0))
			for each := 1; each < players; each++ {
				operation.Vectors(dst, dst, args[0](each))
			}
		}
	}
	return nil // a constant is filled once
}

func (c *cohort) lookUp(tables [][]float64, player int) func(dst []float64, each int) {
	return func(dst []float64, each int) {
		if player != formula.Each {
			each = player
		}
		gather(dst, tables[c.seats[each].chain], c.row(c.moves, each))
	}
}

func gather(dst, table []float64, index []uint32) {
	for i, at := range index[:len(dst)] {
		dst[i] = table[at]
	}
}

func (c *cohort) call(weight func(from, to []int) float64) func(dst []float64, each int) {
	from, to := make([]int, len(c.seats)), make([]int, len(c.seats))
	return func(dst []float64, _ int) {
		for lane := range dst {
			c.transition(lane, from, to)
			dst[lane] = weight(from, to)
		}
	}
}
