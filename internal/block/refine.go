package block

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/hugepage"
	"github.com/kronmask/kronmask/internal/kernel"
	"github.com/kronmask/kronmask/internal/lu"
)

// approximation is a way to solve the equations that proves nothing.
type approximation interface {
	// solve sets x, which is zero, to about M⁻¹b. It aims at a residual of
	// norm target, the maximum norm if each is set, and reports whether it may
	// get further if it is run again on the residual.
	solve(ctx context.Context, x, b []float64, target float64, each bool) (more bool, err error)
}

const (
	// maxRefinements limits the rounds of refinement. Each gains many digits.
	maxRefinements = 8

	// maxAttempts limits the solves for one bound.
	maxAttempts = 4

	// inheritedSlack is the share by which the error of b may grow in a block.
	inheritedSlack = 0x1p-10
)

// refinement improves an approximate solution by its residual until that proves
// the tolerance.
type refinement struct {
	*equations
	approximation
	b        Vector
	x, step  []float64
	residual Vector
	size     float64 // the norm of the residual
	limited  bool    // no more can be gained
}

// refine solves by an approximation, whose first aim is a residual of aim·‖b‖.
func refine(ctx context.Context, e *equations, a approximation, b Vector, aim, tol float64, method Method, best *Result) error {
	n := e.Len()
	r := &refinement{equations: e, approximation: a, b: b, x: hugepage.Floats(n), step: hugepage.Floats(n), residual: NewVector(n)}
	copy(r.residual.X, b.X)
	r.size = norm(b.X, e.transposed)
	for target := aim * r.size; ; {
		if err := r.reach(ctx, target); err != nil {
			return err
		}
		best.estimate = r.x
		z, own, err := r.bound(ctx)
		if z == nil {
			return err
		}
		if own <= tol || r.limited {
			x := Vector{r.x, z}
			x.keepSign(b)
			best.improve(x, own, method)
			return nil
		}
		target = r.size * tol / own / 4
	}
}

// reach corrects x until the norm of its residual is within target, or as close
// as rounding and the approximation allow.
func (r *refinement) reach(ctx context.Context, target float64) error {
	step := r.step
	for range maxRefinements {
		noise := norm(r.residual.Err, r.transposed) / 4
		if r.size <= max(target, noise, lu.Tiny) {
			r.limited = r.size <= max(noise, lu.Tiny)
			return nil
		}
		clear(step)
		more, err := r.solve(ctx, step, r.residual.X, max(target, noise/2), r.transposed)
		if err != nil {
			return err
		}
		kernel.Axpy(1, step, r.x)
		if err := r.equations.residual(ctx, r.residual, r.b.X, r.x); err != nil {
			return err
		}
		before := r.size
		if r.size = norm(r.residual.X, r.transposed); !(r.size <= target) && (!more || !(r.size < before/2)) {
			break
		}
	}
	r.limited = true
	return nil
}

// bound returns a proved bound on the error of each entry of x, or nil, and the
// relative error in norm that is not inherited from b.
//
// It solves M·z = ρ + δ so closely that no row is off by δ, which gives M·z ≥ ρ.
func (r *refinement) bound(ctx context.Context) (z []float64, own float64, err error) {
	n := len(r.x)
	rho, own := defect(r.b, r.residual)
	total := kernel.AbsSum(rho)
	delta := total / float64(n) * (own + inheritedSlack*(1-own))
	if !(delta < math.MaxFloat64) {
		return nil, 0, nil
	}
	// Tiny errors are scaled up, to keep the iteration clear of underflow.
	want, step, scratch := hugepage.Floats(n), r.step, NewVector(n)
	for i := range rho {
		want[i] = rho[i]/delta + 1
	}
	z = hugepage.Floats(n)
	copy(scratch.X, want)
	for range maxAttempts {
		clear(step)
		more, err := r.solve(ctx, step, scratch.X, 0.5, true)
		if err != nil {
			return nil, 0, err
		}
		kernel.Axpy(1, step, z)
		if err := r.equations.residual(ctx, scratch, nil, z); err != nil {
			return nil, 0, err
		}
		if kappa := cover(rho, scratch); kappa <= delta*(1+own+inheritedSlack) || !more && kappa < math.Inf(1) {
			kernel.Mul.Right(z, z, kappa)
			if !allFinite(z) {
				break
			}
			return z, own * norm(z, r.transposed) / max(norm(r.x, r.transposed), lu.Tiny), nil
		}
		if kernel.Axpy(1, want, scratch.X); !more {
			break
		}
	}
	return nil, 0, nil
}
