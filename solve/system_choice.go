package solve

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/kernel"
	"github.com/kronmask/kronmask/internal/krylov"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/internal/schur"
	"github.com/kronmask/kronmask/parallel"
)

// route is a way to solve with a System.
type route int

const (
	byListing       route = iota // the joint chain is listed and solved like any other
	byKrylov                     // a Krylov method on the implicit operator
	byPreconditions              // the same, preconditioned as if the players were independent
	bySchur                      // the factors' Schur forms
)

// The sizes at which routes change.
const (
	// Up to smallStates joint states, elimination is quick whatever the fill.
	smallStates = 1 << 10

	// A chain with up to modestStates and modestMoves is worth listing for the
	// digits that elimination keeps.
	modestStates = 1 << 14
	modestMoves  = 1 << 24

	// A listed chain with up to thinMoves a state is as quick to multiply by as
	// the implicit one, and fills in little.
	thinMoves = 12

	// The Schur forms of factors this large take about a second and a minute.
	quickSchurStates = 400
	maxSchurStates   = 1500

	// A game is slow if it can last slowRounds on average.
	slowRounds = 1000
)

// query is one linear solve.
type query struct {
	b         []float64
	fromStart bool // b is yet to be set to μ
	adjoint   bool
	tol       float64
}

func (q query) norm(x []float64) (norm float64) {
	if !q.adjoint {
		return kernel.AbsSum(x)
	}
	for _, v := range x {
		norm = max(norm, math.Abs(v))
	}
	return norm
}

// miss returns the factor by which the bound of a solution of the given norm
// exceeds the tolerance.
func (q query) miss(s *Solution, norm float64) float64 {
	if s.Abs == 0 {
		return s.Rel / q.tol
	}
	return max(s.Rel, s.Abs/norm) / q.tol
}

// solve takes the routes in turn until one proves the tolerance. If rounding
// keeps them all from it, it returns the best.
func (s *System) solve(ctx context.Context, q query) (*Solution, error) {
	routes, err := s.routes(ctx)
	if err != nil {
		return nil, err
	}
	var best *Solution
	var norm, bestNorm float64
	var failure error
	for _, r := range routes {
		if best != nil && (r != byListing || !s.modest()) {
			continue
		}
		found, err := s.take(ctx, r, q)
		if err == nil {
			norm, err = q.normOf(ctx, s.split.Group, found.X)
		}
		switch {
		case err == nil && q.miss(found, norm) <= 1:
			return found, nil
		case err == nil && (best == nil || q.miss(found, norm) < q.miss(best, bestNorm)):
			best, bestNorm = found, norm
		case err != nil && !beyondMeans(err):
			return nil, err
		case failure == nil:
			failure = err
		}
	}
	if best == nil {
		return nil, failure
	}
	return best, nil
}

// beyondMeans reports whether another method might succeed after an error.
func beyondMeans(err error) bool {
	var memory *parallel.MemoryError
	return errors.Is(err, ErrNoConvergence) || errors.Is(err, ErrOutOfReach) || errors.As(err, &memory)
}

func (s *System) take(ctx context.Context, r route, q query) (*Solution, error) {
	if s.divided() && r != byKrylov {
		return s.takeWhole(ctx, r, q)
	}
	var found *Solution
	var err error
	if q.fromStart {
		q.b = s.start()
	}
	if r == byListing {
		found, err = s.solveListed(ctx, q)
	} else {
		found, err = s.solveImplicit(ctx, r, q)
	}
	if err == nil && q.fromStart {
		found.Rel += s.startRel()
	}
	return found, err
}

// routes returns the routes that the Method allows, the most promising first.
func (s *System) routes(ctx context.Context) ([]route, error) {
	method := s.settings.Method
	if s.players == 1 || method == Dense {
		return []route{byListing}, nil
	}
	if method == Iterative {
		return []route{byKrylov, byPreconditions, byListing}, nil
	}
	product := s.factored() == nil
	if method == Direct && !product {
		return []route{byListing}, nil
	}
	tau, err := s.ownTau(ctx)
	if err != nil {
		return nil, err
	}
	known := !math.IsInf(tau, 1)
	stiff := known && tau*(s.entryRel()+rounding.Gamma(8*s.players)) > s.settings.Tolerance()
	slow := known && tau > slowRounds

	var routes []route
	switch {
	case method == Direct:
		routes = []route{bySchur}
	case product && slow:
		routes = []route{bySchur, byKrylov}
	case slow:
		routes = []route{byPreconditions, byKrylov}
	default:
		routes = []route{byKrylov, byPreconditions}
	}
	quickSchur := product && slices.Max(s.space.Shape) <= quickSchurStates
	pays := s.size <= smallStates && s.modest() || s.thin() && tau > slowRounds && !quickSchur
	if stiff && s.modest() || method == Auto && pays {
		return append([]route{byListing}, routes...), nil
	}
	return append(routes, byListing), nil
}

// thin reports whether the listed chain is much like a plane grid.
func (s *System) thin() bool {
	return s.players == 2 && s.space.Moves() <= min(thinMoves*float64(s.size), modestMoves)
}

// modest reports whether elimination on the listed chain takes seconds at most.
func (s *System) modest() bool {
	return s.space != nil && s.size <= modestStates && s.space.Moves() <= modestMoves
}

// ownTau returns the bound on τ that the players' own chains prove, or +Inf.
func (s *System) ownTau(ctx context.Context) (float64, error) {
	if s.mayTrap() && s.factored() != nil {
		return math.Inf(1), nil
	}
	if s.outlook == nil {
		o, err := newOutlook(ctx, s.rules, s.settings)
		if err != nil {
			return 0, err
		}
		s.outlook = o
	}
	return s.outlook.tau, nil
}

// leastVectors returns the memory that the leanest route needs, in vectors.
func (s *System) leastVectors() float64 {
	const sets = 0.5 // the marks and the searches' bits
	switch {
	case s.players == 1:
		return 1
	case s.horizon > 0:
		return 4 + sets
	case s.coupled || s.divided():
		return krylov.MinVectors + 3 + sets
	}
	return krylov.MinVectors + 2 + sets
}

// Plan predicts the method and the cost of Visits, or returns the error that
// Visits would give for lack of memory.
func (s *System) Plan(ctx context.Context) (Plan, error) {
	if s.horizon > 0 {
		return s.planToHorizon(ctx)
	}
	routes, err := s.routes(ctx)
	if err != nil {
		return Plan{}, err
	}
	var failure error
	for _, r := range routes {
		plan, err := s.planRoute(ctx, r)
		if err == nil || !beyondMeans(err) {
			return plan, err
		}
		if failure == nil {
			failure = err
		}
	}
	return Plan{}, failure
}

func (s *System) planRoute(ctx context.Context, r route) (Plan, error) {
	if s.divided() && r != byKrylov {
		whole, err := s.whole(s.leastVectors(), "solving")
		if err != nil {
			return Plan{}, err
		}
		return whole.planRoute(ctx, r)
	}
	if r == byListing {
		return s.planListed(ctx)
	}
	vectors, err := s.workVectors(r)
	if err != nil {
		return Plan{}, err
	}
	tau, err := s.ownTau(ctx)
	if err != nil {
		return Plan{}, err
	}
	n := float64(s.size)
	plan := Plan{Method: Iterative, Memory: 8 * float64(s.split.Widest()) * (vectors + s.fixedVectors(r))}
	step := s.productWork() + 4*n*vectors
	if r == byKrylov {
		// A Krylov method needs about the square root of the series' rounds for
		// each digit. Where τ is unknown, a walk across the longest axis stands in.
		root := min(math.Sqrt(tau), float64(slices.Max(s.space.Shape)))
		plan.Rounds = math.Ceil(root * math.Log(1/min(s.settings.Tolerance(), 0.1)) / 2)
		plan.Work = plan.Rounds * step
		return plan, nil
	}
	for _, size := range s.space.Shape {
		step += 8 * n * float64(size)
		plan.Work += 25 * math.Pow(float64(size), 3)
	}
	if plan.Rounds = 20; r == bySchur {
		plan.Method, plan.Rounds = Direct, 1
	}
	plan.Work += plan.Rounds * step
	return plan, nil
}

// productWork is the number of operations in a product with the operator.
func (s *System) productWork() (work float64) {
	for _, t := range s.space.Terms {
		for _, f := range t.Factors {
			work += 2 * float64(s.size) * float64(len(f.To)) / float64(len(f.Exit))
		}
	}
	return work
}

// fixedVectors returns the memory of an implicit route apart from the Krylov
// method's, in vectors.
func (s *System) fixedVectors(r route) float64 {
	vectors := s.leastVectors() - krylov.MinVectors
	if r != byKrylov {
		vectors += schur.Vectors + 1
	}
	return vectors
}

// workVectors returns the number of vectors that an implicit route gives to its
// method, or an error if the route is beyond the means at hand.
func (s *System) workVectors(r route) (float64, error) {
	const (
		ample  = 7       // where memory traffic decides, more vectors do not pay
		cached = 1 << 28 // bytes that may go to more than that
	)
	if r != byKrylov {
		for _, size := range s.space.Shape {
			if size > maxSchurStates {
				return 0, fmt.Errorf("%w: a player has %d states, and Schur forms serve up to %d: use the solver auto", ErrOutOfReach, size, maxSchurStates)
			}
		}
	}
	bytes, fixed, least := 8*float64(s.split.Widest()), s.fixedVectors(r), float64(krylov.MinVectors)
	if r == bySchur {
		least = 1
	}
	if err := s.settings.Pool.Fit((fixed+least)*bytes, s.job("solving"), s.cure()); err != nil || r == bySchur {
		return least, err
	}
	return math.Floor(min(s.settings.Pool.Budget()/bytes-fixed, max(ample, min(cached/(8*float64(s.size)), 64)))), nil
}

func (s *System) job(doing string) string {
	return fmt.Sprintf("%s a game on %d joint states", doing, s.size)
}
