package class

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/gonum"

	"github.com/kronmask/kronmask/internal/num/double"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

const (
	panelWidth = 32      // reflectors applied at a time, as in LAPACK
	chunkSize  = 1 << 22 // entries updated between two checks for cancellation
)

// householder is M = Q·R, stored as by LAPACK's Dgeqrf.
type householder struct {
	n      int
	a, tau []float64
}

// newHouseholder forms m and factors it. This is Dgeqrf's loop over panels, so
// that it can be cancelled.
func newHouseholder(ctx context.Context, pool *parallel.Pool, m *lu.Matrix) (*householder, error) {
	n := m.Len()
	a, tau := make([]float64, n*n), make([]float64, n)
	for j := range n {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		a[j*n+j] = m.Outflow(j)
		to, prob := m.Out.Of(j)
		for k, i := range to {
			a[int(i)*n+j] = -prob[k]
		}
	}
	var impl gonum.Implementation
	t, work := make([]float64, panelWidth*panelWidth), make([]float64, n*panelWidth)
	task := progress.StartPaced(pool, "dense QR", "", 0)
	defer task.End()
	for k := 0; k < n; k += panelWidth {
		rows, width, panel := n-k, min(panelWidth, n-k), a[k*n+k:]
		impl.Dgeqr2(rows, width, panel, n, tau[k:k+width], work)
		blockReflector(t, rows, panel, n, tau[k:k+width])
		for j, chunk := width, max(panelWidth, chunkSize/rows); j < rows; j += chunk {
			if ctx.Err() != nil {
				return nil, ctx.Err()
			}
			impl.Dlarfb(blas.Left, blas.Trans, lapack.Forward, lapack.ColumnWise, rows, min(chunk, rows-j), width,
				panel, n, t, panelWidth, panel[j:], n, work, panelWidth)
		}
		left := float64(rows-width) / float64(n)
		task.Reach(1 - left*left*left)
	}
	return &householder{n, a, tau}, nil
}

// blockReflector sets the triangle T for which I − V·T·Vᵀ is the product of a
// panel's reflectors. It stands in for Dlarft, which in gonum v0.17 drops rows when
// the first reflector has more trailing nonzeros than the second.
func blockReflector(t []float64, rows int, v []float64, stride int, tau []float64) {
	impl := blas64.Implementation()
	for i, scale := range tau {
		for j := range i {
			t[j*panelWidth+i] = -scale * v[i*stride+j]
		}
		if below := rows - i - 1; below > 0 {
			impl.Dgemv(blas.Trans, below, i, -scale, v[(i+1)*stride:], stride, v[(i+1)*stride+i:], stride, 1, t[i:], panelWidth)
		}
		impl.Dtrmv(blas.Upper, blas.NoTrans, blas.NonUnit, i, t, panelWidth, t[i:], panelWidth)
		t[i*panelWidth+i] = scale
	}
}

// qrSolver is a householder, or its transpose, as an approximation.
type qrSolver struct {
	*householder
	transposed bool
}

func (q qrSolver) solve(ctx context.Context, b double.Vector, _ float64, _ norm) (double.Vector, bool, error) {
	x := slices.Clone(b.High)
	r := blas64.Triangular{Uplo: blas.Upper, Diag: blas.NonUnit, N: q.n, Data: q.a, Stride: q.n}
	v := blas64.Vector{N: q.n, Data: x, Inc: 1}
	if q.transposed {
		blas64.Trsv(blas.Trans, r, v)
	}
	for step := range q.n {
		if ctx.Err() != nil {
			return double.Vector{}, false, ctx.Err()
		}
		if q.transposed {
			step = q.n - 1 - step
		}
		q.reflect(step, x)
	}
	if !q.transposed {
		blas64.Trsv(blas.NoTrans, r, v)
	}
	return double.Vector{High: x}, true, nil
}

func (qrSolver) weights() []float64 { return nil }

// reflect multiplies x by I − τ·v·vᵀ, where v is 1 in row k and column k of a below it.
func (h *householder) reflect(k int, x []float64) {
	along := x[k]
	for i := k + 1; i < h.n; i++ {
		along += h.a[i*h.n+k] * x[i]
	}
	along *= h.tau[k]
	x[k] -= along
	for i := k + 1; i < h.n; i++ {
		x[i] -= along * h.a[i*h.n+k]
	}
}
