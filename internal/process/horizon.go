package process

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
	"github.com/kronmask/kronmask/internal/work/divide"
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
	both := ball.Vector{Mid: slices.Concat(y.Squares.Mid, y.Flow.Mid), Rad: slices.Concat(y.Squares.Explicit().Rad, y.Flow.Explicit().Rad)}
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
	open, err := p.Open(ctx)
	if err != nil || p.Clock.Time() == 0 {
		return ball.NewVector(len(data.Mid)), err
	}
	q.Process = p
	s := &sumOfParts{Query: q, data: data}
	if err := s.survey(ctx, open); err != nil {
		return ball.Vector{}, err
	}
	if s.rel > min(4*q.want.Tol, p.Settings.Tolerance()/16) {
		s.rel = 0
		radius := func(b ball.Ball) float64 { return b.Rad }
		if err := s.add(ctx, s.part(radius), func(b ball.Ball) ball.Ball { return ball.Ball{Rad: b.MaxAbs()} }); err != nil {
			return ball.Vector{}, err
		}
	} else if done, err := s.tryShifted(ctx); done || err != nil {
		return s.answer, err
	}
	for _, sign := range []float64{-1, 1} {
		if max(sign*s.mids.lo, sign*s.mids.hi) <= 0 {
			continue
		}
		b := data.Mid
		if s.mids.lo < 0 {
			b = s.part(func(b ball.Ball) float64 { return max(sign*b.Mid, 0) })
		}
		use := func(b ball.Ball) ball.Ball { return ball.Ball{Mid: sign * b.Mid, Rad: b.Rad + s.rel*b.MaxAbs()} }
		if err := s.add(ctx, b, use); err != nil {
			return ball.Vector{}, err
		}
	}
	if s.answer.Mid == nil {
		return ball.NewVector(len(data.Mid)), nil
	}
	return s.answer, nil
}

// sumOfParts is the answer to a query with a horizon, for some parts of its data.
type sumOfParts struct {
	Query
	data ball.Vector
	mids extent  // of the data on the open states
	rel  float64 // their greatest radius over the size of its midpoint

	answer ball.Vector // empty until a part has been added
}

// eachEntry calls visit, from several goroutines, for each entry of the data and its state.
func (s *sumOfParts) eachEntry(visit func(i, j int)) {
	for first := 0; first < len(s.data.Mid); first += s.Len() {
		s.pass(func(lo, hi int) {
			for j := lo; j < hi; j++ {
				visit(first+j, j)
			}
		})
	}
}

// survey looks through the data, and finds the states that lead to some.
func (s *sumOfParts) survey(ctx context.Context, open []bool) (err error) {
	type seen struct{ mids, rel extent }
	all, earns := seen{noExtent, extent{}}, kernel.Make[bool](s.Len())
	join := func(a, b seen) seen { return seen{a.mids.hull(b.mids), a.rel.hull(b.rel)} }
	for first := 0; first < len(s.data.Mid); first += s.Len() {
		all = join(all, divide.Fold(s.Pool(), s.Len(), func(lo, hi int) seen {
			own := seen{noExtent, extent{}}
			for j := lo; j < hi; j++ {
				if b := s.data.At(first + j); open[j] && !b.IsZero() {
					earns[j] = true
					own = seen{own.mids.with(b.Mid, b.Mid), own.rel.with(0, b.Rad/math.Abs(b.Mid))}
				}
			}
			return own
		}, join))
	}
	if s.mids, err = all.mids.hull(extent{}).over(ctx, s.Split.Group); err != nil {
		return err
	}
	if s.rel, err = s.Split.Max(ctx, all.rel.hi); err != nil {
		return err
	}
	// A short walk shows by itself where its sum is 0, if nothing underflows, and may take less than the search.
	const shortWalk = 128
	if n := s.network(); n != nil && !s.Continuous && n.Size().Staged && s.Clock.Time() <= shortWalk {
		s.among = open
		return nil
	}
	s.among, err = s.Reaches(ctx, earns)
	return err
}

// part returns a function of each entry of the data.
func (s *sumOfParts) part(of func(ball.Ball) float64) []float64 {
	b := kernel.Floats(len(s.data.Mid))
	s.eachEntry(func(i, j int) {
		if s.among[j] {
			b[i] = of(s.data.At(i))
		}
	})
	return b
}

// add adds the answer for b, as use makes it.
func (s *sumOfParts) add(ctx context.Context, b []float64, use func(ball.Ball) ball.Ball) error {
	q := s.Query
	q.b = b
	if err := q.complete(ctx); err != nil {
		return err
	}
	found, err := q.ask(ctx)
	if err != nil {
		return err
	}
	earlier := s.answer
	s.answer = ball.Vector{Mid: found.X, Rad: found.Rad}.Explicit()
	s.eachEntry(func(i, j int) {
		var sum ball.Ball
		if s.among[j] {
			sum = use(found.At(i))
		}
		if earlier.Mid != nil {
			sum = earlier.At(i).Add(sum)
		}
		s.answer.Set(i, sum)
	})
	return nil
}

// tryShifted answers for data of both signs by one long walk in place of two, if nothing ends a run. It adds a
// constant to them, which every run earns in full. It reports whether that has left enough digits.
func (s *sumOfParts) tryShifted(ctx context.Context) (done bool, err error) {
	lasts := s.Stop == nil && !s.Clock.Discounted() && s.square == nil && s.want.Worst != nil
	if !lasts || s.mids.lo >= 0 || s.mids.hi <= 0 || !s.OnNetwork() || s.Split.Len() <= ModestStates {
		return false, nil
	}
	time := ball.Exact(1)
	if s.Goal == Adjoint {
		time = ball.Near(s.Clock.Time(), rounding.Unit)
	}
	shift, among := time.Scale(s.mids.lo), s.among
	shift.Rad += (s.rel + rounding.Gamma(2)) * time.MaxAbs() * (s.mids.hi - s.mids.lo)
	s.among = s.sets.open
	err = s.add(ctx, s.part(func(b ball.Ball) float64 { return b.Mid - s.mids.lo }), shift.Add)
	if err != nil || s.want.excess(s.answer.At) <= 1 {
		return true, err
	}
	s.among, s.answer = among, ball.Vector{}
	return false, nil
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
