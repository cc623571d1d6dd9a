package process

import (
	"context"
	"math"
	"math/big"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/series/power"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/progress"
)

const (
	// maxSquared is the longest vector whose matrix is formed, and gemmSpeedUp how much
	// faster its operations go than a step's.
	maxSquared  = 2500
	gemmSpeedUp = 16

	// fineWork is the operations for each term of a product in double-double arithmetic.
	fineWork = 8

	// shortSteps is the least that a matrix to be squared stands for, with rates. With fewer, the
	// rounding of their Poisson weights would outweigh their own.
	shortSteps = 1024
)

// Squares reaches a far horizon by doubling. If M carries a vector over a time δ, and s is the total in
// that time, then M² carries it over 2δ, in which the total is s + M·s. A lower and an upper bound on M
// are each squared with their rounding, and so enclose the result.
type Squares struct {
	// Fine squares a listed chain as power.Squares does. That takes some thirty times as long, and its
	// error stops doubling once the chain has mixed.
	Fine bool
}

// Serves reports whether the method can answer q. It forms a matrix, and so is dense, but it lists no chain.
func (m Squares) Serves(q *Query) bool {
	method := q.Settings.Method
	allowed := method == solver.Auto || method == solver.Dense || method == solver.Factored && q.Family == method
	fine := q.Listed && (q.square == nil || q.Clock.Discounted()) // an undiscounted variance has a cheaper way
	return q.ToHorizon() && allowed && q.Split.Alone() && (!m.Fine || fine)
}

// Cost is that of a short walk from each state, and a product of matrices for each doubling.
func (m Squares) Cost(ctx context.Context, q *Query) (solver.Plan, error) {
	w, err := q.newWalk(ctx)
	if err != nil {
		return solver.Plan{}, err
	}
	plan := w.planSquares(m.Fine)
	if w.size() > maxSquared && q.Settings.Method != solver.Dense || m.Fine && (!w.cuts() || plan.Work > 10*solver.QuickWork) {
		return plan, q.tooFar()
	}
	// The gap grows with the steps, unless runs end so soon that Settled can tell.
	if !m.Fine && q.square == nil && 8*rounding.Unit*q.Steps > 1 {
		return plan, q.tooFar()
	}
	return plan, budget.Fit(q.Pool(), plan.Memory, "the dense matrix of "+q.Name, "use the solver auto")
}

func (w *walk) planSquares(fine bool) solver.Plan {
	n, short := float64(w.size()), 1.0
	if w.Continuous {
		short = 4 * max(n, shortSteps)
	}
	square := 4 * n * n * n / gemmSpeedUp
	if fine {
		square = fineWork * n * n * n
	}
	doublings := math.Log2(min(w.mean()+1, math.MaxFloat64))
	plan := solver.Plan{Method: solver.Dense, Work: n*short*w.work + square*doublings, Memory: 8 * 4 * n * n}
	if w.Family == solver.Factored {
		plan.Method = solver.Factored
	}
	return plan
}

// squarable reports whether Squares would take the walk.
func (w *walk) squarable() bool {
	return Squares{}.Serves(w.Query) && w.size() <= maxSquared && w.planSquares(false).Memory < w.Pool().Budget()
}

// Run answers q.
func (m Squares) Run(ctx context.Context, q *Query) (*solver.Solution, error) {
	plan, err := m.Cost(ctx, q)
	if err != nil {
		return nil, err
	}
	w, err := q.newWalk(ctx)
	if err != nil {
		return nil, err
	}
	if !rounding.Finite(w.mean()) {
		return nil, q.tooFar()
	}
	if err := w.prepare(ctx); err != nil {
		return nil, err
	}
	d := w.newDoubling()
	newPowers := d.newPlainPowers
	if m.Fine {
		newPowers = d.newFinePowers
	}
	powers, err := newPowers(ctx)
	if err != nil {
		return nil, err
	}
	x, rel := w.origin()
	v, err := d.run(ctx, powers, x)
	if err != nil {
		return nil, err
	}
	found := solutionOf(v, q.Direction())
	if !(found.Rel < 1 && rounding.Finite(found.Abs)) {
		return nil, q.tooFar()
	}
	found.Widen(rel)
	return w.onProcess(found, plan.Method), nil
}

// solutionOf returns a vector with no negative entry as a Solution. An entry's error counts as relative
// up to a few times that of the whole.
func solutionOf(v ball.Vector, d Direction) *solver.Solution {
	all := v.Sum()
	s := &solver.Solution{X: v.Mid, Rad: v.Rad}
	if all.Sign() > 0 {
		s.Rel = 4 * all.Rad / all.Mid
	}
	beyond := make([]float64, len(v.Mid))
	for j, x := range v.Mid {
		beyond[j] = max(v.Rad[j]-s.Rel*x*(1-4*rounding.Unit), 0)
	}
	s.Abs = solver.Norm(beyond, d == Back) * (1 + rounding.Gamma(len(beyond)+2))
	return s
}

// doubling is a walk whose horizon is so many times a short stretch.
type doubling struct {
	*walk
	times   *big.Int
	stretch float64 // δ
}

func (w *walk) newDoubling() doubling {
	if !w.Continuous {
		return doubling{w, big.NewInt(int64(w.Clock.Rounds())), 1}
	}
	d := doubling{w, big.NewInt(1), w.Clock.Time()}
	for w.rate*d.stretch > float64(max(w.size(), shortSteps)) { // so many steps have as much rounding as a squaring
		d.stretch /= 2
		d.times.Lsh(d.times, 1)
	}
	return d
}

// short returns the total of x over one stretch of a walk, or else what x becomes.
func (d doubling) short(ctx context.Context, w *walk, x []float64, total bool) (ball.Vector, error) {
	s := stepSum{walk: w, count: newCount(w.rate*d.stretch, w.Continuous), total: total}
	found, err := s.run(ctx, x)
	if err != nil {
		return ball.Vector{}, err
	}
	v := ball.Vector{Mid: found.X, Rad: kernel.Floats(len(x))}
	for i, entry := range v.Mid {
		v.Rad[i] = found.Rel * entry // what has underflowed is made up for at the end
	}
	return v, ctx.Err()
}

// columns returns what each unit vector becomes in one stretch of a walk.
func (d doubling) columns(ctx context.Context, w *walk) (columns []ball.Vector, err error) {
	columns = make([]ball.Vector, w.size())
	task := progress.Start(d.Pool(), "stepping from each state", "")
	defer task.End()
	for i := range columns {
		task.Reach(float64(i) / float64(len(columns)))
		unit := make([]float64, len(columns))
		unit[i] = 1
		if columns[i], err = d.short(ctx, w, unit, false); err != nil {
			return nil, err
		}
	}
	return columns, nil
}

// bounds is a lower and an upper bound on a vector, or on a matrix whose row i is what unit vector i becomes.
type bounds [2][]float64

func newBounds(n int) bounds { return bounds{kernel.Floats(n), kernel.Floats(n)} }

func (b bounds) set(i int, v ball.Ball) {
	rad := v.Rad + 2*rounding.Unit*v.MaxAbs()
	b[0][i], b[1][i] = max(v.Mid-rad, 0), v.Mid+rad
}

// bias returns the factor that takes a sum of n products down, for side 0, or up, beyond its rounding.
func bias(side, n int) float64 { return 1 + float64(2*side-1)*rounding.Gamma(n+4) }

// after returns s + M·x.
func after(m, s, x bounds) bounds {
	n := len(x[0])
	sum := bounds{slices.Clone(s[0]), slices.Clone(s[1])}
	for side := range sum {
		kernel.Gemm(1, n, n, 1, x[side], n, m[side], n, sum[side], n)
		kernel.Mul.Right(sum[side], sum[side], bias(side, n))
	}
	return sum
}

// powers returns M, M², M⁴, … in turn. Each is valid until the next call.
type powers func(ctx context.Context) (bounds, error)

// run returns the answer for x, by the binary digits of the number of stretches.
func (d doubling) run(ctx context.Context, next powers, x []float64) (ball.Vector, error) {
	n := len(x)
	if solver.Norm(x, true) == 0 {
		return ball.NewVector(n), nil
	}
	answer, total := newBounds(n), newBounds(n)
	if d.Goal == Final {
		answer = bounds{x, x}
	} else {
		first, err := d.short(ctx, d.walk, slices.Clone(x), true)
		if err != nil {
			return ball.Vector{}, err
		}
		for i := range n {
			total.set(i, first.At(i))
		}
	}
	task := progress.Start(d.Pool(), "doubling up to the horizon", "")
	defer task.End()
	for level := range d.times.BitLen() {
		m, err := next(ctx)
		if err != nil {
			return ball.Vector{}, err
		}
		if d.times.Bit(level) == 1 {
			answer = after(m, total, answer)
		}
		total = after(m, total, total)
		task.Reach(float64(level+1) / float64(d.times.BitLen()))
	}
	v := ball.NewVector(n)
	ceiling := max(solver.Norm(x, true)*(1+d.Clock.Time()), solver.Norm(answer[1], true), 1)
	lost := power.LossPerStep * float64(n) * (1 + d.mean()) * ceiling
	for i := range n {
		v.Set(i, ball.Between(answer[0][i], answer[1][i]).Add(ball.Ball{Rad: lost}))
	}
	return v, nil
}

// newPlainPowers squares the bounds in float64. The diagonal entry of a state that is never left is
// known at any time, so its error need not double.
func (d doubling) newPlainPowers(ctx context.Context) (powers, error) {
	columns, err := d.columns(ctx, d.walk)
	if err != nil {
		return nil, err
	}
	n := len(columns)
	m := newBounds(n * n)
	for i, column := range columns {
		for k := range n {
			m.set(i*n+k, column.At(k))
		}
	}
	spare, time := kernel.Floats(n*n), 0.0
	return func(ctx context.Context) (bounds, error) {
		for side := 0; side < len(m) && time > 0; side++ {
			if err := d.squareInto(ctx, spare, m[side], bias(side, n)); err != nil {
				return m, err
			}
			m[side], spare = spare, m[side]
		}
		time = max(2*time, d.stretch)
		for i := range n {
			switch {
			case !d.still(i % d.states):
			case d.Clock.Discounted():
				power := float64(d.layers - i/d.states) // of the discount
				m.set(i*n+i, d.rates.decay.Scale(-power*time).Exp())
			default:
				m[0][i*n+i], m[1][i*n+i] = 1, 1
			}
		}
		return m, nil
	}, nil
}

// still reports whether a state of a layer is never left.
func (w *walk) still(i int) bool {
	return w.Continuous && w.rates.exit[i] == 0 && (w.live == nil || w.live[i])
}

// squareInto sets dst to factor·m².
func (w *walk) squareInto(ctx context.Context, dst, m []float64, factor float64) error {
	const rows = 64
	n := w.size()
	clear(dst)
	return divide.Ranges(ctx, w.Pool(), n, rows, func(lo, hi int) {
		kernel.Gemm(hi-lo, n, n, factor, m[lo*n:], n, m, n, dst[lo*n:], n)
	})
}

// newFinePowers squares the chain of the live states and one more, which takes all that leaves them. Its
// columns sum to 1, on which power.Squares relies. The discount is applied to each power afterwards.
//
// With two layers these are the diagonal blocks of the plain powers. The block between them is linear in
// itself, so its error only adds up.
func (d doubling) newFinePowers(ctx context.Context) (powers, error) {
	whole, err := d.withSink(ctx)
	if err != nil {
		return nil, err
	}
	columns, err := d.columns(ctx, whole)
	if err != nil {
		return nil, err
	}
	n := d.states
	columns[n] = ball.NewVector(n + 1)
	columns[n].Mid[n] = 1
	squares, size, time := power.SquaresOf(columns, d.Pool()), d.size(), 0.0
	frame, err := d.newFrame(ctx)
	if err != nil {
		return nil, err
	}
	return func(ctx context.Context) (bounds, error) {
		m, err := frame(ctx)
		if err == nil && time > 0 {
			err = squares.Double(ctx)
		}
		if err != nil {
			return m, err
		}
		time = max(2*time, d.stretch)
		discount := ball.Near(d.Clock.Weight(time))
		weight := discount
		for first := size - n; first >= 0; first -= n {
			for from := range n {
				for to := range n {
					row, column := first+from, first+to
					if d.Direction() == Back {
						row, column = column, row
					}
					m.set(row*size+column, squares.Entry(to, from).Mul(weight))
				}
			}
			weight = weight.Mul(discount)
		}
		return m, nil
	}, nil
}

// newFrame returns the matrices whose diagonal blocks the fine powers overwrite.
func (d doubling) newFrame(ctx context.Context) (powers, error) {
	if d.square != nil {
		return d.newPlainPowers(ctx)
	}
	m := newBounds(d.states * d.states)
	return func(context.Context) (bounds, error) { return m, nil }, nil
}

// withSink returns the forward walk of one layer, with no discount, on the subset and a last state for all others.
func (w *walk) withSink(ctx context.Context) (*walk, error) {
	into, err := w.subset.restrict(&compact.Of(w.Chain()).Rates, true).Transpose(ctx, w.Pool())
	if err != nil {
		return nil, err
	}
	whole := *w
	whole.states++
	single := *w.Query
	single.square = nil
	whole.Query, whole.layers = &single, 1
	whole.step = productOf(&lists{Lists: into, rel: w.Chain().Rounding()}, w.Pool())
	if w.Continuous {
		r := rates{exit: append(slices.Clip(w.rates.exit), 0), rel: w.rates.rel}
		whole.step = uniformised(whole.step, r, 1, w.rate)
	}
	return &whole, nil
}
