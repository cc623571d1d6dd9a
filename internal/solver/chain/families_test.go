package chain

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// averageOf returns the long-run average of some weights on the states.
func averageOf(t chaintest.TB, c *sparse.Chain, rates Rates, w []float64, s solver.Settings) *solver.Solution {
	a, err := NewAverages(t.Context(), c, c.Classes(), rates, Settings{Settings: s})
	if err != nil {
		t.Fatal(err)
	}
	average, err := a.Of(t.Context(), ball.Vector{Mid: w, Rad: make([]float64, len(w))}, s.Tolerance())
	if err != nil {
		t.Fatal(err)
	}
	return average
}

// firstThird returns the weights that are 1 on the first third of n states.
func firstThird(n int) []float64 {
	return slices.Concat(slices.Repeat([]float64{1}, n/3), make([]float64, n-n/3))
}

// Totals, averages and stationary vectors all get ten digits, and an iteration takes few cycles for them.
func TestAwkwardFamilies(t *testing.T) {
	const mostCycles = 300
	states := 10_000
	if testing.Short() {
		states = 2500
	}
	for _, family := range chaintest.Families {
		t.Run(family.Name, func(t *testing.T) {
			b, s := family.Make(states, 1), solver.Settings{Method: solver.Iterative}
			n := b.Chain.Len()
			home := n/2 + 7

			back := mustSolve(t, mustFactorize(t, b.UntilReturn(home), s).Adjoint, slices.Repeat([]float64{1}, n+1))
			if want := 1 / b.Share(home, home+1); !check.Within(back.X[0], want, back.At(0).Rad+4*rounding.Unit*want) {
				t.Errorf("the time to return is %+v, want %v", back.At(0), want)
			}
			if most := slices.Max(back.X); !(back.Rel+back.Abs/most <= solver.DefaultTol) {
				t.Errorf("the times to reach the state err by %g of themselves and %g, beside %g", back.Rel, back.Abs, most)
			}

			share := averageOf(t, b.Chain, Rates{}, firstThird(n), s)
			checkValue(t, "the share", share, share.X[0], b.Share(0, n/3), solver.DefaultTol)

			pi := mustSolve(t, mustFactorize(t, b.Chain, s).Limit, pointMass(n, 0))
			checkValue(t, "the share by π", pi, rounding.Total(pi.X[:n/3]), b.Share(0, n/3), 4*solver.DefaultTol)
			for j := 0; j < n && !t.Failed(); j++ {
				if want := b.Share(j, j+1); !check.Within(pi.X[j], want, pi.At(j).Rad+4*rounding.Unit*want) {
					t.Errorf("π[%d] is %+v, want %v", j, pi.At(j), want)
				}
			}
			if cycles := []int{back.Iterations, share.Iterations, pi.Iterations}; slices.Max(cycles) > mostCycles {
				t.Errorf("they took %v cycles", cycles)
			}
		})
	}
}

// drawClosed returns a ring with further moves, whose weights span some orders and are in no balance.
func drawClosed(t *rapid.T) *sparse.Chain {
	n, orders := rapid.IntRange(2, 400).Draw(t, "states"), rapid.Float64Range(0, 8).Draw(t, "orders")
	random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 1))
	return chaintest.Weighted(n, func(from int, add func(int, float64)) {
		add((from+1)%n, 1)
		for range random.IntN(5) {
			add(random.IntN(n), math.Pow(10, orders*random.Float64()))
		}
	})
}

// Poisson's equation and the stationary vector are two routes to an average over time.
func TestAveragesAgreeWithTheStationaryVector(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		c := drawClosed(t)
		n := c.Len()
		w := rapid.SliceOfN(rapid.Float64Range(-1, 1), n, n).Draw(t, "weights")
		rates := Rates{Exit: rapid.SliceOfN(rapid.Float64Range(0.01, 100), n, n).Draw(t, "rates")}
		f, err := Factorize(t.Context(), c, nil, Settings{Settings: solver.Settings{Method: solver.Direct}})
		if err != nil {
			t.Fatal(err)
		}
		pi, err := f.Limit(t.Context(), pointMass(n, 0))
		if err != nil {
			t.Fatal(err)
		}
		stay := func(j int) ball.Ball { return ball.Exact(1).Div(ball.Exact(rates.Exit[j])) }
		want := pi.Dot(nil, func(j int) ball.Ball { return stay(j).Scale(w[j]) }).Div(pi.Dot(nil, stay))
		method := rapid.SampledFrom([]solver.Method{solver.Auto, solver.Direct, solver.Iterative}).Draw(t, "method")
		got := averageOf(t, c, rates, w, solver.Settings{Method: method}).At(0)
		if !check.Within(got.Mid, want.Mid, got.Rad+want.Rad) || !(got.Rad < 1e-9) {
			t.Fatalf("%v gives %+v, want %+v", method, got, want)
		}
	})
}

// The bound on visits must hold for a chain whose probabilities are all off by as much as it is told. The worst
// case for a ring pushes the run one way round on one half, and the other way on the other.
func TestVisitsAllowForTheRoundingOfEveryMove(t *testing.T) {
	const n, off = 3000, 1e-9
	c := chaintest.Weighted(n, func(from int, add func(int, float64)) {
		push := off / 2
		if from >= n/2 {
			push = -push
		}
		add((from+1)%n, 1+push)
		add((from+n-1)%n, 1-push)
	})
	for _, method := range []solver.Method{solver.Direct, solver.Iterative} {
		f := mustFactorize(t, compact.Widened(c, off/2), solver.Settings{Method: method})
		pi := mustSolve(t, f.Limit, pointMass(n, 0))
		if spread := slices.Max(pi.X)/slices.Min(pi.X) - 1; !(spread > n*off/4) {
			t.Fatalf("%v: π is even to within %g", method, spread)
		}
		for j := 0; j < n && !t.Failed(); j++ {
			checkValue(t, "π", pi, pi.X[j], 1.0/n, 8*n*off)
		}
	}
}

// Under flows that are in no balance, the first hierarchy is poor. Auto turns to elimination if that fits, and
// else improves the hierarchy, as the iterative method does.
func TestAPoorHierarchyIsLeftEarly(t *testing.T) {
	if testing.Short() {
		t.Skip("the chain is large")
	}
	const side, n = 370, 370 * 370
	random := rand.New(rand.NewPCG(1, 1))
	c := chaintest.Weighted(n+1, func(from int, add func(int, float64)) {
		if from == n {
			return
		}
		if from == n/2 {
			add(n, 100)
		}
		for _, to := range []int{from + 1, from + side, from + n - 1, from + n - side} {
			add(to%n, math.Pow(10, 2*random.Float64()))
		}
	})
	ones := slices.Repeat([]float64{1}, n+1)
	want := mustSolve(t, mustFactorize(t, c, solver.Settings{Method: solver.Direct}).Adjoint, ones).At(0)
	for _, tc := range []struct {
		memory int64
		method solver.Method
		cycles int
	}{{1 << 30, solver.Direct, 60}, {80 << 20, solver.Iterative, 250}} {
		s := Settings{Settings: solver.Settings{Pool: &parallel.Pool{Memory: tc.memory}}, FewSolves: true, OneSolve: true}
		f, err := Factorize(t.Context(), c, nil, s)
		if err != nil {
			t.Fatal(err)
		}
		got := mustSolve(t, f.Adjoint, ones)
		if !check.Within(got.X[0], want.Mid, got.At(0).Rad+want.Rad) || !(got.At(0).Rad < 1e-10*want.Mid) {
			t.Errorf("%+v: got %+v, want %+v", tc, got.At(0), want)
		}
		if got.Method != tc.method || got.Iterations == 0 || got.Iterations > tc.cycles {
			t.Errorf("%+v: by %v after %d cycles", tc, got.Method, got.Iterations)
		}
	}
}
