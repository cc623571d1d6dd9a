package krylov

import (
	"context"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
)

// reduce solves A·x = b under a preconditioner that rounds to float32, and so is not linear. It returns the
// 1-norm of the true residual.
func reduce(t chaintest.TB, a Operator, b []float64, s Settings) (float64, Result) {
	x, z, r := make([]float64, len(b)), make([]float64, len(b)), slices.Clone(b)
	product := func(ctx context.Context, dst, y []float64) error {
		if err := neumann(a)(ctx, z, y); err != nil {
			return err
		}
		for i, v := range z {
			z[i] = float64(float32(v))
		}
		return a(ctx, dst, z)
	}
	take := func(weight float64, _ []float64, lo, hi int) { floats.AddScaled(x[lo:hi], weight, z[lo:hi]) }
	result, err := Reduce(t.Context(), product, r, take, s)
	if err != nil {
		t.Fatal(err)
	}
	_ = a(t.Context(), r, x)
	return floats.Distance(r, b, 1), result
}

func TestReduceKnowsTheResidualOfWhatWasTaken(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		c := chaintest.Chain(t, 40)
		b := unit(c.Len(), rapid.IntRange(0, c.Len()-1).Draw(t, "start"))
		size := rapid.SampledFrom([]float64{1, 1e-250, -1e250}).Draw(t, "size")
		floats.Scale(size, b)
		target := 1e-11 * math.Abs(size)
		norm, result := reduce(t, discounted(c, 0.8), b, Settings{Target: target})
		if result.Status != Converged || !(result.Residual <= target && check.Within(norm, result.Residual, target/10)) {
			t.Fatalf("the residual is %g after %+v", norm, result)
		}
	})
}

func TestReduceEndsEarly(t *testing.T) {
	a, b := walk(0.49, 0.49), unit(300, 150)
	_, whole := reduce(t, a, b, Settings{Target: 1e-12})
	norm, noisy := reduce(t, a, b, Settings{Target: 1e-12, Noise: 1e-4})
	if whole.Status != Converged || noisy.Status != Rounded || 2*noisy.Products > whole.Products || !(norm < 1e-2) {
		t.Errorf("with noise: %+v and a residual of %g; without: %+v", noisy, norm, whole)
	}
	impatient := Settings{Target: 1e-12, TooSlow: func(float64) bool { return true }}
	if _, slow := reduce(t, a, b, impatient); slow.Status != Stalled {
		t.Errorf("too slow: %+v", slow)
	}
	if norm, met := reduce(t, a, b, Settings{Target: 1}); met != (Result{Converged, 1, 0}) || norm != 1 {
		t.Errorf("with the target met at the start: %+v and a residual of %g", met, norm)
	}
}

func TestAPlateauIsNoInfinitePace(t *testing.T) {
	var still pace
	for products := range 40 {
		if pace, _ := still.observe(products, 1); pace != 2*float64(products) {
			t.Fatalf("after %d products with no gain the pace is %v", products, pace)
		}
	}
}
