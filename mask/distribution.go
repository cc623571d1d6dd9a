package mask

import (
	"context"

	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/plan"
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

// Cumulative returns, for each of the Values, the probability that the total stays within it.
func (l Law) Cumulative() []float64 {
	within := make([]float64, len(l.Probs))
	var sum rounding.Sum
	for i, prob := range l.Probs {
		sum.Add(prob)
		within[i] = min(sum.Value(), 1)
	}
	return within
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
	c, err := compile(ctx, g, s, m)
	if err != nil {
		return Law{}, err
	}
	law, err := plan.Law(ctx, c.game, c.settings, m.expr())
	if err != nil {
		return Law{}, publicError(err)
	}
	return Law(*law), nil
}
