package solver_test

import (
	"context"
	"errors"
	"math"
	"math/big"
	"testing"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/internal/testkit/exact"
	"pgregory.net/rapid"
)

// The exact vector is put at the edge of what the solution allows, where it moves the sum most.
func TestDotHoldsEveryVectorWithinTheBounds(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		x := rapid.SliceOfN(rapid.Float64Range(0, 100), 1, 8).Draw(t, "x")
		w := rapid.SliceOfN(rapid.Float64Range(-9, 9), len(x), len(x)).Draw(t, "w")
		errs := rapid.SampledFrom([]float64{0, 1e-12, 1e-3})
		s := solver.Solution{X: x, Rel: errs.Draw(t, "rel"), Abs: errs.Draw(t, "abs")}
		rad := errs.Draw(t, "rad")
		got := s.Dot(nil, func(j int) ball.Ball { return ball.Ball{Mid: w[j], Rad: rad} })

		most, steepest := new(big.Rat), 0.0
		for j := range x {
			weight := new(big.Rat).Add(exact.Rat(w[j]), exact.Rat(rad))
			share := new(big.Rat).Add(exact.Rat(1), exact.Rat(float64(weight.Sign())*s.Rel))
			most.Add(most, exact.Product(exact.Product(exact.Rat(x[j]), share), weight))
			steepest = max(steepest, w[j])
		}
		most.Add(most, exact.Product(exact.Rat(s.Abs), exact.Rat(steepest)))
		beyond := exact.Float(most.Sub(most, exact.Rat(got.Mid)))
		if !(beyond <= got.Rad*(1+1e-14)) {
			t.Fatalf("%v, and the sum may be %g more", got, beyond)
		}
	})
}

func TestSharpen(t *testing.T) {
	const tol, wanted = 1e-3, 1e-9
	for name, c := range map[string]struct {
		errorAt func(tol float64) float64
		later   error
		solves  int
		least   float64
		err     error
	}{
		"a solve that keeps its word": {func(tol float64) float64 { return tol }, nil, 2, wanted / 4, nil},
		"one that is good at once":    {func(float64) float64 { return wanted }, nil, 1, wanted, nil},
		"one that rounding stops":     {func(tol float64) float64 { return max(tol, 1e-6) }, nil, 3, 1e-6, nil},
		"one that later gives up":     {func(tol float64) float64 { return tol }, solver.ErrNoConvergence, 2, tol, nil},
		"one that is cancelled":       {func(tol float64) float64 { return tol }, context.Canceled, 2, tol, context.Canceled},
	} {
		solves, least := 0, math.Inf(1)
		err := solver.Sharpen(tol, func(tol float64) (solver.Attempt, error) {
			solves++
			if solves > 1 && c.later != nil {
				return solver.Attempt{}, c.later
			}
			least = min(least, c.errorAt(tol))
			return solver.Attempt{Excess: c.errorAt(tol) / wanted, Error: c.errorAt(tol)}, nil
		})
		if !errors.Is(err, c.err) || solves != c.solves || !check.Close(least, c.least, 1e-12) {
			t.Errorf("%s: an error of %g after %d solves, and %v; want %g after %d", name, least, solves, err, c.least, c.solves)
		}
	}
}
