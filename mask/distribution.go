package mask

import (
	"context"
	"errors"
	"math"

	"github.com/kronmask/kronmask/internal/outcome"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/solve"
)

// Law is the distribution of a total.
type Law struct {
	// Values are those that the total can take, in ascending order, until what is
	// left is far below the tolerance. Probs are their probabilities.
	Values []int64
	Probs  []float64

	// Bound is at least the sum of the errors of Probs and the probability of all
	// the values that are left out.
	Bound float64
}

// Quantile returns the least of the Values that the total stays within with
// probability p or more. A sum that is within Bound of p counts as reaching it.
func (l Law) Quantile(p float64) int64 {
	var sum rounding.Sum
	for i, prob := range l.Probs {
		if sum.Add(prob); sum.Value()+l.Bound >= p {
			return l.Values[i]
		}
	}
	return l.Values[len(l.Values)-1]
}

// Distribution returns the law of a mask's total over a game. The weights that are
// counted must be whole numbers, not negative, and the total must be finite.
//
// A constant mask serves any number of independent players. Any other takes one
// solve for each value, with the joint chain written out.
func Distribution(ctx context.Context, g solve.Game, s Settings, m Mask) (Law, error) {
	j := job{game: g, settings: s}
	if j.discounted() {
		return Law{}, errors.New("a discounted total does not take whole values, so it has no distribution to list: drop the discount, or use --variance")
	}
	means, err := Totals(ctx, g, s, m)
	if err != nil {
		return Law{}, err
	}
	q, mean := &query{expr: m.expr()}, means[0].Value
	law, err := j.law(ctx, q, mean)
	if err != nil {
		return Law{}, q.blame(err)
	}
	return Law(*law), nil
}

func (j job) law(ctx context.Context, q *query, mean float64) (*outcome.Law, error) {
	if math.IsInf(mean, 0) {
		return nil, errors.New("its total can be infinite: ask for its distribution over the runs that end (--given), or up to a --horizon")
	}
	method := j.settings.Method
	if weight, constant := q.expr.Constant(); constant && weight != 0 && (method == solve.Auto || method == solve.Factored) {
		if !outcome.Whole(weight) {
			return nil, outcome.NotWhole(weight)
		}
		if law, err := j.lengthLaw(ctx, int64(weight), mean/weight); !errors.Is(err, errNotLength) {
			return law, err
		}
	}
	space, err := j.space(ctx, q, "distribution")
	if err != nil {
		return nil, err
	}
	return space.Law(ctx, q.expr, mean)
}
