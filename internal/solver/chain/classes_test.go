package chain

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

func mustFactorize(t *testing.T, c *sparse.Chain, s solver.Settings) *Factorization {
	t.Helper()
	f, err := Factorize(t.Context(), c, nil, Settings{Settings: s})
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func mustSolve(t *testing.T, solve func(context.Context, []float64) (*solver.Solution, error), b []float64) *solver.Solution {
	t.Helper()
	s, err := solve(t.Context(), b)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// checkValue fails unless a sum of entries of s is within its bound of want, and
// that bound within a relative tol. want may have been rounded a few times.
func checkValue(t *testing.T, name string, s *solver.Solution, got, want, tol float64) {
	t.Helper()
	if bound := s.Rel*got + s.Abs; !(check.Within(got, want, bound+8*rounding.Unit*want) && bound <= tol*want) {
		t.Errorf("%s = %.17g ± %.2g by %v, want %.17g within a relative %g", name, got, bound, s.Method, want, tol)
	}
}

// checkSteps compares the expected steps from state 0 with want, both ways round.
func checkSteps(t *testing.T, f *Factorization, want, tol float64) *solver.Solution {
	t.Helper()
	visits := mustSolve(t, f.Visits, pointMass(f.chain.Len(), 0))
	checkValue(t, "the sum of the visits", visits, rounding.Total(visits.X), want, tol)
	steps := mustSolve(t, f.Adjoint, slices.Repeat([]float64{1}, f.chain.Len()))
	checkValue(t, "the adjoint", steps, steps.X[0], want, tol)
	return visits
}

// twoLadders is the chain of Haddad and Monmege. From state 0 a run steps on one
// of two ladders of n rungs, and from each rung climbs or falls back to 0 with
// equal chances. The tops absorb, the first with probability 0.7, after 3·2ⁿ⁻¹ − 2 steps.
func twoLadders(n int) *sparse.Chain {
	return chaintest.Weighted(2*n+1, func(from int, add func(int, float64)) {
		if from == 0 {
			add(1, 7)
			add(n+1, 3)
		} else if from%n != 0 {
			add(0, 1)
			add(from+1, 1)
		}
	})
}

func TestLadders(t *testing.T) {
	for _, n := range []int{20, 100, 300, 1000} {
		f := mustFactorize(t, twoLadders(n), solver.Settings{})
		checkSteps(t, f, math.Ldexp(3, n-1)-2, solver.DefaultTol)
		limit := mustSolve(t, f.Limit, pointMass(2*n+1, 0))
		checkValue(t, "the chance of the first top", limit, limit.X[n], 0.7, solver.DefaultTol)
	}
}

func TestVisitsBeyondRange(t *testing.T) {
	const n = 3000
	f := mustFactorize(t, twoLadders(n), solver.Settings{})
	visits := mustSolve(t, f.Visits, pointMass(2*n+1, 0))
	if !math.IsInf(visits.X[0], 1) || floats.HasNaN(visits.X) {
		t.Errorf("state 0 has %v visits, want +Inf and no NaN", visits.X[0])
	}
	checkValue(t, "the visits to the last rung", visits, visits.X[n-1], 1.4, solver.DefaultTol)
	limit := mustSolve(t, f.Limit, pointMass(2*n+1, 0))
	checkValue(t, "the chance of the first top", limit, limit.X[n], 0.7, solver.DefaultTol)
	if _, err := f.Adjoint(t.Context(), slices.Repeat([]float64{1}, 2*n+1)); !errors.Is(err, solver.ErrOutOfReach) {
		t.Errorf("the adjoint gives the error %v, want solver.ErrOutOfReach", err)
	}
}

func TestWalks(t *testing.T) {
	// Against odds of 3 to 1, the step from k takes 2·(3ᵏ⁺¹ − 1) moves.
	checkSteps(t, mustFactorize(t, chaintest.Walk(100, 1, 3), solver.Settings{}), 3*math.Pow(3, 100), solver.DefaultTol)
	checkSteps(t, mustFactorize(t, chaintest.Walk(1e5, 1, 0), solver.Settings{}), 1e5, solver.DefaultTol)
	checkSteps(t, mustFactorize(t, chaintest.Walk(1e5, 1, 1), solver.Settings{}), 1e5*(1e5+1), 1e-9)
}

func TestExpanders(t *testing.T) {
	for _, tc := range []struct {
		states int
		exit   float64
		method solver.Method
		want   solver.Method
	}{
		{300, 1e-3, solver.Auto, solver.Direct},
		{300, 1e-3, solver.Dense, solver.Dense},
		{800, 1e-3, solver.Direct, solver.Direct},
		{800, 1e-20, solver.Direct, solver.Direct},
		{66000, 1e-3, solver.Auto, solver.Iterative},
		{10000, 1e-20, solver.Auto, solver.Iterative}, // too stiff but for an anchor
	} {
		f := mustFactorize(t, chaintest.Expander(tc.states, 8, tc.exit), solver.Settings{Method: tc.method, Tol: 1e-9})
		if s := checkSteps(t, f, 1/tc.exit, 1e-9); s.Method != tc.want {
			t.Errorf("%+v: solved by %v", tc, s.Method)
		}
	}
}

// islands returns a reversible closed class on a side×side torus, and its
// stationary vector. Its four quarters are joined by edges of the weight link, and
// it has period 2.
func islands(side int, link float64) (*sparse.Chain, []float64) {
	pi := make([]float64, side*side)
	quarter := func(j int) int { return j/side/(side/2)*2 + j%side/(side/2) }
	c := chaintest.Weighted(len(pi), func(from int, add func(int, float64)) {
		row, col := from/side, from%side
		for _, to := range []int{row*side + (col+1)%side, row*side + (col+side-1)%side, (from + side) % len(pi), (from + len(pi) - side) % len(pi)} {
			weight := float64(1 + (from+to)%3 + quarter(from) + quarter(to))
			if quarter(from) != quarter(to) {
				weight *= link
			}
			add(to, weight)
			pi[from] += weight
		}
	})
	floats.Scale(1/rounding.Total(pi), pi)
	return c, pi
}

func TestStationaryVectors(t *testing.T) {
	for _, tc := range []struct {
		link   float64
		method solver.Method
	}{{1, solver.Auto}, {1, solver.Iterative}, {0x1p-30, solver.Auto}, {0x1p-200, solver.Auto}} {
		c, pi := islands(60, tc.link)
		s := mustSolve(t, mustFactorize(t, c, solver.Settings{Method: tc.method}).Limit, pointMass(c.Len(), 0))
		for j := 0; j < len(pi) && !t.Failed(); j++ {
			checkValue(t, "π", s, s.X[j], pi[j], solver.DefaultTol)
		}
	}
}

// Many expanders are joined by weak moves, into one that is too large to eliminate.
func TestNearlyUncoupledExpanders(t *testing.T) {
	const clusters, size = 100, 200
	random := rand.New(rand.NewPCG(1, 1))
	shuffles := [][]int{random.Perm(size), random.Perm(size), random.Perm(size), random.Perm(size)} // with these, π is uniform
	across := random.Perm(clusters * size)
	c := chaintest.Weighted(len(across), func(from int, add func(int, float64)) {
		for _, shuffle := range shuffles {
			add(from/size*size+shuffle[(from+from/size)%size], 1)
		}
		add(across[from], 1e-5)
	})
	s := mustSolve(t, mustFactorize(t, c, solver.Settings{Tol: 1e-6}).Limit, pointMass(c.Len(), 0))
	for j := 0; j < c.Len() && !t.Failed(); j++ {
		checkValue(t, "π", s, s.X[j], 1/float64(c.Len()), 1e-6)
	}
	if s.Method != solver.Iterative || s.Iterations > 4*clusters {
		t.Errorf("%d products by %v: an iteration should not need several for each cluster", s.Iterations, s.Method)
	}
}

// Two wells at the ends of a line are split by a barrier of 2⁻³⁰⁰⁰, and a shallow
// one in the middle misleads the choice of an anchor.
func TestStationaryVectorBeyondRange(t *testing.T) {
	const n = 6000
	c := chaintest.Weighted(n+1, func(from int, add func(int, float64)) {
		down, up := 1.0, 1.0
		switch {
		case from == n/2:
			add(from, 1000)
		case from < n/2:
			down = 2
		default:
			up = 2
		}
		add(max(from-1, 0), down)
		add(min(from+1, n), up)
	})
	s := mustSolve(t, mustFactorize(t, c, solver.Settings{}).Limit, pointMass(n+1, 0))
	for _, depth := range []int{0, 1, 900} {
		checkValue(t, "π in the first well", s, s.X[depth], math.Ldexp(0.25, -depth), solver.DefaultTol)
		checkValue(t, "π in the second", s, s.X[n-depth], math.Ldexp(0.25, -depth), solver.DefaultTol)
	}
}

// rings returns layers of independent rings. Every state leaves for the next layer
// with probability 1/8, so that a run takes 8 steps in each.
func rings(layers, across, length int) *sparse.Chain {
	layer := across * length
	return chaintest.Weighted(layers*layer+1, func(from int, add func(int, float64)) {
		if from < layers*layer {
			add(from/length*length+(from+1)%length, 7)
			add(min((from/layer+1)*layer+from*37%layer, layers*layer), 1)
		}
	})
}

func TestManyClassesOnAnyNumberOfWorkers(t *testing.T) {
	for _, tc := range []struct{ layers, across, length int }{{6, 5, 100}, {500, 2, 10}} {
		for _, method := range []solver.Method{solver.Direct, solver.Iterative} {
			c := rings(tc.layers, tc.across, tc.length)
			var first []float64
			for _, workers := range []int{1, 3} {
				f := mustFactorize(t, c, solver.Settings{Method: method, Tol: 1e-9, Pool: &parallel.Pool{Workers: workers}})
				if s := checkSteps(t, f, 8*float64(tc.layers), 1e-9); first == nil {
					first = s.X
				} else if !slices.Equal(s.X, first) {
					t.Errorf("%+v by %v: %d workers give other bits than one", tc, method, workers)
				}
			}
		}
	}
}

func TestMemoryDecidesTheMethod(t *testing.T) {
	c := chaintest.Lattice(150, 2)
	roomy, err := Predict(t.Context(), c, nil, Settings{}, false)
	if err != nil || roomy.Method != solver.Direct {
		t.Fatalf("plan %+v and error %v, want the direct method", roomy, err)
	}
	want := rounding.Total(mustSolve(t, mustFactorize(t, c, solver.Settings{}).Visits, pointMass(c.Len(), 0)).X)
	tight := &parallel.Pool{Memory: int64(0.6 * roomy.Memory)} // the prediction covers the scratch of a solve too
	if s := checkSteps(t, mustFactorize(t, c, solver.Settings{Pool: tight, Tol: 1e-8}), want, 1e-8); s.Method != solver.Iterative {
		t.Errorf("solved by %v in too little memory for the factors", s.Method)
	}
	for _, method := range []solver.Method{solver.Direct, solver.Dense} {
		var refusal *parallel.MemoryError
		if _, err := Factorize(t.Context(), c, nil, Settings{Settings: solver.Settings{Method: method, Pool: tight}}); !errors.As(err, &refusal) {
			t.Errorf("%v gives the error %v, want a *MemoryError", method, err)
		}
	}
}

// Two expanders are joined by moves of 1e-30, which no residual can see.
func TestAutoFallsBackOnElimination(t *testing.T) {
	const half = 1500
	random := rand.New(rand.NewPCG(1, 1))
	shuffles := make([][]int, 6) // with these, π is uniform
	for k := range shuffles {
		shuffles[k] = random.Perm(half)
	}
	c := chaintest.Weighted(2*half, func(from int, add func(int, float64)) {
		for _, shuffle := range shuffles {
			add(from/half*half+shuffle[from%half], 1)
		}
		if from%half == 0 {
			add(half-from, 1e-30)
		}
	})
	start := pointMass(2*half, 0)
	if _, err := mustFactorize(t, c, solver.Settings{Method: solver.Iterative}).Limit(t.Context(), start); !errors.Is(err, solver.ErrNoConvergence) {
		t.Errorf("the iterative method gives the error %v, want solver.ErrNoConvergence", err)
	}
	s := mustSolve(t, mustFactorize(t, c, solver.Settings{}).Limit, start)
	checkValue(t, "π", s, s.X[2*half-1], 0.5/half, 1e-8)
}

// The column is a walk that steps right with 0.3 and left with 0.2, unless it is at 0. So it takes 10n − 20(1 − (2/3)ⁿ) steps to reach n.
func TestALargeGridWithADrift(t *testing.T) {
	const n = 520
	c := chaintest.Weighted(n*n+1, func(from int, add func(int, float64)) {
		if row, column := from/n, from%n; row < n {
			add(max(row-1, 0)*n+column, 2)
			add(min(row+1, n-1)*n+column, 3)
			add(row*n+max(column-1, 0), 2)
			if column == n-1 {
				from = n*n - 1
			}
			add(from+1, 3)
		}
	})
	few, err := Factorize(t.Context(), c, nil, Settings{Settings: solver.Settings{Tol: 1e-8}, FewSolves: true})
	if err != nil {
		t.Fatal(err)
	}
	checkSteps(t, few, 10*n-20, 1e-8)
}

func TestPlanOfAnIrreducibleChain(t *testing.T) {
	c := chaintest.Expander(20000, 8, 0)
	classes := c.ClassesFrom(pointMass(c.Len(), c.Classes().Members(c.Classes().Transient())[0]), nil)
	if plan, err := Predict(t.Context(), c, classes, Settings{}, false); err != nil || plan.Method != solver.Iterative {
		t.Errorf("plan %+v and error %v, want the iterative method for an expander", plan, err)
	}
}

func TestFactorizationRefusesBadInput(t *testing.T) {
	c := chaintest.Walk(3, 1, 0)
	if _, err := Factorize(t.Context(), c, nil, Settings{Settings: solver.Settings{Method: solver.Factored}}); err == nil {
		t.Error("the factored method is accepted")
	}
	f, err := Factorize(t.Context(), c, c.ClassesFrom(pointMass(4, 1), nil), Settings{})
	if err != nil {
		t.Fatal(err)
	}
	for _, start := range [][]float64{{0, 1}, {0, math.NaN(), 0, 0}, {1, 0, 0, 0}} {
		if _, err := f.Visits(t.Context(), start); err == nil {
			t.Errorf("the start %v is accepted", start)
		}
	}
}

func TestFactorizationIsCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	c := chaintest.Lattice(10, 2)
	for _, method := range chainMethods {
		_, before := Factorize(ctx, c, nil, Settings{Settings: solver.Settings{Method: method}})
		_, after := mustFactorize(t, c, solver.Settings{Method: method}).Visits(ctx, pointMass(c.Len(), 0))
		if !errors.Is(before, context.Canceled) || !errors.Is(after, context.Canceled) {
			t.Errorf("%v gives the errors %v and %v", method, before, after)
		}
	}
}
