// Package implicit passes off a listed chain as one that is not, for tests of the methods that serve those.
package implicit

import (
	"context"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

// Operator returns that of a chain whose states are at most so many moves apart.
func Operator(c *sparse.Chain, diameter int) process.Operator {
	return process.Implicit(swept{process.MatrixOf(c), &compact.Of(c).Rates}, c.Continuous(), diameter)
}

// swept is a matrix that one worker sweeps row by row.
type swept struct {
	process.Matrix
	rows *compact.Lists
}

func (m swept) Triangles(_ context.Context, _ *parallel.Pool, leaving []float64) (krylov.Triangles, error) {
	for j := range leaving {
		to, rates := m.rows.Of(j)
		for k, i := range to {
			if int(i) != j {
				leaving[j] += rates[k]
			}
		}
	}
	return m, nil
}

func (m swept) Forward(_ context.Context, x, inverse []float64, before, after func(lo, hi int)) error {
	before(0, len(x))
	for j := range x {
		x[j] = (x[j] + m.sum(j, 0, j, x)) * inverse[j]
	}
	after(0, len(x))
	return nil
}

func (m swept) Backward(_ context.Context, x, inverse, b []float64) error {
	for j := len(x) - 1; j >= 0; j-- {
		x[j] = (b[j] + m.sum(j, j+1, len(x), x)) * inverse[j]
	}
	return nil
}

// sum returns the product of x and row j, over the columns from lo up to hi.
func (m swept) sum(j, lo, hi int, x []float64) (sum float64) {
	to, rates := m.rows.Of(j)
	for k, i := range to {
		if lo <= int(i) && int(i) < hi {
			sum += rates[k] * x[i]
		}
	}
	return sum
}
