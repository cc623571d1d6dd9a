package joint

import (
	"context"
	"fmt"
	"math"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/internal/solver/series"
	"github.com/kronmask/kronmask/internal/space"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// shardEntries is the length of the pieces into which vectors are cut.
	shardEntries = 1 << 15

	// Where memory traffic decides, a Krylov method gains nothing from more than ampleVectors. A
	// product on sorted tuples costs much more than a pass over a vector.
	ampleVectors, ampleSorted = 7, 11
)

// operator is the joint moves of several players. Its Space makes it a process.Searcher, a
// process.Lister and process.Named.
type operator struct {
	space.Space
	game    *game.Game
	process *process.Process

	// These are made on first use.
	moves     space.Operator
	outlook   *process.Outlook
	duration  *series.Duration
	undivided *process.Process
	inverses  [2]krylov.Operator // from the Schur forms: forward and back
}

func (o *operator) Traits() process.Traits {
	cost, split := o.Cost(), o.Part()
	t := process.Traits{
		Split: split, Lists: !o.Layout().Sorted(), Family: solver.Iterative,
		Moves: cost.Moves, ListMoves: cost.ListMoves, ProductWork: cost.ProductWork,
		Band:    math.Pow(float64(split.Len()), 1-1/float64(o.game.Players)), // all axes but one
		Vectors: leastVectors(o.game, split, scratch(o)) - krylov.MinVectors, Ample: ampleVectors,
		Name: fmt.Sprintf("a game on %d joint states", split.Len()), Cure: cure(o.game, split),
	}
	if o.Layout().Sorted() {
		t.Ample = ampleSorted
	}
	for player := range o.game.Players {
		t.Diameter = max(t.Diameter, o.Axis(player).Len())
	}
	return t
}

func (o *operator) Exit(context.Context, *parallel.Pool) ([]float64, float64, error) {
	return nil, 0, nil
}

// Product has the discount of the game, which is that of its process.
func (o *operator) Product(ctx context.Context, pool *parallel.Pool, d process.Direction, _ float64) (process.Product, error) {
	if o.moves == nil {
		moves, err := o.Operator(ctx, pool)
		if err != nil {
			return process.Product{}, err
		}
		o.moves = moves
	}
	apply := o.moves.Apply
	if d == process.Back {
		apply = o.moves.ApplyTranspose
	}
	return productOf(apply, o.moves.Rounding()+o.game.Rounding()+rounding.Unit, pool), nil
}

// productOf finishes the result of apply in a pass of its own.
func productOf(apply func(ctx context.Context, dst, x []float64) error, rel float64, pool *parallel.Pool) process.Product {
	mul := func(ctx context.Context, dst, x []float64, finish func(lo, hi int)) error {
		if err := apply(ctx, dst, x); err != nil || finish == nil {
			return err
		}
		return divide.Ranges(ctx, pool, len(dst), shardEntries, finish)
	}
	return process.Product{Mul: mul, Rounding: rel}
}

func (o *operator) Undivided(doing string) (*process.Process, error) {
	if err := space.FitWhole(o.Space, o.process.Pool(), 8*leastVectors(o.game, o.Part(), 0), doing); err != nil {
		return nil, err
	}
	if o.undivided == nil {
		o.undivided = newSystem(o.Whole(), o.process.Settings).Process
		o.undivided.Op.(*operator).duration = o.duration
	}
	return o.undivided, nil
}
