package unlisted

import (
	"context"
	"math"
	"slices"
	"sync/atomic"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/network"
	"github.com/kronmask/kronmask/internal/network/automata"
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

// target is a term that a mask reads in the state after a move, and the values that it has in any state.
type target struct {
	*term
	leaves []formula.Expr
	values []float64
}

// classes sorts the moves by all that a mask reads of them, but for the state that they leave.
type classes struct {
	*Chain
	pool    *parallel.Pool
	targets []*target
	actions []int32 // −1 alone if the mask reads none
	flow    ball.Vector
	faulty  atomic.Bool
}

// AddFlow is as in stream.Summer. If a mask reads only a few values of the target, it is a function of the source
// alone for each class c of targets, and its flow is Σ M(j, c)·(R·1_c)[j]. That takes one product for each class,
// however many transitions there are.
func (c *Chain) AddFlow(ctx context.Context, pool *parallel.Pool, flow ball.Vector, mask formula.Expr) (done bool, err error) {
	s := &classes{Chain: c, pool: pool, actions: []int32{-1}, flow: flow}
	if ok, err := s.survey(ctx, mask); !ok || err != nil {
		return false, err
	}
	if err := s.addClasses(ctx, mask, nil); err != nil {
		return false, err
	}
	if c.deadlocks > 0 && !c.Continuous() {
		if err := s.addLoops(ctx, mask); err != nil {
			return false, err
		}
	}
	faulty, err := c.Split().Any(ctx, s.faulty.Load())
	return !faulty, err
}

// survey finds what a mask reads of a move, and reports whether classes are quicker than a pass.
func (s *classes) survey(ctx context.Context, mask formula.Expr) (ok bool, err error) {
	ok = !mask.NeedsListing()
	mask.Walk(func(x formula.Expr) bool {
		if ok && x.Kind() == formula.KindLeaf {
			ok = s.note(x)
		}
		return ok
	})
	most := s.ClassesInPass(len(s.actions))
	for _, t := range s.targets {
		if !ok || s.readsLabels(t.term) {
			return false, nil
		}
		c, err := s.columnOf(ctx, s.pool, t.term, false)
		if err != nil || !c.Whole {
			return false, err
		}
		if t.values, ok = c.Distinct(most); !ok {
			return false, nil
		}
		most /= float64(len(t.values))
	}
	return ok && most >= 1, nil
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
	i := slices.IndexFunc(s.targets, func(known *target) bool { return known.Expr == t.Expr })
	if i < 0 {
		i, s.targets = len(s.targets), append(s.targets, &target{term: t})
	}
	s.targets[i].leaves = append(s.targets[i].leaves, leaf)
	return true
}

// addClasses adds the flow into the states that pass some tests, one for each of the first targets. The mask has
// the values of those.
func (s *classes) addClasses(ctx context.Context, mask formula.Expr, tests []*automata.Expr) error {
	if mask.IsZero() {
		return nil
	}
	if len(tests) == len(s.targets) {
		return s.addClass(ctx, mask, tests)
	}
	t := s.targets[len(tests)]
	for _, v := range t.values {
		known := mask
		for _, leaf := range t.leaves {
			known = known.Replace(leaf, formula.Const(v))
		}
		equal := func(at *automata.State) float64 { return kernel.Eq.Scalar(t.Eval(at), v) }
		if err := s.addClasses(ctx, known, append(tests, automata.Apply("=", true, equal, t.Expr))); err != nil {
			return err
		}
	}
	return nil
}

func (s *classes) addClass(ctx context.Context, mask formula.Expr, tests []*automata.Expr) (err error) {
	var class *network.Column
	if tests != nil {
		passes := func(at *automata.State) float64 {
			for _, test := range tests {
				if test.Eval(at) == 0 {
					return 0
				}
			}
			return 1
		}
		if class, err = s.Tabulate(ctx, s.pool, automata.Apply("&", true, passes, tests...), math.MaxInt); err != nil {
			return err
		}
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
		if err := s.weigh(ctx, s.pool, class, action, func() network.RowVisitor { return s.adder(open()) }); err != nil {
			return err
		}
	}
	return nil
}

// adder returns the visitor that adds the weights of a row, times a mask on its states.
func (s *classes) adder(mask *maskReader) network.RowVisitor {
	return func(row, lo int, weights []float64) {
		flow := s.flow.Slice(lo, lo+len(weights))
		flow.AddWeighed(weights, ball.Vector{Mid: mask.run(row)}, s.Rounding())
		if !rounding.Finite(kernel.AbsSum(flow.Mid)) {
			s.faulty.Store(true)
		}
	}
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
func (s *classes) addLoops(ctx context.Context, mask formula.Expr) error {
	sums, err := process.SumsOf(ctx, s.pool, s.operator)
	if err != nil {
		return err
	}
	open, err := s.openMask(ctx, s.pool, s.withAction(mask, noAction))
	if err != nil {
		return err
	}
	return s.part.EachRow(ctx, s.pool, func() network.RowVisitor {
		add := s.adder(open())
		return func(row, lo int, weights []float64) {
			kernel.Eq.Right(weights, sums[lo:], 0)
			add(row, lo, weights)
		}
	})
}
