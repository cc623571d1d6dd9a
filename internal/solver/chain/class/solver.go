// Package class solves M·x = b for one communicating class, where M is the class's
// diagonal block of I − A, and proves a bound on the error of each entry.
//
// It eliminates (package lu) or iterates (package multilevel), and falls back on dearer
// methods if the bound misses the tolerance. docs/solvers.md derives the bounds.
package class

import (
	"context"
	"errors"
	"math"
	"sync"
	"sync/atomic"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/solver/chain/multilevel"
	"github.com/kronmask/kronmask/internal/solver/chain/order"
	"github.com/kronmask/kronmask/parallel"
)

// ErrUnproved means that no method that was allowed could bound its error.
var ErrUnproved = errors.New("no bound on the error could be proved")

// LeastRelative is the least entry of a solution that is given a relative bound. Smaller ones are too
// near underflow, and are bounded absolutely.
const LeastRelative = rounding.Clear / rounding.Unit

// Request says what to solve for.
type Request struct {
	Transposed bool
	Tol        float64 // the relative error that the class may add
	Pool       *parallel.Pool
}

// Result is an enclosure of M⁻¹b or M⁻ᵀb.
type Result struct {
	ball.Vector
	Own      float64       // the relative error added here, roughly, apart from that of b
	Method   solver.Method // never Auto
	Products int
	Stalled  bool // an iteration, not rounding, is what limits Own

	eliminated bool      // elimination has been tried
	estimate   []float64 // the latest solution, proved or not
	peak       int       // its largest entry if that is out of range, else −1
}

// proved reports whether r encloses anything. An entry may be infinite.
func (r *Result) proved() bool { return r.Rad != nil }

// improve takes from another enclosure the entries that it bounds more tightly.
func (r *Result) improve(v ball.Vector, own float64, method solver.Method) {
	if !r.proved() || own < r.Own {
		r.Own, r.Method, r.Stalled = own, method, false
	}
	if !r.proved() {
		r.Vector = v
		return
	}
	for j := range v.Mid {
		r.Set(j, ball.Tighter(r.At(j), v.At(j)))
	}
}

// Cost is what a solve is predicted to use.
type Cost struct {
	Method   solver.Method // never Auto
	Products float64
	Work     float64 // floating-point operations
	Memory   float64 // bytes, the matrix apart
}

// Solver solves the equations of one class. Goroutines may share it once it is
// prepared.
type Solver struct {
	m      *lu.Matrix
	asked  solver.Method
	parts  int // as in Settings
	choice Cost
	shape  order.Shape

	reserved float64     // bytes that other things take
	cramped  atomic.Bool // the factors have been found not to fit beside those, or to take too long
	inner    bool        // m already has an anchor

	mu        sync.Mutex // guards what is made on first use
	analysis  *analysis
	workFloor float64 // work that an elimination is known to exceed
	factors   lu.Factors
	extended  *lu.Extended
	qr        *householder
	anchored  *anchored

	latest       *multilevel.Hierarchy
	improvements int // that have led to it
}

// Cost returns what the method that is tried first is predicted to use.
func (s *Solver) Cost() Cost { return s.choice }

// once returns *slot, which it makes if no call has succeeded in that yet.
func once[T comparable](mu *sync.Mutex, slot *T, build func() (T, error)) (T, error) {
	mu.Lock()
	defer mu.Unlock()
	var none T
	if *slot == none {
		made, err := build()
		if err != nil {
			return none, err
		}
		*slot = made
	}
	return *slot, nil
}

// Prepare makes the factors of the method that is tried first.
func (s *Solver) Prepare(ctx context.Context, pool *parallel.Pool) (err error) {
	switch s.choice.Method {
	case solver.Direct:
		_, err = s.factor(ctx, pool)
	case solver.Dense:
		s.qr, err = newHouseholder(ctx, pool, s.m)
	}
	return err
}

func (s *Solver) factor(ctx context.Context, pool *parallel.Pool) (lu.Factors, error) {
	return once(&s.mu, &s.factors, func() (lu.Factors, error) { return s.analysis.factor(ctx, pool, s.m) })
}

// eliminated returns the factors, if they have been made. They then serve every solve.
func (s *Solver) eliminated() lu.Factors {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.factors
}

// prepare returns a solver that is ready for m, beside some memory that other things take.
func prepare(ctx context.Context, m *lu.Matrix, settings Settings, reserved float64) (*Solver, error) {
	s, err := Choose(ctx, m, settings)
	if err != nil {
		return nil, err
	}
	s.inner = true
	if err := Fit(settings.Pool, reserved, []*Solver{s}); err != nil {
		return nil, err
	}
	return s, s.Prepare(ctx, settings.Pool)
}

// Solve returns an enclosure of the solution. If the first method misses the
// tolerance it tries those others that are allowed and worth their cost.
func (s *Solver) Solve(ctx context.Context, b ball.Vector, r Request) (Result, error) {
	best, err := s.first(ctx, b, r)
	if err == nil {
		err = s.fallBack(ctx, b, r, &best)
	}
	return best, err
}

func (s *Solver) first(ctx context.Context, b ball.Vector, r Request) (Result, error) {
	best := Result{Own: math.Inf(1), peak: -1}
	var err error
	switch f := s.eliminated(); {
	case f != nil:
		err = s.eliminate(ctx, f, b, r, &best)
	case s.choice.Method == solver.Iterative:
		err = s.iterate(ctx, b, r, &best)
	default:
		err = refine(ctx, s.equations(r), qrSolver{s.qr, r.Transposed}, b, r.Tol/4, r.Tol, solver.Dense, &best)
	}
	return best, err
}
