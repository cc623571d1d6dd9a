package unlisted

import (
	"context"
	"maps"
	"math"
	"slices"
	"sync"

	"github.com/kronmask/kronmask/internal/network"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/parallel"
)

// Reader gives what properties read of this rank's states. It is a property.Reader.
type Reader struct {
	chain *Chain
	pool  *parallel.Pool

	adding sync.Mutex
	faults []*firstFault // by worker, in any order
}

// Reader returns that of the chain, for one goroutine.
func (c *Chain) Reader(pool *parallel.Pool) *Reader { return &Reader{chain: c, pool: pool} }

// newFault returns the place for a worker's.
func (r *Reader) newFault() *firstFault {
	r.adding.Lock()
	defer r.adding.Unlock()
	r.faults = append(r.faults, new(firstFault))
	return r.faults[len(r.faults)-1]
}

// orFault returns the error of a pass, or else its first fault.
func (r *Reader) orFault(ctx context.Context, err error) error {
	defer func() { r.faults = nil }()
	if err != nil {
		return err
	}
	return r.chain.faultOf(ctx, r.faults)
}

// Marks returns where a condition has some truth.
func (r *Reader) Marks(ctx context.Context, condition program.Term, truth bool) ([]bool, error) {
	t := &term{Expr: condition.Expr()}
	open, err := r.chain.open(ctx, r.pool, t, false)
	if err != nil {
		return nil, err
	}
	marks := kernel.Make[bool](r.chain.Len())
	return marks, r.orFault(ctx, r.chain.part.EachRow(ctx, r.pool, func() network.RowVisitor {
		holds, fault := open(), r.newFault()
		return func(row, lo int, _ []float64) {
			run := holds.Run(row)
			for k, v := range run {
				marks[lo+k] = (v != 0) == truth
			}
			if math.IsNaN(kernel.AbsSum(run)) {
				fault.look(t, row, run, nil)
			}
		}
	}))
}

// Flow returns a structure's reward for each step or unit of time, with that of the moves if asked.
func (r *Reader) Flow(ctx context.Context, structure int, moves bool) (ball.Vector, error) {
	c, terms := r.chain, r.chain.rewards[structure]
	if err := c.fit(r.pool, 16); err != nil {
		return ball.Vector{}, err
	}
	flow := ball.NewVector(c.Len())
	sums, rads, err := r.open(ctx, terms.state)
	if err != nil {
		return flow, err
	}
	err = c.part.EachRow(ctx, r.pool, func() network.RowVisitor {
		sum, rad, fault := sums(), rads(), r.newFault()
		return func(row, lo int, _ []float64) {
			copy(flow.Mid[lo:], sum.Run(row))
			copy(flow.Rad[lo:], rad.Run(row))
			if math.IsNaN(kernel.AbsSum(sum.Run(row))) {
				fault.look(terms.state.sum, row, sum.Run(row), nil)
			}
		}
	})
	for _, action := range slices.Sorted(maps.Keys(terms.byAction)) {
		if moves && err == nil {
			err = r.addMoves(ctx, flow, action, terms.byAction[action])
		}
	}
	return flow, r.orFault(ctx, err)
}

func (r *Reader) open(ctx context.Context, items itemTerms) (sums, rads func() values, err error) {
	if sums, err = r.chain.open(ctx, r.pool, items.sum, false); err != nil {
		return nil, nil, err
	}
	rads, err = r.chain.open(ctx, r.pool, items.rad, false)
	return sums, rads, err
}

// addMoves adds to a flow what some items earn on the moves with an action.
func (r *Reader) addMoves(ctx context.Context, flow ball.Vector, action int32, items itemTerms) error {
	sums, rads, err := r.open(ctx, items)
	if err != nil {
		return err
	}
	return r.chain.weigh(ctx, r.pool, nil, action, func() network.RowVisitor {
		sum, rad, fault := sums(), rads(), r.newFault()
		return func(row, lo int, weights []float64) {
			fault.look(items.sum, row, sum.Run(row), weights)
			earned := ball.Vector{Mid: sum.Run(row), Rad: rad.Run(row)}
			flow.Slice(lo, lo+len(weights)).AddWeighed(weights, earned, r.chain.Rounding())
		}
	})
}
