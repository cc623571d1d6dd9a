package process

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/work/divide"
)

// Inflow returns Σᵢ R[j → i]·v[i] for each state j: the flow of a reward v that is earned on arrival.
func (p *Process) Inflow(ctx context.Context, v ball.Vector) (ball.Vector, error) {
	m, err := p.Op.Product(ctx, p.Pool(), Back, 1)
	if err != nil {
		return ball.Vector{}, err
	}
	flow, rel := ball.NewVector(p.Len()), 2*m.Rounding
	spread := flow.Mid
	p.pass(func(lo, hi int) {
		for j := lo; j < hi; j++ {
			if b := v.At(j); !b.IsZero() {
				spread[j] = b.Rad + rel*b.MaxAbs() + rounding.Clear
			}
		}
	})
	if err := m.Apply(ctx, flow.Rad, spread); err != nil {
		return flow, err
	}
	return flow, m.Apply(ctx, flow.Mid, v.Mid)
}

// Entering is Inflow for the reward 1 in the marked states, by one product.
func (p *Process) Entering(ctx context.Context, marks []bool) (ball.Vector, error) {
	m, err := p.Op.Product(ctx, p.Pool(), Back, 1)
	if err != nil {
		return ball.Vector{}, err
	}
	flow := ball.Vector{Mid: kernel.Floats(p.Len())}
	if err := m.Apply(ctx, flow.Mid, p.Indicator(marks).Mid); err != nil {
		return flow, err
	}
	p.release()
	if rel, err := p.relativeRadius(ctx, flow); rel == 0 || err != nil {
		flow.Rel = 2*m.Rounding + rounding.Underflow/rounding.Clear
		return flow, err
	}
	flow = flow.Explicit()
	p.pass(func(lo, hi int) {
		for j := lo; j < hi; j++ {
			if flow.Mid[j] > 0 {
				flow.Rad[j] = 2*m.Rounding*flow.Mid[j] + rounding.Underflow
			}
		}
	})
	return flow, nil
}

// relativeRadius is that method of a vector, over all ranks.
func (p *Process) relativeRadius(ctx context.Context, v ball.Vector) (float64, error) {
	own := divide.Fold(p.Pool(), len(v.Mid), func(lo, hi int) float64 { return v.Slice(lo, hi).RelativeRadius() }, math.Max)
	return p.Split.Max(ctx, own)
}

// Compact returns a vector with no Rad, if one relative radius serves all its entries about as well.
func (p *Process) Compact(ctx context.Context, v ball.Vector) (ball.Vector, error) {
	if v.Rad == nil || !p.OnNetwork() {
		return v, nil
	}
	rel, err := p.relativeRadius(ctx, v)
	if !(rel <= 16*p.network().Rounding()) {
		return v, err
	}
	return ball.Vector{Mid: v.Mid, Rel: rel}, err
}

// Next returns the expectation of v after one transition. A state that is never left keeps its own.
func (p *Process) Next(ctx context.Context, v ball.Vector) (ball.Vector, error) {
	next, err := p.Inflow(ctx, v)
	if err != nil || !p.Continuous {
		return next, err
	}
	r, err := p.rates(ctx)
	for j, exit := range r.exit {
		if exit == 0 {
			next.Set(j, v.At(j))
		} else {
			next.Set(j, next.At(j).Div(ball.Near(exit, r.rel)))
		}
	}
	return next, err
}

// UntilNext returns what a flow earns in each state until the next transition, which with rates is
// infinite if there is none.
func (p *Process) UntilNext(ctx context.Context, flow ball.Vector) (ball.Vector, error) {
	r, err := p.rates(ctx)
	earned := ball.Vector{Mid: slices.Clone(flow.Mid), Rad: slices.Clone(flow.Explicit().Rad)}
	for j, exit := range r.exit {
		switch f := flow.At(j); {
		case f.IsZero():
		case exit == 0:
			earned.Set(j, ball.Exact(f.Mid*math.Inf(1)))
		default:
			earned.Set(j, f.Div(ball.Near(exit, r.rel)))
		}
	}
	return earned, err
}
