package process

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/krylov"
	"github.com/kronmask/kronmask/internal/work/digest"
	"github.com/kronmask/kronmask/internal/work/divide"
)

// Once a digit has taken doubtfulPace products, Poisson searches a Network for its closed classes, if there is
// room for searchVectors more.
const doubtfulPace, searchVectors = 64, 2

var errSeveralClasses = fmt.Errorf("%w: runs may end in several closed classes", solver.ErrOutOfReach)

// Poisson finds a Gain. Whatever h is, the long-run average of a flow lies between the least and the
// greatest entry of flow + Q·h (Odoni, 1969). With one closed class, that is constant if h solves
// Poisson's equation, −Q·h + g = flow. The solve is by symmetric Gauss–Seidel, under IDR(s) if there is room
// for that. It needs no stationary vector, and no search.
type Poisson struct{}

// Serves reports whether the method can answer q.
func (Poisson) Serves(q *Query) bool { return q.Goal == Gain && q.rows() != nil && q.Iterates() }

// depth counts the flow and h, and in steps the sums of the rows.
func (Poisson) depth(q *Query) (depth, error) {
	if q.Continuous {
		return q.depth(2, 1)
	}
	return q.depth(3, 1)
}

// Cost predicts a solve.
func (m Poisson) Cost(_ context.Context, q *Query) (solver.Plan, error) {
	d, err := m.depth(q)
	return q.planOf(d), err
}

// Run answers q.
func (m Poisson) Run(ctx context.Context, q *Query) (*solver.Solution, error) {
	d, err := m.depth(q)
	if err != nil {
		return nil, err
	}
	defer q.release()
	s, err := q.newPoissonSystem(ctx)
	if err != nil {
		return nil, err
	}
	if q.Fit(q.Bytes(d.vectors+searchVectors)+q.Scratch, "a search of") != nil {
		s.searched = true
	}
	improve, err := s.improver(ctx, d)
	if err != nil {
		return nil, err
	}
	size, err := s.mean(ctx, s.flow.Mid, kernel.AbsSum)
	if err != nil {
		return nil, err
	}
	products := 0
	err = solver.Sharpen(q.want.Tol/2, func(tol float64) (solver.Attempt, error) {
		result, err := s.kept.keeping(ctx, Equations{B: s.flow.Mid, Direction: Back}, s.h, func(pause pause) (krylov.Result, error) {
			if s.kept.resumed && products == 0 { // for a guess at the gain
				if _, err := s.enclose(ctx); err != nil {
					return krylov.Result{}, err
				}
			}
			return improve(ctx, tol*size, pause)
		})
		products += result.Products
		if err == nil && result.Status == krylov.Stalled && !s.nearlyExact() {
			err = cmp.Or(s.doubt, fmt.Errorf("%w after %d products: try the solver direct", solver.ErrNoConvergence, products))
		}
		return solver.Attempt{Excess: excess(s.gain, q.want.Tol), Error: s.gain.Rad}, err
	})
	return &solver.Solution{X: []float64{s.gain.Mid}, Abs: s.gain.Rad, Method: q.Family, Iterations: products}, err
}

// poissonSystem is Poisson's equation for a flow, as a balance. In steps, each row is multiplied by its sum.
type poissonSystem struct {
	balance
	flow ball.Vector
	sums *rowSums
	kept *Iteration // for a checkpoint

	h     []float64
	gain  ball.Ball // the best so far
	noise float64   // of the latest bound on it

	// searched tells that there is no need to look for several classes, and doubt what was found.
	searched bool
	doubt    error
}

func (q *Query) newPoissonSystem(ctx context.Context) (s *poissonSystem, err error) {
	s = &poissonSystem{balance: balance{Process: q.Process, matrix: q.rows().matrix, live: q.among}, sums: new(rowSums)}
	s.gain.Rad, s.searched = math.Inf(1), q.among != nil || q.Listed
	if q.among == nil && len(q.sets.closed) > 1 {
		return nil, errSeveralClasses
	}
	if s.flow, err = q.flow(); err != nil {
		return nil, err
	}
	if !q.Continuous {
		if s.sums, err = q.rows().rowSums(ctx, q.Pool()); err != nil {
			return nil, err
		}
	}
	s.kept = &Iteration{Live: q.among, Split: q.Split, Pool: q.Pool()}
	if q.OnNetwork() {
		s.kept.Name = digest.New(q.network().Digest(), "gain", slices.Index(q.among, true)*len(q.sets.closed)).Key()
	}
	q.release()
	s.h = kernel.Floats(q.Len())
	return s, nil
}

// mean returns that of a vector over the states of all ranks, given a sum over a range.
func (s *poissonSystem) mean(ctx context.Context, x []float64, sum func([]float64) float64) (float64, error) {
	own := divide.Fold(s.Pool(), len(x), func(lo, hi int) float64 { return sum(x[lo:hi]) }, kernel.Add.Scalar)
	total, err := s.Split.Sum(ctx, own)
	return total / float64(s.Split.Len()), err
}

// nearlyExact reports whether it is rounding that keeps the gain from more digits.
func (s *poissonSystem) nearlyExact() bool { return s.doubt == nil && s.gain.Rad <= 64*s.noise }

// hopeless reports whether the products that a digit has taken are due to several closed classes.
func (s *poissonSystem) hopeless(ctx context.Context, pace float64) bool {
	if pace >= doubtfulPace && !s.searched {
		closed, err := s.Closed(ctx)
		s.searched, s.doubt = true, err
		if len(closed) > 1 {
			s.doubt = errSeveralClasses
		}
	}
	return s.doubt != nil
}

// enclose returns a ball that holds every entry of flow + Q·h, and keeps the best.
func (s *poissonSystem) enclose(ctx context.Context) (ball.Ball, error) {
	rel := s.matrix.Rounding() + rounding.Gamma(4) + s.sums.miss
	if s.sums.each != nil {
		rel += s.matrix.Rounding() + rounding.Unit
	}
	e, err := s.extentOfDrift(ctx, s.h, func(j int, drift, spread float64) (lo, hi float64) {
		if s.sums.each != nil && s.sums.each[j] > 0 {
			drift, spread = drift/s.sums.each[j], spread/s.sums.each[j]
		}
		flow := s.flow.At(j)
		rad := flow.Rad + rel*spread + rounding.Gamma(3)*math.Abs(flow.Mid)
		return flow.Mid + drift - rad, flow.Mid + drift + rad
	})
	if err != nil {
		return ball.Ball{}, err
	}
	found := ball.Between(e.lo, e.hi)
	if rounding.Finite(found.Rad) {
		s.gain = ball.Tighter(s.gain, found)
	}
	s.noise = rel * found.MaxAbs()
	return found, nil
}

// gainImprover improves h until the residual is within a target, and encloses the gain.
type gainImprover func(ctx context.Context, target float64, pause pause) (krylov.Result, error)

func (s *poissonSystem) improver(ctx context.Context, d depth) (gainImprover, error) {
	if d.shadows == 0 {
		return s.inPlace(ctx)
	}
	return s.underKrylov(ctx, d.shadows)
}

// side overwrites b with the right side of the flow less g, for the states from lo on.
func (s *poissonSystem) side(b []float64, lo int, g float64) {
	hi := lo + len(b)
	kernel.Sub.Right(b, s.flow.Mid[lo:hi], g)
	if s.sums.each != nil {
		kernel.Mul.Vectors(b, b, s.sums.each[lo:hi])
	}
}

// addOnes adds to b the right side of the flow g, for the states from lo on.
func (s *poissonSystem) addOnes(b []float64, lo int, g float64) {
	if s.sums.each != nil {
		kernel.Axpy(g, s.sums.each[lo:lo+len(b)], b)
	} else {
		kernel.Add.Right(b, b, g)
	}
}

// bordered is Poisson's equation in Eisenstat's form, with a multiple of one entry of h standing for g.
type bordered struct {
	*poissonSystem
	*splitting
	anchor int     // that entry, or −1 if it is another rank's
	scale  float64 // which gives g the eigenvalue 1
	fresh  bool    // h has not been improved
}

// ownAnchor returns the initial state if that is live, or −1 if it is another rank's. The sweeps lead there, so
// it takes fewer products than a state far out. Ranks share no solve on one class of several.
func (s *poissonSystem) ownAnchor() int {
	home := 0
	if s.OnNetwork() {
		home = s.network().Size().Home
	}
	if s.live != nil && !s.live[home] {
		return slices.Index(s.live, true)
	}
	if lo, hi := s.Split.Own(); lo <= home && home < hi {
		return home - lo
	}
	return -1
}

func (s *poissonSystem) underKrylov(ctx context.Context, shadows int) (gainImprover, error) {
	split, err := s.newSplitting(ctx, shadows)
	if err != nil {
		return nil, err
	}
	b := &bordered{poissonSystem: s, splitting: split, anchor: s.ownAnchor(), fresh: true}
	ones := kernel.Floats(s.Len())
	s.pass(func(lo, hi int) { s.addOnes(ones[lo:hi], lo, 1) })
	if err := cmp.Or(b.Left(ctx, ones, ones), b.Right(ctx, b.Swept, ones)); err != nil {
		return nil, err
	}
	unit, err := b.atAnchor(ctx)
	b.scale = 1 / unit
	s.release()
	return b.improve, err
}

func (b *bordered) atAnchor(ctx context.Context) (float64, error) {
	own := 0.0
	if b.anchor >= 0 {
		own = b.Swept[b.anchor]
	}
	return b.poissonSystem.Split.Sum(ctx, own)
}

func (b *bordered) multiply(ctx context.Context, dst, x []float64) error {
	if err := b.Right(ctx, b.Swept, x); err != nil {
		return err
	}
	h, err := b.atAnchor(ctx)
	if err != nil {
		return err
	}
	return b.Finish(ctx, dst, x, func(lo, hi int) { b.addOnes(dst[lo:hi], lo, b.scale*h) })
}

// residual returns flow + Q·h − g for some g, in Eisenstat's form.
func (b *bordered) residual(ctx context.Context) ([]float64, error) {
	s := b.poissonSystem
	r, g := kernel.Floats(s.Len()), s.gain.Mid
	set := func(lo, hi int) { s.side(r[lo:hi], lo, g) }
	var err error
	if b.fresh && !s.kept.resumed {
		s.pass(set)
	} else {
		err = s.matrix.Drift(ctx, s.Pool(), s.h, func(lo int, drift, _ []float64) {
			set(lo, lo+len(drift))
			kernel.Axpy(1, drift, r[lo:])
		})
	}
	b.fresh = false
	if err != nil {
		return nil, err
	}
	return r, b.Left(ctx, r, r)
}

func (b *bordered) improve(ctx context.Context, target float64, pause pause) (total krylov.Result, err error) {
	s := b.poissonSystem
	multiply := func(ctx context.Context, dst, x []float64) error {
		total.Products++
		return b.multiply(ctx, dst, x)
	}
	settings := krylov.Settings{Target: target, Pause: pause}
	settings.TooSlow = func(pace float64) bool { return s.hopeless(ctx, pace) }
	for total.Status = krylov.Rounded; total.Status == krylov.Rounded; {
		r, err := b.residual(ctx)
		if err != nil {
			return total, err
		}
		result, err := b.reduce(ctx, multiply, s.h, r, settings)
		if err != nil {
			return total, err
		}
		before := s.gain.Rad
		if _, err := s.enclose(ctx); err != nil {
			return total, err
		}
		total.Status = result.Status
		if result.Status == krylov.Rounded && !(s.gain.Rad < before/2) {
			break
		}
	}
	return total, nil
}
