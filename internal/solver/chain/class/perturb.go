package class

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/work/divide"
)

// allowForRounding widens the visits x of the stored chain, from a start with no negative entry, to enclose
// those of the exact chain. It returns the relative error that this adds in norm.
//
// Each entry is within the Sensitivity. If that is above tol, it is also within 2·√(R·Σ ε²·flow).
// The sum is over all moves and exits, with their roundings ε. R is the sum of 1/flow along any path from
// the state to an exit.
func (e *equations) allowForRounding(ctx context.Context, x ball.Vector, tol float64) (added float64, err error) {
	sensitivity := lu.Compound(e.Sensitivity())
	var resistance []float64
	if sensitivity > tol {
		in, err := e.In(ctx, e.pool)
		if err != nil {
			return 0, err
		}
		resistance = e.resistances(in, x)
	}
	ofExit := e.Rounding + lu.ExitRounding
	noise := divide.Fold(e.pool, e.Len(), func(lo, hi int) (noise float64) {
		for j := lo; j < hi; j++ {
			_, prob := e.Out.Of(j)
			noise += x.At(j).MaxAbs() * (e.Rounding*e.Rounding*kernel.AbsSum(prob) + ofExit*ofExit*e.Exit[j])
		}
		return noise
	}, kernel.Add.Scalar)
	// The flows of the two chains differ by the sensitivity, which also exceeds the rounding of the sums.
	factor := 2 * math.Sqrt(noise+rounding.Underflow) * (1 + 8*sensitivity)
	added = divide.Fold(e.pool, e.Len(), func(lo, hi int) (added float64) {
		for j := lo; j < hi; j++ {
			rel := sensitivity
			if resistance != nil && resistance[j] > 0 {
				rel = min(rel, factor*math.Sqrt(resistance[j]))
			}
			rad := rel*math.Abs(x.Mid[j]) + 3*sensitivity*x.Rad[j]
			x.Rad[j] += rad
			added += rad
		}
		return added
	}, kernel.Add.Scalar)
	return added / max(solver.NormBy(e.pool, x.Mid, false), rounding.Clear), ctx.Err()
}

// resistances returns R for each state, along the best of the paths that a breadth-first search from the
// exits finds. A link has the flows both ways.
func (e *equations) resistances(in *compact.Lists, x ball.Vector) []float64 {
	resistance := kernel.Floats(e.Len())
	var queue []int32
	least := func(j int32) float64 { return max(x.Mid[j]-x.Rad[j], 0) }
	offer := func(j int32, flow, onward float64) {
		r := 1/flow + onward
		if resistance[j] == 0 {
			queue = append(queue, j)
			resistance[j] = r
		}
		resistance[j] = min(resistance[j], r)
	}
	for j, p := range e.Exit {
		if p > 0 {
			offer(int32(j), p*least(int32(j)), 0)
		}
	}
	for head := 0; head < len(queue); head++ {
		i := queue[head]
		from, prob := in.Of(int(i))
		for k, j := range from {
			offer(j, prob[k]*least(j)+e.Out.Entry(int(i), int(j))*least(i), resistance[i])
		}
	}
	return resistance
}
