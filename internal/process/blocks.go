package process

import (
	"context"
	"sync"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// Rows is a matrix with no negative entry, by blocks of consecutive rows.
type Rows interface {
	Blocks() int
	// Mul sets dst[j] to the product of row j and x, for the rows lo ≤ j < hi of a block.
	Mul(dst, x []float64, block int) (lo, hi int)
	// Rounding returns the relative error of that for an x of one sign, that of the entries included.
	Rounding() float64
}

// Matrix is the weights R[j → i] of a chain, with a row for each state j.
type Matrix interface {
	Rows
	Len() int
	Moves() float64

	// Transposed returns the same with a row for each state i.
	Transposed(ctx context.Context, pool *parallel.Pool) (Rows, error)
	// Drift is like Mul for Σᵢ R[j → i]·(x[i] − x[j]), and sets spread[j] to the sum of the terms' sizes.
	Drift(dst, spread, x []float64, block int) (lo, hi int)
	// Triangles returns the weights between different states, and sets leaving to each state's sum of them.
	Triangles(ctx context.Context, pool *parallel.Pool, leaving []float64) (krylov.Triangles, error)
}

// productOf shares the blocks of a product among workers.
func productOf(rows Rows, pool *parallel.Pool) Product {
	mul := func(ctx context.Context, dst, x []float64, finish func(lo, hi int)) error {
		block := func(_, block int) error {
			lo, hi := rows.Mul(dst, x, block)
			if finish != nil {
				finish(lo, hi)
			}
			return nil
		}
		if rows.Blocks() == 1 {
			return block(0, 0)
		}
		return pool.Run(ctx, rows.Blocks(), block)
	}
	return Product{mul, rows.Rounding()}
}

// byRows is the Operator of a Matrix.
type byRows struct {
	matrix Matrix
	traits Traits
	chain  *sparse.Chain // nil unless it is listed

	// These are made on first use.
	making sync.Mutex
	into   Rows
	sums   []float64 // of the rows
}

// implicitVectors is the most that a question about a Matrix holds, if its Krylov method has ampleVectors.
const implicitVectors, ampleVectors = 16, 7

// Implicit returns the Operator of a matrix that is not stored, whose states are up to so many moves
// apart. In steps, the probabilities are each row over its sum. A state with no move absorbs.
func Implicit(m Matrix, continuous bool, diameter int) Operator {
	traits := traitsOf(m, continuous)
	traits.Family, traits.Diameter = solver.Factored, diameter
	traits.Vectors, traits.Ample = implicitVectors-ampleVectors, ampleVectors
	traits.Cure = "choose smaller constants, or raise Pool.Memory"
	return &byRows{matrix: m, traits: traits}
}

// MatrixOf returns the rates or the probabilities of a chain.
func MatrixOf(c *sparse.Chain) Matrix { return &lists{Lists: &compact.Of(c).Rates, rel: c.Rounding()} }

// Listed returns the Operator of a chain.
func Listed(c *sparse.Chain) Operator {
	m := MatrixOf(c)
	traits := traitsOf(m, c.Continuous())
	traits.Listed, traits.Lists, traits.Family = true, true, solver.Iterative
	traits.Cure = "raise Pool.Memory"
	return &byRows{matrix: m, traits: traits, chain: c, sums: c.ExitRates()}
}

func traitsOf(m Matrix, continuous bool) Traits {
	n := float64(m.Len())
	return Traits{
		Split: ranks.Whole(m.Len()), Continuous: continuous, Moves: m.Moves(), ProductWork: 2*m.Moves() + 8*n,
		Name: "a chain of " + text.Count(n) + " states",
	}
}

func (o *byRows) Traits() Traits { return o.traits }

// divides reports whether the probabilities are the rows over their sums.
func (o *byRows) divides() bool { return o.chain == nil && !o.traits.Continuous }

func (o *byRows) Product(ctx context.Context, pool *parallel.Pool, d Direction, discount float64) (Product, error) {
	m, err := o.plain(ctx, pool, d)
	if err != nil || o.traits.Continuous {
		return m, err
	}
	if o.divides() {
		sums, err := o.rowSums(ctx, pool)
		if err != nil {
			return m, err
		}
		m = overSums(m, d, pool, sums, o.matrix.Rounding(), 0)
	}
	return m.times(discount), nil
}

// plain returns the product with the Matrix as it is.
func (o *byRows) plain(ctx context.Context, pool *parallel.Pool, d Direction) (Product, error) {
	if d == Back {
		return productOf(o.matrix, pool), nil
	}
	o.making.Lock()
	defer o.making.Unlock()
	if o.into == nil {
		into, err := o.matrix.Transposed(ctx, pool)
		if err != nil {
			return Product{}, err
		}
		o.into = into
	}
	return productOf(o.into, pool), nil
}

func (o *byRows) Exit(ctx context.Context, pool *parallel.Pool) (rates []float64, rel float64, err error) {
	switch {
	case !o.traits.Continuous:
		return nil, 0, nil
	case o.chain != nil:
		return o.sums, o.chain.Rounding(), nil
	}
	rates, err = o.rowSums(ctx, pool)
	return rates, o.matrix.Rounding(), err
}

func (o *byRows) rowSums(ctx context.Context, pool *parallel.Pool) ([]float64, error) {
	o.making.Lock()
	defer o.making.Unlock()
	if o.sums != nil {
		return o.sums, nil
	}
	n := o.matrix.Len()
	sums, ones := kernel.Floats(n), kernel.Floats(n)
	divide.Pass(pool, n, func(lo, hi int) { kernel.Fill(ones[lo:hi], 1) })
	if err := productOf(o.matrix, pool).Apply(ctx, sums, ones); err != nil {
		return nil, err
	}
	o.sums = sums
	return sums, nil
}

// absorbing marks the states that no move leads out of.
func (o *byRows) absorbing(ctx context.Context, pool *parallel.Pool) ([]bool, error) {
	n := o.matrix.Len()
	numbers, drift, spread, marks := kernel.Floats(n), kernel.Floats(n), kernel.Floats(n), make([]bool, n)
	for j := range numbers {
		numbers[j] = float64(j)
	}
	return marks, pool.Run(ctx, o.matrix.Blocks(), func(_, block int) error {
		lo, hi := o.matrix.Drift(drift, spread, numbers, block)
		for j := lo; j < hi; j++ {
			marks[j] = spread[j] == 0
		}
		return nil
	})
}
