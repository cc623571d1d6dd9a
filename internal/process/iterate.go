package process

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/internal/work/digest"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
)

// Equations is (I − A)x = b, or its transpose for the direction Back.
type Equations struct {
	B         []float64
	Direction Direction

	tol    float64 // the relative error to prove
	enough float64 // a residual that is not worth a second start, though it misses the target
}

// Improver improves the guess x until the residual is within target.
type Improver func(ctx context.Context, e Equations, x []float64, target float64) (krylov.Result, error)

// Inverse returns an approximation of (I − A)⁻¹, or of its transpose.
type Inverse func(ctx context.Context, d Direction) (krylov.Operator, error)

// Iteration is I − A as an operator, with what bounds the errors of its solves. However a
// solution has been improved, its error is at most τ times its true residual.
type Iteration struct {
	Forward, Back Product // with A, before it is restricted
	Live          []bool  // A is restricted to these states; nil means all
	Split         ranks.Split
	Pool          *parallel.Pool
	Name          digest.Key // under which a checkpoint keeps the solves; zero for none
	Tau           float64    // bounds ‖(I − A)⁻¹‖₁

	mostProducts int
	proved       bool      // Tau has been checked against a solve
	lean         bool      // there is no room for lengths
	resumed      bool      // a checkpoint has given a guess
	lengths      []float64 // if not nil, bounds (I − A)⁻ᵀ·1 in each entry
}

func (p *Process) newIteration(ctx context.Context, live []bool, tau float64) (m *Iteration, err error) {
	m = &Iteration{Live: live, Split: p.Split, Pool: p.Pool(), Tau: tau, mostProducts: p.Settings.MostProducts}
	if named, ok := p.Op.(Named); ok {
		m.Name = named.Digest()
	}
	if m.Forward, err = p.step(ctx, Forward); err != nil {
		return nil, err
	}
	m.Back, err = p.step(ctx, Back)
	return m, err
}

// ownIteration returns the I − A of the process itself.
func (p *Process) ownIteration(ctx context.Context) (*Iteration, error) {
	if p.iteration != nil {
		return p.iteration, nil
	}
	live, err := p.counted(ctx)
	if err != nil {
		return nil, err
	}
	outlook, err := p.Outlook(ctx)
	if err != nil {
		return nil, err
	}
	m, err := p.newIteration(ctx, live, outlook.Tau)
	if err != nil {
		return nil, err
	}
	p.iteration = m
	return m, nil
}

// rel returns the relative error of each entry of A·|x|, and of the difference that it enters.
func (m *Iteration) rel() float64 {
	return max(m.Forward.Rounding, m.Back.Rounding) + rounding.Gamma(3)
}

// Restrict sets a range of x to 0 off the live states.
func (m *Iteration) Restrict(x []float64, lo, hi int) {
	if m.Live != nil {
		Keep(x[lo:hi], m.Live[lo:hi])
	}
}

// Matrix returns the product with I − A or its transpose, for vectors that are 0 off the live states.
func (m *Iteration) Matrix(d Direction) krylov.Operator {
	a := m.Forward
	if d == Back {
		a = m.Back
	}
	return a.then(0, func(dst, x []float64, lo, hi int) {
		kernel.Sub.Vectors(dst[lo:hi], x[lo:hi], dst[lo:hi])
		m.Restrict(dst, lo, hi)
	}).Apply
}

// Krylov returns the improver that uses so many work vectors. precondition may be nil.
func (m *Iteration) Krylov(vectors float64, precondition Inverse) Improver {
	return func(ctx context.Context, e Equations, x []float64, target float64) (krylov.Result, error) {
		bytes := 8 * float64(m.Split.Widest())
		settings := krylov.Settings{
			Target: target, Memory: vectors * bytes, MaxProducts: m.mostProducts,
			Task: "solving", Split: m.Split, Pool: m.Pool,
		}
		if e.Direction == Back {
			settings.Norm = krylov.MaxNorm
		}
		if precondition != nil {
			var err error
			if settings.Precondition, err = precondition(ctx, e.Direction); err != nil {
				return krylov.Result{}, err
			}
			settings.Memory += bytes
			settings.Patience = 100
		}
		return m.keeping(ctx, e, x, func(pause pause) (krylov.Result, error) {
			settings.Pause = pause
			return krylov.Solve(ctx, m.Matrix(e.Direction), x, e.B, settings)
		})
	}
}

// Refine returns the improver that adds inverse·residual for as long as that halves the residual.
func (m *Iteration) Refine(inverse Inverse) Improver {
	return func(ctx context.Context, e Equations, x []float64, target float64) (krylov.Result, error) {
		solve, err := inverse(ctx, e.Direction)
		if err != nil {
			return krylov.Result{}, err
		}
		step := kernel.Floats(len(x))
		return m.refine(ctx, e, x, target, func(ctx context.Context, residual []float64, _ float64) (int, error) {
			err := solve(ctx, step, residual)
			kernel.Axpy(1, step, x)
			return 0, err
		})
	}
}

// corrector adds to x the solution for a residual, which it may use up. It need leave no more than
// a share of that. It returns the products that it has taken.
type corrector func(ctx context.Context, residual []float64, share float64) (products int, err error)

func (m *Iteration) refine(ctx context.Context, e Equations, x []float64, target float64, correct corrector) (krylov.Result, error) {
	residual := kernel.Floats(len(x))
	result := krylov.Result{Residual: math.Inf(1)}
	for corrections := 0; ; corrections++ {
		if err := m.Matrix(e.Direction)(ctx, residual, x); err != nil {
			return result, err
		}
		divide.Pass(m.Pool, len(x), func(lo, hi int) { kernel.Sub.Vectors(residual[lo:hi], e.B[lo:hi], residual[lo:hi]) })
		before := result.Residual
		norm, err := normOf(ctx, m.Pool, m.Split.Group, residual, e.Direction)
		result.Residual = norm
		result.Products++
		if norm <= max(target, e.enough) || err != nil {
			return result, err
		}
		if !(result.Residual < before/2) && corrections > 1 {
			result.Status = krylov.Stalled
			return result, nil
		}
		products, err := correct(ctx, residual, target/result.Residual)
		if err != nil {
			return result, err
		}
		result.Products += products
	}
}

// Iterate answers a query for Visits, Solve or Adjoint, with the improver that a method makes.
func (q *Query) Iterate(ctx context.Context, method solver.Method, improver func(*Iteration) Improver) (*solver.Solution, error) {
	m, err := q.ownIteration(ctx)
	if err != nil {
		return nil, err
	}
	outlook, err := q.Outlook(ctx)
	if err != nil {
		return nil, err
	}
	improve := improver(m)
	if math.IsInf(m.Tau, 1) || outlook.Rough {
		if err := m.proveTau(ctx, improve, q.Goal == Adjoint && q.Settings.FewSolves && !m.lean); err != nil {
			return nil, err
		}
		q.release()
	}
	e, rel := q.equations()
	found, err := m.solve(ctx, e, improve)
	if err != nil {
		return nil, err
	}
	found.Method = method
	found.Rel += rel
	if e.Direction == Back {
		q.keep(found.X, q.sets.live)
	}
	return found, nil
}

// defect bounds the exact residual of an x of the given norm, from the computed
// one. A has norm at most 1, and so has its transpose in the maximum norm.
func (m *Iteration) defect(residual, norm float64) float64 {
	n := m.Split.Len()
	slack := 1 + rounding.Gamma(n+8)
	return slack * (residual + (m.rel()+2*rounding.Unit)*norm + rounding.Underflow*float64(n))
}

// proveTau lowers Tau to max(u)/c, where (I − A)ᵀu ≥ c > 0 on the live states. If asked, it keeps u/c.
func (m *Iteration) proveTau(ctx context.Context, improve Improver, keep bool) error {
	if m.proved {
		return nil
	}
	n := m.Split.OwnLen()
	e, u := Equations{B: kernel.Floats(n), Direction: Back, enough: 0.5}, kernel.Floats(n)
	divide.Pass(m.Pool, n, func(lo, hi int) {
		kernel.Fill(e.B[lo:hi], 1)
		m.Restrict(e.B, lo, hi)
	})
	result, err := improve(ctx, e, u, 0.125)
	if err != nil {
		return err
	}
	largest, err := normOf(ctx, m.Pool, m.Split.Group, u, Back)
	if err != nil {
		return err
	}
	if c := 1 - m.defect(result.Residual, largest); c > 0 {
		m.Tau = min(m.Tau, largest/c*(1+rounding.Gamma(2)))
		if keep {
			kernel.Mul.Right(u, u, (1+rounding.Gamma(4))/c)
			m.lengths = u
		}
	}
	m.proved = !math.IsInf(m.Tau, 1)
	if !m.proved {
		return fmt.Errorf("%w: no bound on the length of a run could be proved in %d products: try the solver direct, or simulate",
			solver.ErrNoConvergence, result.Products)
	}
	return nil
}

// solve returns a solution whose error is at most τ times its true residual. It overwrites those
// entries of e.B off the live states that are not 0.
func (m *Iteration) solve(ctx context.Context, e Equations, improve Improver) (*solver.Solution, error) {
	n := len(e.B)
	divide.Pass(m.Pool, n, func(lo, hi int) { m.Restrict(e.B, lo, hi) })
	found := &solver.Solution{X: kernel.Floats(n)}
	size, err := normOf(ctx, m.Pool, m.Split.Group, e.B, e.Direction)
	if size == 0 || err != nil {
		return found, err
	}
	sum, err := normOf(ctx, m.Pool, m.Split.Group, e.B, Forward)
	if err != nil {
		return nil, err
	}
	if e.Direction == Back {
		sum /= float64(m.Split.Len())
	}
	// The first pass guesses the norm of the solution, and later ones know it.
	var defect float64
	for guess := max(sum*m.Tau/3, size); ; {
		floor := m.defect(0, guess)
		result, err := improve(ctx, e, found.X, max(e.tol*guess/m.Tau*0.99-floor, floor/4))
		if err != nil {
			return nil, err
		}
		norm, err := normOf(ctx, m.Pool, m.Split.Group, found.X, e.Direction)
		if err != nil {
			return nil, err
		}
		defect = m.defect(result.Residual, norm)
		found.Abs = m.Tau * defect
		found.Iterations += result.Products
		if found.Abs <= e.tol*norm {
			break
		}
		if result.Status == krylov.Stalled && !(result.Residual <= 16*m.defect(0, norm)) || math.IsNaN(found.Abs) {
			return nil, fmt.Errorf("%w: after %d products the error bound is %.1e of the answer: "+
				"try the solver direct, a larger Settings.Tol, or simulate", solver.ErrNoConvergence, found.Iterations, found.Abs/norm)
		}
		norm = max(norm, size/2)
		if result.Status != krylov.Converged || norm >= guess {
			break
		}
		guess = norm
	}
	if m.lengths != nil && e.Direction == Back {
		found.Rad = kernel.Floats(n)
		kernel.Mul.Right(found.Rad, m.lengths, defect)
	}
	return found, m.clip(ctx, found.X, e.B)
}

// clip clears the negative entries of a solution, unless b has one. That brings it nearer to the exact one.
func (m *Iteration) clip(ctx context.Context, x, b []float64) error {
	negative := func(lo, hi int) bool { return lo < hi && floats.Min(b[lo:hi]) < 0 }
	signed, err := m.Split.Any(ctx, divide.Any(m.Pool, len(b), negative))
	if !signed {
		divide.Pass(m.Pool, len(x), func(lo, hi int) { kernel.Max.Right(x[lo:hi], x[lo:hi], 0) })
	}
	return err
}
