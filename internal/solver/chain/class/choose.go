package class

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/solver/chain/multilevel"
	"github.com/kronmask/kronmask/internal/solver/chain/order"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/internal/work/ulimit/room"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// A class is thin if eliminating it takes at most thinWork multiplications for
	// each state and move. It is then eliminated column by column, and if possible
	// in the order given.
	thinWork = 4

	// productWork is the operations in a matrix product that take as long as a sweep takes for each state and
	// move, and a cycle takes as long as cycleProducts sweeps. A solve is expected to take usualCycles, or if that is
	// less, baseProducts sweeps and levelProducts for each level of a search.
	productWork   = 40
	cycleProducts = 3
	usualCycles   = 48
	baseProducts  = 40
	levelProducts = 2

	// To improve a hierarchy and solve again takes as long as improvingCycles.
	improvingCycles = 200

	// All the fronts of a class take about frontsOfDissection times the work of its separator's. To order a large
	// one and assemble the fronts takes as long as orderingCycles.
	frontsOfDissection = 10
	orderingCycles     = 80

	// Elimination gives more digits and serves later solves, so it is preferred
	// at up to preference times the work, and always below trivialWork.
	// Where each entry is an answer, only elimination gives the rare ones their digits.
	preference      = 3
	entryPreference = 10
	trivialWork     = 3e8

	// A class of manyStates mixes fast if its radius is below slowRadius, and its runs wander.
	slowRadius = 32
	manyStates = 1 << 14

	// Iteration is quicker than ordering from sparedStates and a sparedSeparator on: for one solve, or
	// for a few to sparedTol.
	sparedStates    = 1 << 17
	sparedSeparator = 1 << 7
	sparedTol       = 1e-9
)

// analysis is a way to eliminate a class.
type analysis struct {
	tree    *order.Tree    // nil for the natural order
	natural *lu.Columnwise // the factors in the natural order
	entries float64        // of the factors
	cost    Cost
}

func (a *analysis) order() []int32 {
	if a.tree == nil {
		return nil
	}
	return a.tree.Order
}

func (a *analysis) factor(ctx context.Context, pool *parallel.Pool, m *lu.Matrix) (lu.Factors, error) {
	switch {
	case a.natural != nil:
		return a.natural, nil
	case isThin(a.tree, m):
		return new(lu.Workspace).Eliminate(ctx, m, a.order(), math.Inf(1))
	}
	return lu.NewFrontal(ctx, pool, m, a.tree)
}

func isThin(tree *order.Tree, m *lu.Matrix) bool { return tree.Work/2 <= thinWork*m.Size() }

func naturalAnalysis(m *lu.Matrix, f *lu.Columnwise) *analysis {
	return &analysis{natural: f, entries: float64(f.Entries()), cost: Cost{
		Method: solver.Direct, Work: 2 * thinWork * m.Size(), Memory: lu.ColumnwiseBytes(m.Len(), float64(f.Entries())),
	}}
}

// FromLU returns a solver that uses the given factors of m, in the natural order.
func FromLU(m *lu.Matrix, f *lu.Columnwise) *Solver {
	a := naturalAnalysis(m, f)
	return &Solver{m: m, asked: solver.Direct, choice: a.cost, factors: f, analysis: a}
}

// Choose returns a solver for m that has settled on a method. It must be
// prepared before it can solve.
//
// Auto first searches half of the graph. If what it finds would take too long to
// eliminate, as in an expander, it iterates without paying for an ordering.
func Choose(ctx context.Context, m *lu.Matrix, settings Settings) (s *Solver, err error) {
	method, pool := settings.Method, settings.Pool
	s = &Solver{m: m, asked: method, parts: settings.Parts}
	if n := float64(m.Len()); method == solver.Dense {
		s.choice = Cost{Method: solver.Dense, Work: 4 * n * n * n / 3, Memory: 8 * n * n}
		return s, nil
	}
	if s.shape, err = order.Probe(ctx, pool, &m.Out); err != nil {
		return nil, err
	}
	s.choice = s.iterationCost()
	limit := max(trivialWork, preference*s.choice.Work)
	if settings.Parts >= m.Len() {
		limit = max(limit, entryPreference*s.choice.Work)
	}
	switch {
	case method == solver.Direct:
		limit = order.FrontWork(int(min(math.Sqrt(pool.Budget()/8), 1e9)), 0) * 100
	case method == solver.Iterative || 2*order.FrontWork(s.shape.Separator, 0) > limit || s.sparesOrdering(settings):
		return s, nil
	}
	a, err := s.analyze(ctx, pool, limit)
	switch {
	case a != nil:
		s.choice = a.cost
	case method == solver.Auto && tooLarge(err):
		err = nil
	case method == solver.Direct && err == nil:
		side := math.Cbrt(1.5 * limit)
		err = budget.Fit(pool, 8*side*side, jobOn("the largest front alone in the elimination of", m), cureForDirect)
	}
	return s, err
}

// sparesOrdering reports whether the solves to come are likely to take less time by iteration than an order would.
func (s *Solver) sparesOrdering(settings Settings) bool {
	if !settings.FewSolves || s.m.Len() < sparedStates || s.shape.Separator < sparedSeparator {
		return false
	}
	return settings.OneSolve || settings.Tolerance() >= sparedTol || !s.eliminatesWithin(refineWork)
}

// eliminatesWithin reports whether elimination is allowed, and predicted to fit and to take at most some work.
func (s *Solver) eliminatesWithin(work float64) bool {
	return s.asked == solver.Auto && !s.cramped.Load() && s.eliminationWork() <= work
}

// eliminationWork predicts that from the probe.
func (s *Solver) eliminationWork() float64 {
	return frontsOfDissection*order.FrontWork(s.shape.Separator, 0) + orderingCycles*s.cycleWork()
}

func (s *Solver) mixesFast() bool {
	return s.shape.Radius < slowRadius && s.m.Len() >= manyStates && wanders(s.m)
}

// MixesFast reports whether a search reaches half of a graph in so few moves that sweeps alone may do.
func MixesFast(ctx context.Context, pool *parallel.Pool, g *compact.Lists) (bool, error) {
	shape, err := order.Probe(ctx, pool, g)
	return shape.Radius < slowRadius, err
}

func (s *Solver) cycleWork() float64 { return cycleProducts * productWork * s.m.Size() }

func expectedProducts(shape order.Shape) float64 {
	return min(baseProducts+levelProducts*float64(shape.Radius), usualCycles*cycleProducts)
}

func (s *Solver) iterationCost() Cost {
	cycles := math.Round(expectedProducts(s.shape) / cycleProducts)
	return Cost{Method: solver.Iterative, Products: cycles, Work: cycles * s.cycleWork(), Memory: multilevel.Bytes(s.m)}
}

// preferIteration switches to iteration if that is allowed and needs less memory.
func (s *Solver) preferIteration() {
	if cost := s.iterationCost(); s.asked == solver.Auto && cost.Memory < s.choice.Memory {
		s.choice = cost
		s.cramped.Store(true)
	}
}

// analyze returns a way to eliminate the class in at most limit operations, or nil.
func (s *Solver) analyze(ctx context.Context, pool *parallel.Pool, limit float64) (*analysis, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.analysis == nil && limit > s.workFloor {
		a, err := newAnalysis(ctx, pool, s.m, s.shape, limit)
		if err != nil {
			return nil, err
		}
		s.analysis, s.workFloor = a, limit
	}
	if s.analysis == nil || s.analysis.cost.Work > limit && s.choice.Method != solver.Direct {
		return nil, nil
	}
	return s.analysis, nil
}

func newAnalysis(ctx context.Context, pool *parallel.Pool, m *lu.Matrix, shape order.Shape, limit float64) (*analysis, error) {
	if order.FrontWork(shape.Separator/16, 0) > limit {
		return nil, nil
	}
	if shape.Separator <= 2*thinWork {
		if f, err := new(lu.Workspace).Eliminate(ctx, m, nil, thinWork*m.Size()); err != nil {
			return nil, err
		} else if f != nil {
			return naturalAnalysis(m, f), nil
		}
	}
	if err := room.For(orderingBytes(m), jobOn("ordering", m)); err != nil {
		return nil, err
	}
	defer progress.Start(pool, "ordering the states", "").End()
	in, err := m.In(ctx, pool)
	if err != nil {
		return nil, err
	}
	g, err := order.Union(ctx, pool, &m.Out, in)
	if err != nil {
		return nil, err
	}
	tree, err := order.Find(ctx, pool, g, limit)
	if tree == nil || err != nil {
		return nil, err
	}
	a := &analysis{tree: tree, entries: 2 * tree.Entries, cost: Cost{Method: solver.Direct, Work: tree.Work, Memory: lu.FrontalBytes(tree)}}
	if isThin(tree, m) {
		a.cost.Memory = lu.ColumnwiseBytes(m.Len(), a.entries)
	}
	return a, nil
}
