package class

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/testkit/check"
)

// funnel returns a closed walk on a square, whose states are numbered at random. A step is sixteen
// times as likely towards the centre as away from it, so by detailed balance π ∝ 16^−distance.
func funnel(side int) (m *lu.Matrix, distances []int) {
	n := side * side
	number := rand.New(rand.NewPCG(2, 2)).Perm(n)
	distance := func(x, y int) int { return max(x-side/2, side/2-x) + max(y-side/2, side/2-y) }
	moves := make([]map[int]float64, n)
	distances = make([]int, n)
	for cell, j := range number {
		x, y := cell/side, cell%side
		moves[j], distances[j] = map[int]float64{}, distance(x, y)
		for _, to := range [][2]int{{x - 1, y}, {x + 1, y}, {x, y - 1}, {x, y + 1}} {
			if min(to[0], to[1]) >= 0 && max(to[0], to[1]) < side {
				moves[j][number[to[0]*side+to[1]]] = math.Ldexp(1, 2*(distances[j]-distance(to[0], to[1]))-4)
			}
		}
	}
	m = &lu.Matrix{Out: compact.Lists{Start: []int{0}}, Exit: make([]float64, n), Rounding: rounding.Unit}
	for _, own := range moves {
		for _, i := range slices.Sorted(maps.Keys(own)) {
			m.Out.Add(int32(i), own[i])
		}
		m.Out.End()
	}
	return m, distances
}

// The stationary vector spans 16³⁰⁰ ≈ 1e361, so an anchor near a corner would overflow.
func TestAnAnchorIsFoundDownADrift(t *testing.T) {
	m, distances := funnel(301)
	if d := distances[likelyState(m)]; d > 1 {
		t.Errorf("the anchor is %d steps from the centre", d)
	}
	if d := distances[downstream(m, slices.Index(distances, 300))]; d > 1 {
		t.Errorf("the run from a corner settles %d steps from the centre", d)
	}
	pi, err := Stationary(t.Context(), m, Settings{Settings: solver.Settings{Tol: 1e-10}})
	if err != nil {
		t.Fatal(err)
	}
	for j, d := range distances {
		want := math.Ldexp(15.0*15/(17*17), -4*d) // Σₓ 16^−|x| = 17/15
		tight := pi.Rad[j] <= 1e-10*max(want, LeastRelative)
		if !check.Within(pi.Mid[j], want, pi.Rad[j]+2*rounding.Unit*want) || !tight {
			t.Fatalf("π is %+v at the distance %d, want %g", pi.At(j), d, want)
		}
	}
}

// A walk from 0 that steps down twice as often as up has ν[j] = 2^(1−j), but for the far end's 2^−n.
// Most entries underflow, which costs the others no digit.
func TestUnderflowIsAnAbsoluteError(t *testing.T) {
	const n = 3000
	s := prepared(t, line(n, func(int) (up, down float64) { return 0.25, 0.5 }), solver.Direct)
	x := unit(n, 0)
	own, err := Substitute(t.Context(), s.factors, x, Request{})
	if err != nil || !(own <= 1e-10) {
		t.Fatalf("a relative error of %g: %v", own, err)
	}
	mustEnclose(t, "visits", x, 1e-10, func(j int) float64 { return math.Ldexp(1, 1-j) })
	if rare := x.At(800); !(rare.Rad <= 1e-10*rare.Mid) || !(x.Rad[n-1] > 0) {
		t.Errorf("a rare entry is %+v, and the last %+v", rare, x.At(n-1))
	}
}

// Between two wells lies a barrier of 2^−1100, so the mass that underflows there comes back to count.
func TestUnderflowAtABarrierIsNotNegligible(t *testing.T) {
	const barrier = 1100
	m := line(2*barrier+1, func(j int) (up, down float64) {
		switch {
		case j < barrier:
			return 0.25, 0.5
		case j == barrier:
			return 0.5, 0.5
		case j < 2*barrier:
			return 0.5, 0.25
		}
		return 0, 0.25
	})
	x, err := prepared(t, m, solver.Direct).Solve(t.Context(), unit(m.Len(), 0), Request{Tol: 1e-10})
	if err != nil {
		t.Fatal(err)
	}
	// The only exit is at 0, so the flows up and down each edge are equal.
	mustEnclose(t, "visits", x.Vector, 1e-10, func(j int) float64 {
		if j == barrier {
			return 0
		}
		return math.Ldexp(2, -min(j, 2*barrier-j))
	})
}
