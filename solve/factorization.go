package solve

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sort"

	"github.com/kronmask/kronmask/internal/block"
	"github.com/kronmask/kronmask/internal/hugepage"
	"github.com/kronmask/kronmask/internal/lu"
	"github.com/kronmask/kronmask/internal/share"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// Factorization is I − A for the transient states of one chain, ready to be
// solved for any number of starts and for the adjoint. Goroutines may share it.
//
// Classes are solved one after another: a single state by substitution, and a
// larger class by subtraction-free elimination or by a preconditioned iteration.
type Factorization struct {
	chain    *sparse.Chain
	classes  *sparse.Classes
	settings Settings
	method   block.Method

	place       []int32 // 1 + the position in classes.Order of a state that shares its class
	components  []component
	componentOf []int32 // by class of several states: its index in components
	stages      []stage
}

// component is a range of classes.Order that is solved as a whole: a class of
// several states, or for the dense method every transient state.
type component struct {
	lo, hi int
	small  *lu.Columnwise // the factors of a small one
	solver *block.Solver  // else its solver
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
	f, _, err := analyzeChain(ctx, c, classes, s)
	if err != nil {
		return nil, err
	}
	err = share.Run(ctx, s.Pool, f.solvers(), func(s *block.Solver) float64 { return s.Cost().Work },
		func(_ int, s *block.Solver, pool *parallel.Pool) error { return s.Prepare(ctx, pool) })
	if err != nil {
		return nil, err
	}
	f.schedule()
	return f, nil
}

// planChain predicts the cost of Factorize and one solve. With no transient state
// that solve can only be a Limit.
func planChain(ctx context.Context, c *sparse.Chain, classes *sparse.Classes, s Settings) (Plan, error) {
	f, beside, err := analyzeChain(ctx, c, classes, s)
	if err != nil {
		return Plan{}, err
	}
	plan := Plan{Method: f.plainMethod(), Work: 2 * float64(len(c.Entries().To)), Memory: beside}
	solvers := f.solvers()
	if f.classes.Transient() == 0 {
		if solvers, err = f.choose(ctx, f.closedComponents()); err != nil {
			return Plan{}, err
		}
		if err := block.Fit(s.Pool, beside, solvers); err != nil {
			return Plan{}, err
		}
	}
	for _, solver := range solvers {
		cost := solver.Cost()
		if cost.Method == block.Iterative {
			plan.Method = Iterative
		}
		plan.Rounds += cost.Products
		plan.Work += cost.Work
		plan.Memory += cost.Memory
	}
	return plan, nil
}

// withTol returns f with another tolerance. The two share their factors.
func (f *Factorization) withTol(tol float64) *Factorization {
	g := *f
	g.settings.Tol = tol
	return &g
}

// plainMethod returns the method to report unless some component iterates.
func (f *Factorization) plainMethod() Method {
	if f.settings.Method == Auto {
		return Direct
	}
	return f.settings.Method
}

var blockMethods = map[Method]block.Method{Auto: block.Auto, Direct: block.Direct, Iterative: block.Iterative, Dense: block.Dense}

// analyzeChain factors the small components and settles the method of each
// other. It also returns the memory that is needed beside their solvers'.
func analyzeChain(ctx context.Context, c *sparse.Chain, classes *sparse.Classes, s Settings) (*Factorization, float64, error) {
	method, ok := blockMethods[s.Method]
	switch {
	case c == nil:
		return nil, 0, errors.New("there is no chain to solve")
	case !ok:
		return nil, 0, fmt.Errorf("the %v solver cannot factorize one chain: choose auto, direct, iterative or dense", s.Method)
	case classes == nil:
		classes = c.Classes()
	}
	f := &Factorization{chain: c, classes: classes, settings: s, method: method}
	small, large, bytes := f.partition()
	if err := s.Pool.Fit(bytes, fmt.Sprintf("solving for %d states", c.Len()), "allow more memory, or use a smaller chain"); err != nil {
		return nil, 0, err
	}
	if err := f.factorSmall(ctx, small); err != nil {
		return nil, 0, err
	}
	solvers, err := f.choose(ctx, large)
	if err != nil {
		return nil, 0, err
	}
	return f, bytes, block.Fit(s.Pool, bytes, solvers)
}

// choose gives each component a solver that has settled on a method.
func (f *Factorization) choose(ctx context.Context, components []*component) ([]*block.Solver, error) {
	err := share.Run(ctx, f.settings.Pool, components, (*component).weight, func(_ int, c *component, pool *parallel.Pool) error {
		m := new(lu.Matrix)
		err := f.extract(ctx, pool, m, c.lo, c.hi)
		if err == nil {
			c.solver, err = block.Choose(ctx, pool, m, f.method)
		}
		return err
	})
	solvers := make([]*block.Solver, len(components))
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
	f.place, f.componentOf = hugepage.Make[int32](f.chain.Len()), make([]int32, f.classes.Transient())
	lo, entries := 0, f.chain.Entries()
	bytes = sweepBytes * float64(f.chain.Len())
	for class := range f.classes.Len() {
		members, transient := f.classes.Members(class), class < f.classes.Transient()
		if len(members) > 1 || transient && f.method == block.Dense {
			for k, j := range members {
				f.place[j] = int32(lo + k + 1)
				bytes += lu.Bytes(1, entries.Start[j+1]-entries.Start[j])
			}
			switch {
			case !transient:
			case f.method == block.Dense && class > 0:
				f.components[0].hi += len(members)
			default:
				f.componentOf[class] = int32(len(f.components))
				f.components = append(f.components, component{lo: lo, hi: lo + len(members)})
			}
		}
		lo += len(members)
	}
	for k := range f.components {
		if c := &f.components[k]; c.hi-c.lo <= smallComponent && f.plainMethod() == Direct {
			small = append(small, c)
		} else {
			large = append(large, c)
		}
	}
	return small, large, bytes
}

func (c *component) weight() float64 { return float64(c.hi - c.lo) }

func (f *Factorization) factorSmall(ctx context.Context, small []*component) error {
	const batch = 256
	return f.settings.Pool.Run(ctx, (len(small)+batch-1)/batch, func(_, shard int) (err error) {
		var m lu.Matrix
		var work lu.Workspace
		for _, c := range small[shard*batch : min(len(small), (shard+1)*batch)] {
			if err = f.extract(ctx, nil, &m, c.lo, c.hi); err != nil {
				return err
			}
			if c.small, err = work.Eliminate(ctx, &m, nil, math.Inf(1)); err != nil {
				return err
			}
		}
		return nil
	})
}

// solvers returns those of the components that are not small.
func (f *Factorization) solvers() (solvers []*block.Solver) {
	for _, c := range f.components {
		if c.solver != nil {
			solvers = append(solvers, c.solver)
		}
	}
	return solvers
}
