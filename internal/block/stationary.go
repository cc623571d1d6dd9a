package block

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/lu"
	"github.com/kronmask/kronmask/internal/rounding"
)

const (
	// anchorSteps is the number of steps of the chain that suggest an anchor.
	anchorSteps = 3

	// An anchor is moved at most maxMoves times, each to a state that is
	// visited betterAnchor times as often.
	maxMoves     = 3
	betterAnchor = 8
)

// Stationary returns the stationary vector of a closed class, whose matrix has
// no exits. It is proportional to the visits between two departures from any one
// state, the anchor. The more often that state is visited, the sooner a run is
// back at it, and the better the equations are conditioned.
func Stationary(ctx context.Context, m *lu.Matrix, method Method, r Request) (Result, error) {
	anchor, products := likelyState(m), 0
	for moves := 0; ; moves++ {
		best, better, err := excursion(ctx, m, anchor, method, r, moves)
		products += best.Products
		if err != nil {
			return best, err
		}
		if better == anchor {
			best.X, best.Err = slices.Insert(best.X, anchor, 1), slices.Insert(best.Err, anchor, 0)
			best.Products = products
			return best, normalize(best.Vector)
		}
		anchor = better
	}
}

// excursion finds the visits to the other states for each visit to the anchor,
// or else a better anchor.
func excursion(ctx context.Context, m *lu.Matrix, anchor int, method Method, r Request, moves int) (best Result, better int, err error) {
	rest, b := without(m, anchor)
	s, err := Choose(ctx, r.Pool, rest, method)
	if err == nil {
		err = Fit(r.Pool, lu.Bytes(2*m.Len(), 2*m.Moves()), []*Solver{s})
	}
	if err == nil {
		err = s.Prepare(ctx, r.Pool)
	}
	if err == nil {
		best, err = s.first(ctx, b, r)
	}
	if err != nil {
		return best, anchor, err
	}
	// Moving the anchor is cheaper than falling back, so it comes first.
	if better = best.betterThan(anchor); moves == 0 && best.Own > r.Tol && better != anchor {
		return best, better, nil
	}
	if err = s.fallBack(ctx, b, r, &best); moves < maxMoves && (best.Own > r.Tol || best.peak >= 0 && !(norm(best.X, false) < 1/lu.Tiny)) {
		if better = best.betterThan(anchor); better != anchor && ctx.Err() == nil {
			return best, better, nil
		}
	}
	return best, anchor, err
}

// betterThan returns a state that is visited far more often than the anchor, or
// else the anchor.
func (r *Result) betterThan(anchor int) int {
	x, peak := r.X, r.peak
	if !r.proved() {
		x = r.estimate
	}
	if peak < 0 {
		peak = largest(x)
	}
	switch {
	case len(x) == 0 || !(math.Abs(x[peak]) > betterAnchor):
		return anchor
	case peak >= anchor:
		return peak + 1
	}
	return peak
}

// largest returns the index of the largest magnitude in x.
func largest(x []float64) (peak int) {
	size := 0.0
	for j, v := range x {
		if math.Abs(v) > size {
			peak, size = j, math.Abs(v)
		}
	}
	return peak
}

// likelyState returns the state with the most mass a few steps after a uniform start.
func likelyState(m *lu.Matrix) int {
	mass := slices.Repeat([]float64{1}, m.Len())
	for range anchorSteps {
		for j := range mass {
			to, prob := m.Out.Of(j)
			half := mass[j] / 2 // a lazy chain has no period
			for k, i := range to {
				mass[i] += half * prob[k]
				mass[j] -= half * prob[k]
			}
		}
	}
	return largest(mass)
}

// without returns the matrix in which moves to the anchor are exits, and the
// moves out of the anchor.
func without(m *lu.Matrix, anchor int) (*lu.Matrix, Vector) {
	n := m.Len() - 1
	rest := &lu.Matrix{Exit: make([]float64, n), Rounding: m.Rounding}
	out := lu.Lists{Start: make([]int, 1, n+1), Index: make([]int32, 0, m.Moves()), Value: make([]float64, 0, m.Moves())}
	b := NewVector(n)
	for j := range n + 1 {
		to, prob := m.Out.Of(j)
		for k, i := range to {
			if int(i) == anchor {
				rest.Exit[len(out.Start)-1] = prob[k]
				continue
			}
			if int(i) > anchor {
				i--
			}
			if j == anchor {
				b.X[i], b.Err[i] = prob[k], max(m.Rounding*prob[k], math.SmallestNonzeroFloat64)
			} else {
				out.Index, out.Value = append(out.Index, i), append(out.Value, prob[k])
			}
		}
		if j != anchor {
			out.Start = append(out.Start, len(out.Index))
		}
	}
	rest.Out = out
	return rest, b
}

// normalize divides v by its sum.
func normalize(v Vector) error {
	sum := rounding.Total(v.X)
	doubt := rounding.Total(v.Err) + 2*rounding.Unit*sum
	if !(doubt < sum/2) {
		return ErrUnproved
	}
	for j := range v.X {
		v.X[j] /= sum
		v.Err[j] = (v.Err[j]+v.X[j]*doubt)/(sum-doubt) + rounding.Unit*v.X[j] + Floor
	}
	return nil
}
