package krylov

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// discounted returns I − γT.
func discounted(c *sparse.Chain, gamma float64) Operator {
	return func(_ context.Context, dst, x []float64) error {
		c.Step(dst, x)
		floats.AddScaledTo(dst, x, -gamma, dst)
		return nil
	}
}

// walk returns I − A for a walk that steps right and left with the given
// probabilities, and otherwise stops, as it does beyond either end.
func walk(right, left float64) Operator {
	return func(_ context.Context, dst, x []float64) error {
		copy(dst, x)
		floats.AddScaled(dst[1:], -right, x[:len(x)-1])
		floats.AddScaled(dst[:len(x)-1], -left, x[1:])
		return nil
	}
}

// neumann returns the preconditioner I + (I − A).
func neumann(a Operator) Operator {
	return func(ctx context.Context, dst, x []float64) error {
		err := a(ctx, dst, x)
		for i, v := range x {
			dst[i] = 2*v - dst[i]
		}
		return err
	}
}

func unit(n, i int) []float64 {
	e := make([]float64, n)
	e[i] = 1
	return e
}

func mustSolve(t *testing.T, a Operator, b []float64, s Settings, want Status) ([]float64, Result) {
	t.Helper()
	x := make([]float64, len(b))
	result, err := Solve(t.Context(), a, x, b, s)
	if err != nil || result.Status != want {
		t.Fatalf("Solve = %+v, %v; want status %d", result, err, want)
	}
	return x, result
}

func eachMethod(t *testing.T, test func(*testing.T, Method)) {
	for method, name := range []string{Auto: "auto", GMRES: "gmres", IDR: "idr"} {
		t.Run(name, func(t *testing.T) { test(t, Method(method)) })
	}
}

func TestAgreesWithDenseSolve(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		const gamma, target = 0.9, 1e-12
		c := chaintest.Chain(t, 40)
		n, a := c.Len(), discounted(c, gamma)
		size := rapid.SampledFrom([]float64{1, 1e-250, -1e250}).Draw(t, "size")
		start := unit(n, rapid.IntRange(0, n-1).Draw(t, "start"))
		s := Settings{
			Method: Method(rapid.IntRange(0, 2).Draw(t, "method")),
			Norm:   Norm(rapid.IntRange(0, 1).Draw(t, "norm")),
			Memory: float64(8 * n * rapid.IntRange(1, 70).Draw(t, "vectors")),
			Target: target * math.Abs(size),
		}
		if rapid.Bool().Draw(t, "preconditioned") {
			s.Precondition = neumann(a)
		}
		x, b, r := make([]float64, n), floats.ScaleTo(make([]float64, n), size, start), make([]float64, n)
		result, err := Solve(t.Context(), a, x, b, s)
		if err != nil || result.Status != Converged {
			t.Fatalf("Solve = %+v, %v", result, err)
		}
		_ = a(t.Context(), r, x)
		norm := floats.Distance(r, b, []float64{OneNorm: 1, MaxNorm: math.Inf(1)}[s.Norm])
		if !(norm <= s.Target && check.Within(norm, result.Residual, 1e-12*norm)) {
			t.Fatalf("residual %g, reported as %g, target %g", norm, result.Residual, s.Target)
		}

		var system mat.Dense
		system.Scale(-gamma, c)
		system.Add(&system, mat.NewDiagDense(n, slices.Repeat([]float64{1}, n)))
		var want mat.VecDense
		if err := want.SolveVec(&system, mat.NewVecDense(n, start)); err != nil {
			t.Fatal(err)
		}
		floats.Scale(1/size, x)
		if miss := floats.Distance(x, want.RawVector().Data, 1); !(miss <= 2*float64(n)*target/(1-gamma)) {
			t.Fatalf("x is off by %g", miss)
		}
	})
}

// A fair walk on 0..n that starts at k takes k(n−k) steps to reach an end.
func TestFairWalk(t *testing.T) {
	const n, k = 100, 30
	eachMethod(t, func(t *testing.T, method Method) {
		x, _ := mustSolve(t, walk(0.5, 0.5), unit(n-1, k-1), Settings{Method: method, Target: 1e-11}, Converged)
		if got := floats.Sum(x); !check.Within(got, k*(n-k), 1e-11*n*n/4) {
			t.Errorf("steps = %.15g, want %d", got, k*(n-k))
		}
	})
}

// No mass leaves a long walk for thousands of products, so the 1-norm of the
// residual stands still, and that is no stall.
func TestLongWalks(t *testing.T) {
	const n, k = 2000, 700
	s := Settings{Target: 1e-8, Memory: 7 * 8 * n}
	x, _ := mustSolve(t, walk(0.5, 0.5), unit(n-1, k-1), s, Converged)
	if got := floats.Sum(x); !check.Within(got, k*(n-k), 1e-8*n*n/4) {
		t.Errorf("fair walk: steps = %.15g, want %d", got, k*(n-k))
	}
	x, _ = mustSolve(t, walk(1, 0), unit(n, 0), s, Converged)
	if got := floats.Sum(x); !check.Close(got, n, 1e-8) {
		t.Errorf("path: steps = %.15g, want %d", got, n)
	}
}

// Nothing enters the board's first square, so every later residual is
// orthogonal to the first. The discounted visits sum to 1/(1 − γ).
func TestStartThatNothingEnters(t *testing.T) {
	board, _ := chaintest.Chutes(6)
	for _, vectors := range []float64{5, 7, 11} {
		s := Settings{Method: IDR, Target: 1e-12, Memory: vectors * 8 * 82}
		x, result := mustSolve(t, discounted(board, 0.99), unit(82, 0), s, Converged)
		if got := floats.Sum(x); !check.Within(got, 100, 2e-10) || result.Products > 2*82 {
			t.Errorf("%g vectors: visits sum to %.15g after %d products, want 100", vectors, got, result.Products)
		}
	}
}

func TestSameBitsForAnyWorkers(t *testing.T) {
	b := make([]float64, 70_001)
	for i := range b {
		b[i] = math.Sin(float64(i * i))
	}
	eachMethod(t, func(t *testing.T, method Method) {
		s := Settings{Method: method, Target: 1e-6, Pool: &parallel.Pool{Workers: 1}}
		want, _ := mustSolve(t, walk(0.4, 0.2), b, s, Converged)
		s.Pool.Workers = 5
		if got, _ := mustSolve(t, walk(0.4, 0.2), b, s, Converged); !slices.Equal(got, want) {
			t.Error("one worker and five disagree")
		}
	})
}

func TestEnds(t *testing.T) {
	cycle := chaintest.Must(3, []sparse.Edge{{From: 0, To: 1, Prob: 1}, {From: 1, To: 2, Prob: 1}, {From: 2, To: 0, Prob: 1}})
	eachMethod(t, func(t *testing.T, method Method) {
		s := Settings{Method: method}
		mustSolve(t, walk(0.5, 0.4), make([]float64, 9), s, Converged)
		mustSolve(t, walk(0.5, 0.4), []float64{1, math.NaN(), 0}, Settings{Method: method, Norm: MaxNorm}, Stalled)
		if _, r := mustSolve(t, walk(0.5, 0.4), unit(200, 7), s, Rounded); !(r.Residual <= 1e-14) {
			t.Errorf("stopped at %g, far above rounding", r.Residual)
		}
		s.Target = 1e-9
		if x, _ := mustSolve(t, discounted(cycle, 1), unit(3, 0), s, Stalled); !rounding.Finite(floats.Sum(x)) {
			t.Errorf("a singular system left x = %v", x)
		}
		s.MaxProducts = 20
		if _, r := mustSolve(t, walk(0.5, 0.5), unit(500, 250), s, Stalled); r.Products > 21 {
			t.Errorf("%d products, want about 20", r.Products)
		}
	})
}

// A fair walk with no preconditioner takes hundreds of products for a digit.
func TestASlowSolveIsToldItsPaceEarly(t *testing.T) {
	eachMethod(t, func(t *testing.T, method Method) {
		s := Settings{Method: method, Target: 1e-9, TooSlow: func(pace float64) bool { return pace > 5 }}
		if _, r := mustSolve(t, walk(0.5, 0.5), unit(2000, 1000), s, Stalled); r.Products > risingProducts+trialProducts+2 {
			t.Errorf("%d products", r.Products)
		}
		mustSolve(t, walk(0.1, 0.1), unit(2000, 1000), s, Converged)
	})
}

func TestErrors(t *testing.T) {
	x, b := make([]float64, 500), unit(500, 250)
	var memory *parallel.MemoryError
	if _, err := Solve(t.Context(), walk(0.5, 0.5), x, b, Settings{Pool: &parallel.Pool{Memory: 1000}}); !errors.As(err, &memory) {
		t.Errorf("with no memory: %v", err)
	}
	eachMethod(t, func(t *testing.T, method Method) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		s := Settings{Method: method, Task: "solving", Pool: &parallel.Pool{Progress: func(string, float64) { cancel() }}}
		result, err := Solve(ctx, walk(0.3, 0.3), make([]float64, 500), b, s)
		if !errors.Is(err, context.Canceled) || result.Status != Stalled {
			t.Errorf("after cancellation: %+v, %v", result, err)
		}
		broken := errors.New("broken")
		s = Settings{Method: method, Precondition: func(context.Context, []float64, []float64) error { return broken }}
		if _, err := Solve(t.Context(), walk(0.5, 0.5), x, b, s); !errors.Is(err, broken) {
			t.Errorf("with a failing preconditioner: %v", err)
		}
	})
}

func BenchmarkSolve(b *testing.B) {
	const n = 1 << 22
	rhs := unit(n, n/2)
	for _, vectors := range []float64{5, 7, 11} {
		b.Run(fmt.Sprint("vectors=", vectors), func(b *testing.B) {
			for b.Loop() {
				result, err := Solve(b.Context(), walk(0.5, 0.3), make([]float64, n), rhs, Settings{Target: 1e-10, Memory: 8 * n * vectors})
				if err != nil {
					b.Fatal(err)
				}
				b.ReportMetric(float64(result.Products), "products")
			}
		})
	}
}
