package stream

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// Weight is a mask A + B·dt, ready to be weighed state by state on some states of a Source.
type Weight struct {
	Jump formula.Expr // A
	Stay []float64    // B, by state; nil for 0
	Pool *parallel.Pool

	source Source
	counts []bool // nil for all

}

// NewWeight returns that of a mask on the states that count, of which nil marks all. Its methods refuse
// a weight there that is not finite.
func NewWeight(ctx context.Context, pool *parallel.Pool, source Source, mask formula.Expr, counts []bool) (Weight, error) {
	jump, stay, err := formula.SplitTime(mask)
	w := Weight{Jump: jump, source: source, counts: counts, Pool: pool}
	if err != nil || stay.IsZero() {
		return w, err
	}
	if w.Stay, err = source.OnStates(ctx, pool, stay); err != nil {
		return w, err
	}
	for j, b := range w.Stay {
		if !w.Counts(j) {
			w.Stay[j] = 0
		} else if !rounding.Finite(b) {
			return w, &formula.WeightError{Players: []int{}, Weight: b}
		}
	}
	return w, nil
}

// Counts reports whether a state does.
func (w Weight) Counts(j int) bool { return w.counts == nil || w.counts[j] }

// Each calls visit on each run of transitions lo ≤ k < hi of a batch that leave one state which counts.
// The weights of the batch are those of Jump, and then of further masks. visit returns a number
// that is finite if those of Jump are.
func (w Weight) Each(ctx context.Context, visit func(b *Batch, lo, hi int) float64, further ...formula.Expr) error {
	if w.Jump.IsZero() {
		return nil
	}
	pass := Pass{Source: w.source, Masks: append([]formula.Expr{w.Jump}, further...), Pool: w.Pool}
	_, err := pass.Run(ctx, func(b *Batch, _ []float64) error {
		for lo, hi := 0, 0; lo < len(b.From); lo = hi {
			j := b.From[lo]
			for hi < len(b.From) && b.From[hi] == j && hi < lo+columnRun {
				hi++
			}
			if !w.Counts(j) {
				continue
			}
			if k := nonFinite(b.Weights[0][lo:hi], visit(b, lo, hi)); k >= 0 {
				return b.Refuse(0, lo+k)
			}
		}
		return nil
	})
	return err
}

// Flow returns B[j] + Σᵢ R[j → i]·A[j → i] for each state j that counts, and 0 for the others.
func (w Weight) Flow(ctx context.Context) (ball.Vector, error) {
	flow := ball.NewVector(w.source.Len())
	copy(flow.Mid, w.Stay)
	if weight, ok := w.Jump.Constant(); ok && !w.source.Continuous() && rounding.Finite(weight) {
		divide.Pass(w.Pool, len(flow.Mid), func(lo, hi int) {
			for j := lo; j < hi; j++ {
				if w.Counts(j) {
					flow.Mid[j] = weight // the exact probabilities sum to 1
				}
			}
		})
		return flow, nil
	}
	if done, err := w.sum(ctx, flow); done || err != nil {
		return flow, err
	}
	rel := w.source.Rounding() + rounding.Gamma(2)
	return flow, w.Each(ctx, func(b *Batch, lo, hi int) float64 {
		var sum, size float64
		weights, weighs := b.Weights[0][lo:hi], false
		for k, prob := range b.Prob[lo:hi] {
			term := prob * weights[k]
			sum += term
			size += math.Abs(term)
			weighs = weighs || weights[k] != 0
		}
		if weighs {
			rad := (rel+float64(hi-lo)*rounding.Unit)*size + rounding.Underflow
			flow.Set(b.From[lo], flow.At(b.From[lo]).Add(ball.Ball{Mid: sum, Rad: rad}))
		}
		return size
	})
}

// sum adds the flow of Jump to that of Stay, if the source can do so with no pass, and reports whether it has.
func (w Weight) sum(ctx context.Context, flow ball.Vector) (done bool, err error) {
	summer, can := w.source.(Summer)
	if !can || w.Jump.IsZero() {
		return false, nil
	}
	done, err = summer.AddFlow(ctx, w.Pool, flow, w.Jump)
	if done && w.counts == nil {
		return true, err
	}
	divide.Pass(w.Pool, len(flow.Mid), func(lo, hi int) {
		for j := lo; j < hi; j++ {
			switch {
			case done && w.counts[j]:
			case w.Stay != nil:
				flow.Set(j, ball.Exact(w.Stay[j]))
			default:
				flow.Set(j, ball.Ball{})
			}
		}
	})
	return done, err
}

// Signs marks the states that count and have a positive weight, and those that have a negative one.
func (w Weight) Signs(ctx context.Context) (gains, loses []bool, err error) {
	gains, loses = make([]bool, w.source.Len()), make([]bool, w.source.Len())
	for j, b := range w.Stay {
		gains[j], loses[j] = b > 0, b < 0
	}
	if done, err := w.signsBySums(ctx, gains, loses); done || err != nil {
		return gains, loses, err
	}
	err = w.Each(ctx, func(b *Batch, lo, hi int) (size float64) {
		j := b.From[lo]
		for _, a := range b.Weights[0][lo:hi] {
			gains[j] = gains[j] || a > 0
			loses[j] = loses[j] || a < 0
			size += math.Abs(a)
		}
		return size
	})
	return gains, loses, err
}

// signsBySums adds the signs of Jump to some marks with no pass, if the source can, and reports whether it has.
// The flow of the weights of one sign has a radius wherever there is such a weight.
func (w Weight) signsBySums(ctx context.Context, gains, loses []bool) (done bool, err error) {
	if _, can := w.source.(Summer); !can {
		return false, nil
	}
	for i, marks := range [][]bool{gains, loses} {
		part, flow := w.Part(1-2*float64(i)), ball.NewVector(len(marks))
		if part.Jump.IsZero() {
			continue
		}
		if done, err := part.sum(ctx, flow); !done || err != nil {
			return false, err
		}
		for j, rad := range flow.Rad {
			marks[j] = marks[j] || rad > 0
		}
	}
	return true, nil
}

// Part returns the sizes of the weights that have a sign, ±1, and 0 for the others. The sign 0 takes all.
func (w Weight) Part(sign float64) Weight {
	w.Stay = slices.Clone(w.Stay)
	for j, b := range w.Stay {
		w.Stay[j] = math.Abs(b)
		if sign*b < 0 {
			w.Stay[j] = 0
		}
	}
	if sign == 0 {
		w.Jump = formula.Unary(formula.Abs, w.Jump)
	} else {
		w.Jump = formula.Binary(formula.Max, formula.Binary(formula.Mul, w.Jump, formula.Const(sign)), formula.Const(0))
	}
	return w
}
