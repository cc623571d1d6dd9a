package process

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"runtime/debug"
	"sync/atomic"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/krylov"
)

// mostSweeps is the products after which a solve under Gauss–Seidel gives up, unless the Settings say.
// On a listed chain it does so after listedSweeps, which take as long as a multilevel solve.
const mostSweeps, listedSweeps = 20_000, 400

// usualProducts is about how many a solve takes under IDR(s), and usualSweeps how many with no such method.
const usualProducts, usualSweeps = 150, 600

var errNeverLeft = fmt.Errorf("%w: some state is never left, so Gauss–Seidel does not serve", solver.ErrOutOfReach)

// balance is the matrix D − N on the live states of a process. N is the Triangles of its Matrix, and D their sum
// out of each state, plus what else ends a stay there.
type balance struct {
	*Process
	matrix Matrix
	live   []bool              // nil for all
	ends   func(j int) float64 // nil for none
}

// depth is how a balance is solved, and in how many vectors.
type depth struct {
	shadows int // the s of IDR(s); 0 for sweeps in place
	vectors float64
}

// depth returns the deepest method that fits beside some vectors. Sweeps in place need so many of their own.
// IDR(s) needs the pivots and their inverses, a step, a swept vector, and 2s + 2 more.
func (p *Process) depth(beside, inPlace float64) (depth, error) {
	const marks = 0.625
	beside += marks
	for shadows := 2; shadows > 0; shadows-- {
		d := depth{shadows, beside + float64(2*shadows+6)}
		deep := shadows == 1 || 16*p.Split.Len() <= CachedBytes
		err := p.Fit(p.Bytes(d.vectors)+p.Scratch, "a solve on")
		if deep && err == nil || shadows == 1 && !p.OnNetwork() {
			return d, err
		}
	}
	d := depth{0, beside + inPlace}
	if p.network().Size().Staged {
		d.vectors += 2 // for their sums
	}
	return d, p.Fit(p.Bytes(d.vectors)+p.Scratch, "a solve on")
}

func (p *Process) planOf(d depth) solver.Plan {
	plan := solver.Plan{Method: p.Family, Rounds: usualProducts, Memory: p.Bytes(d.vectors) + p.Scratch}
	if d.shadows == 0 {
		plan.Rounds = usualSweeps
	}
	plan.Work = plan.Rounds * p.ProductWork
	return plan
}

// release has the next vectors take the place of those that are no longer used.
func (p *Process) release() {
	if p.Len() > 1<<20 {
		debug.FreeOSMemory()
	}
}

// splitting is a balance under symmetric Gauss–Seidel, in Eisenstat's form.
type splitting struct {
	krylov.Eisenstat
	balance
	shadows int
}

func (b balance) newSplitting(ctx context.Context, shadows int) (s *splitting, err error) {
	n := b.Len()
	s = &splitting{balance: b, shadows: shadows}
	s.Pivots = &krylov.Pivots{Pivot: kernel.Floats(n), Inverse: kernel.Floats(n)}
	if s.Triangles, err = b.matrix.Triangles(ctx, b.Pool(), s.Pivot); err != nil {
		return nil, err
	}
	var absorbs atomic.Bool
	b.pass(func(lo, hi int) {
		for j := lo; j < hi; j++ {
			if b.live != nil && !b.live[j] {
				continue
			}
			if b.ends != nil {
				s.Pivot[j] += b.ends(j)
			}
			if s.Pivot[j] == 0 {
				absorbs.Store(true)
			}
			s.Inverse[j] = 1 / s.Pivot[j]
		}
	})
	if some, err := b.Split.Any(ctx, absorbs.Load()); some || err != nil {
		return nil, cmp.Or(err, errNeverLeft)
	}
	s.Swept = kernel.Floats(n)
	return s, nil
}

// reduce adds to x the solution for a residual, which is of the system in Eisenstat's form, by one cycle of
// IDR(s). It uses the residual up. The settings give the target, and may have a Pause and a TooSlow.
func (s *splitting) reduce(ctx context.Context, multiply krylov.Operator, x, residual []float64, settings krylov.Settings) (krylov.Result, error) {
	settings.Shadows, settings.Norm, settings.Task = s.shadows, krylov.MaxNorm, "iterating"
	settings.Split, settings.Pool = s.Split, s.Pool()
	settings.MaxProducts = cmp.Or(s.Settings.MostProducts, mostSweeps)
	if s.Listed {
		settings.MaxProducts = listedSweeps
	}
	step := kernel.Floats(len(x))
	var failure error
	stepped := func() []float64 {
		failure = s.Right(ctx, s.Swept, step)
		s.pass(func(lo, hi int) { kernel.Axpy(1, x[lo:hi], s.Swept[lo:hi]) })
		return s.Swept
	}
	if pause := settings.Pause; pause != nil {
		settings.Pause = func(func() []float64) error { return cmp.Or(pause(stepped), failure) }
	}
	take := func(weight float64, v []float64, lo, hi int) { kernel.Axpy(weight, v[lo:hi], step[lo:hi]) }
	result, err := krylov.Reduce(ctx, multiply, residual, take, settings)
	if err != nil || !rounding.Finite(result.Residual) {
		return result, err
	}
	s.release()
	better := stepped()
	s.pass(func(lo, hi int) { copy(x[lo:hi], better[lo:hi]) })
	return result, failure
}

// Sweeps finds an Adjoint on a Network by symmetric Gauss–Seidel, under IDR(s) if there is room for that.
type Sweeps struct{}

// Serves reports whether the method can answer q.
func (Sweeps) Serves(q *Query) bool { return q.OnNetwork() && q.Goal == Adjoint && Krylov{}.Serves(q) }

// depth counts the flow, what a visit earns, the sums of the rows, the solution and one more.
func (Sweeps) depth(q *Query) (depth, error) { return q.depth(5, 0) }

// Cost predicts a solve.
func (m Sweeps) Cost(_ context.Context, q *Query) (solver.Plan, error) {
	d, err := m.depth(q)
	return q.planOf(d), err
}

// Run answers q.
func (m Sweeps) Run(ctx context.Context, q *Query) (*solver.Solution, error) {
	d, err := m.depth(q)
	if err != nil {
		return nil, err
	}
	t, err := q.newTotals(ctx)
	if err != nil {
		return nil, err
	}
	improver := t.inPlace
	if d.shadows > 0 {
		s, err := t.newSplitting(ctx, d.shadows)
		if err != nil {
			return nil, err
		}
		improver = func(m *Iteration) Improver { return t.underKrylov(m, s) }
	}
	defer q.release()
	return q.Iterate(ctx, q.Family, improver)
}

// totals is I − A in the direction Back, as a balance. Row j is that of D − N over the scale of j.
type totals struct {
	balance
	scale func(j int) float64
}

func (p *Process) newTotals(ctx context.Context) (t totals, err error) {
	t.balance = balance{Process: p, matrix: p.network()}
	if t.live, err = p.counted(ctx); err != nil {
		return t, err
	}
	sums, err := p.rows().rowSums(ctx, p.Pool())
	decay, discount := p.Clock.Decay().Mid, p.Clock.Discount
	t.scale = func(j int) float64 { return sums.at(j) + decay }
	t.ends = func(int) float64 { return decay }
	if !p.Continuous {
		t.scale = func(j int) float64 { return cmp.Or(sums.at(j), 1) / discount }
		t.ends = func(j int) float64 { return t.scale(j) * (1 - discount) }
	}
	return t, err
}

func (t totals) underKrylov(m *Iteration, s *splitting) Improver {
	return func(ctx context.Context, e Equations, x []float64, target float64) (krylov.Result, error) {
		return m.keeping(ctx, e, x, func(pause pause) (krylov.Result, error) {
			return m.refine(ctx, e, x, target, func(ctx context.Context, residual []float64, share float64) (int, error) {
				t.pass(func(lo, hi int) {
					for j := lo; j < hi; j++ {
						residual[j] *= t.scale(j)
					}
				})
				if err := s.Left(ctx, residual, residual); err != nil {
					return 0, err
				}
				norm, err := normOf(ctx, t.Pool(), t.Split.Group, residual, Back)
				if err != nil {
					return 0, err
				}
				settings := krylov.Settings{Target: norm * max(share/8, 64*rounding.Unit), Pause: pause}
				result, err := s.reduce(ctx, s.Multiply, x, residual, settings)
				return result.Products, err
			})
		})
	}
}

func (t totals) inPlace(m *Iteration) Improver {
	m.lean = true
	return func(ctx context.Context, e Equations, x []float64, target float64) (krylov.Result, error) {
		r, err := t.newRelaxation(ctx)
		if err != nil {
			return krylov.Result{}, err
		}
		fill := func(lo int, b []float64) {
			for k := range b {
				b[k] = e.B[lo+k] * t.scale(lo+k)
			}
		}
		sweep := func() (float64, error) { return r.sweep(ctx, x, fill) }
		measure := func() (float64, error) { return t.residual(ctx, e.B, x) }
		return m.keeping(ctx, e, x, func(pause pause) (krylov.Result, error) {
			return r.until(ctx, target, pause.after(sweep, x), measure)
		})
	}
}

// residual bounds the norm of b − (I − A)x, and stores nothing.
func (t totals) residual(ctx context.Context, b, x []float64) (float64, error) {
	rel := 2*t.matrix.Rounding() + rounding.Gamma(8)
	e, err := t.extentOfDrift(ctx, x, func(j int, drift, spread float64) (lo, hi float64) {
		size := math.Abs(b[j]+(drift-t.ends(j)*x[j])/t.scale(j)) + rel*(spread+t.ends(j)*math.Abs(x[j]))/t.scale(j)
		return size, size
	})
	return max(e.hi, 0), err
}
