package krylov

import (
	"context"
	"math"

	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/internal/work/ranks"
)

// solver is the state that the cycles of one solve share.
type solver struct {
	Settings
	*sweeper
	a    Operator
	x, b []float64

	work    [][]float64 // allocated on first use
	vectors int         // the most that work may hold, the preconditioner's apart
	spare   []float64   // the preconditioner's

	pace     pace
	slow     bool // as TooSlow has found
	task     *progress.Task
	products int
	first    float64 // the norm of the first residual
	residual float64 // the norm of the latest true residual r
	scale    float64 // a power of two near it, which keeps squares in range
	length   float64 // ‖r‖₂ / scale
}

func newSolver(ctx context.Context, a Operator, n int, settings Settings) (*solver, error) {
	if settings.Split.Alone() {
		settings.Split = ranks.Whole(n)
	}
	if settings.Memory <= 0 {
		settings.Memory = settings.Pool.Budget() / 2
	}
	if settings.Patience <= 0 {
		settings.Patience = defaultPatience(settings.Split.Len())
	}
	bytes, spares := 8*float64(max(settings.Split.Widest(), 1)), 0.0
	if settings.Precondition != nil {
		spares = 1
	}
	err := budget.Fit(settings.Pool, (MinVectors+spares)*bytes, "the iterative solver", "use a smaller model or a machine with more memory")
	if err != nil {
		return nil, err
	}
	s := &solver{
		Settings: settings,
		sweeper:  newSweeper(ctx, settings.Pool, settings.Split),
		a:        a,
		vectors:  int(min(max(settings.Memory/bytes-spares, MinVectors), maxRestart+1)),
		spare:    kernel.Floats(int(spares) * n),
	}
	if s.Task != "" {
		s.task = progress.Start(s.Pool, s.Task, "products")
	}
	return s, nil
}

// vector returns work vector i.
func (s *solver) vector(i int) []float64 {
	for len(s.work) <= i {
		s.work = append(s.work, kernel.Floats(s.n))
	}
	return s.work[i]
}

// multiply overwrites dst with A·x.
func (s *solver) multiply(dst, x []float64) {
	if s.err == nil {
		s.err = s.a(s.ctx, dst, x)
		s.products++
	}
}

// preconditioned returns M⁻¹x, which is valid until the next call. With no
// preconditioner that is x itself.
func (s *solver) preconditioned(x []float64) []float64 {
	if s.Precondition == nil || s.err != nil {
		return x
	}
	s.err = s.Precondition(s.ctx, s.spare, x)
	return s.spare
}

// mustStop reports whether the solve must end, whatever its residual.
func (s *solver) mustStop() bool {
	return s.err != nil || s.slow || s.MaxProducts > 0 && s.products >= s.MaxProducts
}

// measure finds the true residual and leaves it, scaled, in work vector 0.
func (s *solver) measure() {
	r := s.vector(0)
	s.multiply(r, s.x)
	s.rescale(func(b chunk) { kernel.Sub.Vectors(b.of(r), b.of(s.b), b.of(r)) })
}

// rescale measures the residual that finish leaves in work vector 0, and scales it.
func (s *solver) rescale(finish func(chunk)) {
	r := s.vector(0)
	s.residual = s.norm(s.sweep(0, func(b chunk) {
		finish(b)
		b.measure(s.Norm, r)
	}))
	_, exponent := math.Frexp(s.residual)
	s.scale = math.Ldexp(1, min(max(exponent, -1022), 1022))
	s.length = math.Sqrt(s.sweep(1, func(b chunk) {
		kernel.Mul.Right(b.of(r), b.of(r), 1/s.scale)
		b.sums[0] += b.dot(r, r)
	}).sums[0])
}

// norm returns the norm that the chunks of a sweep measured on all ranks.
func (s *solver) norm(t partial) float64 {
	if s.Norm == MaxNorm {
		return s.reduce([]float64{t.largest}, 0)[0]
	}
	return s.reduce([]float64{t.absolute}, 1)[0]
}

// pause lets the caller look at a guess.
func (s *solver) pause(guess func() []float64) {
	if s.Pause != nil && s.err == nil {
		s.err = s.Pause(guess)
	}
}

// report tells the pool what fraction of the digits up to the target has been gained.
func (s *solver) report(residual float64) {
	s.task.Digits(residual/s.first, max(s.Target/s.first, trustedRatio))
	s.task.Count(s.products)
}

// watch follows an estimate of the residual, for TooSlow.
func (s *solver) watch(residual float64) {
	if pace, known := s.pace.observe(s.products, residual); known && s.TooSlow != nil {
		s.slow = s.TooSlow(pace)
	}
}
