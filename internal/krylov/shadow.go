package krylov

import (
	"math/rand/v2"
	"sync"

	"github.com/kronmask/kronmask/internal/kernel"
)

// shadows is the seed of a set of random vectors, against which IDR(s) tests
// its residuals. The textbook choice, the first residual, breaks down at once
// when a chain starts in a state that nothing enters.
//
// The vectors are not stored: each block is a window on one table of noise.
type shadows uint64

const windows = 1 << 12

var noise = sync.OnceValue(func() []float64 {
	random := rand.New(rand.NewPCG(1, 1))
	table := make([]float64, windows+blockLen)
	for i := range table {
		table[i] = random.NormFloat64()
	}
	return table
})

// project adds the inner products of x with the first n shadows to the block's sums.
func (s shadows) project(b block, n int, x []float64) {
	var random rand.PCG
	random.Seed(uint64(s), uint64(b.lo))
	first := int(random.Uint64() % windows)
	for i := range n {
		b.sums[i] += kernel.Dot(b.of(x), noise()[(first+i*windows/maxShadows)%windows:])
	}
}
