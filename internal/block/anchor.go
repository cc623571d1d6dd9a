package block

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/hugepage"
	"github.com/kronmask/kronmask/internal/lu"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/parallel"
)

// anchored is a block with one state, the anchor, held out. A run that takes long
// to leave the block may yet be back at the anchor soon, and then the equations of
// the other states are far better conditioned than those of the whole.
type anchored struct {
	anchor     int
	rest       *Solver // moves to the anchor are exits here
	from, into Vector  // the moves between the anchor and the rest
}

// holdOut prepares a solver for the states of m other than the anchor. beside is
// the memory that other things take.
func holdOut(ctx context.Context, pool *parallel.Pool, m *lu.Matrix, anchor int, method Method, beside float64) (a *anchored, err error) {
	beside += lu.Bytes(2*m.Len(), m.Moves())
	if err := pool.Fit(beside, jobOn("solving for", m), cureForAny); err != nil {
		return nil, err
	}
	a = &anchored{anchor: anchor, from: NewVector(m.Len() - 1), into: NewVector(m.Len() - 1)}
	if a.rest, err = Choose(ctx, pool, a.split(m), method); err != nil {
		return nil, err
	}
	a.rest.inner = true
	if err := Fit(pool, beside, []*Solver{a.rest}); err != nil {
		return nil, err
	}
	return a, a.rest.Prepare(ctx, pool)
}

// split sets the anchor's moves, and returns the matrix of the rest.
func (a *anchored) split(m *lu.Matrix) *lu.Matrix {
	out := lu.Lists{Start: make([]int, 1, m.Len()), Index: make([]int32, 0, m.Moves()), Value: hugepage.Floats(m.Moves())[:0]}
	exit := a.drop(m.Exit)
	set := func(v Vector, j int, p float64) { v.X[j], v.Err[j] = p, m.Rounding*p+math.SmallestNonzeroFloat64 }
	for j := range m.Len() {
		to, prob := m.Out.Of(j)
		for k, i := range to {
			switch {
			case int(i) == a.anchor:
				set(a.into, a.index(j), prob[k])
				exit[a.index(j)] += prob[k]
			case j == a.anchor:
				set(a.from, a.index(int(i)), prob[k])
			default:
				out.Index, out.Value = append(out.Index, int32(a.index(int(i)))), append(out.Value, prob[k])
			}
		}
		if j != a.anchor {
			out.Start = append(out.Start, len(out.Index))
		}
	}
	return &lu.Matrix{Out: out, Exit: exit, Rounding: m.Rounding}
}

// index returns the index in the rest of a state other than the anchor.
func (a *anchored) index(state int) int {
	if state > a.anchor {
		return state - 1
	}
	return state
}

// drop returns a copy of x without the anchor's entry.
func (a *anchored) drop(x []float64) []float64 { return slices.Concat(x[:a.anchor], x[a.anchor+1:]) }

// insert returns the vector over all states that is v on the rest, and x ± err at the anchor.
func (a *anchored) insert(v Vector, x, err float64) Vector {
	return Vector{slices.Insert(v.X, a.anchor, x), slices.Insert(v.Err, a.anchor, err)}
}

// regenerate solves with an anchor as the last pivot of a subtraction-free
// elimination. With g the visits on an excursion from the anchor, the pivot is the
// chance of leaving the block on one: the anchor's exit plus Σ g·exit.
func (s *Solver) regenerate(ctx context.Context, b Vector, r Request, best *Result) error {
	a, err := once(&s.mu, &s.anchored, func() (*anchored, error) {
		return holdOut(ctx, r.Pool, s.m, likelyState(s.m), s.asked, s.reserved+s.choice.Memory)
	})
	if err != nil {
		return err
	}
	own, method := 0.0, Direct
	solve := func(b Vector, transposed bool) Vector {
		if err != nil || b.IsZero() {
			return b
		}
		var result Result
		if result, err = a.rest.first(ctx, b, Request{transposed, r.Tol / 4, r.Pool}); err == nil && !result.proved() {
			err = ErrUnproved
		}
		own, method, best.Products = own+2*result.Own, max(method, result.Method), best.Products+result.Products
		return result.Vector
	}
	excursion := solve(a.from, false)
	after, toAnchor := excursion, a.into
	if r.Transposed {
		after, toAnchor = solve(a.into, true), a.from
	}
	before := solve(Vector{a.drop(b.X), a.drop(b.Err)}, r.Transposed)
	if err != nil {
		return err
	}
	exit := Vector{s.m.Exit, make([]float64, s.m.Len())}
	for j, p := range exit.X {
		exit.Err[j] = (s.m.Rounding + lu.ExitRounding) * p
	}
	pivot, pivotErr := Vector{a.drop(exit.X), a.drop(exit.Err)}.dot(excursion, exit.X[a.anchor], exit.Err[a.anchor])
	mass, massErr := toAnchor.dot(before, b.X[a.anchor], b.Err[a.anchor])
	at, atErr := quotient(mass, massErr, pivot, pivotErr)
	for j, x := range after.X {
		before.Err[j] += productError(at, atErr, x, after.Err[j]) + rounding.Unit*(math.Abs(before.X[j])+math.Abs(at*x))
		before.X[j] += at * x
	}
	if x := a.insert(before, at, atErr); allFinite(x.X) && allFinite(x.Err) {
		best.improve(x, max(own, pivotErr/pivot), method)
	}
	return nil
}

// likelyState returns the state with the most mass a few steps after a uniform start.
func likelyState(m *lu.Matrix) int {
	const steps = 2
	mass := slices.Repeat([]float64{1}, m.Len())
	for range steps {
		for j := range mass {
			to, prob := m.Out.Of(j)
			half, gone := mass[j]/2, 0.0 // a lazy chain has no period
			for k, i := range to {
				mass[i] += half * prob[k]
				gone += half * prob[k]
			}
			mass[j] -= gone
		}
	}
	return largest(mass)
}
