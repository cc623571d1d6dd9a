package process

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/krylov"
)

// CachedBytes may go to the vectors of a Krylov method, beyond those that are ample.
const CachedBytes = 1 << 28

// Krylov is GMRES or IDR(s) on an operator that is not listed.
type Krylov struct{}

// Serves reports whether the method can answer q.
func (Krylov) Serves(q *Query) bool {
	return !q.Listed && q.Iterates() && !q.ToHorizon() && q.Goal != Gain
}

// Cost predicts a solve.
func (Krylov) Cost(_ context.Context, q *Query) (plan solver.Plan, err error) {
	if q.Goal == Limit {
		if q, err = q.OnOneRank(); err != nil {
			return plan, err
		}
	}
	vectors, err := q.KrylovVectors(q.Vectors)
	products := q.KrylovProducts(q.Tau)
	return solver.Plan{
		Method: q.Family, Rounds: products, Work: products * q.StepWork(vectors), Memory: q.Bytes(vectors + q.Vectors),
	}, err
}

// Run answers q.
func (Krylov) Run(ctx context.Context, q *Query) (*solver.Solution, error) {
	if q.Goal == Limit {
		return q.OnWhole(ctx, func(whole *Query) (*solver.Solution, error) { return whole.limitByIteration(ctx) })
	}
	vectors, err := q.KrylovVectors(q.Vectors)
	if err != nil {
		return nil, err
	}
	return q.Iterate(ctx, q.Family, func(m *Iteration) Improver { return m.Krylov(vectors, nil) })
}

// KrylovProducts takes the products for each digit to be the square root of the steps that a plain
// sum needs. Where τ is unknown, a walk across the states stands in.
func (p *Process) KrylovProducts(tau float64) float64 {
	root := min(math.Sqrt(tau), float64(p.Diameter))
	return math.Ceil(root * math.Log(1/min(p.Settings.Tolerance(), 0.1)) / 2)
}

// StepWork returns the operations in a step of a method with so many vectors.
func (p *Process) StepWork(vectors float64) float64 {
	return p.ProductWork + 4*float64(p.Split.Len())*vectors
}

// KrylovVectors returns the number of vectors that a Krylov method may have beside some others, or
// an error if there is no room for it.
func (p *Process) KrylovVectors(beside float64) (float64, error) {
	if err := p.Fit(p.Bytes(beside+krylov.MinVectors), "solving"); err != nil {
		return 0, err
	}
	cached := min(CachedBytes/(8*float64(p.Split.Len())), 64)
	return math.Floor(min(p.Pool().Budget()/p.Bytes(1)-beside, max(p.Ample, cached))), nil
}
