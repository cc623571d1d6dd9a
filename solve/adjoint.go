package solve

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/rounding"
)

// Adjoint returns h = (I − A)⁻ᵀw: for each transient state, the expected total of
// w over the transient states that a run from there departs from. It is 0 for the
// other states, whose weights are ignored. A total beyond the range of a float64
// is an error that wraps ErrOutOfReach.
func (f *Factorization) Adjoint(ctx context.Context, w []float64) (*Solution, error) {
	return f.traverse(w, true, func(t *traversal) error {
		for _, stage := range slices.Backward(f.stages) {
			for _, c := range stage.heavy {
				if err := t.collectAll(c); err != nil {
					return err
				}
			}
			if err := t.solveHeavy(ctx, stage.heavy); err != nil {
				return err
			}
			err := t.solveLight(ctx, stage.light, t.lookAhead, func(c *component) error {
				if err := t.collectAll(c); err != nil {
					return err
				}
				return t.solveSmall(ctx, c)
			})
			if err != nil {
				return err
			}
		}
		return ctx.Err()
	})
}

// collect adds to the weight of state j the totals that follow its moves to
// other states, outside the positions lo to hi of classes.Order.
func (t *traversal) collect(j, lo, hi int) {
	var sum rounding.Sum
	sum.Add(t.X[j])
	err, touched := t.Err[j], false
	to, prob := t.entries.Column(j)
	for k, i := range to {
		if _, inside := t.within(i, lo, hi); inside || i == j || t.Err[i] == 0 {
			continue
		}
		p, doubt := prob[k], t.doubt+rounding.Gamma(len(to))*rounding.Gamma(len(to))
		if len(to) == 1 {
			p, doubt = 1, 0
		}
		sum.Add(float64(p * t.X[i]))
		err, touched = err+p*(t.Err[i]+doubt*math.Abs(t.X[i])), true
	}
	if touched {
		t.X[j] = sum.Value()
		t.Err[j] = withFloor(err + rounding.Unit*math.Abs(t.X[j]))
	}
}

func (t *traversal) collectAll(c *component) error {
	for _, j := range t.classes.Order()[c.lo:c.hi] {
		if t.collect(j, c.lo, c.hi); !(math.Abs(t.X[j]) <= math.MaxFloat64) {
			return errBeyondRange(j)
		}
	}
	return nil
}

// lookAhead solves a state that is a class by itself.
func (t *traversal) lookAhead(j int) {
	t.collect(j, 0, 0)
	if outflow, doubt, _ := t.outflow(j); doubt > 0 {
		t.X[j], t.Err[j] = t.X[j]/outflow, (t.Err[j]+doubt*math.Abs(t.X[j]))/outflow
	}
}
