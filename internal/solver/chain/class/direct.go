package class

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/double"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
)

// Substitute overwrites b with an enclosure of its solution, by the entrywise bound of the
// elimination, and returns the relative error that it adds. If that is +Inf, b is spoilt.
func Substitute(ctx context.Context, f lu.Factors, b ball.Vector, r Request) (own float64, err error) {
	z := b.Rad
	for j, x := range b.Mid {
		if x != 0 {
			z[j] += max(f.Error()*math.Abs(x), rounding.Underflow)
		}
	}
	least, err := f.Solve(ctx, r.Pool, z, r.Transposed)
	if err != nil {
		return math.Inf(1), err
	}
	kernel.Mul.Right(z, z, 1+f.Error()+4*rounding.Unit)
	_, err = f.Solve(ctx, r.Pool, b.Mid, r.Transposed)
	switch {
	case err != nil || !allFinite(b.Mid) || !allFinite(z):
		return math.Inf(1), err
	case f.InRange(least):
		return f.Error(), nil
	}
	lost, err := allowForUnderflow(ctx, f, b, r)
	return f.Error() + lost, err
}

// allowForUnderflow widens the result x of a substitution by what underflow can have taken, and returns
// the most that this adds to the relative error of an entry, or +Inf if it cannot be bounded.
//
// An underflow in the elimination changes a move by an absolute amount, and one in the substitution
// changes b. Together they act as an error of at most Underflow·(1 + max M⁻¹|b|) in each entry of b, so
// x errs by that times w = M⁻¹·1. The same holds for w, which proves it if Underflow·w is negligible.
func allowForUnderflow(ctx context.Context, f lu.Factors, x ball.Vector, r Request) (float64, error) {
	const margin = 8 // for the relative errors of w and of M⁻¹|b|
	w := slices.Repeat([]float64{1}, len(x.Mid))
	_, err := f.Solve(ctx, r.Pool, w, r.Transposed)
	if err != nil || !(solver.Norm(w, true) < f.Error()/rounding.Clear) {
		return math.Inf(1), err
	}
	size := 1 + solver.Norm(x.Rad, true)/f.Error() // x.Rad is at least Error·M⁻¹|b|
	worst := 0.0
	for j, visits := range w {
		lost := margin * rounding.Underflow * size * visits
		x.Rad[j] += lost
		worst = max(worst, lost/max(math.Abs(x.Mid[j]), LeastRelative))
	}
	return worst, nil
}

// eliminate solves with the factors. Of the entrywise bound and the residual's,
// it takes the first that meets the tolerance, or else the better.
func (s *Solver) eliminate(ctx context.Context, f lu.Factors, b ball.Vector, r Request, best *Result) error {
	best.eliminated, best.Stalled = true, false
	entrywise := func() error {
		x := ball.Vector{Mid: slices.Clone(b.Mid), Rad: slices.Clone(b.Rad)}
		own, err := Substitute(ctx, f, x, r)
		if rounding.Finite(own) {
			best.improve(x, own, solver.Direct)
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
		if err := entrywise(); err != nil {
			return err
		}
	}
	if best.Own <= r.Tol || !allFinite(best.estimate) || !r.Transposed && hasSign(r.Pool, b.Mid, -1) {
		return nil
	}
	// Refinement gets below the rounding of x. For visits, it goes on to those of the stored chain.
	e, before := s.equations(r), best.Own
	e.stored = !r.Transposed
	err := refine(ctx, e, substitution{f, r}, b, r.Tol/4, r.Tol, solver.Direct, best)
	if e.stored && best.proved() { // that is in norm, but rare entries count too
		best.Own = max(best.Own, min(before, worstRatio(best.Rad, best.Mid)))
	}
	return err
}

// substitution is some factors, as an approximation.
type substitution struct {
	lu.Factors
	Request
}

func (s substitution) solve(ctx context.Context, b double.Vector, _ float64, _ norm) (double.Vector, bool, error) {
	x := slices.Clone(b.High)
	_, err := s.Solve(ctx, s.Pool, x, s.Transposed)
	return double.Vector{High: x}, true, err
}

func (substitution) weights() []float64 { return nil }

// checkResidual solves with the factors, and bounds the error by the residual.
func (s *Solver) checkResidual(ctx context.Context, f lu.Factors, b ball.Vector, r Request, best *Result) error {
	x := slices.Clone(b.Mid)
	if _, err := f.Solve(ctx, r.Pool, x, r.Transposed); err != nil {
		return err
	}
	best.estimate = x
	if !allFinite(x) || s.m.Rounding*s.runLength(b.Mid, x, r.Transposed) > min(1, 4*f.Error()) && f.InRange(1) {
		return nil // no residual can do better than the entrywise bound
	}
	e := s.equations(r)
	rest := e.newResidual()
	if err := e.findResidual(ctx, rest, b.Mid, double.Vector{High: x}); err != nil {
		return err
	}
	rho, own := rest.bound(r.Pool, b.Rad)
	z := slices.Clone(rho)
	if _, err := f.Solve(ctx, r.Pool, z, r.Transposed); err != nil {
		return err
	}
	if err := e.findResidual(ctx, rest, rho, double.Vector{High: z}); err != nil {
		return err
	}
	if size := scale(r.Pool, z, rest.factor(r.Pool, rho, rho), true); !rounding.Finite(size) {
		return nil
	}
	ratio := solver.Norm(z, r.Transposed) / max(solver.Norm(x, r.Transposed), rounding.Clear)
	if !Signed(r.Pool, b.Mid) {
		ratio = max(ratio, worstRatio(z, x))
	}
	best.improve(ball.Vector{Mid: x, Rad: z}, own*ratio, solver.Direct)
	return nil
}

// runLength estimates how many moves a run makes within the class, from x = M⁻¹b.
// A bound from the residual magnifies the rounding of the probabilities that much.
func (s *Solver) runLength(b, x []float64, transposed bool) float64 {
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
	return flow / solver.Norm(b, false)
}

// extend solves in extended arithmetic, which takes positive numbers only.
func extend(ctx context.Context, f *lu.Extended, b ball.Vector, transposed bool, best *Result) (err error) {
	x := ball.NewVector(len(b.Mid))
	for _, sign := range []float64{1, -1} {
		if !hasSign(nil, b.Mid, sign) {
			continue
		}
		part := make([]float64, len(b.Mid))
		for j, v := range b.Mid {
			part[j] = max(0, sign*v)
		}
		if best.peak, err = f.Solve(ctx, part, transposed); err != nil {
			return err
		}
		for j, v := range part {
			x.Mid[j] += sign * v
			x.Rad[j] += (f.Error() + 2*rounding.Unit) * v
		}
	}
	inherited := slices.Clone(b.Rad)
	if _, err := f.Solve(ctx, inherited, transposed); err != nil {
		return err
	}
	for j, e := range inherited {
		x.Rad[j] += e*(1+f.Error()+2*rounding.Unit) + rounding.Underflow
	}
	best.improve(x, f.Error(), solver.Direct)
	return nil
}
