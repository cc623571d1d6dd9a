package class

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/num/double"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
)

// A fair walk on a line is left from its top with a probability ε. The top then has n/ε steps to go, and the state
// j has n·(n − 1) − j·(j + 1) more.
func TestAResidualProvesTheTotalsOfAnEvenWeight(t *testing.T) {
	const n, exit = 1000, 0x1p-16
	m := line(n, func(j int) (up, down float64) {
		if j == n-1 {
			return exit, 0.5
		}
		return 0.5, 0.5 * float64(min(j, 1))
	})
	steps := func(j int) float64 { return n/exit + float64(n*(n-1)-j*(j+1)) }
	bound := func(t chaintest.TB, off func(j int) float64) (z []float64, own float64) {
		r := newRefinement(&equations{Matrix: m, transposed: true}, nil, slices.Repeat([]float64{1}, n), norm{})
		x := double.New(n, false)
		for j := range n {
			x.High[j] = steps(j) + off(j)
		}
		r.add(x)
		if err := r.findResidual(t.Context(), r.r, r.b, r.x); err != nil {
			t.Fatal(err)
		}
		z, own = r.boundByItself(make([]float64, n), 0.25)
		for j := range z {
			if !check.Within(x.High[j], steps(j), z[j]) {
				t.Fatalf("entry %d is off by %g, with a bound of %g", j, off(j), z[j])
			}
		}
		return z, own
	}
	// The residual of a shift is all in the top state, where it is 1,000 times the relative error.
	const shift = 1e-4 * n / exit
	if z, own := bound(t, func(int) float64 { return shift }); z == nil || !(own < 20e-4) {
		t.Errorf("a relative error of 1e-4 is bounded by %g", own)
	}
	chaintest.Check(t, func(t *rapid.T) {
		size, waves := math.Pow10(rapid.IntRange(-4, 7).Draw(t, "digits")), rapid.Float64Range(0, 3).Draw(t, "waves")
		shift := rapid.Float64Range(-1e6, 1e6).Draw(t, "shift")
		bound(t, func(j int) float64 { return shift + size*math.Cos(math.Pi*waves*float64(j)/n) })
	})
}
