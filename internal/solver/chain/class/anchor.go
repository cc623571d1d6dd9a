package class

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/work/budget"
)

// anchored is a class with one state, the anchor, taken out. The anchor is a
// regeneration state: it cuts a run into excursions. A run that takes long to leave
// the class may yet return to the anchor soon, and then the equations of the other
// states are far better conditioned than those of the whole.
type anchored struct {
	anchor     int
	rest       *Solver     // moves to the anchor are exits here
	from, into ball.Vector // the moves between the anchor and the rest
}

// newAnchored prepares a solver for the states of m other than the anchor. reserved is
// the memory that other things take.
func newAnchored(ctx context.Context, m *lu.Matrix, anchor int, settings Settings, reserved float64) (a *anchored, err error) {
	pool := settings.Pool
	reserved += lu.Bytes(2*m.Len(), m.Moves())
	if err := budget.Fit(pool, reserved, jobOn("solving for", m), cureForAny); err != nil {
		return nil, err
	}
	a = &anchored{anchor: anchor, from: ball.NewVector(m.Len() - 1), into: ball.NewVector(m.Len() - 1)}
	a.rest, err = prepare(ctx, a.split(m), settings, reserved)
	return a, err
}

// split sets the anchor's moves, and returns the matrix of the rest.
func (a *anchored) split(m *lu.Matrix) *lu.Matrix {
	out := compact.NewLists[int32](m.Len()-1, m.Moves())
	exit := a.drop(m.Exit)
	set := func(v ball.Vector, j int, p float64) {
		v.Set(j, ball.Ball{Mid: p, Rad: m.Rounding*p + math.SmallestNonzeroFloat64})
	}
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
				out.Add(int32(a.index(int(i))), prob[k])
			}
		}
		if j != a.anchor {
			out.End()
		}
	}
	return &lu.Matrix{Out: *out, Exit: exit, Rounding: m.Rounding}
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

// dropFrom is drop for a vector of balls.
func (a *anchored) dropFrom(v ball.Vector) ball.Vector {
	return ball.Vector{Mid: a.drop(v.Mid), Rad: a.drop(v.Rad)}
}

// insert returns the vector over all states that is v on the rest, and x at the anchor.
func (a *anchored) insert(v ball.Vector, x ball.Ball) ball.Vector {
	return ball.Vector{Mid: slices.Insert(v.Mid, a.anchor, x.Mid), Rad: slices.Insert(v.Rad, a.anchor, x.Rad)}
}

// solveAnchored solves with an anchor a as the last pivot of a GTH elimination. With
// M′ the matrix of the other states, f the moves from a and t the moves into a,
//
//	g = M′⁻¹f,  y = M′⁻¹b′,  xₐ = (bₐ + t·y) / (exitₐ + exit′·g),  x′ = y + xₐ·g.
//
// g is the visits on an excursion from a, so the denominator is the probability of
// leaving the class on one. For the transpose, f and t change places outside it.
func (s *Solver) solveAnchored(ctx context.Context, b ball.Vector, r Request, best *Result) error {
	a, err := once(&s.mu, &s.anchored, func() (*anchored, error) {
		return newAnchored(ctx, s.m, likelyState(s.m), Settings{Settings: solver.Settings{Method: s.asked, Pool: r.Pool}}, s.reserved+s.choice.Memory)
	})
	if err != nil {
		return err
	}
	own, method := 0.0, solver.Direct
	solve := func(b ball.Vector, transposed bool) ball.Vector {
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
	before := solve(a.dropFrom(b), r.Transposed)
	if err != nil {
		return err
	}
	exit := ball.Vector{Mid: s.m.Exit, Rad: make([]float64, s.m.Len())}
	for j, p := range exit.Mid {
		exit.Rad[j] = (s.m.Rounding + lu.ExitRounding) * p
	}
	pivot := addDot(exit.At(a.anchor), a.dropFrom(exit), excursion)
	at := addDot(b.At(a.anchor), toAnchor, before).Div(pivot)
	for j := range after.Mid {
		before.Set(j, before.At(j).Add(at.Mul(after.At(j))))
	}
	if x := a.insert(before, at); allFinite(x.Mid) && allFinite(x.Rad) {
		best.improve(x, max(own, pivot.Rad/pivot.Mid), method)
	}
	return nil
}
