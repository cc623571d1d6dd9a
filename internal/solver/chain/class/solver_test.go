package class

import (
	"errors"
	"math"
	"slices"
	"testing"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/parallel"
)

var methods = []solver.Method{solver.Auto, solver.Direct, solver.Iterative, solver.Dense}

// line returns a walk on n states with the given probabilities of a step up and
// down. A step off either end is an exit.
func line(n int, steps func(j int) (up, down float64)) *lu.Matrix {
	m := &lu.Matrix{Out: compact.Lists{Start: []int{0}}, Exit: make([]float64, n), Rounding: 4 * rounding.Unit}
	for j := range n {
		up, down := steps(j)
		for k, p := range []float64{down, up} {
			if i := j + 2*k - 1; i < 0 || i == n {
				m.Exit[j] += p
			} else {
				m.Out.Index, m.Out.Value = append(m.Out.Index, int32(i)), append(m.Out.Value, p)
			}
		}
		m.Out.Start = append(m.Out.Start, len(m.Out.Index))
	}
	return m
}

// skewed steps up twice as often as down, and can leave only at the top.
func skewed(n int) *lu.Matrix {
	return line(n, func(j int) (up, down float64) { return 0.5, 0.25 * float64(min(j, 1)) })
}

func prepared(t *testing.T, m *lu.Matrix, method solver.Method) *Solver {
	t.Helper()
	s, err := Choose(t.Context(), m, Settings{Settings: solver.Settings{Method: method}})
	if err == nil {
		err = s.Prepare(t.Context(), nil)
	}
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func unit(n, j int) ball.Vector {
	b := ball.NewVector(n)
	b.Mid[j] = 1
	return b
}

// mustEnclose checks each entry against a value that is within a rounding or two,
// and that the bounds are within tol in the 1-norm.
func mustEnclose(t *testing.T, what any, x ball.Vector, tol float64, want func(j int) float64) {
	t.Helper()
	for j := range x.Mid {
		if !check.Within(x.Mid[j], want(j), x.Rad[j]+2*rounding.Unit*math.Abs(want(j))) {
			t.Fatalf("%v: entry %d is %+v, want %v", what, j, x.At(j), want(j))
		}
	}
	if bound, size := solver.Norm(x.Rad, false), solver.Norm(x.Mid, false); !(bound <= tol*size && size > 0) {
		t.Fatalf("%v: a bound of %g on a norm of %g", what, bound, size)
	}
}

// From 0, the skewed walk crosses each edge once more up than down, so that
// ν[j]/2 = 1 + ν[j+1]/4 and ν[j] = 4 − 2^(j+2−n). It surely leaves at the top, so
// the adjoint of the exits is 1.
func TestEveryMethodEnclosesTheSolution(t *testing.T) {
	const n, tol = 40, 1e-10
	for _, method := range methods {
		s := prepared(t, skewed(n), method)
		visits, err := s.Solve(t.Context(), unit(n, 0), Request{Tol: tol})
		adjoint, failed := s.Solve(t.Context(), ball.Vector{Mid: slices.Clone(s.m.Exit), Rad: make([]float64, n)}, Request{Transposed: true, Tol: tol})
		if err = errors.Join(err, failed); err != nil || visits.Method != max(method, solver.Direct) {
			t.Fatalf("%v: solved by %v, %v", method, visits.Method, err)
		}
		mustEnclose(t, method, visits.Vector, tol, func(j int) float64 { return 4 - math.Ldexp(1, j+2-n) })
		mustEnclose(t, method, adjoint.Vector, tol, func(int) float64 { return 1 })
	}
}

func TestTheErrorOfTheRightSideIsInherited(t *testing.T) {
	const n = 40
	b := unit(n, 0)
	b.Rad[0] = 0x1p-20
	for _, method := range methods {
		x, err := prepared(t, skewed(n), method).Solve(t.Context(), b, Request{Tol: 1e-10})
		if err != nil {
			t.Fatal(err)
		}
		mustEnclose(t, method, x.Vector, 0x1p-19, func(j int) float64 { return (1 + 0x1p-20) * (4 - math.Ldexp(1, j+2-n)) })
	}
}

// A fair walk whose only exit is a rare one at the top has ν[j] = 1/exit + 4(n−1−j).
// No residual of the whole class can prove that, but one with an anchor does.
func TestAnAnchorProvesASlowExit(t *testing.T) {
	const n, exit = 20, 0x1p-70
	m := line(n, func(int) (up, down float64) { return 0.25, 0.25 })
	m.Exit[0], m.Exit[n-1] = 0, exit
	s := prepared(t, m, solver.Iterative)
	x, err := s.Solve(t.Context(), unit(n, 0), Request{Tol: 1e-10})
	if err != nil || s.anchored == nil {
		t.Fatalf("error %v, anchor %v", err, s.anchored)
	}
	mustEnclose(t, "visits", x.Vector, 1e-10, func(j int) float64 { return 1/exit + 4*float64(n-1-j) })
}

// By detailed balance, π[j] = 2ʲ/(2ⁿ − 1).
func TestStationaryVectorObeysDetailedBalance(t *testing.T) {
	const n = 40
	for _, method := range methods {
		m := skewed(n)
		clear(m.Exit)
		pi, err := Stationary(t.Context(), m, Settings{Settings: solver.Settings{Method: method, Tol: 1e-10}})
		if err != nil {
			t.Fatal(err)
		}
		mustEnclose(t, method, pi.Vector, 2e-10, func(j int) float64 { return math.Ldexp(1, j) / (1<<n - 1) })
	}
}

func TestFitRefusesANamedMethodThatIsTooLarge(t *testing.T) {
	s, err := Choose(t.Context(), skewed(100), Settings{Settings: solver.Settings{Method: solver.Dense}})
	if err != nil {
		t.Fatal(err)
	}
	pool := &parallel.Pool{Memory: 8 * 100 * 100}
	if _, refused := errors.AsType[*parallel.MemoryError](Fit(pool, 1, []*Solver{s})); !refused || Fit(pool, 0, []*Solver{s}) != nil {
		t.Error("a dense matrix of 100 states should just fit in 80,000 bytes")
	}
}
