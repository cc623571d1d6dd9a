package class

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
)

// An anchor is moved at most maxReanchors times, each to a state that is visited
// betterAnchor times as often.
const (
	maxReanchors = 3
	betterAnchor = 8
)

// grounded returns a closed class with an exit from one state, the anchor. A run that starts there then makes
// a whole number of excursions from it, so its visits are in proportion to the stationary vector.
func grounded(m *lu.Matrix, anchor int) *lu.Matrix {
	exit := kernel.Floats(m.Len())
	exit[anchor] = m.Outflow(anchor)
	return &lu.Matrix{Out: m.Out, Exit: exit, Rounding: m.Rounding}
}

// Stationary returns the stationary vector of a closed class, whose matrix has no exits. The more often its
// anchor is visited, the sooner a run ends, and the better the equations are conditioned.
func Stationary(ctx context.Context, m *lu.Matrix, settings Settings) (Result, error) {
	r := Request{Tol: settings.Tol, Pool: settings.Pool}
	anchor, products := likelyState(m), 0
	for reanchors := 0; ; reanchors++ {
		s, err := prepare(ctx, grounded(m, anchor), settings, lu.Bytes(m.Len(), m.Moves()/2))
		if err != nil {
			return Result{}, err
		}
		start := ball.NewVector(m.Len())
		start.Mid[anchor] = s.m.Exit[anchor] // for one visit to the anchor
		best, err := s.first(ctx, start, r)
		next := nextAnchor(m, anchor, best, r.Tol)
		// Moving the anchor is cheaper than falling back. But where the visits overflow a second time, only
		// extended arithmetic can tell where they peak.
		lost := reanchors > 0 && !allFinite(best.estimate)
		if err == nil && (next == anchor || lost || reanchors == maxReanchors) {
			err = s.fallBack(ctx, start, r, &best)
			next = nextAnchor(m, anchor, best, r.Tol)
		}
		products += best.Products
		if next != anchor && reanchors < maxReanchors && ctx.Err() == nil {
			anchor = next
			continue
		}
		if err != nil {
			return best, err
		}
		best.Products = products
		return best, normalize(best.Vector)
	}
}

// nextAnchor returns the anchor to go on with, given the visits for one to the present anchor.
func nextAnchor(m *lu.Matrix, anchor int, r Result, tol float64) int {
	x, peak := r.Mid, r.peak
	if !r.proved() {
		x = r.estimate
	}
	if len(x) == 0 {
		return anchor
	}
	if peak < 0 {
		peak = largest(x)
	}
	if most := math.Abs(x[peak]); !(most > betterAnchor) || r.Own <= tol && most < 1/rounding.Clear {
		return anchor
	}
	if r.peak < 0 && !rounding.Finite(x[peak]) { // others may have overflowed by far more
		return downstream(m, peak)
	}
	return peak
}

// normalize divides v by its sum.
func normalize(v ball.Vector) error {
	sum := v.Sum()
	if !(sum.Rad < sum.Mid/2) {
		return ErrUnproved
	}
	for j := range v.Mid {
		v.Set(j, v.At(j).Div(sum))
	}
	return nil
}
