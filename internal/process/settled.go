package process

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
)

const (
	// From farSteps on, a walk takes much longer than the solves of Settled.
	farSteps = 1 << 17
	// settledSolves is about the work of those, in solves with a matrix that is new.
	settledSolves = 3
	// fewestDigits is the greatest relative error that is worth an answer from the limit.
	fewestDigits = 1e-3
)

// Settled answers from the limit, where the horizon t lies far beyond the time that runs take to end or to
// forget their start. Let Π be the long-run average of the powers of P, and Πₜ what Pᵗ tends to, which is Π
// unless a closed class is periodic. Let Z·x be the total of x until a run stops or comes to the anchor, one
// state, of a closed class. Then h = Z·x − Z·Π·x solves Poisson's equation h − P·h = x − Π·x, and so
//
//	the total of x up to t  =  t·Π·x + h − Pᵗh.
//
// Given δ ≥ ‖Pᵗ − Πₜ‖, Πₜ stands for Pᵗ within δ times the norm of the vector. All of this holds in both
// directions, and with rates. If every run ends, Π is 0 and h is the total with no horizon.
type Settled struct {
	// Rough makes it answer although a walk, were it in reach, would keep more digits.
	Rough bool
}

// Serves reports whether the method can answer q.
func (Settled) Serves(q *Query) bool {
	return q.ToHorizon() && q.square == nil && q.Split.Alone() && (q.rows() != nil || q.Lists)
}

// Cost is that of a few solves. Only they can tell whether the chain has settled.
func (Settled) Cost(ctx context.Context, q *Query) (solver.Plan, error) {
	cost := Sweeps{}.Cost
	if q.Lists {
		cost = Listing{}.Cost
	}
	one := &Query{Process: q.Process, Goal: Adjoint}
	if q.Listed {
		one.Process = q.endlessOn(nil)
	}
	plan, err := cost(ctx, one)
	plan.Work *= settledSolves
	return plan, err
}

// Run answers q.
func (m Settled) Run(ctx context.Context, q *Query) (*solver.Solution, error) {
	found, err := m.run(ctx, q)
	if solver.Unanswered(err) {
		return nil, q.tooFar()
	}
	return found, err
}

func (m Settled) run(ctx context.Context, q *Query) (*solver.Solution, error) {
	s, err := q.settling(ctx)
	if err != nil {
		return nil, err
	}
	if s.distance >= 1 && (q.Goal == Final || s.traps == nil) {
		return nil, solver.ErrOutOfReach
	}
	l := limits{s, q.Direction(), q.want}
	x := &solver.Solution{X: make([]float64, s.Len())}
	if q.Goal == Visits {
		x.Rel = q.StartRel
		copy(x.X, q.Start())
	} else {
		copy(x.X, q.b)
	}
	Keep(x.X, s.open)
	find := l.total
	if q.Goal == Final {
		find = l.final
	}
	found, rest, err := find(ctx, x)
	if err != nil {
		return nil, err
	}
	found.X, found.Rad, found.Method = found.X[:q.Len()], found.Rad[:q.Len()], s.Used
	miss, err := q.Miss(ctx, &solver.Solution{X: found.X, Abs: rest})
	if err != nil {
		return nil, err
	}
	allow(found, rest)
	if !m.accepts(q, miss, s.distance) || !rounding.Finite(found.Rel+found.Abs) {
		return nil, solver.ErrOutOfReach
	}
	return found, nil
}

// accepts reports whether the chain has settled enough, given the factor by which δ alone misses the tolerance.
func (m Settled) accepts(q *Query, miss, distance float64) bool {
	tol := q.Settings.Tolerance()
	if m.Rough {
		return miss*tol <= max(tol, fewestDigits) || distance <= tol
	}
	walked := min(8*rounding.Unit*q.Steps, fewestDigits) // what rounding leaves of a walk
	return miss*tol <= max(tol, walked) || distance < rounding.Tiny
}

// limits applies Π, Πₜ and Z in one direction, to vectors with no negative entry.
type limits struct {
	*settling
	direction Direction
	want      Want
}

// final returns Πₜx, and a bound on the norm of what Pᵗx differs by.
func (l limits) final(ctx context.Context, x *solver.Solution) (found *solver.Solution, rest float64, err error) {
	late, err := l.late(ctx, x)
	if err != nil {
		return nil, 0, err
	}
	return l.sum(term{ball.Exact(1), late, true}), l.distance * l.norm(x), nil
}

// total returns t·Π·x + h − Πₜh, and a bound on the norm of what the total differs by.
func (l limits) total(ctx context.Context, x *solver.Solution) (found *solver.Solution, rest float64, err error) {
	gain, err := l.average(ctx, l.Process, x)
	if err != nil {
		return nil, 0, err
	}
	terms := []term{{ball.Near(l.horizon.Time(), rounding.Unit), gain, true}}
	for _, part := range []term{{ball.Exact(1), x, false}, {ball.Exact(-1), gain, true}} {
		h, err := l.until(ctx, part.Solution)
		if err != nil {
			return nil, 0, err
		}
		l.want.Worst = nil // the digits of what follows hardly count
		late, err := l.late(ctx, h)
		if err != nil {
			return nil, 0, err
		}
		terms = append(terms, term{part.factor, h, part.trapped}, term{part.factor.Neg(), late, true})
		rest += l.distance * l.norm(h)
	}
	return l.sum(terms...), rest, nil
}

// norm bounds that of the exact vector.
func (l limits) norm(x *solver.Solution) float64 {
	return (solver.Norm(x.X, l.direction == Back)*(1+x.Rel) + x.Abs) * (1 + rounding.Gamma(len(x.X)+8))
}

// average returns Π·x on a process that starts everywhere.
func (l limits) average(ctx context.Context, p *Process, x *solver.Solution) (*solver.Solution, error) {
	if l.traps == nil {
		return &solver.Solution{X: make([]float64, len(x.X))}, nil
	}
	return l.apply(ctx, p, x, Limit, (*Process).Average, 1)
}

// until returns Z·x.
func (l limits) until(ctx context.Context, x *solver.Solution) (*solver.Solution, error) {
	return l.apply(ctx, l.anchored, x, Visits, (*Process).Total, l.longest)
}

// late returns Πₜx. A run that counts its steps modulo a period d spends a share 1/d of them at the count of t.
func (l limits) late(ctx context.Context, x *solver.Solution) (*solver.Solution, error) {
	if l.counting == nil {
		return l.average(ctx, l.Process, x)
	}
	n := l.Len()
	period := l.counting.Len() / n
	from, to := 0, l.horizon.Rounds()%period*n
	if l.direction == Back {
		from, to = to, from
	}
	counted := &solver.Solution{X: make([]float64, period*n), Rel: x.Rel + rounding.Unit, Abs: float64(period) * x.Abs}
	kernel.Mul.Right(counted.X[from:][:n], x.X, float64(period))
	found, err := l.average(ctx, l.counting, counted)
	if err != nil {
		return nil, err
	}
	found.X = found.X[to:][:n]
	if found.Rad != nil {
		found.Rad = found.Rad[to:][:n]
	}
	return found, nil
}

// backward is a method of a process that finds a value from each state.
type backward func(*Process, context.Context, ball.Vector, Want) (ball.Vector, error)

// apply returns the image of x under a map with no negative entry and some norm, given both its directions.
func (l limits) apply(ctx context.Context, p *Process, x *solver.Solution, forward Goal, back backward, norm float64) (
	image *solver.Solution, err error,
) {
	switch {
	case solver.Norm(x.X, true) == 0:
		image = &solver.Solution{X: make([]float64, len(x.X))}
	case l.direction == Forward:
		image, err = p.findFrom(ctx, x.X, forward, l.want.Tol/4)
	default:
		var v ball.Vector
		v, err = back(p, ctx, ball.Vector{Mid: x.X}, l.want)
		image = solutionOf(v.Explicit(), Back)
	}
	if err != nil {
		return nil, err
	}
	kernel.Max.Right(image.X, image.X, 0)
	image.Widen(x.Rel)
	allow(image, norm*x.Abs)
	return image, nil
}

// allow widens a solution by an error of some norm.
func allow(s *solver.Solution, norm float64) {
	s.Abs += norm
	kernel.Add.Right(s.Rad, s.Rad, norm)
}

// term is a multiple of a vector.
type term struct {
	factor ball.Ball
	*solver.Solution
	trapped bool // forward, the vector is exactly 0 off the traps
}

// sum adds up terms, of which the exact sum has no negative entry.
func (l limits) sum(terms ...term) *solver.Solution {
	n, abs := l.Len(), 0.0
	relative, rad := ball.NewVector(n), kernel.Floats(n) // the first leaves out the errors in Abs
	terms = slices.DeleteFunc(terms, func(t term) bool { return l.norm(t.Solution) == 0 })
	for _, t := range terms {
		abs += t.factor.MaxAbs() * t.Abs
	}
	slack := 1 + rounding.Gamma(8*len(terms))
	l.pass(func(lo, hi int) {
		for j := lo; j < hi; j++ {
			var near, whole ball.Ball
			for _, t := range terms {
				if l.open[j] && (l.direction == Back || !t.trapped || l.traps[j]) {
					near = near.Add(t.factor.Mul(ball.Near(t.X[j], t.Rel)))
					whole = whole.Add(t.factor.Mul(t.At(j)))
				}
			}
			relative.Mid[j], relative.Rad[j], rad[j] = math.Max(near.Mid, 0), slack*near.Rad, slack*whole.Rad
		}
	})
	found := solutionOf(relative, l.direction)
	found.Abs, found.Rad = slack*(found.Abs+abs), rad
	return found
}
