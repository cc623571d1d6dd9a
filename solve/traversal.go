package solve

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/kronmask/kronmask/internal/block"
	"github.com/kronmask/kronmask/internal/lu"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/internal/share"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/sparse"
)

const (
	// inputRounding is the relative error allowed for in a start or a weight.
	inputRounding = 4 * rounding.Unit

	// smallShare is the share of the tolerance that a small component may use
	// up on a first traversal.
	smallShare = 1.0 / 64

	// statesPerCheck is the number of light classes between two looks at the context.
	statesPerCheck = 1 << 10
)

// traversal is one pass over the classes. It keeps a bound on the error of every
// entry, so that a tiny value has a tiny error.
type traversal struct {
	*Factorization
	block.Vector // by state: the right-hand side, and once solved the solution
	entries      sparse.Columns
	doubt        float64 // the relative error of a stored probability times a number
	transposed   bool
	tol          float64 // the relative error that one component may add

	low     []float64    // what rounding has dropped from the sums in X
	scratch block.Vector // for a small component

	products int
	iterated bool
	spare    float64 // the most that a component added which could have added less
}

// traverse calls pass on a traversal that starts from b, and once more with a
// tighter tolerance for each component if their errors add up to too much.
func (f *Factorization) traverse(b []float64, transposed bool, pass func(*traversal) error) (*Solution, error) {
	if len(b) != f.chain.Len() {
		return nil, fmt.Errorf("the vector has %d entries, but the chain has %d states", len(b), f.chain.Len())
	}
	tol, products := f.settings.Tolerance(), 0
	each := tol / 2 / float64(max(1, len(f.stages)-1))
	for retry := true; ; retry = false {
		t := &traversal{
			Factorization: f, Vector: block.NewVector(len(b)), entries: f.chain.Entries(),
			doubt: f.chain.Rounding() + rounding.Unit, transposed: transposed, tol: each,
			scratch: block.NewVector(smallComponent), products: products,
		}
		if err := t.load(b); err != nil {
			return nil, err
		}
		if err := pass(t); err != nil {
			return nil, err
		}
		solution, reached, err := t.conclude(b)
		if err != nil || reached <= tol || !retry || t.spare*float64(len(f.components)+1) < reached/4 {
			return solution, err
		}
		each, products = t.spare*tol/reached/4, t.products
	}
}

func (t *traversal) load(b []float64) error {
	for j, v := range b {
		switch {
		case v == 0:
		case !(math.Abs(v) <= math.MaxFloat64):
			return fmt.Errorf("entry %d of the vector is %v: it must be a finite number", j, v)
		case t.classes.Of(j) < 0 && !t.transposed:
			return fmt.Errorf("the start has mass on state %d, which the factorization leaves out: find the classes from this start too", j)
		case !t.transposed || t.classes.Of(j) >= 0 && !t.classes.Recurrent(j):
			t.X[j], t.Err[j] = v, withFloor(inputRounding*math.Abs(v))
		}
	}
	return nil
}

// withFloor returns an error bound that also allows for underflow.
func withFloor(err float64) float64 {
	if err < lu.Tiny {
		return err + block.Floor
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
func (t *traversal) gather(v block.Vector, c *component) block.Vector {
	for k, j := range t.classes.Order()[c.lo:c.hi] {
		v.X[k], v.Err[k] = t.X[j], t.Err[j]
	}
	return block.Vector{X: v.X[:c.hi-c.lo], Err: v.Err[:c.hi-c.lo]}
}

func (t *traversal) scatter(v block.Vector, c *component) {
	for k, j := range t.classes.Order()[c.lo:c.hi] {
		t.X[j], t.Err[j] = v.X[k], v.Err[k]
	}
}

// solveSmall solves a small component with its factors alone, if their own bound
// is good enough. Otherwise it gets a solver for the occasion.
func (t *traversal) solveSmall(ctx context.Context, c *component) error {
	b := t.gather(t.scratch, c)
	if b.IsZero() {
		return nil
	}
	request := block.Request{Transposed: t.transposed, Tol: min(t.tol, smallShare*t.settings.Tolerance()), Pool: t.settings.Pool}
	if c.small.Error() <= request.Tol {
		if ok, err := block.Substitute(ctx, c.small, b, request); ok || err != nil {
			t.scatter(b, c)
			t.spare = max(t.spare, c.small.Error())
			return err
		}
	}
	m := new(lu.Matrix)
	if err := t.extract(ctx, nil, m, c.lo, c.hi); err != nil {
		return err
	}
	result, err := block.Factored(m, c.small).Solve(ctx, t.gather(t.scratch, c), request)
	if err != nil {
		return t.explain(err, c)
	}
	t.scatter(result.Vector, c)
	t.record(result)
	return nil
}

// solveEach calls solve for independent components, in parallel.
func (t *traversal) solveEach(ctx context.Context, components []*component, solve func(*component, block.Request) (block.Result, error)) error {
	type job struct {
		*component
		result block.Result
	}
	jobs := make([]*job, len(components))
	for k, c := range components {
		jobs[k] = &job{component: c}
	}
	err := share.Run(ctx, t.settings.Pool, jobs, (*job).weight, func(_ int, j *job, pool *parallel.Pool) (err error) {
		j.result, err = solve(j.component, block.Request{Transposed: t.transposed, Tol: t.tol, Pool: pool})
		if err == nil && j.result.Stalled {
			err = fmt.Errorf("%w below a relative %.1e", block.ErrUnproved, j.result.Own)
		}
		if err == nil && j.result.X != nil {
			t.scatter(j.result.Vector, j.component)
			j.result.Vector = block.Vector{}
		}
		return t.explain(err, j.component)
	})
	for _, j := range jobs {
		t.record(j.result)
	}
	return err
}

func (t *traversal) solveHeavy(ctx context.Context, heavy []*component) error {
	return t.solveEach(ctx, heavy, func(c *component, request block.Request) (block.Result, error) {
		b := t.gather(block.NewVector(c.hi-c.lo), c)
		if b.IsZero() {
			return block.Result{}, nil
		}
		result, err := c.solver.Solve(ctx, b, request)
		if err == nil && t.method == block.Dense {
			t.clearUntouched(result.Vector)
		}
		return result, err
	})
}

// clearUntouched zeroes the entries of a dense solution that no path joins to
// the right-hand side. QR leaves its rounding there too.
func (t *traversal) clearUntouched(x block.Vector) {
	touched := make([]bool, t.classes.Len())
	states := t.classes.Order()[:len(x.X)]
	for k := range states {
		if t.transposed {
			k = len(states) - 1 - k
		}
		class := t.classes.Of(states[k])
		for _, j := range t.classes.Members(class) {
			touched[class] = touched[class] || t.Err[j] != 0
		}
		to, _ := t.entries.Column(states[k])
		for _, i := range to {
			from, onto := class, t.classes.Of(i)
			if t.transposed {
				from, onto = onto, from
			}
			touched[onto] = touched[onto] || touched[from]
		}
	}
	for k, j := range states {
		if !touched[t.classes.Of(j)] {
			x.X[k], x.Err[k] = 0, 0
		}
	}
}

func (t *traversal) record(r block.Result) {
	t.products += r.Products
	t.iterated = t.iterated || r.Method == block.Iterative
	if r.Own <= t.tol {
		t.spare = max(t.spare, r.Own)
	}
}

// explain puts a component's failure in the user's terms.
func (t *traversal) explain(err error, c *component) error {
	if !errors.Is(err, block.ErrUnproved) {
		return err
	}
	cure := "the chain leaves them too slowly for this solver, so use direct or auto"
	if t.plainMethod() == Direct {
		cure = "they are too stiff to iterate on and too many to eliminate, so allow more memory or a larger tolerance"
	}
	return fmt.Errorf("%w on the %d states around state %d: %w; %s", ErrNoConvergence, c.hi-c.lo, t.classes.Order()[c.lo], err, cure)
}

// conclude states the errors of the entries as a Solution does, and returns the
// relative error in all. b is the right-hand side.
func (t *traversal) conclude(b []float64) (s *Solution, reached float64, err error) {
	s = &Solution{X: t.X, Method: t.plainMethod(), Iterations: t.products}
	if t.iterated {
		s.Method = Iterative
	}
	size, total := 0.0, 0.0
	for j, x := range t.X {
		if !math.IsInf(x, 0) {
			size, total = t.accumulate(size, math.Abs(x)), t.accumulate(total, t.Err[j])
		}
	}
	// Elimination without cancellation gives each entry its digits. Otherwise an
	// entry that has too few by itself is covered in norm.
	limit := 1e-4
	if s.Method != Direct || (block.Vector{X: b}).Signed() {
		limit = min(limit, t.settings.Tolerance()/2)
		if total > limit*size {
			limit = 2 * total / size
		}
	}
	for j, x := range t.X {
		e, x := t.Err[j], math.Abs(x)
		switch {
		case math.IsNaN(x) || math.IsInf(x, 1) && t.transposed:
			return nil, 0, errBeyondRange(j)
		case math.IsInf(x, 1):
			continue
		case e <= s.Rel*x:
		case e <= limit*x && x >= lu.Tiny/rounding.Unit:
			s.Rel = e / x
		default:
			s.Abs = t.accumulate(s.Abs, e)
		}
	}
	if !(s.Abs <= math.MaxFloat64) {
		return nil, 0, errBeyondRange(floats.MaxIdx(t.Err))
	}
	// The bounds were themselves rounded, at most once for each move.
	margin := 1 + 8*t.doubt*float64(len(t.entries.To)+len(b))
	s.Rel, s.Abs = s.Rel*margin, s.Abs*margin
	return s, s.Rel + s.Abs/max(size, lu.Tiny), nil
}

// accumulate adds a magnitude to a norm.
func (t *traversal) accumulate(norm, x float64) float64 {
	if t.transposed {
		return max(norm, x)
	}
	return norm + x
}

func errBeyondRange(state int) error {
	return fmt.Errorf("%w: the value at state %d is beyond the range of a float64 (1.8e308)", ErrOutOfReach, state)
}
