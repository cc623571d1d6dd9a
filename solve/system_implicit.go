package solve

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/digest"
	"github.com/kronmask/kronmask/internal/hugepage"
	"github.com/kronmask/kronmask/internal/joint"
	"github.com/kronmask/kronmask/internal/kernel"
	"github.com/kronmask/kronmask/internal/krylov"
	"github.com/kronmask/kronmask/internal/ranks"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// shardEntries is the length of the pieces into which vectors are cut.
	shardEntries = 1 << 15

	// underflowLoss bounds what underflow takes from an entry of a product.
	underflowLoss = 1e-305
)

// implicit is I − A as an operator, with what bounds the errors of its solves.
type implicit struct {
	op    joint.Operator
	name  digest.Key // of op
	split ranks.Split
	live  []bool  // A is restricted to these states; nil means all
	rel   float64 // relative error of each entry of A·|x|, the chains' own included
	tau   float64 // bounds ‖(I − A)⁻¹‖₁
	pool  *parallel.Pool

	proved bool // tau has been checked against a solve

	inverses [2]krylov.Operator // from the Schur forms: forward and adjoint, made on first use
}

func (s *System) newImplicit(ctx context.Context, live []bool, tau float64) (*implicit, error) {
	op, err := s.space.Operator(ctx, s.discount, s.settings.Pool)
	if err != nil {
		return nil, err
	}
	return &implicit{
		op: op, name: digest.New(s.space.Digest(), s.discount).Key(), split: s.split, live: live,
		rel: op.Rounding() + s.entryRel() + rounding.Gamma(3), tau: tau, pool: s.settings.Pool,
	}, nil
}

// operator returns the system's own I − A.
func (s *System) operator(ctx context.Context) (*implicit, error) {
	if s.implicit != nil {
		return s.implicit, nil
	}
	live, err := s.counted(ctx)
	if err != nil {
		return nil, err
	}
	tau, err := s.ownTau(ctx)
	if err != nil {
		return nil, err
	}
	s.implicit, err = s.newImplicit(ctx, live, tau)
	return s.implicit, err
}

// sweep calls do on the pieces [lo, hi) of a vector of length n, in parallel,
// and returns the sum of its results.
func (m *implicit) sweep(ctx context.Context, n int, do func(lo, hi int) float64) (float64, error) {
	parts := make([]float64, (n+shardEntries-1)/shardEntries)
	err := m.pool.Run(ctx, len(parts), func(_, shard int) error {
		parts[shard] = do(shard*shardEntries, min((shard+1)*shardEntries, n))
		return nil
	})
	return rounding.Total(parts), err
}

// restrict sets a piece of x to 0 off the live states.
func (m *implicit) restrict(x []float64, lo, hi int) {
	if m.live != nil {
		keep(x[lo:hi], m.live[lo:hi])
	}
}

// matrix returns the product with I − A or its transpose, for vectors that are
// 0 off the live states.
func (m *implicit) matrix(adjoint bool) krylov.Operator {
	apply := m.op.Apply
	if adjoint {
		apply = m.op.ApplyTranspose
	}
	return func(ctx context.Context, dst, x []float64) error {
		if err := apply(ctx, dst, x); err != nil {
			return err
		}
		_, err := m.sweep(ctx, len(x), func(lo, hi int) float64 {
			kernel.Sub.Vectors(dst[lo:hi], x[lo:hi], dst[lo:hi])
			m.restrict(dst, lo, hi)
			return 0
		})
		return err
	}
}

// improver improves the guess x for a query until the residual is within target.
type improver func(ctx context.Context, q query, x []float64, target float64) (krylov.Result, error)

// krylov returns the improver that uses so many work vectors. precondition may
// be nil.
func (m *implicit) krylov(vectors float64, precondition func(ctx context.Context, adjoint bool) (krylov.Operator, error)) improver {
	return func(ctx context.Context, q query, x []float64, target float64) (krylov.Result, error) {
		bytes := 8 * float64(m.split.Widest())
		settings := krylov.Settings{Target: target, Memory: vectors * bytes, Task: "solving", Split: m.split, Pool: m.pool}
		if q.adjoint {
			settings.Norm = krylov.MaxNorm
		}
		if precondition != nil {
			var err error
			if settings.Precondition, err = precondition(ctx, q.adjoint); err != nil {
				return krylov.Result{}, err
			}
			settings.Memory += bytes
			settings.Patience = 100
		}
		return m.iterate(ctx, q, x, settings)
	}
}

func (s *System) solveImplicit(ctx context.Context, r route, q query) (*Solution, error) {
	vectors, err := s.workVectors(r)
	if err != nil {
		return nil, err
	}
	m, err := s.operator(ctx)
	if err != nil {
		return nil, err
	}
	method, improve := Iterative, m.krylov(vectors, nil)
	switch r {
	case byPreconditions:
		improve = m.krylov(vectors, s.schurInverse)
	case bySchur:
		method, improve = Direct, m.refine(s.schurInverse)
	}
	if m.tau > slowRounds && s.endless() && s.factored() != nil || math.IsInf(m.tau, 1) {
		if err := m.proveTau(ctx, improve); err != nil {
			return nil, err
		}
	}
	found, err := m.solve(ctx, q, improve)
	if err != nil {
		return nil, err
	}
	found.Method = method
	if q.adjoint {
		keep(found.X, s.layout.live)
	}
	return found, nil
}

// defect bounds the exact residual of an x of the given norm, from the computed
// one. A has norm at most 1, and so has its transpose in the maximum norm.
func (m *implicit) defect(residual, norm float64) float64 {
	n := m.split.Len()
	slack := 1 + rounding.Gamma(n+8)
	return slack * (residual + (m.rel+2*rounding.Unit)*norm + underflowLoss*float64(n))
}

// proveTau lowers tau to max(u)/c, where (I − A)ᵀu ≥ c > 0 on the live states.
func (m *implicit) proveTau(ctx context.Context, improve improver) error {
	if m.proved {
		return nil
	}
	n := m.split.OwnLen()
	q, u := query{b: slices.Repeat([]float64{1}, n), adjoint: true}, hugepage.Floats(n)
	m.restrict(q.b, 0, n)
	result, err := improve(ctx, q, u, 0.125)
	if err != nil {
		return err
	}
	largest, err := q.normOf(ctx, m.split.Group, u)
	if err != nil {
		return err
	}
	if c := 1 - m.defect(result.Residual, largest); c > 0 {
		m.tau = min(m.tau, largest/c*(1+rounding.Gamma(2)))
	}
	if m.proved = !math.IsInf(m.tau, 1); !m.proved {
		return fmt.Errorf("%w: no bound on the length of the game could be proved in %d products: try the solver direct, or simulate", ErrNoConvergence, result.Products)
	}
	return nil
}

// solve returns a solution whose error is at most τ times its true residual.
// It overwrites q.b off the live states.
func (m *implicit) solve(ctx context.Context, q query, improve improver) (*Solution, error) {
	n := len(q.b)
	m.restrict(q.b, 0, n)
	found := &Solution{X: hugepage.Floats(n), Method: Iterative}
	size, err := q.normOf(ctx, m.split.Group, q.b)
	if size == 0 || err != nil {
		return found, err
	}
	// The first pass guesses the norm of the solution, and later ones know it.
	for norm, settled := size*max(m.tau/3, 1), false; !settled; {
		floor := m.defect(0, norm)
		target := max(q.tol*norm/m.tau*0.99-floor, floor/4)
		result, err := improve(ctx, q, found.X, target)
		if err != nil {
			return nil, err
		}
		guess := norm
		if norm, err = q.normOf(ctx, m.split.Group, found.X); err != nil {
			return nil, err
		}
		found.Iterations += result.Products
		found.Abs = m.tau * m.defect(result.Residual, norm)
		if found.Abs <= q.tol*norm {
			break
		}
		if result.Status == krylov.Stalled && !(result.Residual <= 16*m.defect(0, norm)) || math.IsNaN(found.Abs) {
			return nil, fmt.Errorf("%w: after %d products the error bound is %.1e of the answer: try the solver direct, a larger --tol, or simulate", ErrNoConvergence, found.Iterations, found.Abs/norm)
		}
		settled = result.Status != krylov.Converged || norm >= guess
		norm = max(norm, size/2)
		settled = settled || norm >= guess
	}
	signed, err := m.split.Any(ctx, slices.ContainsFunc(q.b, func(v float64) bool { return v < 0 }))
	if !signed && err == nil {
		_, err = m.sweep(ctx, n, func(lo, hi int) float64 {
			kernel.Max.Right(found.X[lo:hi], found.X[lo:hi], 0)
			return 0
		})
	}
	return found, err
}
