package kron

import (
	"context"
	"errors"
	"fmt"
	"unsafe"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/crew"
	"github.com/kronmask/kronmask/parallel"
)

// Operator multiplies vectors by a Matrix and by its transpose, on all the
// workers of a pool. Products allocate nothing, and have the same bits for any
// number of workers. An Operator owns its scratch space, so only one goroutine
// may use it at a time.
//
// A product of square factors of up to 4096 states needs only a small panel for
// each worker. A sum of them needs one more vector, and other factors up to two.
type Operator struct {
	forward, backward *plan
	workers           int
	loop              *crew.Loop

	panels  [][]float64 // by worker
	vectors [buffers][]float64
	pass    *pass // the one that is running
}

// NewOperator returns an operator for m. Its scratch space is allocated by the
// first product; if that would not fit, the error is a *parallel.MemoryError.
// It refuses a matrix with a Functional factor.
func NewOperator(m *Matrix, pool *parallel.Pool) (*Operator, error) {
	if m.isFunctional() {
		return nil, errors.New("the matrix has a functional factor, which the shuffle algorithm cannot apply: " +
			"give it to package mask as the Operator of a game, or write each case as a term of its own, with guards")
	}
	o := &Operator{forward: newPlan(m), backward: newPlan(m.transpose()), workers: pool.Size()}
	o.loop = crew.NewLoop(pool.Size(), func(worker, shard int) {
		o.pass.run(o.vectors[o.pass.to], o.vectors[o.pass.from], o.panels[worker], shard)
	})
	job := fmt.Sprintf("a product with a %d×%d Kronecker matrix", m.rows, m.cols)
	if err := budget.Fit(pool, o.Memory(), job, "use fewer or smaller factors"); err != nil {
		return nil, err
	}
	return o, nil
}

// Memory returns the number of bytes of scratch space that products use.
func (o *Operator) Memory() float64 {
	return 8 * (float64(o.tempLen(firstTemp)) + float64(o.tempLen(secondTemp)) + float64(o.workers*o.panelLen()))
}

// Rounding returns a γ such that, underflow apart, each entry of a computed
// product M·x is within γ·(|M|·|x|) of the exact one, and likewise for the
// transpose. For a sum, |M| is the sum of the absolute values of its terms.
func (o *Operator) Rounding() float64 {
	return rounding.Gamma(max(o.forward.roundings, o.backward.roundings))
}

// Apply overwrites dst with M·x. It panics if the slices overlap or their
// lengths disagree with the matrix. Its only error is that of a cancelled
// context, which leaves dst undefined.
func (o *Operator) Apply(ctx context.Context, dst, x []float64) error {
	return o.run(ctx, o.forward, dst, x)
}

// ApplyTranspose overwrites dst with Mᵀ·x, and is otherwise like Apply.
func (o *Operator) ApplyTranspose(ctx context.Context, dst, x []float64) error {
	return o.run(ctx, o.backward, dst, x)
}

func (o *Operator) run(ctx context.Context, p *plan, dst, x []float64) error {
	if len(dst) != p.rows || len(x) != p.cols {
		panic(fmt.Sprintf("kron: a %d×%d matrix cannot map %d entries to %d", p.rows, p.cols, len(x), len(dst)))
	}
	if overlap(dst, x) {
		panic("kron: dst and x overlap")
	}
	if o.panels == nil {
		o.allocate()
	}
	o.vectors[input], o.vectors[output] = x, dst
	defer clear(o.vectors[:firstTemp]) // the caller's vectors must not be kept alive
	for i := range p.passes {
		o.pass = &p.passes[i]
		if err := o.loop.Run(ctx, o.pass.shards()); err != nil {
			return err
		}
	}
	return nil
}

func (o *Operator) allocate() {
	for b := firstTemp; b < buffers; b++ {
		o.vectors[b] = kernel.Floats(o.tempLen(b))
	}
	o.panels = make([][]float64, o.workers)
	for i := range o.panels {
		o.panels[i] = make([]float64, o.panelLen())
	}
}

func (o *Operator) tempLen(b buffer) int { return max(o.forward.lengths[b], o.backward.lengths[b]) }

func (o *Operator) panelLen() int { return max(o.forward.panelLen, o.backward.panelLen) }

func overlap(x, y []float64) bool {
	address := func(p *float64) uintptr { return uintptr(unsafe.Pointer(p)) }
	return address(&x[0]) <= address(&y[len(y)-1]) && address(&y[0]) <= address(&x[len(x)-1])
}
