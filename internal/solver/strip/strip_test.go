package strip

import (
	"errors"
	"iter"
	"math/big"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/double"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/check"
	"github.com/kronmask/kronmask/parallel"
)

// sample is a matrix laid out at random, and the same as a dense one in its new numbering.
type sample struct {
	*Matrix
	dense        [][]float64
	strip, phase []int // by row
	swept        []int // the rows in the order of a forward sweep
}

func drawSample(t *rapid.T) sample {
	n := rapid.IntRange(1, 14).Draw(t, "n")
	factors := rapid.SliceOfN(rapid.SampledFrom([]float64{0.5, 1}), n, n)
	l := Layout{
		Edges: []int{0}, Phases: rapid.IntRange(1, 4).Draw(t, "phases"),
		Place: make([]int32, n), ByList: factors.Draw(t, "by list"), ByIndex: factors.Draw(t, "by index"),
	}
	for j := range int32(n) {
		l.Order = append(l.Order, j)
		if int(j) == n-1 || rapid.IntRange(0, 2).Draw(t, "cut") == 0 {
			l.Edges = append(l.Edges, int(j)+1)
		}
	}
	l.Order = rapid.Permutation(l.Order).Draw(t, "order")
	s, rows := sample{dense: make([][]float64, n)}, compact.NewLists[int32](n, 0)
	for k, j := range l.Order {
		l.Place[j], s.dense[k] = int32(k), make([]float64, n)
	}
	for i := range n {
		for j := range n {
			value := float64(rapid.IntRange(0, 2).Draw(t, "value")) / 32
			if value > 0 {
				rows.Add(int32(j), value)
			}
			if i != j {
				s.dense[l.Place[i]][l.Place[j]] = value * l.ByList[i] * l.ByIndex[j]
			}
		}
		rows.End()
	}
	var err error
	if s.Matrix, err = New(t.Context(), &parallel.Pool{Workers: 3}, rows, l); err != nil {
		t.Fatal(err)
	}
	s.strip, s.phase = make([]int, n), make([]int, n)
	for k, own := range s.strips {
		for i := own.lo; i < own.hi; i++ {
			s.strip[i], s.phase[i] = k, int(own.phase)
			s.swept = append(s.swept, i)
		}
	}
	return s
}

func (s sample) drawVector(t *rapid.T, name string) []float64 {
	return rapid.SliceOfN(rapid.Float64Range(-1, 1), len(s.dense), len(s.dense)).Draw(t, name)
}

// sweep is Gauss–Seidel over some rows, in which the other strips of a phase keep the values that it began with.
func (s sample) sweep(z, b []float64, rows iter.Seq2[int, int]) {
	old := slices.Clone(z)
	for _, i := range rows {
		z[i] = b[i]
		for j, value := range s.dense[i] {
			if s.phase[j] == s.phase[i] && s.strip[j] != s.strip[i] {
				z[i] += value * old[j]
			} else if j != i {
				z[i] += value * z[j]
			}
		}
	}
}

func TestRelaxIsSymmetricGaussSeidel(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		s := drawSample(t)
		z, b := s.drawVector(t, "z"), s.drawVector(t, "b")
		want, wantRest := slices.Clone(z), slices.Clone(b)
		s.sweep(want, b, slices.Backward(s.swept))
		s.sweep(want, b, slices.All(s.swept))
		for i, row := range s.dense {
			wantRest[i] -= want[i]
			for j, value := range row {
				wantRest[i] += value * want[j]
			}
		}
		m, rest, again := s.NewSmoother(&parallel.Pool{Workers: 3}), make([]float64, len(z)), make([]float64, len(z))
		err := m.Relax(t.Context(), z, rest, b, func(_, _ int) {})
		if err := errors.Join(err, m.Residual(t.Context(), again, b, z)); err != nil {
			t.Fatal(err)
		}
		if !check.AllWithin(slices.Concat(z, rest, again), slices.Concat(want, wantRest, wantRest), 1e-14) {
			t.Fatalf("z is %v with the residuals %v and %v, want %v with %v", z, rest, again, want, wantRest)
		}
	})
}

func TestExactResidualHasThirtyDigits(t *testing.T) {
	exact := func(parts ...float64) *big.Rat {
		sum := new(big.Rat)
		for _, x := range parts {
			sum.Add(sum, new(big.Rat).SetFloat64(x))
		}
		return sum
	}
	chaintest.Check(t, func(t *rapid.T) {
		s := drawSample(t)
		n := len(s.dense)
		z, b := double.Vector{High: s.drawVector(t, "z"), Low: s.drawVector(t, "low")}, s.drawVector(t, "b")
		excess := s.drawVector(t, "excess")
		for i := range n {
			z.Low[i] *= 0x1p-54
			excess[i] *= 0x1p-54
		}
		r := double.Vector{High: make([]float64, n), Low: make([]float64, n)}
		if err := s.NewSmoother(nil).ExactResidual(t.Context(), r, double.Vector{High: b}, z, excess); err != nil {
			t.Fatal(err)
		}
		for i, row := range s.dense {
			miss := exact(b[i], -r.High[i], -r.Low[i])
			miss.Sub(miss, new(big.Rat).Mul(exact(1, excess[i]), exact(z.At(i))))
			for j, value := range row {
				miss.Add(miss, new(big.Rat).Mul(exact(value), exact(z.At(j))))
			}
			if got, _ := miss.Float64(); !check.Within(got, 0, 1e-30) {
				t.Fatalf("row %d is off by %g", i, got)
			}
		}
	})
}
