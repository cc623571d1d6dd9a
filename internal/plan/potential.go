package plan

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/weigh/stream"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/sparse"
)

// The total of a mask on one chain can be found from the other side. For any potential h that is 0
// where counting has ended, and s[j] = Σᵢ T[i,j]·(M[i,j] + h[i] − h[j]),
//
//	total = μᵀh + νᵀs,    average = πᵀs.
//
// If h is near the adjoint solution, s is near 0 or the average, and the error of ν or π hardly counts.

const (
	// adjointStates is the least number of states on which one mask is solved for by its adjoint.
	adjointStates = 1 << 16

	// fewAverages is the most that are found so, rather than from a stationary vector.
	fewAverages = 3

	// evenWeights is the least ratio between the mean weights of two states' moves, for a total by its adjoint.
	evenWeights = 1.0 / 16
)

// ownChain returns the chain of a game that is one chain with no horizon or discount, or nil.
func (f *vectorForm) ownChain() *sparse.Chain {
	if !f.system.Listed || f.game.Clock.Bounded() || f.Method == solver.Dense {
		return nil
	}
	return f.game.Kinds[0].Chain
}

// weighByAdjoints offers values to the queries of a large chain without its ν, if they are few.
func (f *vectorForm) weighByAdjoints(ctx context.Context, queries []*query) error {
	switch c := f.ownChain(); {
	case len(queries) == 0 || c == nil || c.Len() < adjointStates || f.store != nil:
	case !f.average && len(queries) == 1:
		return f.totalByAdjoint(ctx, queries[0])
	case f.average && len(queries) <= fewAverages && f.system.Stop == nil:
		return f.averagesByPoisson(ctx, queries)
	}
	return nil
}

// totalByAdjoint offers the total μᵀh to a query whose weights are about even, as those of a length
// are. The residual of h then proves it, where ν takes a second solve.
func (f *vectorForm) totalByAdjoint(ctx context.Context, q *query) error {
	live, err := f.system.Live(ctx)
	if err != nil {
		return err
	}
	w, err := stream.ByState(ctx, f.Pool, f.ownChain(), live, q.expr, nil)
	if err != nil {
		return formula.Blame(q.index, err)
	}
	type extent struct{ least, most, rad float64 }
	all := divide.Fold(f.Pool, len(live), func(lo, hi int) extent {
		least, most, rad := math.Inf(1), 0.0, 0.0
		for j := lo; j < hi; j++ {
			if live[j] {
				least, most, rad = min(least, w.Mid[j]), max(most, w.Mid[j]), max(rad, w.Rad[j])
			}
		}
		return extent{least, most, rad}
	}, func(a, b extent) extent { return extent{min(a.least, b.least), max(a.most, b.most), max(a.rad, b.rad)} })
	rel := all.rad / all.least
	if !(all.least > evenWeights*all.most && rel < f.Tolerance()/8) {
		return nil
	}
	h, err := f.system.Find(ctx, process.Adjoint, w.Mid, 0.8*f.Tolerance())
	if err != nil {
		return err
	}
	total := f.system.FromStart(ctx)(h.At).Mul(ball.Near(1, rel))
	if rounding.Finite(total.Rad) {
		q.offer(total, h.Method)
	}
	return nil
}

// averagesByPoisson offers their averages to some queries, if those are the same from every state.
func (f *vectorForm) averagesByPoisson(ctx context.Context, queries []*query) error {
	for _, q := range queries {
		gain, _, err := f.system.Gain(ctx, func() (ball.Vector, error) {
			recurrent, err := f.system.Traps(ctx)
			if err != nil {
				return ball.Vector{}, err
			}
			w, err := stream.ByState(ctx, f.Pool, f.ownChain(), recurrent, q.expr, nil)
			return w, formula.Blame(q.index, err)
		})
		if err != nil || !rounding.Finite(gain.Rad) {
			return err
		}
		q.offer(f.system.FromStart(ctx)(func(int) ball.Ball { return gain }), f.system.Used)
	}
	return nil
}

// sharpen offers a query, which has a value by ν, the one by a potential.
func (f *vectorForm) sharpen(ctx context.Context, nu *solver.Solution, q *query) error {
	if q.Sign() == 0 || !rounding.Finite(q.MaxAbs()) {
		return nil // it takes a better ν to give a first digit
	}
	c := f.ownChain()
	counted, err := f.wrap(nil).Support(ctx)
	if err != nil {
		return err
	}
	w, err := stream.ByState(ctx, f.Pool, c, counted, q.expr, nil)
	if err != nil || slices.ContainsFunc(w.Rad, func(rad float64) bool { return !rounding.Finite(rad) }) {
		return err // the weight of a state that ν does not reach may be anything
	}
	// The potential needs only the digits that the value lacks.
	tol := min(f.Tolerance()*math.Abs(q.Mid)/q.Rad/64, 1e-3)
	var h *solver.Solution
	var base, shift ball.Ball
	if f.average {
		shift = ball.Exact(q.Mid)
		base = f.system.FromStart(ctx)(func(int) ball.Ball { return shift }) // as π sums to what μ does
		h, err = f.bias(ctx, nu.X, w.Mid, counted, q.Mid, tol)
	} else if h, err = f.system.Find(ctx, process.Adjoint, w.Mid, tol); err == nil {
		base = f.system.FromStart(ctx)(func(j int) ball.Ball { return ball.Exact(h.X[j]) })
	}
	if err != nil {
		return err
	}
	s, err := stream.ByState(ctx, f.Pool, c, counted, q.expr, h.X)
	if err != nil {
		return err
	}
	value := base.Add(nu.Dot(f.Pool, func(j int) ball.Ball {
		if !counted[j] {
			return ball.Ball{}
		}
		return s.At(j).Sub(shift)
	}))
	if rounding.Finite(value.MaxAbs()) {
		q.offer(value, max(nu.Method, h.Method))
	}
	return nil
}

// bias solves Poisson's equation: it returns the expected total of w − gain until a run is at the
// likeliest state of its closed class. It uses up w.
func (f *vectorForm) bias(ctx context.Context, pi, w []float64, recurrent []bool, gain, tol float64) (*solver.Solution, error) {
	anchored, err := f.system.Anchored(ctx, recurrent, pi)
	if err != nil {
		return nil, err
	}
	for j, is := range recurrent {
		if is {
			w[j] -= gain
		}
	}
	return anchored.Find(ctx, process.Adjoint, w, tol)
}
