package joint

import (
	"context"
	"math"
	"runtime/debug"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/internal/space"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/digest"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/ranks"
)

// Cyclic serves players who take turns in a fixed order. Their chain is periodic, which
// stalls a Krylov method, so that is run on whole rounds R = Aₚ⋯A₁ and the first phase
// alone. One more round then gives the other phases (Stewart, 1994, ch. 7).
type Cyclic struct{}

// Serves reports whether the method can answer q.
func (Cyclic) Serves(q *Query) bool {
	return space.Phases(q.game) > 1 && q.iterates() && !q.ToHorizon() && q.Goal != Limit
}

// cyclicVectors returns the memory of a solve, in whole vectors, if the Krylov method has
// so many of one phase.
func (s *System) cyclicVectors(own float64) float64 {
	return 1.25 + (own+1)/float64(space.Phases(s.game))
}

func (Cyclic) vectors(s *System) (float64, error) {
	phases, pool := float64(space.Phases(s.game)), s.Settings.Pool
	if err := budget.Fit(pool, s.bytes(s.cyclicVectors(krylov.MinVectors)), s.job("solving"), s.cure()); err != nil {
		return 0, err
	}
	return math.Floor(min((pool.Budget()/s.bytes(1)-s.cyclicVectors(0))*phases, max(ampleVectors, min(cachedBytes/(8*s.size/phases), 64)))), nil
}

// Cost is as for Krylov, with a round for each product.
func (c Cyclic) Cost(_ context.Context, q *Query) (solver.Plan, error) {
	vectors, err := c.vectors(q.System)
	phases := float64(space.Phases(q.game))
	products := q.krylovProducts(q.Tau / phases)
	return solver.Plan{Method: solver.Iterative, Rounds: products, Work: products * q.stepWork(vectors/phases), Memory: q.bytes(q.cyclicVectors(vectors))}, err
}

// Run answers q.
func (c Cyclic) Run(ctx context.Context, q *Query) (*solver.Solution, error) {
	vectors, err := c.vectors(q.System)
	if err != nil {
		return nil, err
	}
	return q.solveImplicit(ctx, solver.Iterative, func(m *implicit) improver { return m.byRounds(space.Phases(q.game), vectors) })
}

// round is the product with a power of R or its transpose, on the first phase. It may
// work in place.
type round struct {
	*implicit
	space.Cycle
	size    int
	between [][]float64 // for each later phase, where its vector is put
	b       []float64   // if not nil, what each phase adds
	times   int
	spoils  bool // the transpose may overwrite its input
}

func (r *round) Apply(ctx context.Context, dst, x []float64) error {
	return r.apply(ctx, dst, x, false)
}

func (r *round) ApplyTranspose(ctx context.Context, dst, x []float64) error {
	return r.apply(ctx, dst, x, true)
}

func (r *round) apply(ctx context.Context, dst, x []float64, transposed bool) error {
	phases := len(r.between) + 1
	for steps := range r.times * phases {
		k := steps % phases
		step, phase := k, (k+1)%phases
		if transposed {
			step, phase = phases-1-k, phases-1-k
		}
		out := dst
		if phase > 0 {
			out = r.between[phase-1]
		}
		var err error
		if r.spoils {
			err = r.StepBack(ctx, out, x, step)
		} else {
			err = r.Step(ctx, out, x, step, transposed)
		}
		if first := phase * r.size; err == nil && (r.b != nil || r.live != nil) {
			_, err = r.sweep(ctx, r.size, func(lo, hi int) float64 {
				if r.b != nil {
					kernel.Axpy(1, r.b[first+lo:first+hi], out[lo:hi])
				}
				if r.live != nil {
					keep(out[lo:hi], r.live[first+lo:first+hi])
				}
				return 0
			})
		}
		if x = out; err != nil {
			return err
		}
	}
	return nil
}

// inTwo returns vectors for so many later phases that take turns in the room for two.
func inTwo(room func(k int) []float64, later int) (between [][]float64) {
	for k := range later {
		if k < 2 {
			between = append(between, room(k))
		} else {
			between = append(between, between[k-2])
		}
	}
	return between
}

// A game that lasts up to shortRounds is iterated so many rounds at a time. Its eigenvalues
// fill a disc, on which powers are nearly the best polynomials, and they need no passes
// over the Krylov vectors.
const (
	shortRounds   = 200
	roundsAtATime = 3
)

// byRounds returns the improver that iterates on the first phase with so many vectors.
func (m *implicit) byRounds(phases int, vectors float64) improver {
	return func(ctx context.Context, e equations, x []float64, target float64) (result krylov.Result, err error) {
		size := len(x) / phases
		later := slices.Collect(slices.Chunk(x[size:], size))
		whole := round{implicit: m, Cycle: m.op.(space.Cycle), size: size, between: later, times: 1}
		plain := whole
		plain.between = inTwo(func(k int) []float64 { return later[k] }, phases-1)
		reduced := equations{b: e.b[:size], adjoint: e.adjoint}
		if divide.Any(m.pool, len(e.b)-size, func(lo, hi int) bool { return kernel.AbsSum(e.b[size+lo:size+hi]) != 0 }) {
			whole.b, reduced.b = e.b, kernel.Floats(size)
			if err := whole.apply(ctx, reduced.b, make([]float64, size), e.adjoint); err != nil {
				return result, err
			}
		}
		// improve leaves the later phases in x, and the residual of a single round in result.
		improve := func(times int, vectors float64) error {
			found, err := plain.improve(ctx, times, vectors, reduced, x[:size], target)
			if err != nil {
				return err
			}
			release(size)
			residual := kernel.Floats(size)
			if err := whole.apply(ctx, residual, x[:size], e.adjoint); err != nil {
				return err
			}
			divide.Pass(m.pool, size, func(lo, hi int) {
				if whole.b == nil {
					kernel.Axpy(1, reduced.b[lo:hi], residual[lo:hi])
				}
				kernel.Axpy(-1, x[lo:hi], residual[lo:hi])
			})
			result = krylov.Result{Status: found.Status, Residual: solver.NormBy(m.pool, residual, e.adjoint), Products: result.Products + times*found.Products}
			return nil
		}
		if m.tau <= shortRounds*float64(phases) && vectors > krylov.MinVectors {
			if err = improve(roundsAtATime, krylov.MinVectors); err != nil || result.Residual <= target {
				result.Status = krylov.Converged
				return result, err
			}
		}
		err = improve(1, vectors)
		return result, err
	}
}

// improve runs a Krylov method on (I − Rᵏ)x = (I + R + … + Rᵏ⁻¹)b, which has the solution of
// (I − R)x = b.
func (r round) improve(ctx context.Context, k int, vectors float64, e equations, x []float64, target float64) (krylov.Result, error) {
	if b := e.b; k > 1 {
		e.b = kernel.Floats(len(b))
		divide.Pass(r.pool, len(b), func(lo, hi int) { copy(e.b[lo:hi], b[lo:hi]) })
		for range k - 1 {
			if err := r.apply(ctx, e.b, e.b, e.adjoint); err != nil {
				return krylov.Result{}, err
			}
			divide.Pass(r.pool, len(b), func(lo, hi int) { kernel.Axpy(1, b[lo:hi], e.b[lo:hi]) })
		}
	}
	r.times = k
	rounds := &implicit{op: &r, name: digest.New(r.name, "rounds", k).Key(), split: ranks.Whole(r.size), pool: r.pool}
	return rounds.krylov(vectors, nil)(ctx, e, x, target)
}

// release hands back the memory of vectors of some length that are no longer used, where
// that is much, before others take its place.
func release(length int) {
	if 8*length > cachedBytes {
		debug.FreeOSMemory()
	}
}

// survivalRounds is the most rounds for which endsSoon waits.
const survivalRounds = 256

// endsSoon bounds τ for a game with Steps, or returns +Inf. If from every state a run lasts k
// steps with a chance of at most uₖ, and uₘ < 1, then τ ≤ (u₀ + … + uₘ₋₁)/(1 − uₘ), and there
// is no trap. That takes far fewer products than a search for traps and a solve.
func (s *System) endsSoon(ctx context.Context) (float64, error) {
	over, err := s.over(ctx)
	if err != nil {
		return 0, err
	}
	var goesOn []bool
	if over != nil {
		goesOn = game.Marks(len(over), func(j int) bool { return !over[j] })
	}
	m, err := s.newImplicit(ctx, goesOn, math.Inf(1))
	if err != nil {
		return 0, err
	}
	phases := space.Phases(s.game)
	size, op := s.split.Len()/phases, m.op
	defer release(size)
	if phases > 1 {
		op = &round{m, op.(space.Cycle), size, inTwo(func(int) []float64 { return kernel.Floats(size) }, phases-1), nil, 1, true}
	}
	u := kernel.Floats(size)
	next := u
	if phases == 1 {
		next = kernel.Floats(size)
	}
	divide.Pass(m.pool, size, func(lo, hi int) {
		kernel.Fill(u[lo:hi], 1)
		m.restrict(u, lo, hi)
	})
	tau, sum, most := math.Inf(1), 0.0, 1.0
	for products := 1; products <= survivalRounds*s.game.Players/phases && most > 0.6; products++ {
		if err := op.ApplyTranspose(ctx, next, u); err != nil {
			return 0, err
		}
		u, next = next, u
		divide.Pass(m.pool, size, func(lo, hi int) { m.restrict(u, lo, hi) })
		if sum += most * float64(phases); products%2 == 0 { // between these, the last bound holds
			most = min(most, solver.NormBy(m.pool, u, true)+2*float64(products*phases)*m.rel)
			if most < 0.875 {
				tau = min(tau, sum/(1-most)+float64(phases))
			}
		}
	}
	return tau, nil
}
