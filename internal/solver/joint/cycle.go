package joint

import (
	"context"
	"math"
	"runtime/debug"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/internal/space"
	"github.com/kronmask/kronmask/internal/work/digest"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
)

// Cyclic serves players who take turns in a fixed order. Their chain is periodic, which
// stalls a Krylov method, so that is run on whole rounds R = Aₚ⋯A₁ and the first phase
// alone. One more round then gives the other phases (Stewart, 1994, ch. 7).
type Cyclic struct{}

// Serves reports whether the method can answer q.
func (Cyclic) Serves(q *process.Query) bool {
	o, ok := q.Op.(*operator)
	return ok && space.Phases(o.game) > 1 && q.Iterates() && !q.ToHorizon() && q.Goal < process.Limit
}

// cyclicVectors returns the memory of a solve, in whole vectors, if the Krylov method has
// so many of one phase.
func cyclicVectors(g *game.Game, own float64) float64 {
	return 1.25 + (own+1)/float64(space.Phases(g))
}

func (Cyclic) vectors(q *process.Query) (float64, error) {
	g := GameOf(q.Process)
	if err := q.Fit(q.Bytes(cyclicVectors(g, krylov.MinVectors)), "solving"); err != nil {
		return 0, err
	}
	phases := float64(space.Phases(g))
	room := (q.Pool().Budget()/q.Bytes(1) - cyclicVectors(g, 0)) * phases
	cached := min(process.CachedBytes/(q.Bytes(1)/phases), 64)
	return math.Floor(min(room, max(ampleVectors, cached))), nil
}

// Cost is as for Krylov, with a round for each product.
func (c Cyclic) Cost(_ context.Context, q *process.Query) (solver.Plan, error) {
	vectors, err := c.vectors(q)
	g := GameOf(q.Process)
	phases := float64(space.Phases(g))
	products := q.KrylovProducts(q.Tau / phases)
	return solver.Plan{
		Method: solver.Iterative, Rounds: products, Work: products * q.StepWork(vectors/phases),
		Memory: q.Bytes(cyclicVectors(g, vectors)),
	}, err
}

// Run answers q.
func (c Cyclic) Run(ctx context.Context, q *process.Query) (*solver.Solution, error) {
	vectors, err := c.vectors(q)
	if err != nil {
		return nil, err
	}
	o := q.Op.(*operator)
	return q.Iterate(ctx, solver.Iterative, func(m *process.Iteration) process.Improver {
		return byRounds(m, o.moves.(space.Cycle), space.Phases(o.game), vectors)
	})
}

// round is the product with a power of R or its transpose, on the first phase. It may
// work in place.
type round struct {
	space.Cycle
	live    []bool // as in an Iteration
	pool    *parallel.Pool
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
			err = divide.Ranges(ctx, r.pool, r.size, shardEntries, func(lo, hi int) {
				if r.b != nil {
					kernel.Axpy(1, r.b[first+lo:first+hi], out[lo:hi])
				}
				if r.live != nil {
					process.Keep(out[lo:hi], r.live[first+lo:first+hi])
				}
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
func byRounds(m *process.Iteration, cycle space.Cycle, phases int, vectors float64) process.Improver {
	return func(ctx context.Context, e process.Equations, x []float64, target float64) (result krylov.Result, err error) {
		size := len(x) / phases
		later := slices.Collect(slices.Chunk(x[size:], size))
		whole := round{Cycle: cycle, live: m.Live, pool: m.Pool, size: size, between: later, times: 1}
		plain := whole
		plain.between = inTwo(func(k int) []float64 { return later[k] }, phases-1)
		reduced := process.Equations{B: e.B[:size], Direction: e.Direction}
		if divide.Any(m.Pool, len(e.B)-size, func(lo, hi int) bool { return kernel.AbsSum(e.B[size+lo:size+hi]) != 0 }) {
			whole.b, reduced.B = e.B, kernel.Floats(size)
			if err := whole.apply(ctx, reduced.B, make([]float64, size), e.Direction == process.Back); err != nil {
				return result, err
			}
		}
		// improve leaves the later phases in x, and the residual of a single round in result.
		improve := func(times int, vectors float64) error {
			found, err := plain.improve(ctx, m.Name, times, vectors, reduced, x[:size], target)
			if err != nil {
				return err
			}
			release(size)
			residual := kernel.Floats(size)
			if err := whole.apply(ctx, residual, x[:size], e.Direction == process.Back); err != nil {
				return err
			}
			divide.Pass(m.Pool, size, func(lo, hi int) {
				if whole.b == nil {
					kernel.Axpy(1, reduced.B[lo:hi], residual[lo:hi])
				}
				kernel.Axpy(-1, x[lo:hi], residual[lo:hi])
			})
			result = krylov.Result{Status: found.Status, Residual: solver.NormBy(m.Pool, residual, e.Direction == process.Back), Products: result.Products + times*found.Products}
			return nil
		}
		if m.Tau <= shortRounds*float64(phases) && vectors > krylov.MinVectors {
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
func (r round) improve(ctx context.Context, name digest.Key, k int, vectors float64, e process.Equations, x []float64, target float64) (krylov.Result, error) {
	if b := e.B; k > 1 {
		e.B = kernel.Floats(len(b))
		divide.Pass(r.pool, len(b), func(lo, hi int) { copy(e.B[lo:hi], b[lo:hi]) })
		for range k - 1 {
			if err := r.apply(ctx, e.B, e.B, e.Direction == process.Back); err != nil {
				return krylov.Result{}, err
			}
			divide.Pass(r.pool, len(b), func(lo, hi int) { kernel.Axpy(1, b[lo:hi], e.B[lo:hi]) })
		}
	}
	r.times = k
	rounds := &process.Iteration{
		Forward: productOf(r.Apply, 0, r.pool), Back: productOf(r.ApplyTranspose, 0, r.pool),
		Name: digest.New(name, "rounds", k).Key(), Split: ranks.Whole(r.size), Pool: r.pool,
	}
	return rounds.Krylov(vectors, nil)(ctx, e, x, target)
}

// release hands back the memory of vectors of some length that are no longer used, where
// that is much, before others take its place.
func release(length int) {
	if 8*length > process.CachedBytes {
		debug.FreeOSMemory()
	}
}
