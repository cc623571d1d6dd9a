// Package reward solves Markov reward processes: one chain, in discrete or continuous time,
// with a flow of reward in each state. Its vectors give an answer from every state.
//
// Both kinds of time are held as rates R, with exit rates q. In discrete time R is T, a step is
// the unit of time, and q is 1. The chain is listed, or known only by its products.
package reward

import (
	"context"
	"errors"
	"math"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/sparse"
)

// Operator is a matrix of rates, by blocks of consecutive states.
type Operator interface {
	Len() int
	Blocks() int

	// Mul sets dst[j] to Σᵢ R[j → i]·x[i] for the states lo ≤ j < hi of a block.
	Mul(dst, x []float64, block int) (lo, hi int)

	// Drift is like Mul for Σᵢ R[j → i]·(x[i] − x[j]), and sets spread[j] to the sum of the terms' sizes.
	Drift(dst, spread, x []float64, block int) (lo, hi int)

	// Moves returns the number of rates, and Rounding the relative error of a product
	// with a vector of one sign, that of the rates included.
	Moves() float64
	Rounding() float64
}

// ErrNeedsListing is the error of a question that products alone do not answer.
var ErrNeedsListing = errors.New("this question needs the transitions listed")

// Process is a chain, ready for questions. One goroutine uses it at a time.
type Process struct {
	// Method is the one that the latest question took.
	Method solver.Method

	// MostProducts, if not 0, is the number after which an iteration gives up.
	MostProducts int

	settings   chain.Settings
	continuous bool
	rates      Operator
	exit       []float64     // 0 for a state that is never left; nil for a listed chain of steps
	chain      *sparse.Chain // nil unless it is listed
	sweeper    Sweeper       // nil if it is
}

// OfChain returns the process of a listed chain.
func OfChain(c *sparse.Chain, s solver.Settings) *Process {
	settings := chain.Settings{Settings: s, FewSolves: true}
	return &Process{Method: max(s.Method, solver.Direct), settings: settings, continuous: c.Continuous(), rates: newListed(&compact.Of(c).Rates, c.Rounding()), exit: c.ExitRates(), chain: c}
}

// OfOperator returns the process with some rates. In discrete time, it is their jump chain.
func OfOperator(ctx context.Context, rates Sweeper, continuous bool, s solver.Settings) (*Process, error) {
	settings := chain.Settings{Settings: s}
	p := &Process{Method: solver.Factored, settings: settings, continuous: continuous, rates: rates, sweeper: rates, exit: kernel.Floats(rates.Len())}
	ones := p.constant(1)
	err := p.multiply(ctx, p.exit, ones, nil)
	if !continuous {
		p.rates, p.exit = jumps{rates, p.exit}, ones
		for j, q := range p.rates.(jumps).exit {
			if q == 0 {
				p.exit[j] = 0
			}
		}
	}
	return p, err
}

// Reset sets Method to that of a question that needs no solve.
func (p *Process) Reset() {
	if p.Method = solver.Factored; p.chain != nil {
		p.Method = max(p.settings.Method, solver.Direct)
	}
}

// Len returns the number of states.
func (p *Process) Len() int { return p.rates.Len() }

// Continuous reports whether time is.
func (p *Process) Continuous() bool { return p.continuous }

// NeverLeft reports whether a state has no transition.
func (p *Process) NeverLeft(j int) bool { return p.exit != nil && p.exit[j] == 0 }

// pass calls body on ranges that cover the states, in parallel.
func (p *Process) pass(body func(lo, hi int)) { divide.Pass(p.settings.Pool, p.Len(), body) }

// constant returns the vector with one value in every state.
func (p *Process) constant(value float64) []float64 {
	x := kernel.Floats(p.Len())
	p.pass(func(lo, hi int) { kernel.Fill(x[lo:hi], value) })
	return x
}

// Absorbing returns the number of states that are never left, and the last of them.
func (p *Process) Absorbing() (count, last int) {
	all := divide.Fold(p.settings.Pool, len(p.exit), func(lo, hi int) (found [2]int) {
		for j := lo; j < hi; j++ {
			if p.exit[j] == 0 {
				found = [2]int{found[0] + 1, j}
			}
		}
		return found
	}, func(a, b [2]int) [2]int { return [2]int{a[0] + b[0], max(a[1], b[1])} })
	return all[0], all[1]
}

// multiply sets dst to R·x, and then calls finish, if not nil, on each block while it is in the cache.
func (p *Process) multiply(ctx context.Context, dst, x []float64, finish func(lo, hi int)) error {
	return multiply(ctx, p.settings, p.rates, dst, x, finish)
}

func multiply(ctx context.Context, s chain.Settings, op Operator, dst, x []float64, finish func(lo, hi int)) error {
	block := func(_, block int) error {
		if lo, hi := op.Mul(dst, x, block); finish != nil {
			finish(lo, hi)
		}
		return nil
	}
	if op.Blocks() == 1 {
		return block(0, 0)
	}
	return s.Pool.Run(ctx, op.Blocks(), block)
}

// Inflow returns Σᵢ R[j → i]·v[i] for each state j: the flow of a reward v that is earned on arrival.
func (p *Process) Inflow(ctx context.Context, v ball.Vector) (ball.Vector, error) {
	flow, rel := ball.NewVector(p.Len()), p.rates.Rounding()
	p.pass(func(lo, hi int) {
		for j := lo; j < hi; j++ {
			if !v.At(j).IsZero() {
				flow.Mid[j] = v.Rad[j]*(1+2*rel) + 2*rel*math.Abs(v.Mid[j]) + rounding.Clear
			}
		}
	})
	if err := p.multiply(ctx, flow.Rad, flow.Mid, nil); err != nil {
		return flow, err
	}
	return flow, p.multiply(ctx, flow.Mid, v.Mid, nil)
}

// Entering is Inflow for the reward 1 in the marked states.
func (p *Process) Entering(ctx context.Context, marks []bool) (ball.Vector, error) {
	flow, rel := ball.NewVector(p.Len()), p.rates.Rounding()
	p.pass(func(lo, hi int) {
		for j := lo; j < hi; j++ {
			if marks[j] {
				flow.Rad[j] = 1
			}
		}
	})
	err := p.multiply(ctx, flow.Mid, flow.Rad, nil)
	p.pass(func(lo, hi int) {
		for j := lo; j < hi; j++ {
			if flow.Rad[j] = 2 * rel * flow.Mid[j]; flow.Mid[j] > 0 {
				flow.Rad[j] += rounding.Underflow
			}
		}
	})
	return flow, err
}

// Next returns the expectation of v after one transition. A state that is never left keeps its own.
func (p *Process) Next(ctx context.Context, v ball.Vector) (ball.Vector, error) {
	next, err := p.Inflow(ctx, v)
	for j := range next.Mid {
		if p.NeverLeft(j) {
			next.Set(j, v.At(j))
		} else if p.continuous {
			next.Set(j, next.At(j).Div(p.exitRate(j)))
		}
	}
	return next, err
}

// PerJump returns the reward that a flow earns in each state until its next transition,
// which is infinite in continuous time if there is none.
func (p *Process) PerJump(flow ball.Vector) ball.Vector {
	earned := ball.NewVector(p.Len())
	for j := range earned.Mid {
		switch f := flow.At(j); {
		case !p.continuous || f.IsZero():
			earned.Set(j, f)
		case p.exit[j] == 0:
			earned.Mid[j] = f.Mid * math.Inf(1)
		default:
			earned.Set(j, f.Div(p.exitRate(j)))
		}
	}
	return earned
}

func (p *Process) exitRate(j int) ball.Ball { return ball.Near(p.exit[j], p.exitRounding()) }

func (p *Process) exitRounding() float64 {
	if p.chain != nil {
		return p.chain.Rounding()
	}
	return p.rates.Rounding()
}

// Indicator returns 1 for the marked states and 0 for the others.
func Indicator(marks []bool) ball.Vector {
	v := ball.NewVector(len(marks))
	for j, marked := range marks {
		if marked {
			v.Mid[j] = 1
		}
	}
	return v
}

// jumps is some rates, each over the exit rate of its state.
type jumps struct {
	Operator
	exit []float64
}

func (o jumps) Rounding() float64 { return 2*o.Operator.Rounding() + rounding.Unit }

func (o jumps) Mul(dst, x []float64, block int) (lo, hi int) {
	lo, hi = o.Operator.Mul(dst, x, block)
	o.divide(dst, lo, hi)
	return lo, hi
}

func (o jumps) Drift(dst, spread, x []float64, block int) (lo, hi int) {
	lo, hi = o.Operator.Drift(dst, spread, x, block)
	o.divide(dst, lo, hi)
	o.divide(spread, lo, hi)
	return lo, hi
}

func (o jumps) divide(x []float64, lo, hi int) {
	for j := lo; j < hi; j++ {
		if o.exit[j] > 0 {
			x[j] /= o.exit[j]
		}
	}
}
