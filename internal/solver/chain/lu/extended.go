package lu

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver/chain/order"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

// Extended is a columnwise factorization in double-double arithmetic with an
// unlimited exponent. Nothing underflows or overflows, and rounding is negligible
// beside that of the data. It is slow, and serves classes for which a float64 has
// too little range or too few digits.
type Extended struct {
	order []int32
	start []int // as in Columnwise
	index []int32
	value []number
	pivot []number
	err   float64
}

// ExtendedBytes returns the memory that Extend needs for factors of a given size.
func ExtendedBytes(states int, entries float64) float64 { return 48*entries + 136*float64(states) }

// Extend factors m in the given order, or the natural one if that is nil.
func Extend(ctx context.Context, pool *parallel.Pool, m *Matrix, sequence []int32) (*Extended, error) {
	task := progress.Start(pool, "eliminating with more digits", "states")
	defer task.End()
	pattern, err := (&Workspace{task: task}).Eliminate(ctx, m, sequence, math.Inf(1))
	if err != nil {
		return nil, err
	}
	n := m.Len()
	f := &Extended{order: sequence, start: pattern.lists.Start, index: pattern.lists.Index}
	f.value, f.pivot = make([]number, len(f.index)), make([]number, n)
	flow, exitProb, position := make([]number, n), make([]number, n), order.Inverse(sequence)
	for k := range n {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		j := int(at(sequence, int32(k)))
		to, prob := m.Out.Of(j)
		for e, i := range to {
			flow[at(position, i)] = numberOf(prob[e])
		}
		f.eliminate(k, numberOf(m.Exit[j]), flow, exitProb)
		if k%64 == 63 {
			task.Reach(float64(f.start[2*k]) / float64(len(f.index)))
		}
	}
	// As in eliminationError, with up to n roundings in a pivot, and one to
	// bring the result back.
	roundings := 16 * float64(len(f.index)+n) * float64(n)
	f.err = Compound(m.Sensitivity() + roundings*numberUnit + rounding.Unit)
	return f, nil
}

// eliminate makes column k of the factors from the moves in flow, and clears it.
func (f *Extended) eliminate(k int, exit number, flow, exitProb []number) {
	for e := f.start[2*k]; e < f.start[2*k+1]; e++ {
		via := int(f.index[e])
		f.value[e], flow[via] = flow[via], number{}
		exit = exit.plus(f.value[e].times(exitProb[via]))
		f.scatter(2*via+1, f.value[e], flow)
	}
	lo, hi := f.start[2*k+1], f.start[2*k+2]
	pivot := exit
	for _, i := range f.index[lo:hi] {
		pivot = pivot.plus(flow[i])
	}
	for e := lo; e < hi; e++ {
		f.value[e], flow[f.index[e]] = flow[f.index[e]].over(pivot), number{}
	}
	f.pivot[k], exitProb[k], flow[k] = pivot, exit.over(pivot), number{}
}

func (f *Extended) scatter(list int, alpha number, x []number) {
	for e := f.start[list]; e < f.start[list+1]; e++ {
		x[f.index[e]] = x[f.index[e]].plus(alpha.times(f.value[e]))
	}
}

func (f *Extended) gather(list int, sum number, x []number) number {
	for e := f.start[list]; e < f.start[list+1]; e++ {
		sum = sum.plus(f.value[e].times(x[f.index[e]]))
	}
	return sum
}

// Error is as in Factors, but holds for any range.
func (f *Extended) Error() float64 { return f.err }

// Solve overwrites x ≥ 0 with M⁻¹x or M⁻ᵀx. Entries beyond the range of a
// float64 become 0 or +Inf; peak is the index of the largest even so.
func (f *Extended) Solve(ctx context.Context, x []float64, transposed bool) (peak int, err error) {
	y := make([]number, len(x))
	for k := range y {
		y[k] = numberOf(x[at(f.order, int32(k))])
	}
	for k, pivot := range f.pivot {
		if k%checkEvery == 0 && ctx.Err() != nil {
			return 0, ctx.Err()
		}
		if transposed {
			y[k] = f.gather(2*k, y[k], y).over(pivot)
		} else {
			f.scatter(2*k+1, y[k], y)
		}
	}
	peak = len(y) - 1
	for k, pivot := range slices.Backward(f.pivot) {
		if k%checkEvery == 0 && ctx.Err() != nil {
			return 0, ctx.Err()
		}
		if transposed {
			y[k] = f.gather(2*k+1, y[k], y)
		} else {
			y[k] = y[k].over(pivot)
			f.scatter(2*k, y[k], y)
		}
		if x[at(f.order, int32(k))] = y[k].float(); y[peak].less(y[k]) {
			peak = k
		}
	}
	return int(at(f.order, int32(peak))), nil
}
