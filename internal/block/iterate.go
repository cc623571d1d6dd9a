package block

import (
	"context"

	"github.com/kronmask/kronmask/internal/hugepage"
	"github.com/kronmask/kronmask/internal/krylov"
	"github.com/kronmask/kronmask/internal/lu"
	"github.com/kronmask/kronmask/internal/share"
)

const (
	// stripStates is the least number of states that the preconditioner sweeps
	// in one go, and maxStrips the most such strips. Moves between strips are
	// left out, so that workers can take one each.
	stripStates = 1 << 15
	maxStrips   = 64

	// iterationVectors is the number of vectors that a solve by iteration holds.
	iterationVectors = 24
)

// incomplete is the preconditioner (P − E)·P⁻¹·(P − F), where E and F are the
// parts of N below and above the diagonal within strips. The diagonal P makes it
// agree with M on the diagonal: it is ILU(0) where the graph has no triangles.
type incomplete struct {
	outflow []float64 // D
	inverse []float64 // P⁻¹
	strip   int
}

func newIncomplete(ctx context.Context, e *equations) (*incomplete, error) {
	n := e.Len()
	in, err := e.In(ctx, e.pool)
	if err != nil {
		return nil, err
	}
	strips := 1
	for strips < maxStrips && n >= 2*strips*stripStates {
		strips *= 2
	}
	p := &incomplete{outflow: hugepage.Floats(n), inverse: hugepage.Floats(n), strip: (n + strips - 1) / strips}
	return p, share.Ranges(ctx, e.pool, n, p.strip, func(lo, hi int) {
		for j := lo; j < hi; j++ {
			p.outflow[j] = e.Outflow(j)
			pivot := p.outflow[j] - p.returning(&e.Out, in, lo, j)
			p.inverse[j] = 1 / max(pivot, p.outflow[j]*0x1p-30, Floor)
		}
	})
}

// returning returns the flow from j that comes straight back by way of the states
// from lo to j.
func (p *incomplete) returning(out, in *lu.Lists, lo, j int) (flow float64) {
	to, there := out.Of(j)
	from, back := in.Of(j)
	for a, b := 0, 0; a < len(to) && b < len(from) && int(to[a]) < j; {
		switch {
		case to[a] > from[b]:
			b++
		case to[a] == from[b] && int(to[a]) >= lo:
			flow += there[a] * p.inverse[to[a]] * back[b]
			fallthrough
		default:
			a++
		}
	}
	return flow
}

// iteration is a preconditioned Krylov method, as an approximation.
type iteration struct {
	*equations
	*incomplete
	limit    int // on products, if positive
	products int
	stalled  bool
}

func (it *iteration) solve(ctx context.Context, x, b []float64, target float64, each bool) (bool, error) {
	settings := krylov.Settings{
		Target:       target,
		Precondition: it.precondition,
		Memory:       min(it.pool.Budget()/4, max(1<<26, 8*iterationVectors*float64(len(x)))),
		Pool:         it.pool,
	}
	if each {
		settings.Norm = krylov.MaxNorm
	}
	if it.limit > 0 {
		settings.MaxProducts = max(1, it.limit-it.products)
	}
	if len(x) >= stripStates {
		settings.Task = "iterating"
	}
	result, err := krylov.Solve(ctx, it.multiply, x, b, settings)
	it.products += result.Products
	it.stalled = it.stalled || result.Status == krylov.Stalled
	return result.Status != krylov.Stalled, err
}

func (it *iteration) multiply(ctx context.Context, dst, x []float64) error {
	return it.eachRange(ctx, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			dst[i] = it.outflow[i]*x[i] - it.rows.Dot(i, x)
		}
	})
}

func (it *iteration) precondition(ctx context.Context, dst, x []float64) error {
	return share.Ranges(ctx, it.pool, len(x), it.strip, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			sum := x[i]
			index, value := it.rows.Of(i)
			for k, j := range index {
				if uint(int(j)-lo) < uint(i-lo) {
					sum += value[k] * dst[j]
				}
			}
			dst[i] = sum * it.inverse[i]
		}
		for i := hi - 1; i >= lo; i-- {
			sum := 0.0
			index, value := it.rows.Of(i)
			for k, j := range index {
				if uint(int(j)-i) < uint(hi-i) {
					sum += value[k] * dst[j]
				}
			}
			dst[i] += sum * it.inverse[i]
		}
	})
}
