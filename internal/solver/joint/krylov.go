package joint

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/internal/work/budget"
)

const (
	ampleVectors = 7       // where memory traffic decides, more do not pay
	cachedBytes  = 1 << 28 // may go to more vectors than that
)

// Krylov is GMRES or IDR(s) on the implicit operator. Its bound is τ·‖residual‖.
type Krylov struct{}

// Serves reports whether the method can answer q.
func (Krylov) Serves(q *Query) bool { return q.iterates() && !q.ToHorizon() }

// Cost takes the products for each digit to be the square root of the rounds that
// a plain sum needs. Where τ is unknown, a walk along the longest axis stands in.
func (Krylov) Cost(_ context.Context, q *Query) (plan solver.Plan, err error) {
	if q.Goal == Limit {
		if q, err = q.onOneRank(); err != nil {
			return plan, err
		}
	}
	vectors, err := q.krylovVectors(q.fixedVectors())
	products := q.krylovProducts(q.Tau)
	return solver.Plan{Method: solver.Iterative, Rounds: products, Work: products * q.stepWork(vectors), Memory: q.bytes(vectors + q.fixedVectors())}, err
}

func (q *Query) krylovProducts(tau float64) float64 {
	root := min(math.Sqrt(tau), float64(q.LongestAxis()))
	return math.Ceil(root * math.Log(1/min(q.Settings.Tolerance(), 0.1)) / 2)
}

// Run answers q.
func (Krylov) Run(ctx context.Context, q *Query) (*solver.Solution, error) {
	if q.Goal == Limit {
		return q.onWhole(ctx, (*Query).limitByIteration)
	}
	vectors, err := q.krylovVectors(q.fixedVectors())
	if err != nil {
		return nil, err
	}
	return q.solveImplicit(ctx, solver.Iterative, func(m *implicit) improver { return m.krylov(vectors, nil) })
}

// bytes returns the memory of so many vectors, on the rank that holds most.
func (s *System) bytes(vectors float64) float64 { return 8 * float64(s.split.Widest()) * vectors }

// stepWork is the number of operations in a step of a method with so many vectors.
func (s *System) stepWork(vectors float64) float64 { return s.Cost().ProductWork + 4*s.size*vectors }

// fixedVectors returns the memory of a solve apart from the Krylov method's, in vectors.
func (s *System) fixedVectors() float64 { return s.leastVectors() - krylov.MinVectors }

// krylovVectors returns the number of vectors that a Krylov method may have beside
// some others, or an error if there is no room for it.
func (s *System) krylovVectors(beside float64) (float64, error) {
	ample := float64(ampleVectors)
	if s.Layout().Sorted() {
		ample = 11 // a product costs much more than a pass over a vector
	}
	pool := s.Settings.Pool
	if err := budget.Fit(pool, s.bytes(beside+krylov.MinVectors), s.job("solving"), s.cure()); err != nil {
		return 0, err
	}
	return math.Floor(min(pool.Budget()/s.bytes(1)-beside, max(ample, min(cachedBytes/(8*s.size), 64)))), nil
}
