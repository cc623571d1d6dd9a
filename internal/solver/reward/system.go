package reward

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/progress"
)

const (
	// stepOverhead is the operations that take as long as beginning a step.
	stepOverhead = 200

	// maxSquared is the largest system whose matrix is formed, and gemmSpeedUp how much
	// faster its operations go than a step's.
	maxSquared  = 2500
	gemmSpeedUp = 16

	// shortSteps is the least that a matrix to be squared stands for. With fewer, the rounding
	// of their Poisson weights would outweigh their own.
	shortSteps = 1024
)

// system is the equations x′ = G·x, where I + G/Λ has no negative entry. Uniformisation
// (Jensen, 1953) gives x(t) = Σₖ Poisson(k; Λt)·(I + G/Λ)ᵏ·x(0), with nothing subtracted. In
// discrete time Λ is 1, and x(t) is term t.
type system struct {
	*Run
	size    int
	rate    float64 // Λ
	work    float64 // of a step
	rel     float64 // that a step adds
	step    func(ctx context.Context, dst, x []float64) error
	still   func(i int) bool            // whether G[i,i] is 0
	ceiling func(steps float64) float64 // bounds the entries of a term

	// enough, if not nil, reports whether an absolute error is small beside the sum so far.
	// settled, if not nil, bounds what so many further steps can change in a term, if that
	// is negligible.
	enough  func(sum []float64, abs float64) bool
	settled func(x []float64, steps float64) (abs float64, ok bool)
}

// newSystem begins one with some vectors over the states, of which the live ones take part,
// and a last entry that is the constant 1.
func (r *Run) newSystem(live []bool, vectors int) *system {
	s := &system{Run: r, size: vectors*r.Len() + 1, rate: 1, work: float64(vectors)*r.productWork() + stepOverhead, rel: r.rates.Rounding() + rounding.Gamma(2)}
	if !r.continuous {
		return s
	}
	fastest := 0.0
	for j, q := range r.exit {
		if live[j] {
			fastest = max(fastest, q)
		}
	}
	if s.rate = (fastest + float64(vectors)*r.decay.MaxAbs()) * (1 + 4*rounding.Unit); s.rate == 0 {
		s.rate = 0x1p-500
	}
	// An absolute error δ in the diagonal of a step acts as a factor of exp(±δ). Λt is rounded too.
	s.rel += r.exitRounding() + 2*r.decay.Rad/s.rate + rounding.Gamma(6)
	return s
}

// plan returns the cost of x(t), by steps or by squaring as Method is Iterative or Dense.
func (s *system) plan(t float64) solver.Plan {
	steps, n := t, float64(s.size)
	if s.continuous {
		steps = s.rate*t + 8*math.Sqrt(s.rate*t) + 16
	}
	byStep := solver.Plan{Method: solver.Iterative, Rounds: steps, Work: steps * s.work, Memory: 8 * 6 * n}
	squared := solver.Plan{Method: solver.Dense, Work: n*4*max(n, shortSteps)*s.work + 4*n*n*n*math.Log2(steps+1)/gemmSpeedUp, Memory: 8 * 4 * n * n}
	if s.size <= maxSquared && byStep.Work > max(squared.Work, solver.QuickWork/16) && squared.Memory < s.settings.Pool.Budget() {
		return squared
	}
	return byStep
}

// solve returns x(t), and uses up x(0). Its radii hold if nothing in G off the diagonal, or
// in x, is negative.
func (s *system) solve(ctx context.Context, x []float64, t float64) (ball.Vector, error) {
	plan := s.plan(t)
	if err := budget.Fit(s.settings.Pool, plan.Memory, "the sum up to the horizon", "raise Pool.Memory"); err != nil {
		return ball.Vector{}, err
	}
	if s.Method = plan.Method; s.chain == nil {
		s.Method = solver.Factored
	}
	find := s.bySteps
	if plan.Method == solver.Dense {
		find = s.bySquares
	}
	if s.settled == nil || plan.Method == solver.Dense {
		progress.Forecast(s.settings.Pool, plan.Work)
	}
	v, err := find(ctx, x, s.rate*t)
	if err == nil && slices.ContainsFunc(v.Rad, func(rad float64) bool { return !rounding.Finite(rad) }) {
		err = s.tooFar(plan.Rounds)
	}
	return v, err
}

func (s *system) tooFar(steps float64) error {
	return fmt.Errorf("%w: the horizon is about %s steps away, on %d states: shorten it, use a discount, or drop it", solver.ErrOutOfReach, text.Count(steps), s.Len())
}

// bySteps sums the terms, for a mean number of steps Λt.
func (s *system) bySteps(ctx context.Context, x []float64, mean float64) (ball.Vector, error) {
	const review = 16 // steps between looks at what is left
	first, last := mean, mean
	if s.continuous {
		first, last = poissonRange(mean)
	}
	far := mean*s.work > 10*solver.MaxRoundsWork
	sum, next := ball.NewVector(s.size), kernel.Floats(s.size)
	weights, abs, k := poisson{first: int(min(mean, 1e18)), weights: []float64{1}, tails: []float64{0}}, 0.0, 0
	for begun := !s.continuous; ; k++ {
		if !begun && float64(k) >= first {
			weights, begun = newPoisson(mean), true
		}
		tail := 1.0
		if i := k - weights.first; begun && i >= 0 {
			kernel.Axpy(weights.weights[i], x, sum.Mid)
			if tail = weights.tails[i]; tail == 0 {
				break
			}
		}
		if k%review == 0 {
			if left := tail * s.ceiling(last); tail < 1e-3 && s.enough != nil && s.enough(sum.Mid, left) {
				abs = left * (1 + weights.rel)
				break
			}
			if s.settled != nil {
				if left, ok := s.settled(x, last-float64(k)); ok {
					kernel.Axpy(tail, x, sum.Mid)
					abs = left
					break
				}
			}
			if far && (s.settled == nil || float64(k)*s.work > 10*solver.QuickWork) {
				return sum, s.tooFar(mean)
			}
			if err := ctx.Err(); err != nil {
				return sum, err
			}
			if mean*s.work > solver.QuickWork/16 {
				progress.Report(s.settings.Pool, "stepping to the horizon", min(float64(k)/mean, 1))
			}
		}
		if err := s.step(ctx, next, x); err != nil {
			return sum, err
		}
		x, next = next, x
	}
	rel := math.Expm1(float64(k+1)*s.rel + weights.rel)
	if s.continuous {
		abs += leftOut * s.ceiling(last)
	}
	for i, v := range sum.Mid {
		sum.Rad[i] = rel*math.Abs(v) + (1+rel)*abs + rounding.Underflow*float64(k)*max(s.ceiling(last), 1)
	}
	return sum, nil
}

// bySquares raises the matrix of a short time to a power. A lower and an upper bound on it are
// each squared with their rounding, and so enclose the result.
func (s *system) bySquares(ctx context.Context, x []float64, mean float64) (ball.Vector, error) {
	n, short, doublings := s.size, 1.0, 0
	if s.continuous { // so many steps have as much rounding as a squaring
		for short = mean; short > float64(max(n, shortSteps)); short /= 2 {
			doublings++
		}
	}
	bounds := [2][]float64{kernel.Floats(n * n), kernel.Floats(n * n)} // transposed
	plain := *s
	plain.enough, plain.settled = nil, nil
	plain.ceiling = func(steps float64) float64 { return s.ceiling(steps) + (1+steps/s.rate)*(1+s.ceiling(steps)) }
	for i := range n {
		unit := make([]float64, n)
		unit[i] = 1
		column, err := plain.bySteps(ctx, unit, short)
		if err != nil {
			return column, err
		}
		for k, v := range column.Mid {
			if rad := math.Copysign(column.Rad[k], v); k == i && s.still(i) {
				bounds[0][i*n+k], bounds[1][i*n+k] = 1, 1
			} else if v != 0 { // an entry that has underflowed is made up for below
				bounds[0][i*n+k], bounds[1][i*n+k] = v-math.Copysign(min(math.Abs(rad), math.Abs(v)), v), v+rad
			}
		}
	}
	var ends [2][]float64
	spare := kernel.Floats(n * n)
	for side, m := range bounds {
		bias := 1 + float64(2*side-1)*rounding.Gamma(n+4)
		ends[side] = x
		for level, power := 0, uint64(mean); ; level, power = level+1, power>>1 {
			if s.continuous && level == doublings || !s.continuous && power&1 == 1 {
				moved := make([]float64, n)
				kernel.Gemm(1, n, n, bias, ends[side], n, m, n, moved, n)
				ends[side] = moved
			}
			if s.continuous && level == doublings || !s.continuous && power <= 1 {
				break
			}
			if err := s.square(ctx, spare, m, bias); err != nil {
				return ball.Vector{}, err
			}
			m, spare = spare, m
		}
	}
	v, lost := ball.NewVector(n), leftOut*float64(n)*mean*max(s.ceiling(mean), 1)
	for i := range n {
		v.Set(i, ball.Exact(ends[0][i]).Add(ball.Exact(ends[1][i])).Scale(0.5).Add(ball.Ball{Rad: math.Abs(ends[1][i]-ends[0][i])/2 + lost}))
	}
	return v, nil
}

// square sets dst to bias·m², with the diagonal entries that are exactly 1 kept so.
func (s *system) square(ctx context.Context, dst, m []float64, bias float64) error {
	const rows = 64
	n := s.size
	clear(dst)
	return divide.Ranges(ctx, s.settings.Pool, n, rows, func(lo, hi int) {
		kernel.Gemm(hi-lo, n, n, bias, m[lo*n:], n, m, n, dst[lo*n:], n)
		for i := lo; i < hi; i++ {
			if s.still(i) {
				dst[i*n+i] = 1
			}
		}
	})
}
