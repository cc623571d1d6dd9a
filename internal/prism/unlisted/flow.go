package unlisted

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/network"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/parallel"
)

// weigh is that method of the network, with probabilities in steps. It skips the rows with no weight.
func (c *Chain) weigh(ctx context.Context, pool *parallel.Pool, targets *network.Column, action int32, begin func() network.RowVisitor) error {
	var sums []float64
	if !c.Continuous() {
		var err error
		if sums, err = process.SumsOf(ctx, pool, c.operator); err != nil {
			return err
		}
	}
	return c.part.Weigh(ctx, pool, targets, action, func() network.RowVisitor {
		visit := begin()
		return func(row, lo int, weights []float64) {
			if kernel.AbsSum(weights) == 0 {
				return
			}
			for k := 0; sums != nil && k < len(weights); k++ {
				if weights[k] > 0 {
					weights[k] /= sums[lo+k]
				}
			}
			visit(row, lo, weights)
		}
	})
}

// classes sorts the moves by all that a mask reads of them, but for the state that they leave.
type classes struct {
	*Chain
	pool    *parallel.Pool
	mask    formula.Expr
	targets []target
	actions []int32 // −1 alone if the mask reads none

	partitions []network.Partition // by target
}

// target is a term that a mask reads in the state after a move.
type target struct {
	*term
	leaves []formula.Expr
}

// AddFlow is as in stream.Summer. It goes by the classes of targets that a mask tells apart. If those are too
// many, it takes a sum term by term.
func (c *Chain) AddFlow(ctx context.Context, pool *parallel.Pool, flow ball.Vector, mask formula.Expr) (done bool, err error) {
	all, err := c.classesOf(ctx, pool, []formula.Expr{mask})
	if terms := summands(nil, mask); all == nil && err == nil && len(terms) > 1 {
		all, err = c.classesOf(ctx, pool, terms)
	}
	if all == nil {
		return false, err
	}
	sum := &network.Flow{Vector: flow, Rounding: c.Rounding() + rounding.Gamma(len(all)-1)}
	for _, s := range all {
		if err := s.addTo(ctx, sum); err != nil {
			return false, err
		}
	}
	faulty, err := c.Split().Any(ctx, sum.Faulty())
	return !faulty, err
}

// summands appends the terms of a sum.
func summands(dst []formula.Expr, e formula.Expr) []formula.Expr {
	if e.Kind() != formula.KindBinary || e.Op() != formula.Add {
		return append(dst, e)
	}
	return summands(summands(dst, e.Args()[0]), e.Args()[1])
}

// classesOf returns those of each of some masks, or nil if a pass is quicker.
func (c *Chain) classesOf(ctx context.Context, pool *parallel.Pool, masks []formula.Expr) (all []*classes, _ error) {
	left := 1.0
	for _, mask := range masks {
		s := &classes{Chain: c, pool: pool, mask: mask, actions: []int32{-1}}
		share, err := s.survey(ctx, left)
		if share > left || err != nil {
			return nil, err
		}
		all, left = append(all, s), left-share
	}
	return all, nil
}

// survey finds what the mask reads of a move. It returns the share of a pass that its classes take, which is +Inf
// once it is known to be above most.
func (s *classes) survey(ctx context.Context, most float64) (share float64, err error) {
	ok := !s.mask.NeedsListing()
	s.mask.Walk(func(x formula.Expr) bool {
		if ok && x.Kind() == formula.KindLeaf {
			ok = s.note(x)
		}
		return ok
	})
	if !ok || slices.ContainsFunc(s.targets, func(t target) bool { return s.readsLabels(t.term) }) {
		return math.Inf(1), nil
	}
	share = 1 / s.ClassesInPass(len(s.actions))
	for _, t := range s.targets {
		c, err := s.columnOf(ctx, s.pool, t.term, false)
		if err != nil || !c.Whole {
			return math.Inf(1), err
		}
		values, few := c.Distinct(most / share)
		if !few {
			return math.Inf(1), nil
		}
		s.partitions = append(s.partitions, network.Partition{Key: t.Expr, Values: values})
		share *= float64(len(values))
	}
	return share, nil
}

// note takes in a leaf, and reports whether classes can serve it.
func (s *classes) note(leaf formula.Expr) bool {
	switch m := leaf.Means().(type) {
	case action, moveReward:
		s.actions = s.Actions()
		return s.owns(m)
	case formula.AnyMove:
		return true
	}
	side, t := s.termOf(leaf.Means())
	if t == nil || side == formula.From {
		return t != nil
	}
	i := slices.IndexFunc(s.targets, func(known target) bool { return known.Expr == t.Expr })
	if i < 0 {
		i, s.targets = len(s.targets), append(s.targets, target{term: t})
	}
	s.targets[i].leaves = append(s.targets[i].leaves, leaf)
	return true
}

func (s *classes) addTo(ctx context.Context, sum *network.Flow) error {
	for class := range network.Classes(s.partitions) {
		mask := s.mask
		for i, t := range s.targets {
			for _, leaf := range t.leaves {
				mask = mask.Replace(leaf, formula.Const(class.Value(i)))
			}
		}
		if err := s.addClass(ctx, sum, mask, class); err != nil {
			return err
		}
	}
	if s.deadlocks > 0 && !s.Continuous() {
		return s.addLoops(ctx, sum)
	}
	return nil
}

// addClass adds the flow into a class, given the mask with the values of that.
func (s *classes) addClass(ctx context.Context, sum *network.Flow, mask formula.Expr, class network.Class) error {
	if mask.IsZero() {
		return nil
	}
	targets, err := s.Indicator(ctx, s.pool, class)
	if err != nil {
		return err
	}
	for _, action := range s.actions {
		onStates := s.withAction(mask, action)
		if onStates.IsZero() {
			continue
		}
		open, err := s.openMask(ctx, s.pool, onStates)
		if err != nil {
			return err
		}
		err = s.weigh(ctx, s.pool, targets, action, func() network.RowVisitor {
			reader := open()
			return func(row, lo int, weights []float64) { sum.Add(lo, weights, reader.run(row)) }
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// withAction returns a mask on the moves with an action, or with noAction on the loops of deadlocks.
func (s *classes) withAction(mask formula.Expr, taken int32) formula.Expr {
	known := mask
	mask.Walk(func(x formula.Expr) bool {
		if x.Kind() != formula.KindLeaf {
			return true
		}
		switch m := x.Means().(type) {
		case action:
			known = known.Replace(x, formula.Const(float64(max(taken, 0))))
		case formula.AnyMove:
			known = known.Replace(x, formula.Const(1))
		case moveReward:
			earned := formula.Const(0)
			if items, some := s.rewards[m.structure].byAction[taken]; some {
				earned = formula.State(formula.From, formula.Each, nil).Meaning(items.sum)
			}
			known = known.Replace(x, earned)
		}
		return false
	})
	return known
}

// addLoops adds the weights of the loops that deadlocks have in steps.
func (s *classes) addLoops(ctx context.Context, sum *network.Flow) error {
	sums, err := process.SumsOf(ctx, s.pool, s.operator)
	if err != nil {
		return err
	}
	open, err := s.openMask(ctx, s.pool, s.withAction(s.mask, noAction))
	if err != nil {
		return err
	}
	return s.part.EachRow(ctx, s.pool, func() network.RowVisitor {
		reader := open()
		return func(row, lo int, weights []float64) {
			kernel.Eq.Right(weights, sums[lo:], 0)
			sum.Add(lo, weights, reader.run(row))
		}
	})
}
