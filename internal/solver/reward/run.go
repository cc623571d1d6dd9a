package reward

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/sparse"
)

// Run is a process that ends in its stop states, and whose rewards decay as exp(−ρt).
type Run struct {
	*Process
	stop  []bool
	decay ball.Ball // ρ; 0 in discrete time

	// From, if not nil, is where a listed chain starts. States that it does not lead to
	// are left out of solves. It is set before the first question.
	From []float64

	// Watched, if not nil, marks the states whose answers should meet the tolerance.
	Watched []bool

	// For a listed chain, made on first use.
	classes *sparse.Classes
	factors *chain.Factorization
}

// Until returns the run that ends in the marked states, of which nil marks none.
func (p *Process) Until(stop []bool, decay ball.Ball) *Run {
	if stop == nil {
		stop = make([]bool, p.Len())
	}
	return &Run{Process: p, stop: stop, decay: decay}
}

// Classes returns those of a listed chain, in which each stop state is closed.
func (r *Run) Classes() *sparse.Classes {
	switch {
	case r.classes != nil:
	case r.From == nil && !slices.Contains(r.stop, true):
		r.classes = r.chain.Classes()
	default:
		r.classes = r.chain.ClassesFrom(r.From, r.stop)
	}
	return r.classes
}

// Reaches marks the states from which the run can come to a marked one, those included.
func (r *Run) Reaches(ctx context.Context, marks []bool) ([]bool, error) {
	if marks = slices.Clone(marks); !slices.Contains(marks, true) {
		return marks, nil
	}
	if r.chain == nil {
		return marks, r.spreadBack(ctx, marks)
	}
	classes, moves := r.Classes(), &compact.Of(r.chain).Entries
	for class := classes.Len() - 1; class >= 0; class-- {
		members := classes.Members(class)
		if slices.ContainsFunc(members, func(j int) bool {
			return marks[j] || !r.stop[j] && slices.ContainsFunc(moves.Targets(j), func(i int32) bool { return marks[i] })
		}) {
			for _, j := range members {
				marks[j] = true
			}
		}
	}
	return marks, ctx.Err()
}

// earning marks the states that are no stop, and from which the run can come to one where
// any of some vectors is not 0. A vector with no entries is 0.
func (r *Run) earning(ctx context.Context, vectors ...ball.Vector) ([]bool, error) {
	marks := make([]bool, r.Len())
	for _, v := range vectors {
		divide.Pass(r.settings.Pool, len(v.Mid), func(lo, hi int) {
			for j := lo; j < hi; j++ {
				marks[j] = marks[j] || !r.stop[j] && !v.At(j).IsZero()
			}
		})
	}
	return r.Reaches(ctx, marks)
}

// IsTrap reports whether the run of a listed chain stays for ever in the closed class of a
// state, with no decay.
func (r *Run) IsTrap(j int) bool { return r.decay.IsZero() && !r.stop[j] && r.Classes().Recurrent(j) }

// Total returns the expected reward of a flow from each state. Where the run may earn for
// ever it is ±Inf, or NaN if that may be with either sign.
func (r *Run) Total(ctx context.Context, flow ball.Vector) (ball.Vector, error) {
	earning, err := r.earning(ctx, flow)
	if err != nil || !slices.Contains(earning, true) {
		return ball.NewVector(r.Len()), err
	}
	if r.chain == nil {
		return r.iterateTotal(ctx, flow, earning)
	}
	if err := r.factorize(ctx); err != nil {
		return ball.Vector{}, err
	}
	endless, err := r.endless(ctx, flow)
	if err != nil {
		return ball.Vector{}, err
	}
	w := r.perJump(flow, earning)
	total, err := r.sharpen(func(tol float64) (ball.Vector, error) { return r.adjoint(ctx, w, earning, tol) })
	for k := 0; k < len(endless) && err == nil; k++ {
		for j, marked := range endless[k] {
			if marked {
				total.Set(j, ball.Exact(total.Mid[j]+math.Inf(1-2*k)))
			}
		}
	}
	return total, err
}

// weights is what each state earns until its next transition. Its errors are in rad, or if that is nil
// within a relative rel of entries of one sign.
type weights struct {
	mid, rad []float64
	rel      float64
}

func (r *Run) perJump(flow ball.Vector, earning []bool) weights {
	w, classes := flow, r.Classes()
	if r.continuous {
		w = ball.NewVector(r.Len())
		r.pass(func(lo, hi int) {
			for j := lo; j < hi; j++ {
				if earning[j] && !r.IsTrap(j) && classes.Of(j) >= 0 {
					w.Set(j, flow.At(j).Mul(r.stay(j)))
				}
			}
		})
	}
	rel := divide.Fold(r.settings.Pool, r.Len(), func(lo, hi int) float64 {
		return ball.Vector{Mid: w.Mid[lo:hi], Rad: w.Rad[lo:hi]}.RelativeError()
	}, math.Max)
	if rel > r.settings.Tolerance()/8 {
		return weights{mid: w.Mid, rad: w.Rad}
	}
	return weights{mid: w.Mid, rel: rel}
}

// Chance returns, from each state, that of ending in one of some stop states.
func (r *Run) Chance(ctx context.Context, goal []bool) (ball.Vector, error) {
	flow, err := r.Entering(ctx, goal)
	if err != nil {
		return flow, err
	}
	chance, err := r.Total(ctx, flow)
	for j := 0; err == nil && j < len(goal); j++ {
		if goal[j] {
			chance.Mid[j] = 1
		}
	}
	return chance, err
}

// stay returns the expected time until the next transition, weighed by the decay: 1/(q + ρ).
func (r *Run) stay(j int) ball.Ball {
	if !r.continuous {
		return ball.Exact(1)
	}
	return ball.Exact(1).Div(r.exitRate(j).Add(r.decay))
}

// factorize prepares the solves with the jump chain. A decay is one more way out of each
// state, to a new one, which keeps the digits that a factor near 1 would lose.
func (r *Run) factorize(ctx context.Context) error {
	if r.factors != nil {
		return nil
	}
	c, classes, err := r.decaying()
	if err == nil {
		r.factors, err = chain.Factorize(ctx, c, classes, r.settings)
	}
	return err
}

func (r *Run) decaying() (*sparse.Chain, *sparse.Classes, error) {
	if r.decay.IsZero() {
		return r.chain, r.Classes(), nil
	}
	n, rates := r.Len(), r.chain.Rates()
	if err := budget.Fit(r.settings.Pool, solver.MoveBytes*float64(len(rates.To)+n), "the discounted chain", "raise Pool.Memory"); err != nil {
		return nil, nil, err
	}
	all := sparse.Columns{Start: make([]int, 1, n+2), To: make([]int, 0, len(rates.To)+n+1), Prob: make([]float64, 0, len(rates.To)+n+1)}
	for j := range n + 1 {
		if j < n && r.exit[j] > 0 {
			to, rate := rates.Column(j)
			all.To, all.Prob = append(all.To, to...), append(all.Prob, rate...)
		}
		all.To, all.Prob = append(all.To, n), append(all.Prob, r.decay.Mid)
		all.Start = append(all.Start, len(all.To))
	}
	c, err := sparse.FromRateColumns(all, r.settings.Pool)
	if err != nil {
		return nil, nil, err
	}
	c = compact.Widened(c, r.chain.Rounding()+2*r.decay.Rad/(r.decay.Mid-r.decay.Rad))
	var from []float64
	if r.From != nil {
		from = r.padded(r.From)
	}
	return c, c.ClassesFrom(from, append(slices.Clip(r.stop), true)), nil
}

// padded returns x with an entry for the state that a decay leads to.
func (r *Run) padded(x []float64) []float64 {
	if r.decay.IsZero() {
		return x
	}
	return append(slices.Clip(x), 0)
}

// adjoint returns (I − A)⁻ᵀw on the marked states. Radii take a second solve.
func (r *Run) adjoint(ctx context.Context, w weights, marked []bool, tol float64) (ball.Vector, error) {
	found, err := r.factors.WithTol(tol).Adjoint(ctx, r.padded(w.mid))
	if err != nil {
		return ball.Vector{}, err
	}
	r.Method = found.Method
	var spread *solver.Solution
	if w.rad != nil {
		if spread, err = r.factors.WithTol(1e-2).Adjoint(ctx, r.padded(w.rad)); err != nil {
			return ball.Vector{}, err
		}
	}
	total := ball.Vector{Mid: found.X[:r.Len()], Rad: found.Rad[:r.Len()]}
	r.pass(func(lo, hi int) {
		for j := lo; j < hi; j++ {
			if total.Rad[j] = (1 + w.rel + rounding.Gamma(4)) * (total.Rad[j] + w.rel*math.Abs(total.Mid[j])); !marked[j] {
				total.Set(j, ball.Ball{})
			} else if spread != nil {
				total.Rad[j] += (1 + rounding.Gamma(4)) * (math.Abs(spread.X[j]) + spread.Rad[j])
			}
		}
	})
	return total, nil
}

// excess returns the greatest bound of a watched entry over what the tolerance allows it.
func (r *Run) excess(v ball.Vector) (worst float64) {
	for j, rad := range v.Rad {
		if allowed := r.settings.Tolerance() * math.Abs(v.Mid[j]); rad > worst*allowed && (r.Watched == nil || r.Watched[j]) {
			worst = rad / allowed
		}
	}
	return worst
}

// sharpen calls find with smaller tolerances, while an iteration's error in the greatest
// entries hides a watched one.
func (r *Run) sharpen(find func(tol float64) (ball.Vector, error)) (ball.Vector, error) {
	const tries = 3
	tol := r.settings.Tolerance() / 4
	best, err := find(tol)
	for range tries {
		excess := r.excess(best)
		if err != nil || excess <= 1 || r.Method == solver.Direct || r.Method == solver.Dense {
			break
		}
		tol = max(tol/min(4*excess, 1e20), rounding.Tiny)
		again, err := find(tol)
		if solver.Unanswered(err) {
			break
		} else if err != nil {
			return best, err
		}
		for j := range best.Mid {
			best.Set(j, ball.Tighter(best.At(j), again.At(j)))
		}
		if !(r.excess(best) < excess/2) {
			break
		}
	}
	return best, err
}

// endless marks the states that lead to a trap with a positive flow, and those with a negative one.
func (r *Run) endless(ctx context.Context, flow ball.Vector) (marks [2][]bool, err error) {
	r.Classes() // before workers ask for them
	for k, sign := range []float64{1, -1} {
		earns := func(j int) bool { return sign*flow.Mid[j]+flow.Rad[j] > 0 && r.IsTrap(j) }
		if !divide.Any(r.settings.Pool, r.Len(), func(lo, hi int) bool {
			for lo < hi && !earns(lo) {
				lo++
			}
			return lo < hi
		}) {
			continue
		}
		marks[k] = make([]bool, r.Len())
		for j := range marks[k] {
			marks[k][j] = earns(j)
		}
		if marks[k], err = r.Reaches(ctx, marks[k]); err != nil {
			break
		}
	}
	return marks, err
}

// Predict returns the cost of a solve for the time in each state, up to a horizon that may be +Inf.
func (r *Run) Predict(ctx context.Context, horizon float64) (solver.Plan, error) {
	if !math.IsInf(horizon, 1) {
		return r.newSystem(r.running(), 2).plan(horizon), nil
	}
	if r.chain == nil {
		return solver.Plan{Method: solver.Factored, Rounds: usualProducts, Work: usualProducts * r.productWork(), Memory: 8 * implicitVectors * float64(r.Len())}, nil
	}
	c, classes, err := r.decaying()
	if err != nil {
		return solver.Plan{}, err
	}
	return chain.Predict(ctx, c, classes, r.settings)
}

func (p *Process) productWork() float64 { return 2*p.rates.Moves() + 8*float64(p.Len()) }

// running marks the states that are no stop, and that the run can be in.
func (r *Run) running() []bool {
	marks := make([]bool, r.Len())
	for j, stop := range r.stop {
		marks[j] = !stop && (r.From == nil || r.Classes().Of(j) >= 0)
	}
	return marks
}
