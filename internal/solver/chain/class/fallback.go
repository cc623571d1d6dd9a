package class

import (
	"context"
	"errors"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/solver/chain/order"
	"github.com/kronmask/kronmask/internal/work/ulimit/room"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// A fallback may take refineWork floating-point operations to add digits to
	// an answer that is within roughError, and rescueWork for any other.
	refineWork = 2e11
	rescueWork = 1e14
	roughError = 1e-6

	// A tolerance that is missed by more than nearMiss is taken to be meant for small entries.
	nearMiss = 1000

	// extendedSlowdown is how many times as long extended arithmetic takes. It is
	// used for more digits only if it can prove stiffTol.
	extendedSlowdown = 200
	stiffTol         = 1e-9
)

// fallBack tries what is left when the first method has missed the tolerance, the cheaper ways first.
func (s *Solver) fallBack(ctx context.Context, b ball.Vector, r Request, best *Result) error {
	if best.Method == solver.Iterative && !best.rough() && best.Own <= min(2*s.m.Sensitivity(), nearMiss*r.Tol) {
		return nil // elimination would prove no more in norm
	}
	// A search for an order takes long to fail, and a probe seldom overrates a separator fourfold.
	if s.eliminated() != nil || order.FrontWork(s.shape.Separator/4, 0) <= refineWork {
		if err := s.eliminateWithin(ctx, refineWork, b, r, best); err != nil {
			return err
		}
	}
	if s.asked != solver.Dense && !s.inner && s.m.Len() > 1 && best.Own > max(r.Tol, 8*s.m.Sensitivity()) {
		if err := s.solveAnchored(ctx, b, r, best); err != nil && !errors.Is(err, ErrUnproved) && !tooLarge(err) {
			return err
		}
	}
	if best.rough() {
		if err := s.eliminateWithin(ctx, rescueWork, b, r, best); err != nil {
			return err
		}
	}
	if !best.proved() {
		return ErrUnproved
	}
	return nil
}

func (r *Result) rough() bool { return r.Own > roughError || r.Stalled }

// factorWithin returns the factors, or nil unless they are allowed, fit in memory and take at most limit operations.
func (s *Solver) factorWithin(ctx context.Context, pool *parallel.Pool, limit float64) (lu.Factors, error) {
	if f := s.eliminated(); f != nil || s.asked != solver.Auto {
		return f, nil
	}
	s.dropHierarchy()
	a, err := s.analyze(ctx, pool, limit)
	if tooLarge(err) {
		return nil, nil
	}
	if a == nil || !s.fits(pool, a.cost.Memory) {
		return nil, err
	}
	return s.factor(ctx, pool)
}

// dropHierarchy frees the memory of one that is the first guess. It costs little to make again.
func (s *Solver) dropHierarchy() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.improvements == 0 {
		s.latest = nil
	}
}

func (s *Solver) fits(pool *parallel.Pool, bytes float64) bool {
	return s.reserved+bytes <= pool.Budget() && room.For(bytes+checkBytes(s.m), "elimination") == nil
}

// eliminateWithin tries elimination, and then extended arithmetic, as far as they are needed and
// untried, fit in memory and take at most limit operations.
func (s *Solver) eliminateWithin(ctx context.Context, limit float64, b ball.Vector, r Request, best *Result) error {
	if best.Own <= r.Tol {
		return nil
	}
	factors, err := s.factorWithin(ctx, r.Pool, limit)
	if factors == nil {
		return err
	}
	if !best.eliminated {
		if err := s.eliminate(ctx, factors, b, r, best); err != nil {
			return err
		}
	}
	a, attainable := s.analysis, s.m.Sensitivity()
	helps := best.Own > max(r.Tol, 4*attainable) && (best.rough() || attainable < max(r.Tol, stiffTol))
	bytes := a.cost.Memory + lu.ExtendedBytes(s.m.Len(), a.entries)
	if !helps || extendedSlowdown*a.cost.Work > limit || !s.fits(r.Pool, bytes) {
		return nil
	}
	f, err := once(&s.mu, &s.extended, func() (*lu.Extended, error) { return lu.Extend(ctx, r.Pool, s.m, a.order()) })
	if err != nil {
		return err
	}
	return extend(ctx, f, b, r.Transposed, best)
}
