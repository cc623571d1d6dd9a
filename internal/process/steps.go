package process

import (
	"cmp"
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/progress"
	"gonum.org/v1/gonum/floats"
)

// reviewSteps is the number between looks at what is left, unless a step costs far more than one.
const reviewSteps = 16

// Steps takes a walk one product at a time, up to the horizon or until the rest is negligible. With N
// the number of steps, the vector at the horizon is Σₖ P(N = k)·Pᵏx, and the total up to there is
// Σₖ P(N > k)·Pᵏx/Λ. Nothing is subtracted, so each entry keeps its digits.
type Steps struct {
	// Brief makes it give up where Settled or Squares would be quicker.
	Brief bool
}

// Serves reports whether the method can answer q.
func (Steps) Serves(q *Query) bool { return q.ToHorizon() && q.Iterates() }

// Cost is one product for each step.
func (m Steps) Cost(ctx context.Context, q *Query) (solver.Plan, error) {
	w, err := q.newWalk(ctx)
	if err != nil {
		return solver.Plan{}, err
	}
	plan := w.planSteps()
	if m.Brief && plan.Work > m.mostWork(w) && (w.squarable() || q.Far()) {
		return plan, q.tooFar()
	}
	return plan, q.Fit(plan.Memory, "the sum up to the horizon of")
}

func (w *walk) planSteps() solver.Plan {
	steps := newCount(w.mean(), w.Continuous).usual()
	if w.outlook.Rounds != nil {
		steps = min(steps, w.outlook.Rounds(w.want.Tol))
	}
	if w.Clock.Discounted() {
		steps = min(steps, math.Ceil(w.rate*math.Log(w.want.Tol)/-w.Clock.Decay().Mid))
	}
	vectors := 4.5
	if w.Goal != Visits { // the query keeps its own
		vectors++
	}
	memory := w.Bytes(float64(w.layers)*vectors) + w.Scratch
	return solver.Plan{Method: w.Family, Rounds: steps, Work: steps * w.work, Memory: memory}
}

// mostWork returns that beyond which the method gives up.
func (m Steps) mostWork(w *walk) float64 {
	const briefSteps = farSteps / 16
	if m.Brief && w.Far() {
		return briefSteps * w.work
	}
	if m.Brief && w.squarable() {
		return max(w.planSquares(false).Work, solver.QuickWork/16)
	}
	if w.outlook.Rounds != nil { // a game can be simulated
		return solver.MaxRoundsWork
	}
	return 10 * solver.MaxRoundsWork
}

// Run answers q.
func (m Steps) Run(ctx context.Context, q *Query) (*solver.Solution, error) {
	w, err := q.newWalk(ctx)
	if err != nil {
		return nil, err
	}
	plan := w.planSteps()
	if err := q.Fit(plan.Memory, "the sum up to the horizon of"); err != nil {
		return nil, err
	}
	if q.Lasts && !w.levels() && plan.Work > m.mostWork(w) {
		return nil, q.tooFar()
	}
	if err := w.prepare(ctx); err != nil {
		return nil, err
	}
	x, rel := w.origin()
	s := stepSum{walk: w, count: newCount(w.mean(), w.Continuous), total: q.Goal != Final, mostWork: m.mostWork(w)}
	s.task = progress.Start(q.Pool(), "stepping to the horizon", "steps")
	defer s.task.End()
	found, err := s.run(ctx, x)
	if err != nil {
		return nil, err
	}
	found.Widen(rel)
	return w.onProcess(found, q.Family), nil
}

// levels reports whether each entry of a term is a mean of those of the term before. Then the least and the
// greatest only close in, and may meet long before the horizon.
func (w *walk) levels() bool {
	return w.Lasts && w.Direction() == Back && w.square == nil && w.Split.Alone()
}

// stepSum is a sum over the steps of a walk.
type stepSum struct {
	*walk
	count *count
	total bool // it is the total up to the horizon, and not the vector there

	// mostWork, if positive, is that beyond which it gives up. It then also ends once the rest is negligible.
	mostWork float64
	task     *progress.Task

	sum     []float64
	spare   []float64  // a term, once the walk has ended
	norms   [2]float64 // of the layers of the latest term
	rest    [2]float64 // bounds what later terms add to the layers
	earlier float64    // what was left at the last forecast

	// For a walk that levels.
	least float64 // entry of the latest term
	drift float64 // bounds its error, beyond the relative one
}

// weight returns that of term k, and P(N > k).
func (s *stepSum) weight(k int) (weight, later float64) {
	here, later := s.count.at(k)
	if s.total {
		return later / s.rate, later
	}
	return here, later
}

// run returns the sum from x, which it uses up.
func (s *stepSum) run(ctx context.Context, x []float64) (*solver.Solution, error) {
	s.sum = kernel.Floats(len(x))
	next := kernel.Floats(len(x))
	s.spare = next
	if err := s.measure(ctx, x); err != nil {
		return nil, err
	}
	origin := s.norms
	s.earlier = origin[0] + origin[1]
	weight, later := s.weight(0)
	divide.Pass(s.Pool(), len(x), func(lo, hi int) { kernel.Axpy(weight, x[lo:hi], s.sum[lo:hi]) })
	add := func(lo, hi int) {
		if weight > 0 {
			kernel.Axpy(weight, next[lo:hi], s.sum[lo:hi])
		}
	}
	k := 0
	for ; later > 0 && s.ahead(k) > 0; k++ {
		if done, err := s.review(ctx, x, k, later); err != nil {
			return nil, err
		} else if done {
			return s.solution(k, origin), nil
		}
		weight, later = s.weight(k + 1)
		if err := s.step.Mul(ctx, next, x, add); err != nil {
			return nil, err
		}
		x, next = next, x
	}
	s.rest = [2]float64{}
	return s.solution(k, origin), nil
}

// ahead bounds the number of terms after term k, each counted by the share of the runs that it has.
func (s *stepSum) ahead(k int) float64 {
	left := s.count.last - float64(k)
	if !s.total {
		return left
	}
	if s.Continuous { // each step keeps at most 1 − ρ/Λ of the runs
		return min(left, s.rate/max(s.rates.decay.Mid-s.rates.decay.Rad, 0))
	}
	return min(left-1, s.outlook.Tau)
}

func (s *stepSum) measure(ctx context.Context, x []float64) (err error) {
	for layer := 0; layer < s.layers && err == nil; layer++ {
		s.norms[layer], err = normOf(ctx, s.Pool(), s.Split.Group, x[layer*s.states:][:s.states], s.Direction())
	}
	return err
}

// reach bounds, for each layer, the weighted sum of the terms after one with some norms. P has a norm of at
// most 1 within a layer, and each step adds to the second moment at most a multiple of the first.
func (s *stepSum) reach(norms [2]float64, k int, later float64) [2]float64 {
	weights := later
	if s.total {
		weights *= s.ahead(k) / s.rate
	}
	if s.square != nil {
		norms[0] += solver.Times(s.ahead(k)+1, s.feed()*s.square.Steepest*norms[1])
	}
	weights *= 1 + s.rel(k) + rounding.Gamma(s.Split.Len()+8)
	return [2]float64{solver.Times(weights, norms[0]), solver.Times(weights, norms[1])}
}

// rel returns the relative error of the sum up to term k.
func (s *stepSum) rel(k int) float64 {
	if !s.Continuous {
		return math.Expm1(float64(k) * (s.step.Rounding + rounding.Unit))
	}
	return math.Expm1(float64(k+1)*(s.step.Rounding+rounding.Unit) + s.count.law.rel + rounding.Gamma(2))
}

// costly reports whether a step takes so long that the last few are worth saving.
func (s *stepSum) costly() bool { return s.OnNetwork() && s.Split.Len() > ModestStates }

// interval returns the steps between two reviews.
func (s *stepSum) interval() int {
	if s.costly() {
		return reviewSteps / 4
	}
	return reviewSteps
}

// review looks at what is left after term k, which is x. It reports whether that is negligible, and gives
// up if it would take too long.
func (s *stepSum) review(ctx context.Context, x []float64, k int, later float64) (done bool, err error) {
	if k%s.interval() != 0 && (s.Continuous || s.Listed || s.Direction() == Back) {
		return false, nil
	}
	if s.mostWork == 0 {
		return false, ctx.Err()
	}
	if err := cmp.Or(ctx.Err(), s.measure(ctx, x)); err != nil {
		return false, err
	}
	s.rest = s.reach(s.norms, k, later)
	if done, err := s.negligible(ctx); done || err != nil {
		return done, err
	}
	if s.levels() && s.levelled(x, k) {
		return true, nil
	}
	if s.count.mean*s.work > solver.QuickWork/16 || !s.Listed {
		s.task.Reach(float64(k) / s.count.mean)
		s.task.Count(k)
	}
	return false, s.forecast(k)
}

// negligible reports whether the rest is small beside the sum so far.
func (s *stepSum) negligible(ctx context.Context) (bool, error) {
	if s.rest[0]+s.rest[1] < rounding.Tiny {
		return true, nil
	}
	if s.Direction() == Forward {
		// A mask may weigh only the rarest states. The tail of a Poisson law falls so fast that their digits are cheap.
		share := s.want.Tol / 2
		if s.Continuous {
			share = 1e-100
		}
		size, err := normOf(ctx, s.Pool(), s.Split.Group, s.sum, Forward)
		return s.rest[0] <= share*size, err
	}
	if s.want.Worst == nil {
		return false, nil
	}
	share := min(s.want.Tol/1024, 1e-6) // which leaves room for cancellation
	if s.costly() {
		share *= 64
	}
	for layer := range s.layers {
		at := s.entry(layer, func(i int) ball.Ball { return ball.Ball{Mid: s.sum[i], Rad: s.rest[layer]} })
		if excess(s.want.Worst(at), share) > 1 {
			return false, nil
		}
	}
	return true, nil
}

// levelled reports whether term k, which is x, is as good as constant, and then adds all later terms to the sum.
// They lie between its least and greatest entries. With rates, the diagonal of P has an absolute error, which
// each step carries into x in proportion to its norm.
func (s *stepSum) levelled(x []float64, k int) bool {
	drift := s.drift
	if s.Continuous {
		s.drift += 2 * float64(s.interval()) * s.step.Rounding * s.norms[0]
	}
	if k%reviewSteps != 0 {
		return false
	}
	s.least = divide.Fold(s.Pool(), len(x), func(lo, hi int) float64 { return floats.Min(x[lo:hi]) }, math.Min)
	half := (s.norms[0] - s.least) / 2
	// It goes on while the gap is above rounding, or while going to the horizon would leave less of that.
	noise := max(s.want.Tol/1024*s.least, drift+s.rel(k)*s.least)
	walked := min(s.count.mean*s.step.Rounding, fewestDigits) * s.least
	if float64(k) >= s.count.first/2 || half > noise || half+drift > walked {
		return false
	}
	all, later := 1.0, 1.0 // the weights of all terms, and of those after this one
	if s.total {
		all, later = s.Clock.Time(), s.Clock.Time()-float64(k+1)/s.rate
	}
	kernel.Add.Right(s.sum, s.sum, later*(s.least+half))
	s.rest[0] = all * (half + drift + rounding.Gamma(12)*s.norms[0]) * (1 + s.rel(k))
	return true
}

// forecast returns an error if, at the rate at which the terms have lately fallen, the rest is too much work.
func (s *stepSum) forecast(k int) error {
	const interval = 1 << 10
	if k == 0 || k%interval != 0 {
		return nil
	}
	norm := s.norms[0] + s.norms[1] - s.least
	fall := min(math.Log(norm/s.earlier), -rounding.Unit) / interval
	left := min(s.count.usual()-float64(k), math.Log(s.want.Tol)/fall)
	s.earlier = norm
	// For a while no run may have ended, and so tell how fast they will.
	early := k < min(s.Split.Len(), 4*interval) && (s.outlook.Rounds == nil || s.Direction() == Back) && !s.Far()
	if !((float64(k)+left)*s.work <= s.mostWork) && !early {
		return s.tooFar()
	}
	return nil
}

// solution states the sum up to term k, given the norms of term 0.
func (s *stepSum) solution(k int, origin [2]float64) *solver.Solution {
	found := &solver.Solution{X: s.sum, Rel: s.rel(k), Iterations: k}
	all := s.reach([2]float64{1, 1}, 0, 1) // what a unit of error in a term can become
	lost := rounding.Underflow * float64(k) * (1 + all[0])
	// The weights of a total that ends before the first likely count are within a rounding of theirs.
	if s.Continuous && (!s.total || float64(k) >= s.count.first) {
		whole := s.reach(origin, 0, 1)
		lost += leftOut * (whole[0] + whole[1] + origin[0])
	}
	if s.Direction() == Forward {
		found.Abs = s.rest[0] + lost*float64(s.Split.Len())
		return found
	}
	found.Abs, found.Rad = max(s.rest[0], s.rest[1])+lost, s.spare
	exactZeros := s.clearOfUnderflow(k)
	for layer := range s.layers {
		sum, rad := s.sum[layer*s.states:][:s.states], found.Rad[layer*s.states:]
		divide.Pass(s.Pool(), len(sum), func(lo, hi int) {
			for i := lo; i < hi; i++ {
				rad[i] = found.Rel*sum[i] + s.rest[layer]
				if sum[i] != 0 || !exactZeros {
					rad[i] += lost
				}
			}
		})
	}
	return found
}

// clearOfUnderflow reports whether, in steps, no product of so many of them and the data can underflow.
func (s *stepSum) clearOfUnderflow(steps int) bool {
	if s.Continuous || s.outlook.Least == nil || !s.Split.Alone() && s.OnNetwork() || s.mostWork == 0 {
		return false
	}
	least := divide.Fold(s.Pool(), len(s.b), func(lo, hi int) float64 {
		least := 1.0
		for _, v := range s.b[lo:hi] {
			if v > 0 && v < least {
				least = v
			}
		}
		return least
	}, math.Min)
	return math.Pow(least*math.Pow(s.outlook.Least(), float64(steps)), float64(s.layers)) > rounding.Tiny
}
