package class

import (
	"context"
	"errors"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/lu"
	"github.com/kronmask/kronmask/internal/solver/chain/order"
	"github.com/kronmask/kronmask/internal/work/ulimit/room"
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

// fallBack tries what is left when the first method has missed the tolerance,
// the cheaper ways first.
func (s *Solver) fallBack(ctx context.Context, b ball.Vector, r Request, best *Result) error {
	mayEliminate := s.asked == solver.Auto || s.asked == solver.Direct
	if s.spared && best.proved() && !best.Stalled && best.Own <= min(s.m.Sensitivity(), nearMiss*r.Tol) {
		return nil // elimination would prove no more in norm
	}
	if s.asked != solver.Dense && !s.inner && s.m.Len() > 1 && best.Own > s.anchorHelps(r) {
		if err := s.solveAnchored(ctx, b, r, best); err != nil && !errors.Is(err, ErrUnproved) && !tooLarge(err) {
			return err
		}
	}
	// A search for an order takes long to fail, and a probe seldom overrates a separator fourfold.
	if mayEliminate && best.Own > r.Tol && (s.choice.Method == solver.Direct || order.FrontWork(s.shape.Separator/4, 0) <= refineWork) {
		if err := s.eliminateWithin(ctx, refineWork, b, r, best); err != nil {
			return err
		}
	}
	if mayEliminate && best.Own > r.Tol && best.rough() {
		if err := s.eliminateWithin(ctx, rescueWork, b, r, best); err != nil {
			return err
		}
	}
	if !best.proved() {
		return ErrUnproved
	}
	return nil
}

// anchorHelps returns the error above which an anchor is worth trying. At best a
// run is back at it after about as many moves as there are states.
func (s *Solver) anchorHelps(r Request) float64 { return max(r.Tol, 8*s.m.Sensitivity()) }

func (r *Result) rough() bool { return r.Own > roughError || r.Stalled }

// eliminateWithin tries elimination, and then extended arithmetic, as far as they
// are untried, fit in memory and take at most limit operations.
func (s *Solver) eliminateWithin(ctx context.Context, limit float64, b ball.Vector, r Request, best *Result) error {
	a, err := s.analyze(ctx, r.Pool, limit)
	if tooLarge(err) && best.proved() {
		return nil
	} else if a == nil {
		return err
	}
	left := r.Pool.Budget() - s.reserved - a.cost.Memory
	fits := func(bytes float64) bool { return room.For(bytes+a.cost.Memory+checkBytes(s.m), "elimination") == nil }
	if !best.eliminated {
		if left < 0 || !fits(0) {
			return nil
		}
		f, err := s.factor(ctx, r.Pool)
		if err == nil {
			err = s.eliminate(ctx, f, b, r, best)
		}
		if err != nil {
			return err
		}
	}
	attainable := s.m.Sensitivity()
	helps := best.Own > max(r.Tol, 4*attainable) && (best.rough() || attainable < max(r.Tol, stiffTol))
	if bytes := lu.ExtendedBytes(s.m.Len(), a.entries); !helps || extendedSlowdown*a.cost.Work > limit || bytes > left || !fits(bytes) {
		return nil
	}
	f, err := once(&s.mu, &s.extended, func() (*lu.Extended, error) { return lu.Extend(ctx, r.Pool, s.m, a.order()) })
	if err != nil {
		return err
	}
	return extend(ctx, f, b, r.Transposed, best)
}
