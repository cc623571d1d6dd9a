package chain

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/class"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// inputRounding is the relative error allowed for in a start or a weight.
	inputRounding = 4 * rounding.Unit

	// smallFraction is the fraction of the tolerance that a small component may use
	// up on a first traversal.
	smallFraction = 1.0 / 64

	// statesPerCheck is the number of light classes between two checks for cancellation.
	statesPerCheck = 1 << 10
)

// traversal is one block substitution: forward over the classes for visits, and
// backward for the adjoint. It keeps a bound on the error of every entry, so that a
// tiny value has a tiny error. A radius of 0 marks an entry that nothing has reached.
type traversal struct {
	*Factorization
	ball.Vector         // by state: the right-hand side, and once solved the solution
	productErr  float64 // the relative error of a stored probability times a number
	transposed  bool
	tol         float64 // the relative error that one component may add

	low     []float64   // what rounding has dropped from the sums in Mid
	scratch ball.Vector // for a small component

	products int
	iterated bool
	maxAdded float64 // the largest error added by a component that met tol, and so could do better
}

// traverse calls pass on a traversal that starts from b, and once more with a
// tighter tolerance for each component if their errors add up to too much.
func (f *Factorization) traverse(b []float64, transposed bool, pass func(*traversal) error) (*solver.Solution, error) {
	if len(b) != f.chain.Len() {
		return nil, fmt.Errorf("the vector has %d entries, but the chain has %d states", len(b), f.chain.Len())
	}
	tol, products := f.settings.Tolerance(), 0
	each := tol / 2 / float64(max(1, len(f.stages)-1))
	for retry := true; ; retry = false {
		t := &traversal{
			Factorization: f, Vector: ball.NewVector(len(b)),
			productErr: f.chain.Rounding() + rounding.Unit, transposed: transposed, tol: each,
			scratch: ball.NewVector(smallComponent), products: products,
		}
		if err := t.load(b); err != nil {
			return nil, err
		}
		if err := pass(t); err != nil {
			return nil, err
		}
		solution, reached, err := t.solution(b)
		if err != nil || reached <= tol || !retry || t.maxAdded*float64(len(f.components)+1) < reached/4 {
			return solution, err
		}
		each, products = t.maxAdded*tol/reached/4, t.products
	}
}

func (t *traversal) load(b []float64) error {
	return divide.Each(context.Background(), t.settings.Pool, len(b), divide.Entries, func(_, lo, hi int) error {
		for j := lo; j < hi; j++ {
			switch v := b[j]; {
			case v == 0:
			case !rounding.Finite(v):
				return fmt.Errorf("entry %d of the vector is %v: it must be a finite number", j, v)
			case t.classes.Of(j) < 0 && !t.transposed:
				return fmt.Errorf("the start has mass on state %d, which the factorization leaves out: find the classes from this start too", j)
			case !t.transposed || t.classes.Of(j) >= 0 && !t.classes.Recurrent(j):
				t.Mid[j], t.Rad[j] = v, withUnderflow(inputRounding*math.Abs(v))
			}
		}
		return nil
	})
}

// withUnderflow returns an error bound that also allows for underflow.
func withUnderflow(err float64) float64 {
	if err < rounding.Clear {
		return err + rounding.Underflow
	}
	return err
}

// solveLight calls single or group for each light class of a stage.
func (t *traversal) solveLight(ctx context.Context, light []int32, single func(state int), group func(*component) error) error {
	for k := range light {
		if k%statesPerCheck == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		if t.transposed {
			k = len(light) - 1 - k
		}
		if members := t.classes.Members(int(light[k])); len(members) == 1 {
			single(members[0])
		} else if err := group(&t.components[t.componentOf[light[k]]]); err != nil {
			return err
		}
	}
	return nil
}

// gather copies the entries of a component into v, and returns those.
func (t *traversal) gather(v ball.Vector, c *component) ball.Vector {
	t.gatherRange(v, c.lo, 0, c.hi-c.lo)
	return ball.Vector{Mid: v.Mid[:c.hi-c.lo], Rad: v.Rad[:c.hi-c.lo]}
}

func (t *traversal) gatherRange(v ball.Vector, first, lo, hi int) {
	for k, j := range t.classes.Order()[first+lo : first+hi] {
		v.Set(lo+k, t.At(j))
	}
}

// gathered is gather for a large component. The vector must not be changed, as it is no copy if the
// states are consecutive.
func (t *traversal) gathered(pool *parallel.Pool, c *component) ball.Vector {
	if w := t.window(c.lo, c.hi); w.few == nil && w.place == nil {
		return ball.Vector{Mid: t.Mid[w.first:][:w.size], Rad: t.Rad[w.first:][:w.size]}
	}
	v := ball.NewVector(c.hi - c.lo)
	divide.Pass(pool, c.hi-c.lo, func(lo, hi int) { t.gatherRange(v, c.lo, lo, hi) })
	return v
}

// scatter copies the entries of v from lo up to hi to those of a component.
func (t *traversal) scatter(v ball.Vector, c *component, lo, hi int) {
	for k, j := range t.classes.Order()[c.lo+lo : c.lo+hi] {
		t.Set(j, v.At(lo+k))
	}
}

// solveSmall solves a small component with its factors alone, if their own bound
// is good enough. Otherwise it makes a solver, which may fall back.
func (t *traversal) solveSmall(ctx context.Context, c *component) error {
	b := t.gather(t.scratch, c)
	if b.IsZero() {
		return nil
	}
	request := class.Request{Transposed: t.transposed, Tol: min(t.tol, smallFraction*t.settings.Tolerance()), Pool: t.settings.Pool}
	if c.small.Error() <= request.Tol {
		own, err := class.Substitute(ctx, c.small, b, request)
		if err != nil {
			return err
		}
		if own <= request.Tol {
			t.scatter(b, c, 0, len(b.Mid))
			t.maxAdded = max(t.maxAdded, own)
			return nil
		}
	}
	m := new(lu.Matrix)
	if err := t.extract(ctx, nil, m, c.lo, c.hi); err != nil {
		return err
	}
	result, err := class.FromLU(m, c.small).Solve(ctx, t.gather(t.scratch, c), request)
	if err != nil {
		return t.explain(err, c)
	}
	t.scatter(result.Vector, c, 0, len(b.Mid))
	t.record(result)
	return nil
}

// solveEach calls solve for independent components, in parallel.
func (t *traversal) solveEach(ctx context.Context, components []*component, solve func(*component, class.Request) (class.Result, error)) error {
	type job struct {
		*component
		result class.Result
	}
	jobs := make([]*job, len(components))
	for k, c := range components {
		jobs[k] = &job{component: c}
	}
	err := divide.ByWeight(ctx, t.settings.Pool, jobs, (*job).weight, func(_ int, j *job, pool *parallel.Pool) (err error) {
		j.result, err = solve(j.component, class.Request{Transposed: t.transposed, Tol: t.tol, Pool: pool})
		if err == nil && j.result.Stalled {
			err = fmt.Errorf("%w below a relative %.1e", class.ErrUnproved, j.result.Own)
		}
		if err == nil && j.result.Mid != nil {
			divide.Pass(pool, j.hi-j.lo, func(lo, hi int) { t.scatter(j.result.Vector, j.component, lo, hi) })
			j.result.Vector = ball.Vector{}
		}
		return t.explain(err, j.component)
	})
	for _, j := range jobs {
		t.record(j.result)
	}
	return err
}

func (t *traversal) solveHeavy(ctx context.Context, heavy []*component) error {
	return t.solveEach(ctx, heavy, func(c *component, request class.Request) (class.Result, error) {
		b := t.gathered(request.Pool, c)
		if b.IsZero() {
			return class.Result{}, nil
		}
		result, err := c.solver.Solve(ctx, b, request)
		if err == nil && t.settings.Method == solver.Dense {
			t.clearUnreached(result.Vector)
		}
		return result, err
	})
}

// clearUnreached zeroes the entries of a dense solution that no path joins to
// the right-hand side. QR leaves its rounding there too.
func (t *traversal) clearUnreached(x ball.Vector) {
	touched := make([]bool, t.classes.Len())
	states := t.classes.Order()[:len(x.Mid)]
	for k := range states {
		if t.transposed {
			k = len(states) - 1 - k
		}
		class := t.classes.Of(states[k])
		for _, j := range t.classes.Members(class) {
			touched[class] = touched[class] || t.Rad[j] != 0
		}
		for _, i := range t.entries.Targets(states[k]) {
			from, onto := class, t.classes.Of(int(i))
			if t.transposed {
				from, onto = onto, from
			}
			touched[onto] = touched[onto] || touched[from]
		}
	}
	for k, j := range states {
		if !touched[t.classes.Of(j)] {
			x.Set(k, ball.Ball{})
		}
	}
}

func (t *traversal) record(r class.Result) {
	t.products += r.Products
	t.iterated = t.iterated || r.Method == solver.Iterative
	if r.Own <= t.tol {
		t.maxAdded = max(t.maxAdded, r.Own)
	}
}

// explain puts a component's failure in the user's terms.
func (t *traversal) explain(err error, c *component) error {
	if !errors.Is(err, class.ErrUnproved) {
		return err
	}
	cure := "the chain leaves them too slowly for this solver, so use direct or auto"
	if t.defaultMethod() == solver.Direct {
		cure = "they are too stiff to iterate on and too many to eliminate, so allow more memory or a larger tolerance"
	}
	return fmt.Errorf("%w on the %d states around state %d: %w; %s", solver.ErrNoConvergence, c.hi-c.lo, t.classes.Order()[c.lo], err, cure)
}
