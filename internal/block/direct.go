package block

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/kernel"
	"github.com/kronmask/kronmask/internal/lu"
	"github.com/kronmask/kronmask/internal/rounding"
)

// Substitute overwrites b with an enclosure of its solution, by the entrywise
// bound of the elimination. It reports false, and spoils b, if a number left the
// range of a float64.
func Substitute(ctx context.Context, f lu.Factors, b Vector, r Request) (bool, error) {
	z := b.Err
	for j, x := range b.X {
		if x != 0 {
			z[j] += max(f.Error()*math.Abs(x), Floor)
		}
	}
	least, err := f.Solve(ctx, r.Pool, z, r.Transposed)
	if err != nil || !f.InRange(least) {
		return false, err
	}
	for j := range z {
		z[j] *= 1 + f.Error() + 4*rounding.Unit
	}
	_, err = f.Solve(ctx, r.Pool, b.X, r.Transposed)
	return allFinite(b.X) && allFinite(z), err
}

// eliminate solves with the factors. Of the entrywise bound and the residual's,
// it takes the first that meets the tolerance, or else the better.
func (s *Solver) eliminate(ctx context.Context, f lu.Factors, b Vector, r Request, best *Result) error {
	best.eliminated, best.Stalled = true, false
	entrywise := func() error {
		x := Vector{slices.Clone(b.X), slices.Clone(b.Err)}
		ok, err := Substitute(ctx, f, x, r)
		if ok {
			best.improve(x, f.Error(), Direct)
		}
		return err
	}
	if f.Error() <= r.Tol {
		if err := entrywise(); err != nil || best.Own <= r.Tol {
			return err
		}
	}
	if err := s.checkResidual(ctx, f, b, r, best); err != nil {
		return err
	}
	if best.Own > r.Tol && r.Tol < f.Error() && f.Error() < best.Own {
		return entrywise()
	}
	return nil
}

// checkResidual solves with the factors, and bounds the error by the residual.
func (s *Solver) checkResidual(ctx context.Context, f lu.Factors, b Vector, r Request, best *Result) error {
	x := slices.Clone(b.X)
	if _, err := f.Solve(ctx, r.Pool, x, r.Transposed); err != nil {
		return err
	}
	best.estimate = x
	if !allFinite(x) || s.m.Rounding*s.passes(b.X, x, r.Transposed) > min(1, 4*f.Error()) && f.InRange(1) {
		return nil // no residual can do better than the entrywise bound
	}
	e, err := s.equations(ctx, r)
	if err != nil {
		return err
	}
	residual := NewVector(len(x))
	if err := e.residual(ctx, residual, b.X, x); err != nil {
		return err
	}
	rho, own := defect(b, residual)
	z := slices.Clone(rho)
	if _, err := f.Solve(ctx, r.Pool, z, r.Transposed); err != nil {
		return err
	}
	if err := e.residual(ctx, residual, nil, z); err != nil {
		return err
	}
	if kernel.Mul.Right(z, z, cover(rho, residual)); !allFinite(z) {
		return nil
	}
	ratio := norm(z, r.Transposed) / max(norm(x, r.Transposed), lu.Tiny)
	if !b.Signed() {
		ratio = max(ratio, worstRatio(z, x))
	}
	best.improve(Vector{x, z}, own*ratio, Direct)
	return nil
}

// passes estimates how many moves a run makes within the block, from x = M⁻¹b.
// The doubt in the moves is magnified that much in a bound from the residual.
func (s *Solver) passes(b, x []float64, transposed bool) float64 {
	if transposed {
		return 0 // x says too little
	}
	flow := 0.0
	for j, visits := range x {
		_, prob := s.m.Out.Of(j)
		for _, p := range prob {
			flow += p * math.Abs(visits)
		}
	}
	return flow / norm(b, false)
}

// extend solves in extended arithmetic, which takes positive numbers only.
func extend(ctx context.Context, f *lu.Extended, b Vector, transposed bool, best *Result) (err error) {
	x := NewVector(len(b.X))
	for _, sign := range []float64{1, -1} {
		if !hasSign(b.X, sign) {
			continue
		}
		part := make([]float64, len(b.X))
		for j, v := range b.X {
			part[j] = max(0, sign*v)
		}
		if best.peak, err = f.Solve(ctx, part, transposed); err != nil {
			return err
		}
		for j, v := range part {
			x.X[j] += sign * v
			x.Err[j] += (f.Error() + 2*rounding.Unit) * v
		}
	}
	inherited := slices.Clone(b.Err)
	if _, err := f.Solve(ctx, inherited, transposed); err != nil {
		return err
	}
	for j, e := range inherited {
		x.Err[j] += e*(1+f.Error()+2*rounding.Unit) + Floor
	}
	best.improve(x, f.Error(), Direct)
	return nil
}
