package block

import (
	"context"
	"errors"

	"github.com/kronmask/kronmask/internal/lu"
	"github.com/kronmask/kronmask/parallel"
)

const (
	// spareWork is the floating-point operations that may be spent on digits
	// that only rounding withholds, and utmostWork those on an error that is
	// above roughError or unknown.
	spareWork  = 2e11
	utmostWork = 1e14
	roughError = 1e-6

	// extendedSlowdown is how many times as long extended arithmetic takes. It is
	// used for more digits only if it can prove stiffTol.
	extendedSlowdown = 200
	stiffTol         = 1e-9
)

// fallBack tries what is left when the first method has missed the tolerance,
// the cheaper ways first.
func (s *Solver) fallBack(ctx context.Context, b Vector, r Request, best *Result) error {
	mayEliminate := s.asked == Auto || s.asked == Direct
	if s.asked != Dense && !s.inner && s.m.Len() > 1 && best.Own > s.anchorHelps(r) {
		var tooLarge *parallel.MemoryError
		if err := s.regenerate(ctx, b, r, best); err != nil && !errors.Is(err, ErrUnproved) && !errors.As(err, &tooLarge) {
			return err
		}
	}
	if mayEliminate && best.Own > r.Tol {
		if err := s.eliminateWithin(ctx, spareWork, b, r, best); err != nil {
			return err
		}
	}
	if mayEliminate && best.Own > r.Tol && best.rough() {
		if err := s.eliminateWithin(ctx, utmostWork, b, r, best); err != nil {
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
func (s *Solver) eliminateWithin(ctx context.Context, limit float64, b Vector, r Request, best *Result) error {
	a, err := s.analyze(ctx, r.Pool, limit)
	if a == nil {
		return err
	}
	room := r.Pool.Budget() - s.reserved - a.cost.Memory
	if !best.eliminated {
		if room < 0 {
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
	if !helps || extendedSlowdown*a.cost.Work > limit || lu.ExtendedBytes(s.m.Len(), a.entries) > room {
		return nil
	}
	f, err := once(&s.mu, &s.extended, func() (*lu.Extended, error) { return lu.Extend(ctx, s.m, a.order()) })
	if err != nil {
		return err
	}
	return extend(ctx, f, b, r.Transposed, best)
}
