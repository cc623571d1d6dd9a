package chain

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/class"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
)

// Visits returns ν = (I − A)⁻¹·start, the expected number of departures from each
// transient state, and 0 for the other states. The start may have any sum and
// sign, but no mass on states that the classes leave out.
//
// A state that is visited more often than a float64 can count has an infinite
// entry, and the other entries keep their bounds.
func (f *Factorization) Visits(ctx context.Context, start []float64) (*solver.Solution, error) {
	return f.traverse(start, false, func(t *traversal) error {
		if err := t.flow(ctx); err != nil {
			return err
		}
		for _, j := range f.classes.Order()[f.firstRecurrent():] {
			t.Set(j, ball.Ball{})
		}
		return nil
	})
}

// flow solves the transient classes from first to last. It leaves in each
// recurrent state the mass that first enters a closed class there.
func (t *traversal) flow(ctx context.Context) error {
	t.low = kernel.Floats(len(t.Mid))
	for _, stage := range t.stages {
		err := t.solveLight(ctx, stage.light, t.visitSingle, func(c *component) error {
			t.finishInflows(c)
			err := t.solveSmall(ctx, c)
			t.sendAll(c)
			return err
		})
		if err != nil {
			return err
		}
		for _, c := range stage.heavy {
			t.finishInflows(c)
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
func (t *traversal) receive(i int32, mass, err float64) {
	total, dropped := rounding.TwoSum(t.Mid[i], mass)
	if dropped != 0 {
		t.low[i] += dropped
		err += rounding.Unit * math.Abs(t.low[i])
	}
	t.Mid[i] = total
	t.Rad[i] += withUnderflow(err)
}

// finishInflow completes the inflow of state j.
func (t *traversal) finishInflow(j int) {
	if low := t.low[j]; low != 0 {
		t.Mid[j] += low
		t.Rad[j] += rounding.Unit * math.Abs(t.Mid[j])
	}
}

func (t *traversal) finishInflows(c *component) {
	for _, j := range t.classes.Order()[c.lo:c.hi] {
		t.finishInflow(j)
	}
}

// visitSingle solves a state that is a class by itself, x[j] = inflow / outflow, and
// divides its inflow among the states that it leads to.
func (t *traversal) visitSingle(j int) {
	if t.Rad[j] == 0 {
		return // nothing has arrived
	}
	t.finishInflow(j)
	mass, err := t.Mid[j], t.Rad[j]
	to, prob := t.entries.Of(j)
	outflow, rel, ways := t.outflow(j)
	if rel > 0 {
		t.Mid[j], t.Rad[j] = mass/outflow, withUnderflow((err+rel*math.Abs(mass))/outflow)
	}
	if ways > 1 {
		err += (rel + t.productErr) * math.Abs(mass)
	}
	for k, i := range to {
		switch {
		case int(i) == j:
		case ways == 1:
			t.receive(i, mass, err)
		default:
			fraction := prob[k] / outflow
			t.receive(i, fraction*mass, fraction*err)
		}
	}
}

// outflow returns the probability of leaving state j, the relative error of a
// division by it, and the number of ways to leave. With no loop it is exactly 1.
func (t *traversal) outflow(j int) (outflow, rel float64, ways int) {
	to, prob := t.entries.Of(j)
	loop := slices.Index(to, int32(j))
	if loop < 0 {
		return 1, 0, len(to)
	}
	return rounding.Total(prob[:loop]) + rounding.Total(prob[loop+1:]), t.productErr + 3*rounding.Unit, len(to) - 1
}

// sendAll passes on the mass that leaves a solved component.
func (t *traversal) sendAll(c *component) {
	own := t.window(c.lo, c.hi)
	for _, j := range t.classes.Order()[c.lo:c.hi] {
		if t.Rad[j] == 0 {
			continue
		}
		visits, err := t.Mid[j], t.Rad[j]+t.productErr*math.Abs(t.Mid[j])
		to, prob := t.entries.Of(j)
		if lo, hi := own.inner(to); hi-lo == len(to) {
			continue
		}
		for k, i := range to {
			if _, inside := own.index(i); !inside {
				t.receive(i, prob[k]*visits, prob[k]*err)
			}
		}
	}
}

// Limit returns G·start, where G is the Cesàro limit of Tᵏ: the fraction of its time
// that a long run spends in each state. That is the stationary vector of each
// closed class, periodic or not, times the mass that ends there. A stop state
// keeps the mass that reaches it. The start is as for Visits.
func (f *Factorization) Limit(ctx context.Context, start []float64) (*solver.Solution, error) {
	return f.traverse(start, false, func(t *traversal) error {
		if err := t.flow(ctx); err != nil {
			return err
		}
		lo := f.firstRecurrent()
		for _, j := range f.classes.Order()[:lo] {
			t.Set(j, ball.Ball{})
		}
		t.finishInflows(&component{lo: lo, hi: len(f.classes.Order())})
		return t.solveEach(ctx, f.closedComponents(), func(c *component, request class.Request) (class.Result, error) {
			return t.stationary(ctx, c, request)
		})
	})
}

// stationary returns the stationary vector of a closed class times its inflow.
func (t *traversal) stationary(ctx context.Context, c *component, request class.Request) (class.Result, error) {
	inflow := t.gathered(request.Pool, c)
	if inflow.IsZero() {
		return class.Result{}, nil
	}
	m := new(lu.Matrix)
	if err := t.extract(ctx, request.Pool, m, c.lo, c.hi); err != nil {
		return class.Result{}, err
	}
	settings := t.settings
	settings.Pool, settings.Tol = request.Pool, request.Tol/2 // scaling the vector to sum to 1 doubles its error
	pi, err := class.Stationary(ctx, m, settings)
	pi.Own *= 2
	mass := inflow.Sum()
	for j := range pi.Mid {
		pi.Set(j, mass.Mul(pi.At(j)))
	}
	return pi, err
}
