package class

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
)

// An anchor is moved at most maxReanchors times, each to a state that is visited
// betterAnchor times as often.
const (
	maxReanchors = 3
	betterAnchor = 8
)

// Stationary returns the stationary vector of a closed class, whose matrix has
// no exits. It is proportional to the visits on an excursion from any one state,
// the anchor. The more often that state is visited, the sooner a run is back at
// it, and the better the equations are conditioned.
func Stationary(ctx context.Context, m *lu.Matrix, settings Settings) (Result, error) {
	r := Request{Tol: settings.Tol, Pool: settings.Pool}
	anchor, products := likelyState(m), 0
	for reanchors := 0; ; reanchors++ {
		a, err := newAnchored(ctx, m, anchor, settings, lu.Bytes(m.Len(), m.Moves()/2))
		if err != nil {
			return Result{}, err
		}
		best, err := a.rest.first(ctx, a.from, r)
		anchor = a.nextAnchor(m, best, r.Tol)
		// Moving the anchor is cheaper than falling back. But where the visits overflow a second time, only
		// extended arithmetic can tell where they peak.
		lost := reanchors > 0 && !allFinite(best.estimate)
		if err == nil && (anchor == a.anchor || lost || reanchors == maxReanchors) {
			err = a.rest.fallBack(ctx, a.from, r, &best)
			anchor = a.nextAnchor(m, best, r.Tol)
		}
		products += best.Products
		if anchor != a.anchor && reanchors < maxReanchors && ctx.Err() == nil {
			continue
		}
		if err != nil {
			return best, err
		}
		best.Vector, best.Products = a.insert(best.Vector, ball.Exact(1)), products
		return best, normalize(best.Vector)
	}
}

// nextAnchor returns the anchor to go on with, given the visits on an excursion.
func (a *anchored) nextAnchor(m *lu.Matrix, r Result, tol float64) int {
	x, peak := r.Mid, r.peak
	if !r.proved() {
		x = r.estimate
	}
	if len(x) == 0 {
		return a.anchor
	}
	if peak < 0 {
		peak = largest(x)
	}
	if most := math.Abs(x[peak]); !(most > betterAnchor) || r.Own <= tol && most < 1/rounding.Clear {
		return a.anchor
	}
	overflowed := r.peak < 0 && !rounding.Finite(x[peak])
	if peak >= a.anchor {
		peak++
	}
	if overflowed { // as others may have, by far more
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
