package main

import (
	"fmt"
	"slices"

	bowman "github.com/james-bowman/sparse"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/work/crew"
	"github.com/kronmask/kronmask/kron"
	"github.com/kronmask/kronmask/parallel"
)

// products are the probes of the classic board's product for a number of players.
var products = map[string]func(probe) error{
	"apply":           probe.apply,
	"copy":            probe.copy,
	"arithmetic":      probe.arithmetic,
	"explicit-apply":  probe.explicitApply,
	"explicit-length": probe.explicitLength,
}

// live is the number of transient states on the classic board.
const live = 81

// board returns A, the moves among the classic board's transient states.
func board() *bowman.CSR {
	var a bowman.CSR
	a.Clone(mat.DenseCopyOf(absorbing["board"](6)).Slice(0, live, 0, live))
	return &a
}

// joint returns the number of transient joint states.
func joint(players int) int {
	n, _ := kron.Shape(slices.Repeat([]int{live}, players)).Len()
	return n
}

// vectors returns two vectors over the joint states, with every page touched.
// The entries differ, so that Σ xᵢ·yᵢ shows a product that mixes up its states.
func vectors(players int) (x, y []float64) {
	x, y = kernel.Floats(joint(players)), kernel.Floats(joint(players))
	for i := range x {
		x[i], y[i] = float64(i%7), 1
	}
	return x, y
}

func (p probe) apply() error {
	product, err := kron.Product(slices.Repeat([]mat.Matrix{board()}, p.n)...)
	if err != nil {
		return err
	}
	op, err := kron.NewOperator(product, nil)
	if err != nil {
		return err
	}
	x, y := vectors(p.n)
	if err := op.Apply(p.ctx, y, x); err != nil { // allocates the scratch space
		return err
	}
	err = p.clock(func() error { return op.Apply(p.ctx, y, x) })
	fmt.Println("form", floats.Dot(x, y))
	return err
}

func (p probe) copy() error {
	x, y := vectors(p.n)
	n := len(x) / live
	loop := crew.NewLoop(new(parallel.Pool).Size(), func(_, shard int) { copy(y[shard*n:][:n], x[shard*n:]) })
	err := p.clock(func() error { return loop.Run(p.ctx, live) })
	fmt.Println("form", floats.Dot(x, y))
	return err
}

// arithmetic does as many multiply-adds as the product, in dense matrix
// products that stay in the cache of each core.
func (p probe) arithmetic() error {
	const n = 96
	var pool parallel.Pool
	a, c := slices.Repeat([]float64{1}, n*n), make([]float64, pool.Size()*n*n)
	loop := crew.NewLoop(pool.Size(), func(worker, _ int) { kernel.Gemm(n, n, n, 1, a, n, a, n, c[worker*n*n:], n) })
	blocks := p.n * board().NNZ() * joint(p.n-1) / (n * n * n)
	return p.clock(func() error { return loop.Run(p.ctx, blocks) })
}

// explicit forms A ⊗ … ⊗ A, row by row.
func explicit(a *bowman.CSR, players int) *bowman.CSR {
	if players == 1 {
		return a
	}
	left, right := explicit(a, players-1).RawMatrix(), a.RawMatrix()
	n, entries := left.I*live, len(left.Data)*len(right.Data)
	starts, columns, values := make([]int, 1, n+1), make([]int, 0, entries), make([]float64, 0, entries)
	for i := range n {
		for p := left.Indptr[i/live]; p < left.Indptr[i/live+1]; p++ {
			for q := right.Indptr[i%live]; q < right.Indptr[i%live+1]; q++ {
				columns, values = append(columns, left.Ind[p]*live+right.Ind[q]), append(values, left.Data[p]*right.Data[q])
			}
		}
		starts = append(starts, len(values))
	}
	return bowman.NewCSR(n, n, starts, columns, values)
}

func (p probe) explicitApply() error {
	product := explicit(board(), p.n)
	x, y := vectors(p.n)
	err := p.clock(func() error {
		clear(y)
		product.MulVecTo(y, false, x)
		return nil
	})
	fmt.Println("form", floats.Dot(x, y))
	return err
}

// explicitLength forms the product and sums the chances that the game is
// still on, round by round.
func (p probe) explicitLength() error {
	a, length := board(), 0.0
	err := p.clock(func() error {
		product := explicit(a, p.n)
		x, y := make([]float64, joint(p.n)), make([]float64, joint(p.n))
		x[0], length = 1, 0
		for mass := 1.0; mass > 1e-10; mass = floats.Sum(x) {
			length += mass
			clear(y)
			product.MulVecTo(y, false, x)
			x, y = y, x
		}
		return nil
	})
	fmt.Println("length", length)
	return err
}
