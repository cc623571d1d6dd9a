package exact

import (
	"math"
	"math/big"

	"pgregory.net/rapid"
)

// Holds reports whether |value − want| ≤ bound, with no rounding. A nil want stands for +Inf.
// A bound that is not finite proves nothing, and does not hold.
func Holds(value, bound float64, want *big.Rat) bool {
	if want == nil {
		return math.IsInf(value, 1)
	}
	got, allowed := Rat(value), Rat(bound)
	if got == nil || allowed == nil {
		return false
	}
	miss := got.Sub(got, want)
	return miss.Abs(miss).Cmp(allowed) <= 0
}

// Float returns the float64 nearest to x, or +Inf for nil.
func Float(x *big.Rat) float64 {
	if x == nil {
		return math.Inf(1)
	}
	near, _ := x.Float64()
	return near
}

// Audit checks bounds, and counts for each kind of result those that needed theirs. A test whose
// values all happen to be exact would pass with bounds of 0.
type Audit map[string]int

// Check fails unless the bound holds want, and is at most widest.
func (a Audit) Check(t rapid.TB, kind string, value, bound float64, want *big.Rat, widest float64) {
	t.Helper()
	if !Holds(value, bound, want) {
		t.Fatalf("%s: %v ± %.3g does not hold %v", kind, value, bound, Float(want))
	}
	if !(bound <= widest) {
		t.Fatalf("%s: %v ± %.3g, want a bound of at most %.3g", kind, value, bound, widest)
	}
	needed := a[kind]
	if !Holds(value, 0, want) {
		needed++
	}
	a[kind] = needed
}

// Require fails unless there were so many kinds, and each needed its bound at least so many times.
func (a Audit) Require(t rapid.TB, kinds, times int) {
	t.Helper()
	if len(a) != kinds {
		t.Errorf("%d kinds of result were checked, want %d: %v", len(a), kinds, a)
	}
	for kind, needed := range a {
		if needed < times {
			t.Errorf("%s: %d values differ from the exact ones, want at least %d", kind, needed, times)
		}
	}
}
