// Package chain applies the fundamental matrix (I − A)⁻¹ of one explicit chain,
// class by class in topological order.
package chain

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sort"
	"sync"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/class"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/ulimit/room"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// Settings are solver.Settings with hints about the solves to come.
type Settings = class.Settings

// Factorization is I − A for the transient states of one chain, ready to be
// solved for any number of starts and for the adjoint. Goroutines may share it.
//
// Classes are solved one after another: a single state by substitution, and a
// larger class by GTH elimination or by a preconditioned iteration.
type Factorization struct {
	chain    *sparse.Chain
	entries  *compact.Lists
	classes  *sparse.Classes
	settings Settings

	place       func() []int32 // places, made on first use
	components  []component
	componentOf []int32 // by class of several states: its index in components
	stages      []stage
}

// component is a range of classes.Order that is solved as a whole: a class of
// several states, or for the dense method every transient state.
type component struct {
	lo, hi int
	small  *lu.Columnwise // the factors of a small one
	solver *class.Solver  // else its solver
}

const (
	// smallComponent is the most states that are eliminated in the order given,
	// without a look at what that will cost.
	smallComponent = 64

	// sweepBytes is what a solve takes for each state of the chain.
	sweepBytes = 40
)

// Factorize prepares to solve with I − A on the transient states of classes,
// which must come from c's Classes or ClassesFrom; nil means Classes. The method
// may be Auto, Direct, Iterative or Dense.
func Factorize(ctx context.Context, c *sparse.Chain, classes *sparse.Classes, s Settings) (*Factorization, error) {
	f, _, err := analyze(ctx, c, classes, s)
	if err != nil {
		return nil, err
	}
	err = divide.ByWeight(ctx, s.Pool, f.solvers(), func(s *class.Solver) float64 { return s.Cost().Work },
		func(_ int, s *class.Solver, pool *parallel.Pool) error { return s.Prepare(ctx, pool) })
	if err != nil {
		return nil, err
	}
	f.schedule()
	return f, nil
}

// Predict predicts the cost of Factorize and one solve. That is a Limit if limit is set, or if there is
// no transient state.
func Predict(
	ctx context.Context, c *sparse.Chain, classes *sparse.Classes, s Settings, limit bool,
) (solver.Plan, error) {
	f, reserved, err := analyze(ctx, c, classes, s)
	if err != nil {
		return solver.Plan{}, err
	}
	plan := solver.Plan{Method: f.defaultMethod(), Work: 2 * float64(len(f.entries.Index)), Memory: reserved}
	solvers := f.solvers()
	for _, one := range solvers {
		plan.Memory += one.Footprint()
	}
	if limit || f.classes.Transient() == 0 {
		closed, err := f.choose(ctx, f.closedComponents())
		if err != nil {
			return solver.Plan{}, err
		}
		largest := 0.0 // the closed classes are solved in turn
		for _, one := range closed {
			if err := class.Fit(s.Pool, reserved, []*class.Solver{one}); err != nil {
				return solver.Plan{}, err
			}
			largest = max(largest, one.Footprint())
		}
		solvers, plan.Memory = append(solvers, closed...), plan.Memory+largest
	}
	for _, one := range solvers {
		cost := one.Cost()
		if cost.Method == solver.Iterative {
			plan.Method = solver.Iterative
		}
		plan.Rounds += cost.Products
		plan.Work += cost.Work
	}
	return plan, nil
}

// WithTol returns f with another tolerance. The two share their factors.
func (f *Factorization) WithTol(tol float64) *Factorization {
	g := *f
	g.settings.Tol = tol
	return &g
}

// defaultMethod returns the method to report unless some component iterates.
func (f *Factorization) defaultMethod() solver.Method {
	if f.settings.Method == solver.Auto {
		return solver.Direct
	}
	return f.settings.Method
}

// analyze factors the small components and settles the method of each
// other. It also returns the memory that is needed apart from the solvers.
func analyze(ctx context.Context, c *sparse.Chain, classes *sparse.Classes, s Settings) (*Factorization, float64, error) {
	switch {
	case c == nil:
		return nil, 0, errors.New("there is no chain to solve")
	case s.Method != solver.Auto && (s.Method < solver.Direct || s.Method > solver.Dense):
		return nil, 0, fmt.Errorf("the %v solver cannot factorize one chain: choose auto, direct, iterative or dense", s.Method)
	case classes == nil:
		classes = c.Classes()
	}
	f := newFactorization(c, classes, s)
	small, large, bytes := f.partition()
	if err := budget.Fit(s.Pool, bytes, fmt.Sprintf("solving for %d states", c.Len()), "raise Pool.Memory, or use a smaller chain"); err != nil {
		return nil, 0, err
	}
	if err := f.factorSmall(ctx, small); err != nil {
		return nil, 0, err
	}
	solvers, err := f.choose(ctx, large)
	if err != nil {
		return nil, 0, err
	}
	return f, bytes, class.Fit(s.Pool, bytes, solvers)
}

func newFactorization(c *sparse.Chain, classes *sparse.Classes, s Settings) *Factorization {
	f := &Factorization{chain: c, entries: &compact.Of(c).Entries, classes: classes, settings: s}
	f.place = sync.OnceValue(f.places)
	return f
}

// choose gives each component a solver that has settled on a method.
func (f *Factorization) choose(ctx context.Context, components []*component) ([]*class.Solver, error) {
	err := divide.ByWeight(ctx, f.settings.Pool, components, (*component).weight, func(_ int, c *component, pool *parallel.Pool) error {
		m := new(lu.Matrix)
		err := f.extract(ctx, pool, m, c.lo, c.hi)
		if err == nil {
			settings := f.settings
			settings.Pool = pool
			c.solver, err = class.Choose(ctx, m, settings)
		}
		return err
	})
	solvers := make([]*class.Solver, len(components))
	for k, c := range components {
		solvers[k] = c.solver
	}
	return solvers, err
}

// firstRecurrent returns the position in classes.Order of the first closed class.
func (f *Factorization) firstRecurrent() int {
	return sort.Search(len(f.classes.Order()), func(k int) bool { return f.classes.Recurrent(f.classes.Order()[k]) })
}

// closedComponents returns the closed classes of several states.
func (f *Factorization) closedComponents() (closed []*component) {
	lo := f.firstRecurrent()
	for class := f.classes.Transient(); class < f.classes.Len(); class++ {
		hi := lo + len(f.classes.Members(class))
		if hi-lo > 1 {
			closed = append(closed, &component{lo: lo, hi: hi})
		}
		lo = hi
	}
	return closed
}

// partition finds the components, and the memory that their matrices and a solve take.
func (f *Factorization) partition() (small, large []*component, bytes float64) {
	f.componentOf = make([]int32, f.classes.Transient())
	lo := 0
	bytes = sweepBytes * float64(f.chain.Len())
	for number := range f.classes.Len() {
		members, transient := f.classes.Members(number), number < f.classes.Transient()
		if len(members) > 1 || transient && f.settings.Method == solver.Dense {
			bytes += lu.Bytes(len(members), f.movesOf(members))
			switch {
			case !transient:
			case f.settings.Method == solver.Dense && number > 0:
				f.components[0].hi += len(members)
			default:
				f.componentOf[number] = int32(len(f.components))
				f.components = append(f.components, component{lo: lo, hi: lo + len(members)})
			}
		}
		lo += len(members)
	}
	for k := range f.components {
		if c := &f.components[k]; c.hi-c.lo <= smallComponent && f.defaultMethod() == solver.Direct {
			small = append(small, c)
		} else {
			large = append(large, c)
		}
	}
	return small, large, bytes
}

// movesOf counts the moves out of some states.
func (f *Factorization) movesOf(states []int) int {
	return divide.Fold(f.settings.Pool, len(states), func(lo, hi int) (moves int) {
		for _, j := range states[lo:hi] {
			moves += len(f.entries.Targets(j))
		}
		return moves
	}, func(a, b int) int { return a + b })
}

func (c *component) weight() float64 { return float64(c.hi - c.lo) }

// smallBytes returns the most that the factors of small components take.
func smallBytes(small []*component) (bytes float64) {
	for _, c := range small {
		n := c.weight()
		bytes += 256 + 24*n + 12*n*n
	}
	return bytes
}

// factorSmall gives components that have the same matrix the same factors, among the latest few.
// A model with symmetries has many such.
func (f *Factorization) factorSmall(ctx context.Context, small []*component) error {
	const batch = 256
	return divide.Each(ctx, f.settings.Pool, len(small), batch, func(_, lo, hi int) (err error) {
		if err := room.For(smallBytes(small[lo:hi])+sweepBytes*float64(f.chain.Len()), "solving the small classes"); err != nil {
			return err
		}
		var work lu.Workspace
		var matrices [8]lu.Matrix
		var factors [len(matrices)]*lu.Columnwise
		next := 0
		for _, c := range small[lo:hi] {
			m := &matrices[next]
			if err = f.extract(ctx, nil, m, c.lo, c.hi); err != nil {
				return err
			}
			for k := 0; k < len(matrices) && c.small == nil; k++ {
				if k != next && m.Equal(&matrices[k]) {
					c.small = factors[k]
				}
			}
			if c.small != nil {
				continue
			}
			if c.small, err = work.Eliminate(ctx, m, nil, math.Inf(1)); err != nil {
				return err
			}
			factors[next], next = c.small, (next+1)%len(matrices)
		}
		return nil
	})
}

// solvers returns those of the components that are not small.
func (f *Factorization) solvers() (solvers []*class.Solver) {
	for _, c := range f.components {
		if c.solver != nil {
			solvers = append(solvers, c.solver)
		}
	}
	return solvers
}
