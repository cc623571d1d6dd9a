package rounding

import (
	"math"
	"testing"
)

// The logarithm of 3·2ᵉ is log 3 + e·log 2, and its fourth root is 3^¼·2^(e/4).
func TestLogAndPowAcrossTheSubnormals(t *testing.T) {
	for e := -1074; e < -1000; e++ {
		x := math.Ldexp(3, e)
		want := math.Log(3) + float64(e)*math.Ln2
		if got := Log(x); !(math.Abs(got/want-1) <= 4*Unit) {
			t.Errorf("Log(%g) = %v, want %v", x, got, want)
		}
		for _, y := range []float64{0.25, -0.25, 0.75} {
			want := math.Pow(3, y) * math.Exp2(y*float64(e))
			if got := Pow(x, y); !(math.Abs(got/want-1) <= 1000*Unit) { // the exponential of some 200
				t.Errorf("Pow(%g, %v) = %v, want %v", x, y, got, want)
			}
		}
		if Pow(x, 1) != x || Pow(x, 0) != 1 || Pow(x, 2) != 0 || !math.IsInf(Pow(x, -2), 1) {
			t.Errorf("a whole power of %g is not exact", x)
		}
	}
}
