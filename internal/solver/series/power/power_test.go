package power

import (
	"math"
	"math/big"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/sparse"
)

// precise is a matrix by columns, with digits to spare for 2⁶⁰ steps.
type precise [][]*big.Float

func number(x float64) *big.Float { return big.NewFloat(x).SetPrec(400) }

func (p precise) times(q precise) precise {
	product := make(precise, len(q))
	for j, column := range q {
		for i := range p {
			sum := number(0)
			for m, x := range column {
				if term := number(0).Mul(p[m][i], x); term.MantExp(nil) > -2000 {
					sum.Add(sum, term)
				}
			}
			product[j] = append(product[j], sum)
		}
	}
	return product
}

// after returns pᵏ·x.
func (p precise) after(k uint64, x precise) precise {
	for ; k > 0; k, p = k/2, p.times(p) {
		if k%2 == 1 {
			x = p.times(x)
		}
	}
	return x
}

// drawChain draws a chain with moves of very different sizes, and an exact one
// that it may stand for: each entry is off by up to a rounding, either way.
func drawChain(t *rapid.T) (*sparse.Chain, precise) {
	n := rapid.IntRange(1, 5).Draw(t, "states")
	var edges []sparse.Edge
	for j := range n {
		digits := rapid.SliceOfN(rapid.SampledFrom([]float64{0, 0.3, 2, 9, 17}), 1, 3).Draw(t, "digits")
		total := 0.0
		for _, d := range digits {
			total += math.Pow(10, -d)
		}
		for _, d := range digits {
			edges = append(edges, sparse.Edge{From: j, To: rapid.IntRange(0, n-1).Draw(t, "to"), Prob: math.Pow(10, -d) / total})
		}
	}
	c, exact := compact.Widened(chaintest.Must(n, edges), 8*rounding.Unit), make(precise, n)
	for j := range n {
		sum := number(0)
		for i := range n {
			off := number(float64(rapid.IntRange(-4, 4).Draw(t, "off")) * rounding.Unit * c.At(i, j))
			exact[j] = append(exact[j], off.Add(off, number(c.At(i, j))))
			sum.Add(sum, off)
		}
		for _, p := range exact[j] {
			p.Quo(p, sum)
		}
	}
	return c, exact
}

func firstState(n int) ([]float64, precise) {
	start, exact := make([]float64, n), precise{nil}
	start[0] = 1
	for _, x := range start {
		exact[0] = append(exact[0], number(x))
	}
	return start, exact
}

func checkWalk(t *rapid.T, w *Walk, exact []*big.Float, maxRel float64) {
	t.Helper()
	beyond := 0.0
	for i, x := range w.X {
		miss, _ := number(0).Sub(exact[i], number(x)).Float64()
		beyond += max(math.Abs(miss)-w.Rel*x, 0)
	}
	if !(beyond <= w.Lost && w.Rel <= maxRel && w.Lost < 1e-20) {
		t.Fatalf("%v is off by %g beyond Rel = %g, with Lost = %g", w.X, beyond, w.Rel, w.Lost)
	}
}

func TestWalksAndSquaresEncloseTheExactPowers(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		c, exact := drawChain(t)
		start, first := firstState(c.Len())
		w := NewWalk(c, nil, start, 0, nil)
		for range 50 {
			if err := w.Step(t.Context()); err != nil {
				t.Fatal(err)
			}
		}
		checkWalk(t, w, exact.after(50, first)[0], 1e-12)

		// The bound on a power stays near that on a few steps, however high it is.
		steps := uint64(rapid.Float64Range(1, 2).Draw(t, "mantissa") * math.Ldexp(1, rapid.IntRange(0, 60).Draw(t, "level")))
		s := NewSquares(c, c.ClassesFrom(start, nil).Order(), nil, start, 0, nil)
		point, err := s.At(t.Context(), new(big.Int).SetUint64(steps))
		if err == nil {
			err = s.Place(t.Context(), w, point, big.NewInt(77), 1e-28)
		}
		if err != nil {
			t.Fatal(err)
		}
		checkWalk(t, w, exact.after(steps+77, first)[0], 1e-11)
	})
}

func TestDifferenceBoundHoldsTheExactChange(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		c, exact := drawChain(t)
		start, _ := firstState(c.Len())
		states, level := c.ClassesFrom(start, nil).Order(), rapid.IntRange(0, 60).Draw(t, "level")
		s := NewSquares(c, states, nil, start, 0, nil)
		stride, err := s.Stride(t.Context(), level)
		if err != nil {
			t.Fatal(err)
		}
		bounds, err := s.DifferenceBound(t.Context(), stride, level)
		if err != nil {
			t.Fatal(err)
		}
		before := exact.after(1<<level-1, exact)
		after := exact.after(uint64(stride), before)
		for m, j := range states {
			change := 0.0
			for i := range after[j] {
				d, _ := number(0).Sub(after[j][i], before[j][i]).Float64()
				change += math.Abs(d)
			}
			if !(change <= bounds[m]+1e-90) {
				t.Fatalf("state %d changes by %g in %d steps, above the bound %g", j, change, stride, bounds[m])
			}
		}
	})
}
