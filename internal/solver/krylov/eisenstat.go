package krylov

import (
	"context"

	"github.com/kronmask/kronmask/internal/num/kernel"
)

// Triangles is the matrix N = E + F + G, with no diagonal. In some order of the states E is lower
// and F upper triangular, and G is left out of the sweeps so that workers can share them.
type Triangles interface {
	// Forward overwrites x with (P − E)⁻¹(x − G·y), where inverse is P⁻¹ and a nil y is 0. It calls
	// before on each range of x to fill it in, and after once that range is final and no longer read.
	Forward(ctx context.Context, x, inverse, y []float64, before, after func(lo, hi int)) error

	// Backward sets x, which may be b, to (P − F)⁻¹b.
	Backward(ctx context.Context, x, inverse, b []float64) error
}

// Pivots is the diagonal P of the matrix P − N, whose preconditioner is symmetric Gauss–Seidel, (P − E)·P⁻¹·(P − F).
type Pivots struct {
	Pivot, Inverse []float64 // P and P⁻¹
}

// Eisenstat is the system P·(P − E)⁻¹·(P − N)·(P − F)⁻¹, whose product reads each entry of N
// once, where a product and a preconditioner would read it twice (Eisenstat, 1981).
type Eisenstat struct {
	Triangles
	*Pivots
	Swept []float64 // (P − F)⁻¹ times the latest x to be multiplied
}

// Left sets dst, which may be b, to P·(P − E)⁻¹b: the right side of the system.
func (e *Eisenstat) Left(ctx context.Context, dst, b []float64) error {
	return e.Forward(ctx, dst, e.Inverse, nil,
		func(lo, hi int) { copy(dst[lo:hi], b[lo:hi]) },
		func(lo, hi int) { kernel.Mul.Vectors(dst[lo:hi], dst[lo:hi], e.Pivot[lo:hi]) })
}

// Right sets dst, which may be x, to (P − F)⁻¹x: the solution that x stands for.
func (e *Eisenstat) Right(ctx context.Context, dst, x []float64) error {
	return e.Backward(ctx, dst, e.Inverse, x)
}

// Multiply is the Operator of the system. It uses P − N = (P − E) + (P − F) − P − G.
func (e *Eisenstat) Multiply(ctx context.Context, dst, x []float64) error {
	if err := e.Right(ctx, e.Swept, x); err != nil {
		return err
	}
	return e.Finish(ctx, dst, x, nil)
}

// Finish is Multiply once Swept has been set, for a matrix with a further term. If add is not nil, it adds the
// product of that term and Swept to a range of dst.
func (e *Eisenstat) Finish(ctx context.Context, dst, x []float64, add func(lo, hi int)) error {
	return e.Forward(ctx, dst, e.Inverse, e.Swept, func(lo, hi int) {
		y := dst[lo:hi]
		kernel.Mul.Vectors(y, e.Swept[lo:hi], e.Pivot[lo:hi])
		kernel.Sub.Vectors(y, x[lo:hi], y)
		if add != nil {
			add(lo, hi)
		}
	}, func(lo, hi int) {
		kernel.Add.Vectors(dst[lo:hi], dst[lo:hi], e.Swept[lo:hi])
		kernel.Mul.Vectors(dst[lo:hi], dst[lo:hi], e.Pivot[lo:hi])
	})
}
