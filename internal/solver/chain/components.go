package chain

import (
	"context"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// extractStates is the number of states that a worker extracts at a time.
const extractStates = 1 << 10

// extract sets m, whose storage it reuses, to the matrix of the states at the
// positions lo to hi of classes.Order.
func (f *Factorization) extract(ctx context.Context, pool *parallel.Pool, m *lu.Matrix, lo, hi int) error {
	states, entries, out := f.classes.Order()[lo:hi], f.entries, &m.Out
	n, own := len(states), f.window(lo, hi)
	m.Rounding = f.chain.Rounding()
	m.Exit, out.Start = resize(m.Exit, n), resize(out.Start, n+1)
	err := divide.Ranges(ctx, pool, n, extractStates, func(first, last int) {
		for k := first; k < last; k++ {
			to, prob := entries.Of(states[k])
			out.Start[k+1], m.Exit[k] = own.split(k, to, prob)
		}
	})
	if err != nil {
		return err
	}
	divide.Accumulate(pool, out.Start)
	size := out.Start[n]
	out.Index, out.Value = resize(out.Index, size), resize(out.Value, size)
	return divide.Ranges(ctx, pool, n, extractStates, func(first, last int) {
		for k := first; k < last; k++ {
			to, prob := entries.Of(states[k])
			index, value := out.Of(k)
			own.keep(index, value, k, to, prob)
		}
	})
}

func resize[T any](x []T, n int) []T {
	if cap(x) < n {
		return kernel.Make[T](n)
	}
	return x[:n]
}

// stage is a step of a solve. Its light classes are single states and small
// components, which cost little more than reading their moves and are taken in order.
// Its heavy components have a solver each and do not lead to one another, so they are
// solved in parallel.
type stage struct {
	light []int32
	heavy []*component
}

// schedule puts each class in the stage that follows the heavy components that
// lead to it.
func (f *Factorization) schedule() {
	if f.settings.Method == solver.Dense && len(f.components) > 0 {
		f.stages = []stage{{heavy: []*component{&f.components[0]}}}
		return
	}
	remaining := len(f.solvers())
	depth := make([]int32, f.classes.Len())
	f.stages = []stage{{light: make([]int32, 0, f.classes.Transient())}}
	for class := range f.classes.Transient() {
		at := int(depth[class])
		if remaining == 0 {
			at = len(f.stages) - 1 // with nothing heavy left, the last stage will do
		}
		members, next := f.classes.Members(class), int32(at)
		if len(members) > 1 && f.components[f.componentOf[class]].solver != nil {
			f.stages[at].heavy = append(f.stages[at].heavy, &f.components[f.componentOf[class]])
			if remaining, next = remaining-1, next+1; at+1 == len(f.stages) {
				f.stages = append(f.stages, stage{})
			}
		} else {
			f.stages[at].light = append(f.stages[at].light, int32(class))
		}
		if remaining == 0 || next == 0 {
			continue
		}
		for _, j := range members {
			for _, i := range f.entries.Targets(j) {
				later := f.classes.Of(int(i))
				depth[later] = max(depth[later], next)
			}
		}
	}
}
