package ball_test

import (
	"math"
	"math/big"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
)

// precise has digits enough for a sum of any float64s.
func precise(x float64) *big.Float { return new(big.Float).SetPrec(2400).SetFloat64(x) }

// draw returns a ball of magnitude 2^lo to 2^(hi+1), and its midpoint or an end.
func draw(t *rapid.T, lo, hi int) (ball.Ball, *big.Float) {
	mid := math.Ldexp(rapid.Float64Range(1, 2).Draw(t, "digits"), rapid.IntRange(lo, hi).Draw(t, "exponent"))
	b := ball.Near(mid, rapid.SampledFrom([]float64{0, 1e-15, 1e-6, 0.25}).Draw(t, "error"))
	if rapid.Bool().Draw(t, "negative") {
		b = b.Neg()
	}
	x := precise(b.Rad * float64(rapid.IntRange(-1, 1).Draw(t, "end")))
	return b, x.Add(x, precise(b.Mid))
}

// mustHold allows for the few roundings of the radius itself.
func mustHold(t *rapid.T, what string, b ball.Ball, x *big.Float) {
	t.Helper()
	miss, _ := precise(0).Sub(x, precise(b.Mid)).Float64()
	if !check.Within(miss, 0, b.Rad*(1+0x1p-48)) || math.IsInf(b.Rad, 0) {
		t.Fatalf("%s: %+v misses %.20g by %g", what, b, x, miss)
	}
}

// Products of the smallest numbers underflow.
func TestArithmeticHoldsTheExactResult(t *testing.T) {
	for _, exponents := range [][2]int{{-2, 2}, {-60, 60}, {-560, -500}} {
		chaintest.Check(t, func(t *rapid.T) {
			a, x := draw(t, exponents[0], exponents[1])
			b, y := draw(t, exponents[0], exponents[1])
			mustHold(t, "Add", a.Add(b), precise(0).Add(x, y))
			mustHold(t, "Sub", a.Sub(b), precise(0).Sub(x, y))
			mustHold(t, "Mul", a.Mul(b), precise(0).Mul(x, y))
			mustHold(t, "Div", a.Div(b), precise(0).Quo(x, y))
			mustHold(t, "Scale", a.Scale(b.Mid), precise(0).Mul(x, precise(b.Mid)))
		})
	}
}

// series returns Σ xᵏ/dₖ over 1 ≤ k ≤ 200, where d₁ = 1 and dₖ/dₖ₋₁ = num/den.
func series(x *big.Float, ratio func(k float64) (num, den float64)) *big.Float {
	sum, term := precise(0).Set(x), precise(0).Set(x)
	for k := 2.0; k <= 200; k++ {
		num, den := ratio(k)
		sum.Add(sum, term.Mul(term, x).Mul(term, precise(den)).Quo(term, precise(num)))
	}
	return sum
}

func TestFunctionsHoldTheirTaylorSeries(t *testing.T) {
	expm1 := func(x *big.Float) *big.Float { return series(x, func(k float64) (_, _ float64) { return k, 1 }) }
	log1m := func(x *big.Float) *big.Float {
		return precise(0).Neg(series(x, func(k float64) (_, _ float64) { return k, k - 1 }))
	}
	chaintest.Check(t, func(t *rapid.T) {
		a, x := draw(t, -6, 3)
		mustHold(t, "Expm1", a.Expm1(), expm1(x))
		mustHold(t, "Exp", a.Exp(), precise(0).Add(precise(1), expm1(x)))
		a, x = draw(t, -60, -3)
		mustHold(t, "Log1m", a.Log1m(), log1m(x))
		mustHold(t, "Log", ball.Exact(1).Sub(a).Log(), log1m(x))
	})
}

func TestSumsHoldTheExactSum(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		v, exact := ball.NewVector(rapid.IntRange(0, 20).Draw(t, "terms")), precise(0)
		var sum ball.Sum
		for j := range v.Mid {
			b, x := draw(t, -20, 20)
			v.Set(j, b)
			sum.Add(b)
			exact.Add(exact, x)
		}
		mustHold(t, "Sum", sum.Value(), exact)
		mustHold(t, "Vector.Sum", v.Sum(), exact)
	})
}

func TestZeroIsExact(t *testing.T) {
	var zero ball.Ball
	wide := ball.Ball{Mid: 1, Rad: 2}
	if !zero.Mul(wide).IsZero() || !zero.Div(ball.Exact(3)).IsZero() || zero.Add(wide) != wide {
		t.Error("an exact 0 gains or adds an error")
	}
	if wide.Sign() != 0 || ball.Near(-1, 0.5).Sign() != -1 || !math.IsInf(ball.Exact(1).Div(wide).Rad, 1) {
		t.Error("a ball that holds 0 has a sign or an inverse")
	}
	v := ball.NewVector(2)
	wasZero := v.IsZero()
	if v.Rad[1] = 1e-300; !wasZero || v.IsZero() {
		t.Error("IsZero disregards a radius")
	}
}

func TestRelativeError(t *testing.T) {
	for last, want := range map[ball.Ball]float64{
		{Mid: 8, Rad: 4}: 0.5, {Mid: 8, Rad: 1}: 0.25, {}: 0.25, {Rad: 1}: math.Inf(1), {Mid: -1}: math.Inf(1), {Mid: 1, Rad: math.NaN()}: math.Inf(1),
	} {
		if got := (ball.Vector{Mid: []float64{4, last.Mid}, Rad: []float64{1, last.Rad}}).RelativeError(); got != want {
			t.Errorf("with %v: got %v, want %v", last, got, want)
		}
	}
}

func TestWithinKeepsWhatIsGood(t *testing.T) {
	for _, c := range []struct{ a, want ball.Ball }{
		{ball.Ball{Mid: 0.25, Rad: 1e-12}, ball.Ball{Mid: 0.25, Rad: 1e-12}},
		{ball.Ball{Mid: 1 + 1e-15, Rad: 1e-12}, ball.Ball{Mid: 1, Rad: 1e-12}},
		{ball.Ball{Rad: 6e10}, ball.Ball{Rad: 1}},
		{ball.Ball{Mid: 0.25, Rad: math.Inf(1)}, ball.Ball{Mid: 0.25, Rad: 0.75}},
		{ball.Ball{Mid: 1e-30, Rad: 2}, ball.Ball{Mid: 1e-30, Rad: 1}},
		{ball.Ball{Mid: 1e18, Rad: 1e18}, ball.Ball{Mid: 1, Rad: 1}},
	} {
		if got := c.a.Within(0, 1); got != c.want {
			t.Errorf("%v within 0 and 1 is %v, want %v", c.a, got, c.want)
		}
	}
	if lo, hi := (ball.Ball{Mid: 1, Rad: 1e-30}).Ends(); !(lo < 1 && hi > 1) {
		t.Errorf("the ends of 1 ± 1e-30 are %v and %v", lo, hi)
	}
}
