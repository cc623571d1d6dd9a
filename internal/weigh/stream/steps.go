package stream

import (
	"cmp"
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/formula/lanes"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/space"
	"github.com/kronmask/kronmask/internal/work/digest"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

// stepper is one worker's state for the transitions of a game with Steps. They are expanded
// state by state, and masks are evaluated on a batch of them side by side.
type stepper struct {
	*space.Batch
	rows  *lanes.Rows
	masks []lanes.Vector

	flows, spare []float64
}

// steppers returns a function that gives each worker its own.
func steppers(ctx context.Context, pool *parallel.Pool, s space.Space, masks []formula.Expr) (func(worker int) *stepper, error) {
	program := lanes.New(s.Game(), masks)
	if err := program.Tabulate(ctx, pool); err != nil {
		return nil, err
	}
	all := make([]*stepper, pool.Size())
	return func(worker int) *stepper {
		if all[worker] == nil {
			b := space.NewBatch(s, formula.BatchSize)
			rows := program.RowsOf(b.Expansion)
			all[worker] = &stepper{b, rows, program.Bind(rows), make([]float64, b.Lanes), make([]float64, b.Lanes)}
		}
		return all[worker]
	}, nil
}

// walk calls visit for each batch of the moves out of some states.
func (s *stepper) walk(ctx context.Context, lo, hi int, wanted func(j int) bool, visit func() error) error {
	return s.Walk(lo, hi, wanted, func() error {
		s.rows.Follow(s.N)
		return cmp.Or(visit(), ctx.Err())
	})
}

func (s *stepper) refuse(mask, lane int, weight float64) error {
	return &formula.MaskError{Mask: mask, Err: s.rows.Fault(lane, weight)}
}

func (p Pass) runSteps(ctx context.Context, states space.Space, visit Visitor) ([]float64, error) {
	of, err := steppers(ctx, p.Pool, states, p.Masks)
	if err != nil {
		return nil, err
	}
	n, shards := p.Source.Len(), p.Shards()
	return progress.Sum(ctx, p.Pool, task, shards, p.Sums, func(worker, shard int, part []float64) error {
		s := of(worker)
		b := Batch{Shard: shard, Weights: make([][]float64, len(s.masks))}
		b.Move = func(player, k int) int { return int(s.Row(player)[k]) }
		b.Refuse = func(mask, k int) error { return s.refuse(mask, k, b.Weights[mask][k]) }
		return s.walk(ctx, divide.Edge(n, shard, shards), divide.Edge(n, shard+1, shards), nil, func() error {
			s.Locate()
			b.From, b.To, b.Prob = s.From[:s.N], s.To[:s.N], s.Prob[:s.N]
			for mask, evaluate := range s.masks {
				b.Weights[mask] = evaluate(0)
			}
			return visit(&b, part)
		})
	})
}

// weighSteps is Weigh for a game with Steps.
func (v *Vector) weighSteps(ctx context.Context, pool *parallel.Pool, masks []formula.Expr) ([]Tally, error) {
	tallies := make([]Tally, len(masks))
	if len(masks) == 0 {
		return tallies, nil
	}
	of, err := steppers(ctx, pool, v.Space, masks)
	if err != nil {
		return nil, err
	}
	key, err := nameOf(ctx, pool, v, masks)
	if err != nil {
		return nil, err
	}
	terms := newAdditive(v, masks)
	pass := shards{pool: pool, count: Pass{Source: Of(v.Space)}.Shards(), width: 3 * len(masks)}
	pass.body = func(ctx context.Context, worker, shard int, part []float64) error {
		lo, hi := divide.Edge(len(v.X), shard, pass.count), divide.Edge(len(v.X), shard+1, pass.count)
		s, sums := of(worker), make([]rounding.Sum, 2*len(masks))
		var wanted func(j int) bool
		if terms != nil {
			crowded := terms.weigh(v.X, lo, hi, sums)
			wanted = func(j int) bool { return crowded[j-lo] }
		}
		err := s.walk(ctx, lo, hi, wanted, func() error { return s.weigh(v.X, sums, part[len(sums):]) })
		for i := range sums {
			part[i] = sums[i].Value()
		}
		return err
	}
	if err := pass.run(ctx, digest.New(key, v.Space.Digest(), pass.count, terms != nil).Key()); err != nil {
		return nil, err
	}
	most, _ := v.game().Steps.Moves()
	rel := v.game().Rounding() + rounding.Gamma(formula.BatchSize+most+8)
	if terms != nil {
		rel += rounding.Gamma(v.Space.Axis(v.game().Players-1).Len() + v.game().Players)
	}
	for mask := range tallies {
		t := pass.tally(mask, len(masks), rel)
		if terms != nil {
			t.Steepest = max(t.Steepest, terms.steepest(mask))
		}
		t.Steepest *= 1 + rel
		tallies[mask] = t
	}
	return tallies, nil
}

// weigh adds the batch under x to each mask's sum and sum of magnitudes, and raises its Steepest.
func (s *stepper) weigh(x []float64, sums []rounding.Sum, steepest []float64) error {
	flows := s.flows[:s.N]
	for k, from := range s.From[:len(flows)] {
		flows[k] = s.Prob[k] * x[from]
	}
	for mask, evaluate := range s.masks {
		weights := evaluate(0)
		sum, abs := kernel.Weigh(flows, weights)
		if !rounding.Finite(abs) {
			for k, w := range weights {
				if flows[k] != 0 && !rounding.Finite(w) {
					return s.refuse(mask, k, w)
				}
			}
		}
		sums[2*mask].Add(sum)
		sums[2*mask+1].Add(abs)
		steepest[mask] = s.raise(steepest[mask], weights)
	}
	return nil
}

// raise returns the greater of a bound and Σᵢ T[i,j]·|M[i,j]| for the states j of the batch, over
// the weights that are finite. States are looked at one by one only if some weight exceeds the bound.
func (s *stepper) raise(bound float64, weights []float64) float64 {
	over := s.spare[:len(weights)]
	kernel.Mul.Vectors(over, weights, weights)
	if kernel.Gt.Right(over, over, bound*bound); bound > 1e-100 && bound < 1e100 && kernel.AbsSum(over) == 0 || kernel.AbsSum(weights) == 0 {
		return bound
	}
	column, from, prob := 0.0, s.From[:len(weights)], s.Prob[:len(weights)]
	for k, w := range weights {
		if k > 0 && from[k] != from[k-1] {
			column = 0
		}
		if w = math.Abs(w); w <= math.MaxFloat64 {
			if column += prob[k] * w; column > bound {
				bound = column
			}
		}
	}
	return bound
}
