package lu

import (
	"context"
	"math"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver/chain/order"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/parallel"
)

// randomMatrix returns a ring with random chords, whose moves and few exits range
// over many orders of magnitude.
func randomMatrix(n, chords int, seed uint64) *Matrix {
	random := rand.New(rand.NewPCG(seed, 0))
	m := &Matrix{Out: compact.Lists{Start: []int{0}}, Exit: make([]float64, n)}
	m.Exit[0], m.Exit[n/2] = 1e-30, 1e-25
	for j := range n {
		to := []int32{int32((j + 1) % n)}
		for range chords {
			to = append(to, int32(random.IntN(n)))
		}
		slices.Sort(to)
		for _, i := range slices.Compact(to) {
			if int(i) != j {
				m.Out.Index = append(m.Out.Index, i)
				m.Out.Value = append(m.Out.Value, math.Pow(1e-2, random.Float64())/float64(len(to)))
			}
		}
		m.Out.Start = append(m.Out.Start, len(m.Out.Index))
	}
	return m
}

func treeOf(m *Matrix) *order.Tree {
	in, _ := m.In(context.Background(), nil)
	g, _ := order.Union(context.Background(), nil, &m.Out, in)
	tree, _ := order.Find(context.Background(), nil, g, math.Inf(1))
	return tree
}

// The extended factors, which package solve checks against exact fractions, are
// the reference here.
func TestFactorsKeepTheirBound(t *testing.T) {
	ctx := context.Background()
	chaintest.Check(t, func(t *rapid.T) {
		m := randomMatrix(rapid.IntRange(1, 120).Draw(t, "states"), rapid.IntRange(0, 6).Draw(t, "chords"), rapid.Uint64().Draw(t, "seed"))
		tree, transposed := treeOf(m), rapid.Bool().Draw(t, "transposed")
		b := make([]float64, m.Len())
		b[0], b[m.Len()/3] = 1, 2
		extended, _ := Extend(ctx, nil, m, nil)
		want := slices.Clone(b)
		if _, err := extended.Solve(ctx, want, transposed); err != nil {
			t.Fatal(err)
		}

		natural, _ := new(Workspace).Eliminate(ctx, m, nil, math.Inf(1))
		ordered, _ := new(Workspace).Eliminate(ctx, m, tree.Order, math.Inf(1))
		frontal, _ := NewFrontal(ctx, nil, m, tree)
		for _, f := range []Factors{natural, ordered, frontal} {
			x := slices.Clone(b)
			if least, err := f.Solve(ctx, nil, x, transposed); err != nil || !f.InRange(least) {
				t.Fatalf("%T: out of range, or error %v", f, err)
			}
			for j := range x {
				if !check.Close(x[j], want[j], (f.Error() - m.Sensitivity())) {
					t.Fatalf("%T: entry %d is %g, want %g within a relative %g", f, j, x[j], want[j], f.Error())
				}
			}
		}
	})
}

// The fronts are large enough to be cut into tiles. All the mass must leave.
func TestFrontalOnAnyNumberOfWorkers(t *testing.T) {
	m := randomMatrix(3000, 3, 1)
	tree := treeOf(m)
	var first []float64
	for _, workers := range []int{1, 2, 7} {
		pool := &parallel.Pool{Workers: workers}
		f, err := NewFrontal(t.Context(), pool, m, tree)
		if err != nil {
			t.Fatal(err)
		}
		x := slices.Repeat([]float64{1}, m.Len())
		if _, err := f.Solve(t.Context(), pool, x, false); err != nil {
			t.Fatal(err)
		}
		left := x[0]*m.Exit[0] + x[1500]*m.Exit[1500]
		if !check.Within(left, 3000, 3000*1e-12) {
			t.Errorf("%d workers: a mass of %.17g leaves, want 3000", workers, left)
		}
		if first == nil {
			first = x
		} else if !slices.Equal(x, first) {
			t.Errorf("%d workers give other bits than one", workers)
		}
	}
}

func TestUnderflowIsNoticed(t *testing.T) {
	// 2 → 0 → 1 is a move of 1e-400.
	m := &Matrix{Out: compact.Lists{Start: []int{0, 1, 2, 3}, Index: []int32{1, 2, 0}, Value: []float64{1e-200, 1, 1e-200}}, Exit: []float64{1, 0, 1}}
	columnwise, _ := new(Workspace).Eliminate(t.Context(), m, nil, math.Inf(1))
	frontal, _ := NewFrontal(t.Context(), nil, m, &order.Tree{Order: []int32{0, 1, 2}, Fronts: []order.Front{{Pivots: 3, Parent: -1}}})
	if columnwise.InRange(1) || frontal.InRange(1) {
		t.Errorf("in range: columnwise %v, frontal %v", columnwise.InRange(1), frontal.InRange(1))
	}
}

func TestNumberArithmetic(t *testing.T) {
	exact := func(a number) *big.Float {
		x := new(big.Float).SetPrec(1000).SetFloat64(a.high)
		return x.Add(x, big.NewFloat(a.low)).SetMantExp(x, scaleBits*a.scale)
	}
	chaintest.Check(t, func(t *rapid.T) {
		draw := func() number {
			high := math.Ldexp(rapid.Float64Range(1, 2).Draw(t, "high"), rapid.IntRange(-140, 140).Draw(t, "exponent"))
			return joined(high, high*rounding.Unit*rapid.Float64Range(-1, 1).Draw(t, "low"), rapid.IntRange(-1, 1).Draw(t, "scale"))
		}
		a, b := draw(), draw()
		for got, want := range map[number]*big.Float{
			a.plus(b):  new(big.Float).Add(exact(a), exact(b)),
			a.times(b): new(big.Float).Mul(exact(a), exact(b)),
			a.over(b):  new(big.Float).Quo(exact(a), exact(b)),
		} {
			miss := new(big.Float).Sub(exact(got), want)
			if relative, _ := miss.Quo(miss, want).Float64(); !check.Within(relative, 0, numberUnit) {
				t.Fatalf("%v and %v give %v, a relative %g from %v", a, b, got, relative, want)
			}
		}
	})
}
