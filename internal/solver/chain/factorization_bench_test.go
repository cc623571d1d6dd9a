package chain

import (
	"context"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/sparse"
)

// BenchmarkChain finds the classes, factorizes and solves once from state 0.
func BenchmarkChain(b *testing.B) {
	visits, limit := (*Factorization).Visits, (*Factorization).Limit
	for _, bc := range []struct {
		name  string
		chain func() *sparse.Chain
		solve func(*Factorization, context.Context, []float64) (*solver.Solution, error)
	}{
		{"grid=700", func() *sparse.Chain { return chaintest.Lattice(700, 2) }, visits},
		{"lattice=100", func() *sparse.Chain { return chaintest.Lattice(100, 3) }, visits},
		{"random=1e6", func() *sparse.Chain { return chaintest.Expander(1e6, 8, 1e-4) }, visits},
		{"stationary=1e6", func() *sparse.Chain { return chaintest.Expander(1e6, 8, 0) }, limit},
		{"path=1e6", func() *sparse.Chain { return chaintest.Walk(1e6, 1, 0) }, visits},
		{"path=1e7", func() *sparse.Chain { return chaintest.Walk(1e7, 1, 0) }, visits},
		{"walk=1e6", func() *sparse.Chain { return chaintest.Walk(1e6, 1, 1) }, visits},
		{"walk=1e7", func() *sparse.Chain { return chaintest.Walk(1e7, 1, 1) }, visits},
		{"herman=13", func() *sparse.Chain { return hermanRing(13) }, limit},
	} {
		b.Run(bc.name, func(b *testing.B) {
			c := bc.chain()
			start := pointMass(c.Len(), 0)
			b.ReportAllocs()
			for b.Loop() {
				f, err := Factorize(b.Context(), c, c.ClassesFrom(start, nil), Settings{Settings: solver.Settings{Tol: 1e-8}})
				if err != nil {
					b.Fatal(err)
				}
				s, err := bc.solve(f, b.Context(), start)
				if err != nil {
					b.Fatal(err)
				}
				b.ReportMetric(float64(s.Iterations), "products")
				b.ReportMetric(1e9*(s.Rel+s.Abs/floats.Sum(s.X)), "bound/1e-9")
			}
		})
	}
}

func pointMass(n, state int) []float64 {
	x := make([]float64, n)
	x[state] = 1
	return x
}

// hermanRing returns Herman's self-stabilizing ring of an odd number of bits. A
// bit that equals its neighbour's is drawn anew, and any other copies it.
func hermanRing(bits int) *sparse.Chain {
	all := 1<<bits - 1
	return chaintest.Weighted(all+1, func(from int, add func(int, float64)) {
		copied := (from<<1 | from>>(bits-1)) & all
		tokens := ^(from ^ copied) & all
		for drawn := tokens; ; drawn = (drawn - 1) & tokens {
			if add(copied&^tokens|drawn, 1); drawn == 0 {
				return
			}
		}
	})
}
