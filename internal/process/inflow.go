package process

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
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
	flow := ball.Vector{Mid: kernel.Floats(p.Len()), Rad: Indicator(marks)}
	if err := m.Apply(ctx, flow.Mid, flow.Rad); err != nil {
		return flow, err
	}
	p.pass(func(lo, hi int) {
		for j := lo; j < hi; j++ {
			flow.Rad[j] = 2 * m.Rounding * flow.Mid[j]
			if flow.Mid[j] > 0 {
				flow.Rad[j] += rounding.Underflow
			}
		}
	})
	return flow, nil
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
	earned := ball.Vector{Mid: slices.Clone(flow.Mid), Rad: slices.Clone(flow.Rad)}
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
