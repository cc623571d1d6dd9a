package mask

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/stream"
	"github.com/kronmask/kronmask/solve"
)

// maxPasses bounds how often ν is refined for a small value. Each pass either
// reaches the tolerance or learns the size of the value.
const maxPasses = 4

// visits is ν in a form that can be streamed, with its error as in a
// solve.Solution.
type visits struct {
	form   stream.Visits // for several players
	x      []float64     // for one, with
	live   []bool        // the states that count, or nil for all
	method solve.Method

	rel, abs  float64
	reducible float64 // the part of abs that a smaller target would shrink
	reached   float64 // the least target that would have given this ν
}

// tally streams masks over ν.
func (j job) tally(ctx context.Context, nu visits, queries []*query) (tallies []stream.Tally, err error) {
	if nu.form != nil {
		tallies, err = stream.Game(ctx, j.settings.Pool, j.game, nu.form, exprs(queries))
	} else {
		tallies, err = stream.Chain(ctx, j.settings.Pool, j.game.Players[0].Chain, nu.x, nu.live, exprs(queries))
	}
	return tallies, attribute(err, queries)
}

// stream offers each query its value under the ν that find returns for a target
// error. While the error of ν is what keeps a bound above the tolerance, it asks
// again with a smaller target, in the same proportion.
func (j job) stream(ctx context.Context, queries []*query, target float64, find func(target float64) (visits, error)) error {
	previous := math.Inf(1)
	for range maxPasses {
		nu, err := find(target)
		if err != nil || nu.abs+nu.rel >= previous {
			return err
		}
		tallies, err := j.tally(ctx, nu, queries)
		if err != nil {
			return err
		}
		var again []*query
		shrink := 1.0
		for i, q := range queries {
			t := tallies[i]
			q.offer(t.Sum, t.Rounding+nu.rel*t.Abs+scaled(nu.abs, t.Steepest), nu.method)
			avoidable := scaled(nu.reducible, t.Steepest)
			if !q.within(j.tol()) && avoidable > q.result.Bound/2 && (t.Abs > 0 || math.IsInf(previous, 1)) {
				again = append(again, q)
				wanted := max(j.tol()*math.Abs(t.Sum), t.Rounding) / 4
				shrink = min(shrink, max(wanted/avoidable, 1e-30))
			}
		}
		if len(again) == 0 || !formula.Finite(nu.abs) {
			break
		}
		queries, target, previous = again, min(target, nu.reached)*shrink, nu.abs+nu.rel
	}
	return nil
}

// scaled returns the product of two bounds, of which 0 is exact.
func scaled(a, b float64) float64 {
	if a == 0 || b == 0 {
		return 0
	}
	return a * b
}
