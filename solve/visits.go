package solve

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/block"
	"github.com/kronmask/kronmask/internal/hugepage"
	"github.com/kronmask/kronmask/internal/lu"
	"github.com/kronmask/kronmask/internal/rounding"
)

// Visits returns ν = (I − A)⁻¹·start, the expected number of departures from each
// transient state, and 0 for the other states. The start may have any sum and
// sign, but no mass on states that the classes leave out.
//
// A state that is visited more often than a float64 can count has an infinite
// entry, and the other entries keep their bounds.
func (f *Factorization) Visits(ctx context.Context, start []float64) (*Solution, error) {
	return f.traverse(start, false, func(t *traversal) error {
		if err := t.flow(ctx); err != nil {
			return err
		}
		for _, j := range f.classes.Order()[f.firstRecurrent():] {
			t.X[j], t.Err[j] = 0, 0
		}
		return nil
	})
}

// flow solves the transient classes from first to last. It leaves in each
// recurrent state the mass that first enters a closed class there.
func (t *traversal) flow(ctx context.Context) error {
	t.low = hugepage.Floats(len(t.X))
	for _, stage := range t.stages {
		err := t.solveLight(ctx, stage.light, t.passOn, func(c *component) error {
			t.settleAll(c)
			err := t.solveSmall(ctx, c)
			t.sendAll(c)
			return err
		})
		if err != nil {
			return err
		}
		for _, c := range stage.heavy {
			t.settleAll(c)
		}
		if err := t.solveHeavy(ctx, stage.heavy); err != nil {
			return err
		}
		for _, c := range stage.heavy {
			t.sendAll(c)
		}
	}
	return ctx.Err()
}

// receive adds mass to the inflow of state i, as a compensated sum.
func (t *traversal) receive(i int, mass, err float64) {
	total, dropped := rounding.TwoSum(t.X[i], mass)
	if dropped != 0 {
		t.low[i] += dropped
		err += rounding.Unit * math.Abs(t.low[i])
	}
	t.X[i] = total
	t.Err[i] += withFloor(err)
}

// settle completes the inflow of state j.
func (t *traversal) settle(j int) {
	if low := t.low[j]; low != 0 {
		t.X[j] += low
		t.Err[j] += rounding.Unit * math.Abs(t.X[j])
	}
}

func (t *traversal) settleAll(c *component) {
	for _, j := range t.classes.Order()[c.lo:c.hi] {
		t.settle(j)
	}
}

// passOn solves a state that is a class by itself, and divides its inflow among
// the states that it leads to.
func (t *traversal) passOn(j int) {
	if t.Err[j] == 0 {
		return // nothing has arrived
	}
	t.settle(j)
	mass, err := t.X[j], t.Err[j]
	to, prob := t.entries.Column(j)
	outflow, doubt, ways := t.outflow(j)
	if doubt > 0 {
		t.X[j], t.Err[j] = mass/outflow, withFloor((err+doubt*math.Abs(mass))/outflow)
	}
	if ways > 1 {
		err += (doubt + t.doubt) * math.Abs(mass)
	}
	for k, i := range to {
		switch {
		case i == j:
		case ways == 1:
			t.receive(i, mass, err)
		default:
			chance := prob[k] / outflow
			t.receive(i, chance*mass, chance*err)
		}
	}
}

// outflow returns the probability of leaving state j, the relative error of a
// division by it, and the number of ways to leave. With no loop it is exactly 1.
func (t *traversal) outflow(j int) (outflow, doubt float64, ways int) {
	to, prob := t.entries.Column(j)
	loop := slices.Index(to, j)
	if loop < 0 {
		return 1, 0, len(to)
	}
	return rounding.Total(prob[:loop]) + rounding.Total(prob[loop+1:]), t.doubt + 3*rounding.Unit, len(to) - 1
}

// sendAll passes on the mass that leaves a solved component.
func (t *traversal) sendAll(c *component) {
	for _, j := range t.classes.Order()[c.lo:c.hi] {
		if t.Err[j] == 0 {
			continue
		}
		visits, err := t.X[j], t.Err[j]+t.doubt*math.Abs(t.X[j])
		to, prob := t.entries.Column(j)
		for k, i := range to {
			if _, inside := t.within(i, c.lo, c.hi); !inside {
				t.receive(i, prob[k]*visits, prob[k]*err)
			}
		}
	}
}

// Limit returns G·start, where G is the Cesàro limit of Tᵏ: the share of its time
// that a long run spends in each state. That is the stationary vector of each
// closed class, periodic or not, times the mass that ends there. A stop state
// keeps the mass that reaches it. The start is as for Visits.
func (f *Factorization) Limit(ctx context.Context, start []float64) (*Solution, error) {
	return f.traverse(start, false, func(t *traversal) error {
		if err := t.flow(ctx); err != nil {
			return err
		}
		lo := f.firstRecurrent()
		for _, j := range f.classes.Order()[:lo] {
			t.X[j], t.Err[j] = 0, 0
		}
		t.settleAll(&component{lo: lo, hi: len(f.classes.Order())})
		return t.solveEach(ctx, f.closedComponents(), func(c *component, request block.Request) (block.Result, error) {
			return t.spread(ctx, c, request)
		})
	})
}

// spread returns the stationary vector of a closed class times its inflow.
func (t *traversal) spread(ctx context.Context, c *component, request block.Request) (block.Result, error) {
	inflow := t.gather(block.NewVector(c.hi-c.lo), c)
	if inflow.IsZero() {
		return block.Result{}, nil
	}
	m := new(lu.Matrix)
	if err := t.extract(ctx, request.Pool, m, c.lo, c.hi); err != nil {
		return block.Result{}, err
	}
	request.Tol /= 2 // scaling the vector to sum to 1 doubles its error
	pi, err := block.Stationary(ctx, m, t.method, request)
	pi.Scale(inflow.Sum())
	return pi, err
}
