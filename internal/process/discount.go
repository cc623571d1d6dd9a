package process

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/space/lister"
)

// discounted returns a listed chain in which the discount is one more way out of each state, to a
// new one. That keeps the digits that a factor near 1 would lose. The stop states must be known.
func (p *Process) discounted() (*factors, error) {
	if err := p.fitListed(); err != nil {
		return nil, err
	}
	c, n := p.Chain(), p.Len()
	options := lister.Options{Sink: n, Discount: p.Clock.Discount, States: n + 1, Moves: int(p.listMoves())}
	moves, rel := &compact.Of(c).Entries, c.Rounding()+rounding.Gamma(3)
	if p.Continuous {
		decay := p.Clock.Decay()
		options.Rates, options.Discount, options.Decay = true, 0, decay.Mid
		moves, rel = &compact.Of(c).Rates, c.Rounding()+2*decay.Rad/(decay.Mid-decay.Rad)
	}
	stop := make([]bool, n+1)
	copy(stop, p.sets.stop)
	stop[n] = true
	l := lister.New(options)
	for j, stops := range stop {
		if !stops {
			to, values := moves.Of(j)
			for k, i := range to {
				l.Add(int(i), values[k])
			}
		}
		if err := l.End(); err != nil {
			return nil, err
		}
	}
	discounted, _, err := l.Chain(rel, p.Pool())
	if err != nil {
		return nil, err
	}
	var start []float64
	if p.Start != nil {
		start = append(p.Start(), 0)
	}
	return &factors{chain: discounted, classes: discounted.ClassesFrom(start, stop)}, nil
}

// allowForDiscount widens the bounds of a solution x for the stored discount, so that
// they hold for the one that is meant. With N = (I − A)⁻¹, a relative change δ in the
// discount moves x by at most Σ δᵐ·Nᵐ|x|, from m = 1. If N|x| ≤ c·|x| + e, that is
// within (δc·|x| + δ·e/(1 − δτ))/(1 − δc). solve applies N.
func (q *Query) allowForDiscount(ctx context.Context, x *solver.Solution, solve func(context.Context, []float64) (*solver.Solution, error)) error {
	clock, adjoint := q.Clock, q.Goal == Adjoint
	if clock.Rel == 0 || q.Goal == Limit || q.Continuous { // the chain of rates has allowed for it
		return nil
	}
	x.Rad = nil
	delta, tau := clock.Rel*(1+rounding.Gamma(len(x.X)+8)), clock.Remaining(0)
	if x.Method == solver.Iterative && delta*tau <= q.want.Tol/16 { // not worth a second iteration
		x.Abs += delta * tau * (solver.Norm(x.X, adjoint)*(1+x.Rel) + x.Abs)
		return nil
	}
	size := slices.Clone(x.X)
	for j, v := range size {
		size[j] = math.Abs(v)
	}
	y, err := solve(ctx, size)
	if err != nil {
		return err
	}
	// Elimination on entries of one sign keeps the digits of each, and so must this.
	// No entry clear of underflow comes later on average than 745·τ rounds.
	c, most := 0.0, 0.0
	if x.Method == solver.Direct && slices.Equal(size, x.X) {
		most = min(745*tau, 0.5/delta)
	}
	for j, v := range y.X {
		if y.X[j] = math.Abs(v) * (1 + y.Rel); size[j] > 0 && y.X[j] <= most*size[j] {
			c, y.X[j] = max(c, y.X[j]/size[j]), 0
		}
	}
	e := (solver.Norm(y.X, adjoint) + y.Abs) * tau * (1 - clock.Discount)
	x.Rel, x.Abs = x.Rel+(1+x.Rel)*delta*c/(1-delta*c), x.Abs+delta*((1+x.Rel)*e/(1-delta*c)+tau*x.Abs)
	return nil
}
