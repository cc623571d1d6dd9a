// Package block solves the equations of one block of states, and proves a bound
// on the error of each entry.
package block

import (
	"context"
	"errors"
	"math"
	"sync"

	"github.com/kronmask/kronmask/internal/lu"
	"github.com/kronmask/kronmask/internal/order"
	"github.com/kronmask/kronmask/parallel"
)

// Method is a way to solve a block.
type Method int

// The methods.
const (
	Auto Method = iota
	Direct
	Iterative
	Dense
)

// ErrUnproved means that no method that was allowed could bound its error.
var ErrUnproved = errors.New("no bound on the error could be proved")

// Request says what to solve for.
type Request struct {
	Transposed bool
	Tol        float64 // the relative error that the block may add
	Pool       *parallel.Pool
}

// Result is an enclosure of M⁻¹b or M⁻ᵀb.
type Result struct {
	Vector
	Own      float64 // about the relative error that the block added to b's
	Method   Method  // never Auto
	Products int
	Stalled  bool // an iteration, not rounding, is what limits Own

	eliminated bool      // elimination has been tried
	estimate   []float64 // the latest solution, proved or not
	peak       int       // its largest entry if that is out of range, else −1
}

func (r *Result) improve(v Vector, own float64, method Method) {
	if !r.proved() || own < r.Own {
		r.Own, r.Method, r.Stalled = own, method, false
	}
	r.tighten(v)
}

// Cost is what a solve is predicted to use.
type Cost struct {
	Method   Method // never Auto
	Products float64
	Work     float64 // floating-point operations
	Memory   float64 // bytes, the matrix apart
}

// Solver solves the equations of one block. Goroutines may share it once it is
// prepared.
type Solver struct {
	m      *lu.Matrix
	asked  Method
	choice Cost
	shape  order.Shape

	reserved float64 // bytes that other things take
	inner    bool    // m is a block less its anchor

	mu         sync.Mutex // guards what is made on first use
	analysis   *analysis
	beyond     float64 // work that an elimination is known to exceed
	factors    lu.Factors
	extended   *lu.Extended
	incomplete *incomplete
	qr         *householder
	clusters   *clusters
	anchored   *anchored

	strips, transposedStrips *[]strip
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
	case Direct:
		_, err = s.factor(ctx, pool)
	case Dense:
		s.qr, err = newHouseholder(ctx, pool, s.m)
	}
	return err
}

func (s *Solver) factor(ctx context.Context, pool *parallel.Pool) (lu.Factors, error) {
	return once(&s.mu, &s.factors, func() (lu.Factors, error) { return s.analysis.factor(ctx, pool, s.m) })
}

// Solve returns an enclosure of the solution. If the first method misses the
// tolerance it tries those others that are allowed and worth their cost.
func (s *Solver) Solve(ctx context.Context, b Vector, r Request) (Result, error) {
	best, err := s.first(ctx, b, r)
	if err == nil {
		err = s.fallBack(ctx, b, r, &best)
	}
	return best, err
}

func (s *Solver) first(ctx context.Context, b Vector, r Request) (Result, error) {
	best := Result{Own: math.Inf(1), peak: -1}
	var err error
	switch s.choice.Method {
	case Direct:
		err = s.eliminate(ctx, s.factors, b, r, &best)
	case Iterative:
		err = s.iterate(ctx, b, r, &best)
	default:
		var e *equations
		if e, err = s.equations(ctx, r); err == nil {
			err = refine(ctx, e, reflections{s.qr, r.Transposed}, b, r.Tol/4, r.Tol, Dense, &best)
		}
	}
	return best, err
}
