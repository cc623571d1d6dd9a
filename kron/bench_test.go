package kron

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/work/crew"
	"github.com/kronmask/kronmask/parallel"
)

func ones(n int) []float64 {
	x := kernel.Floats(n)
	for i := range x {
		x[i] = 1
	}
	return x
}

func benchmarkApply(b *testing.B, m *Matrix) {
	op, x, y := must(NewOperator(m, nil)), ones(m.cols), ones(m.rows)
	apply := func() {
		if err := op.Apply(b.Context(), y, x); err != nil {
			b.Fatal(err)
		}
	}
	apply() // allocates the scratch space
	b.SetBytes(int64(8 * m.rows))
	b.ReportAllocs()
	for b.Loop() {
		apply()
	}
}

// One product on the classic board's transient states.
func BenchmarkApply(b *testing.B) {
	for players := 2; players <= 4; players++ {
		b.Run(fmt.Sprint("players=", players), func(b *testing.B) { benchmarkApply(b, board(players, 6)) })
	}
}

// The machine's limit: a threaded copy of the four players' vector.
func BenchmarkCopy(b *testing.B) {
	const n, shards = 81 * 81 * 81 * 81, 81
	x, y := ones(n), ones(n)
	loop := crew.NewLoop(new(parallel.Pool).Size(), func(_, shard int) {
		copy(y[shard*(n/shards):][:n/shards], x[shard*(n/shards):])
	})
	b.SetBytes(8 * n)
	for b.Loop() {
		if err := loop.Run(b.Context(), shards); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkShapes(b *testing.B) {
	b.Run("mixture", func(b *testing.B) { benchmarkApply(b, weather(4)) })
	for _, tc := range []struct {
		name  string
		sizes []size
	}{
		{"tiny", slices.Repeat([]size{{2, 2, 4}}, 24)},
		{"small", slices.Repeat([]size{{11, 11, 3}}, 7)},
		{"aligned", slices.Repeat([]size{{64, 64, 6}}, 4)},
		{"medium", slices.Repeat([]size{{3000, 3000, 6}}, 2)},
		{"huge", []size{{1e6, 1e6, 6}, {10, 10, 3}}},
		{"dense", slices.Repeat([]size{{200, 200, 1000}}, 3)},
	} {
		b.Run(tc.name, func(b *testing.B) {
			random := rand.New(rand.NewPCG(1, 1))
			var factors []mat.Matrix
			for _, s := range tc.sizes {
				factors = append(factors, randomFactor(random, s))
			}
			benchmarkApply(b, must(Product(factors...)))
		})
	}
}
