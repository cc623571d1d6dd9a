package process

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/text"
)

// AtHorizon returns, from each state, the expectation of v in the state at the horizon. A run that has
// stopped by then counts as 0.
func (p *Process) AtHorizon(ctx context.Context, v ball.Vector, w Want) (ball.Vector, error) {
	if p.Clock.Time() > 0 {
		final, err := p.toHorizon(ctx, Query{Goal: Final, want: w}, v)
		if err != nil {
			return final, err
		}
		return final, p.confine(ctx, final, v, 1)
	}
	open, err := p.Open(ctx)
	now := ball.NewVector(p.Len())
	for j, is := range open {
		if is {
			now.Set(j, v.At(j))
		}
	}
	return now, err
}

// Square is what the moments of a total Y = Σ A + ∫ B dt take of its weights, of which none is negative.
// With h = E[Y] over the time that is left, and a discount γ for each step, E[Y²] is the total of the flow
//
//	Squares[j] + 2·B[j]·h[j] + 2γ·Σᵢ R[j → i]·A[j → i]·h[i]
//
// under the square of the discount.
type Square struct {
	Flow    ball.Vector // of Y
	Squares ball.Vector // of Σ A²
	Stay    []float64   // B; nil for 0

	// Table has R·A for each move of a listed chain. For any other, Jumps is the product with that
	// matrix, which takes so much Work. Its Rounding serves both.
	Table []float64
	Jumps Product
	Work  float64

	Steepest float64 // bounds B[j] + Σᵢ R[j → i]·A[j → i]
}

// Moments returns E[Y] and E[Y²] up to the horizon, from each state. They are found side by side.
func (p *Process) Moments(ctx context.Context, y Square, w Want) (first, second ball.Vector, err error) {
	both := ball.Vector{Mid: slices.Concat(y.Squares.Mid, y.Flow.Mid), Rad: slices.Concat(y.Squares.Rad, y.Flow.Rad)}
	both, err = p.toHorizon(ctx, Query{Goal: Adjoint, want: w, square: &y}, both)
	if err != nil {
		return first, second, err
	}
	n := p.Len()
	return ball.Vector{Mid: both.Mid[n:], Rad: both.Rad[n:]}, ball.Vector{Mid: both.Mid[:n], Rad: both.Rad[:n]}, nil
}

// toHorizon answers a query for some data. The methods keep the digits of data with no negative entry,
// and the answer is linear in them. So each sign is taken apart, and so are radii that are not small.
func (p *Process) toHorizon(ctx context.Context, q Query, data ball.Vector) (ball.Vector, error) {
	answer, n := ball.NewVector(len(data.Mid)), p.Len()
	open, err := p.Open(ctx)
	if err != nil || p.Clock.Time() == 0 {
		return answer, err
	}
	earns, rel := make([]bool, n), 0.0
	for j := range data.Mid {
		if b := data.At(j); open[j%n] && !b.IsZero() {
			earns[j%n] = true
			rel = max(rel, b.Rad/math.Abs(b.Mid))
		}
	}
	q.Process = p
	if q.among, err = p.Reaches(ctx, earns); err != nil {
		return answer, err
	}
	// add adds the answer for one part of the data to that for the others.
	add := func(part func(ball.Ball) float64, use func(ball.Ball) ball.Ball) error {
		found, err := q.askFor(ctx, data, part)
		for j := 0; found != nil && j < len(data.Mid); j++ {
			if q.among[j%n] {
				answer.Set(j, answer.At(j).Add(use(found.At(j))))
			}
		}
		return err
	}
	if rel > min(4*q.want.Tol, p.Settings.Tolerance()/16) {
		rel = 0
		radius := func(b ball.Ball) float64 { return b.Rad }
		if err := add(radius, func(b ball.Ball) ball.Ball { return ball.Ball{Rad: b.MaxAbs()} }); err != nil {
			return answer, err
		}
	}
	for _, sign := range []float64{-1, 1} {
		part := func(b ball.Ball) float64 { return max(sign*b.Mid, 0) }
		use := func(b ball.Ball) ball.Ball { return ball.Ball{Mid: sign * b.Mid, Rad: b.Rad + rel*b.MaxAbs()} }
		if err := add(part, use); err != nil {
			return answer, err
		}
	}
	return answer, nil
}

// askFor asks q with a part of some data for b. It returns nil if that is 0.
func (q Query) askFor(ctx context.Context, data ball.Vector, part func(ball.Ball) float64) (*solver.Solution, error) {
	for j := range data.Mid {
		v := part(data.At(j))
		if v == 0 || !q.among[j%len(q.among)] {
			continue
		}
		if q.b == nil {
			q.b = kernel.Floats(len(data.Mid))
		}
		q.b[j] = v
	}
	if q.b == nil {
		return nil, nil
	}
	if err := q.complete(ctx); err != nil {
		return nil, err
	}
	return q.ask(ctx)
}

// NoRounds gives the visits before the first round, which are 0.
type NoRounds struct{}

// Serves reports whether the method can answer q.
func (NoRounds) Serves(q *Query) bool { return q.Goal == Visits && q.Clock.Time() == 0 }

// Cost is that of the vector.
func (NoRounds) Cost(_ context.Context, q *Query) (solver.Plan, error) {
	return solver.Plan{Method: q.Used, Memory: q.Bytes(1)}, nil
}

// Run answers q.
func (NoRounds) Run(_ context.Context, q *Query) (*solver.Solution, error) {
	return &solver.Solution{X: make([]float64, q.Len()), Method: q.Used}, nil
}

func (q *Query) tooFar() error {
	return fmt.Errorf("%w: the horizon takes %s steps, too many for %s, and runs are not proved to have ended or "+
		"settled before it: shorten it, use a discount, or drop it", solver.ErrOutOfReach, text.Count(q.Steps), q.Name)
}
