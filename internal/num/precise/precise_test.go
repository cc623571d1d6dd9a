package precise

import (
	"math"
	"math/big"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/testkit/chaintest"
)

func TestCancellationKeepsTheDigitsOfAFloat64(t *testing.T) {
	one := Of(1)
	for _, c := range []struct {
		name string
		got  *big.Float
		want float64
	}{
		{"1 - 0.1 - 0.9", Sub(Sub(one, Parse("0.1")), Parse("0.9")), 0},
		{"√2·√2 - 2", Sub(Mul(Pow(Of(2), Of(0.5)), Pow(Of(2), Of(0.5))), Of(2)), 0},
		{"1 - (1 - 1e-300)^64", Sub(one, Pow(Sub(one, Parse("1e-300")), Of(64))), 64e-300},
		{"1 - (1 - 1e-300)^(1/4)", Sub(one, Pow(Sub(one, Parse("1e-300")), Of(0.25))), 0.25e-300},
		{"log₂(1 + 1e-200)", Log(Add(one, Of(0x1p-700)), Of(2)), 0x1p-700 / math.Ln2},
		{"log₂ of a subnormal", Log(Of(0x1p-1070), Of(2)), -1070},
		{"(-2)^-3", Pow(Of(-2), Of(-3)), -0.125},
		{"3^100 mod 1000", Mod(Pow(Of(3), Of(100)), Of(1000)), 1},
		{"-1 mod 3", Mod(Of(-1), Of(3)), 2},
	} {
		if got := Round(c.got); got != c.want {
			t.Errorf("%s = %v, want %v", c.name, got, c.want)
		}
	}
}

func TestWhatHasNoValueIsNil(t *testing.T) {
	for name, got := range map[string]*big.Float{
		"NaN": Of(math.NaN()), "Inf": Of(math.Inf(1)), "1e-999999999": Parse("1e-99999999"), "1/0": Quo(Of(1), Of(0)),
		"0^-1": Pow(Of(0), Of(-1)), "√-1": Pow(Of(-1), Of(0.5)), "2^1e18": Pow(Of(2), Of(1e18)), "2^1e300": Pow(Of(2), Of(1e300)),
		"log 0": Log(Of(0), Of(2)), "log to the base 1": Log(Of(2), Of(1)), "1 mod 0": Mod(Of(1), Of(0)),
	} {
		if got != nil {
			t.Errorf("%s = %v", name, got)
		}
	}
}

// Whole powers take only products, so they check the series of roots and logarithms.
func TestRootsAndLogarithmsUndoPowers(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		x := Of(math.Ldexp(rapid.Float64Range(1.01, 1.99).Draw(t, "mantissa"), rapid.IntRange(-1070, 1020).Draw(t, "exponent")))
		n := Of(float64(rapid.IntRange(2, 12).Draw(t, "n")))
		power := Pow(x, n)
		if root := Pow(power, Quo(Of(1), n)); Sub(root, x).Sign() != 0 {
			t.Fatalf("the root of %.20g^%v is off by %.3g", x, n, Sub(root, x))
		}
		if log := Log(power, x); Sub(log, n).Sign() != 0 {
			t.Fatalf("the logarithm of %.20g^%v is off by %.3g", x, n, Sub(log, n))
		}
	})
}
