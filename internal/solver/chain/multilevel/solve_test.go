package multilevel

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/double"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// transient returns the matrix of all but the last state of a chain.
func transient(c *sparse.Chain) *lu.Matrix {
	m := &lu.Matrix{Out: *compact.NewLists[int32](c.Len(), 0), Exit: make([]float64, c.Len()-1)}
	for j := range m.Exit {
		to, prob := c.Entries().Column(j)
		for k, i := range to {
			if i == m.Len() {
				m.Exit[j] = prob[k]
			} else if i != j {
				m.Out.Add(int32(i), prob[k])
			}
		}
		m.Out.End()
	}
	return m
}

// drawMatrix returns that of a path to an exit, with further moves at random whose weights span four orders.
func drawMatrix(t *rapid.T) *lu.Matrix {
	n, more := rapid.IntRange(1, 600).Draw(t, "states"), rapid.IntRange(1, 6).Draw(t, "further moves")
	random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 1))
	return transient(chaintest.Weighted(n+1, func(from int, add func(int, float64)) {
		if from == n {
			return
		}
		add(from+1, 100)
		for range random.IntN(more) {
			add(min(max(from+random.IntN(31)-10, 0), n), math.Pow(10, 4*random.Float64()-2))
		}
	}))
}

// solve returns the solution for a right side of ones, and the cycles that it took.
func solve(t chaintest.TB, h *Hierarchy, pool *parallel.Pool, transposed bool, target float64) ([]float64, int) {
	ones := double.Vector{High: slices.Repeat([]float64{1}, h.states())}
	settings := krylov.Settings{Target: target, Norm: krylov.MaxNorm, MaxProducts: 500}
	x, result, err := mustSolver(t, h, pool, transposed).Solve(t.Context(), ones, false, settings)
	if err != nil || result.Status == krylov.Stalled {
		t.Fatalf("%+v, %v", result, err)
	}
	return x.High, result.Products
}

func mustSolver(t chaintest.TB, h *Hierarchy, pool *parallel.Pool, transposed bool) Solver {
	newSolver := h.Visits
	if transposed {
		newSolver = h.Totals
	}
	s, err := newSolver(t.Context(), pool)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func mustNew(t chaintest.TB, m *lu.Matrix, pool *parallel.Pool) *Hierarchy {
	h, err := New(t.Context(), pool, m)
	if err != nil {
		t.Fatal(err)
	}
	return h
}

func TestSolvesAgreeWithElimination(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		m, transposed := drawMatrix(t), rapid.Bool().Draw(t, "transposed")
		factors, err := new(lu.Workspace).Eliminate(t.Context(), m, nil, math.Inf(1))
		if err != nil {
			t.Fatal(err)
		}
		want := slices.Repeat([]float64{1}, m.Len())
		if _, err := factors.Solve(t.Context(), nil, want, transposed); err != nil {
			t.Fatal(err)
		}
		h := mustNew(t, m, nil)
		if rapid.Bool().Draw(t, "improved") {
			if h, err = h.Improve(t.Context(), nil); err != nil {
				t.Fatal(err)
			}
		}
		if got, _ := solve(t, h, nil, transposed, 1e-9); !check.AllWithin(got, want, 1e-6*floats.Max(want)) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

// Every state of a level is in one aggregate, and the flow through the exits is the same on every level.
func TestLumpingKeepsStatesAndExits(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		h := mustNew(t, drawMatrix(t), nil)
		for k, l := range h.levels[:len(h.levels)-1] {
			for a := range l.members.Len() {
				if slices.ContainsFunc(l.members.Targets(a), func(j int32) bool { return int(l.of[j]) != a }) {
					t.Fatalf("aggregate %d of level %d has the members %v", a, k, l.members.Targets(a))
				}
			}
			if distinct := slices.Compact(slices.Sorted(slices.Values(l.members.Index))); len(distinct) != l.Len() {
				t.Fatalf("the aggregates of level %d hold %d of its %d states", k, len(distinct), l.Len())
			}
			got, want := floats.Sum(h.levels[k+1].Exit), floats.Dot(l.visits, l.Exit)
			if !check.Within(got, want, 1e-12*want) {
				t.Fatalf("a flow of %v exits below level %d, want %v", got, k, want)
			}
		}
	})
}

func TestCyclesHardlyGrowWithTheSize(t *testing.T) {
	for _, tc := range []struct{ dimension, small, large int }{{2, 64, 256}, {3, 16, 40}} {
		for _, transposed := range []bool{false, true} {
			var cycles [2]int
			for k, side := range []int{tc.small, tc.large} {
				h := mustNew(t, transient(chaintest.Lattice(side, tc.dimension)), nil)
				_, cycles[k] = solve(t, h, nil, transposed, 1e-6)
			}
			if cycles[1] > min(2*cycles[0], 30) {
				t.Errorf("%+v, transposed %v: %v cycles", tc, transposed, cycles)
			}
		}
	}
}

func TestTheSameBitsForAnyWorkers(t *testing.T) {
	for _, family := range chaintest.Families {
		m := transient(family.Make(5000, 1).UntilReturn(7))
		for _, transposed := range []bool{false, true} {
			var first []float64
			for _, workers := range []int{1, 5} {
				pool := &parallel.Pool{Workers: workers}
				s := mustSolver(t, mustNew(t, m, pool), pool, transposed)
				b := double.Vector{High: slices.Repeat([]float64{1}, m.Len())}
				x, _, err := s.Solve(t.Context(), b, false, krylov.Settings{MaxProducts: 12})
				if err != nil || first != nil && !slices.Equal(x.High, first) {
					t.Errorf("%s, transposed %v: other bits from %d workers (%v)", family.Name, transposed, workers, err)
				}
				first = x.High
			}
		}
	}
}

func TestDetailedBalance(t *testing.T) {
	ring := func(n int, up, down func(j int) float64) *compact.Lists {
		return &compact.Of(chaintest.Weighted(n, func(from int, add func(int, float64)) {
			add((from+1)%n, up(from))
			add((from+n-1)%n, down(from))
		})).Entries
	}
	const n = 100
	weight := func(j int) float64 { return math.Pow10(j % n % 7) } // of the link from j up
	below := func(j int) float64 { return weight(j + n - 1) }
	pi := detailedBalance(t.Context(), ring(n, weight, below))
	for j := range n {
		if want := (weight(j) + below(j)) / (weight(0) + below(0)); pi == nil || !check.Within(pi[j], want, 1e-12*want) {
			t.Fatalf("π is %v, want %v in state %d", pi, want, j)
		}
	}
	drift := ring(n, func(int) float64 { return 100 }, func(int) float64 { return 1 })
	if pi := detailedBalance(t.Context(), drift); pi != nil {
		t.Errorf("a ring with a drift has the detailed balance %v", pi)
	}
}

func BenchmarkSolve(b *testing.B) {
	for _, family := range chaintest.Families {
		b.Run(family.Name, func(b *testing.B) {
			m := transient(family.Make(200_000, 1).UntilReturn(7))
			for b.Loop() {
				_, cycles := solve(b, mustNew(b, m, nil), nil, true, 1e-4)
				b.ReportMetric(float64(cycles), "cycles")
			}
		})
	}
}
