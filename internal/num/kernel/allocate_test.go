package kernel

import (
	"runtime"
	"slices"
	"testing"
)

func TestMostlyZeroReadsAsZerosWhereTheHeapWasUsed(t *testing.T) {
	const n = vastBytes/8 + 3
	Fill(Floats(n), 1)
	runtime.GC()
	x := MostlyZero(n)
	x[n/2] = 7
	if i := slices.IndexFunc(x, func(v float64) bool { return v != 0 }); i != n/2 || AbsSum(x) != 7 {
		t.Errorf("the first entry that is not 0 is %d, and the sum is %v", i, AbsSum(x))
	}
}
