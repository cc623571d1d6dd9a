package kernel

import (
	"math"
	"slices"
	"testing"
)

func TestSums(t *testing.T) {
	eachLevel(t, func(t *testing.T) {
		random := newRandom()
		for n := range 100 {
			x, _ := fenced(integers(random, n))
			y, _ := fenced(integers(random, n))
			var dot, abs, norm float64
			for i, v := range x {
				dot, abs, norm = dot+v*y[i], abs+math.Abs(v*y[i]), norm+math.Abs(v)
			}
			got := []float64{Dot(x, y), AbsSum(x), 0, 0}
			for i, v := range x {
				if v == 0 {
					y[i] = []float64{nan, inf}[i%2]
				}
			}
			got[2], got[3] = Weigh(x, y)
			if want := []float64{dot, norm, dot, abs}; !slices.Equal(got, want) {
				t.Fatalf("length %d: Dot, AbsSum and Weigh give %v, want %v", n, got, want)
			}
		}
		if sum, abs := Weigh([]float64{1, 2}, []float64{1, nan}); !math.IsNaN(sum) || !math.IsNaN(abs) {
			t.Errorf("a NaN that counts gives %g and %g", sum, abs)
		}
	})
}

func TestAxpyAndSelect(t *testing.T) {
	eachLevel(t, func(t *testing.T) {
		random := newRandom()
		for n := range 100 {
			x, y, cond := integers(random, n), integers(random, n), make([]float64, n)
			wantSum, wantChoice := make([]float64, n), slices.Clone(y)
			for i := range x {
				wantSum[i] = y[i] - 3*x[i]
				if cond[i] = []float64{0, minusZero, -2, nan}[random.IntN(4)]; cond[i] != 0 {
					wantChoice[i] = x[i]
				}
			}
			sum, sumIntact := fenced(y)
			choice, choiceIntact := fenced(cond)
			Axpy(-3, x, sum)
			Select(choice, choice, x, y)
			if !slices.Equal(sum, wantSum) || !sumIntact() {
				t.Fatalf("Axpy = %v, want %v", sum, wantSum)
			}
			if !slices.Equal(choice, wantChoice) || !choiceIntact() {
				t.Fatalf("Select = %v, want %v", choice, wantChoice)
			}
		}
	})
}

func TestAbsMaxFindsAnyEntry(t *testing.T) {
	eachLevel(t, func(t *testing.T) {
		random := newRandom()
		for _, n := range []int{1, 3, 4, 15, 16, 17, 70, 1100} {
			for at := range n {
				for _, v := range []float64{-10, inf, nan} {
					x, _ := fenced(integers(random, n))
					x[at] = v
					if got := AbsMax(x); !same(got, math.Abs(v)) {
						t.Fatalf("%g at %d of %d: %g", v, at, n, got)
					}
				}
			}
		}
	})
}
