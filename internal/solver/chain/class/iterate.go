package class

import (
	"context"
	"math"
	"sync"

	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/double"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain/multilevel"
	"github.com/kronmask/kronmask/internal/solver/krylov"
)

const (
	// A hierarchy is improved at most mostImprovements times.
	mostImprovements = 4

	// A hierarchy is poor if a digit takes more cycles than usualPace, which doubles with every second
	// improvement, or a flat one at flatPace. With nothing left to turn to, a digit may take lastPace.
	flatPace  = 4
	usualPace = 8
	lastPace  = 200

	// A solve and its bound gain spareDigits beside those of the tolerance.
	spareDigits = 6

	// Where iterating costs little, Auto goes on to a relative residual of
	// cheapAim, to give the digits that elimination would have.
	cheapMoves = 1 << 18
	cheapAim   = 1e-14

	// quietStates is the size up to which an iteration reports no progress.
	quietStates = 1 << 16

	// noAnchor marks equations that are not Poisson's.
	noAnchor = -1
)

// iterate solves by a Krylov method under a multilevel cycle.
func (s *Solver) iterate(ctx context.Context, b ball.Vector, r Request, best *Result) error {
	it := &iteration{Solver: s, Request: r, best: best, anchor: noAnchor}
	if err := it.start(ctx, nil); err != nil || it.stalled {
		return err
	}
	aim := r.Tol / 4
	if s.asked == solver.Auto && s.m.Moves() < cheapMoves {
		aim = min(aim, cheapAim)
	}
	if s.parts > 1 {
		aim = min(aim, max(aim/float64(s.parts), cheapAim))
	}
	e := s.equations(r)
	e.jumps = it.hierarchy.Jumps
	if !r.Transposed {
		// A long run magnifies the rounding of the probabilities in a residual by more than it can count for.
		long := 8*s.m.Rounding*e.jumps > r.Tol && e.jumps > 16*math.Sqrt(float64(s.m.Len()))
		e.stored = long && !hasSign(r.Pool, b.Mid, -1)
	}
	err := refine(ctx, e, it, b, aim, r.Tol, solver.Iterative, best)
	best.Stalled = it.stalled && best.Own > r.Tol
	return err
}

// iteration is the multilevel solver as an approximation. It improves the hierarchy when it converges slowly.
type iteration struct {
	*Solver
	Request
	best   *Result
	anchor int

	hierarchy *multilevel.Hierarchy
	solver    multilevel.Solver
	improved  int // the improvements that have led to the hierarchy
	cycles    int // that it has served for in earlier solves
	stalled   bool

	improvable func() (bool, error) // of the hierarchy, found on first use
}

// start takes up the class's hierarchy, or its improvement if that is the poor one. It stalls if
// runs are too long for any.
func (it *iteration) start(ctx context.Context, poor *multilevel.Hierarchy) (err error) {
	it.solver, it.cycles = nil, 0
	if err := it.adopt(ctx, poor); err != nil {
		return err
	}
	it.stalled = !(it.hierarchy.Jumps < multilevel.MostJumps)
	if it.stalled {
		return nil
	}
	it.improvable = sync.OnceValues(func() (bool, error) { return it.hierarchy.Improvable(ctx, it.Pool) })
	switch {
	case it.anchor != noAnchor:
		it.solver, err = it.hierarchy.Poisson(ctx, it.Pool, it.anchor)
	case it.Transposed:
		it.solver, err = it.hierarchy.Totals(ctx, it.Pool)
	default:
		it.solver, err = it.hierarchy.Visits(ctx, it.Pool)
	}
	return err
}

func (it *iteration) adopt(ctx context.Context, poor *multilevel.Hierarchy) (err error) {
	s := it.Solver
	s.mu.Lock()
	defer s.mu.Unlock()
	next := s.latest
	switch {
	case next == nil && s.mixesFast():
		next, err = multilevel.NewFlat(ctx, it.Pool, s.m)
	case next == nil:
		next, err = multilevel.New(ctx, it.Pool, s.m)
	case next == poor:
		next, err = poor.Improve(ctx, it.Pool)
		s.improvements++
	}
	if err == nil {
		s.latest, it.hierarchy, it.improved = next, next, s.improvements
	}
	return err
}

func (it *iteration) solve(ctx context.Context, b double.Vector, target float64, n norm) (double.Vector, bool, error) {
	for !it.stalled {
		next := giveUp
		settings := it.settings(target, n)
		settings.TooSlow = func(pace float64) bool {
			next = it.courseAt(pace)
			return next != goOn
		}
		x, result, err := it.solver.Solve(ctx, b, n.weighted, settings)
		it.best.Products += result.Products
		it.cycles += result.Products
		if err != nil || result.Status != krylov.Stalled {
			return x, true, err
		}
		if next == goOn || next == giveUp {
			it.stalled = true
			return x, false, nil
		}
		if err := it.change(ctx, next); err != nil {
			return x, false, err
		}
	}
	return double.Vector{High: make([]float64, len(b.High))}, false, nil
}

func (it *iteration) settings(target float64, n norm) krylov.Settings {
	settings := krylov.Settings{Target: target}
	if n.each {
		settings.Norm = krylov.MaxNorm
	}
	if it.m.Len() > quietStates {
		settings.Task = "iterating"
	}
	return settings
}

func (it *iteration) weights() []float64 {
	if it.hierarchy == nil {
		return nil
	}
	return it.hierarchy.Weights(it.Pool)
}

// change takes a new course. An iteration ends for an elimination only once that has succeeded.
func (it *iteration) change(ctx context.Context, next course) error {
	if next == improve {
		return it.start(ctx, it.hierarchy)
	}
	it.hierarchy, it.solver = nil, nil
	f, err := it.factorWithin(ctx, it.Pool, max(refineWork, frontsOfDissection*it.eliminationWork()))
	if f != nil || err != nil {
		it.stalled = true
		return err
	}
	it.cramped.Store(true)
	return it.start(ctx, nil)
}

// course is what an iteration does next.
type course int

const (
	goOn course = iota
	improve
	eliminate
	giveUp
)

// courseAt returns the course for an iteration that takes so many cycles for a digit. It turns to elimination as soon
// as that is predicted to take less time than going on or improving.
func (it *iteration) courseAt(pace float64) course {
	poor := usualPace * math.Exp2(float64(it.improved)/2)
	if it.hierarchy.Flat() {
		poor = flatPace
	}
	digits := spareDigits - math.Log10(max(it.Tol, rounding.Unit))
	next, cycles := goOn, max(pace*digits-float64(it.cycles), pace*spareDigits)
	if pace > poor && it.improved < mostImprovements {
		if improvable, _ := it.improvable(); improvable { // only a context could fail, and the solve sees that
			next, cycles = improve, min(cycles, improvingCycles)
		}
	}
	switch {
	case it.eliminatesWithin(min(cycles*it.cycleWork(), rescueWork)):
		return eliminate
	case next == goOn && pace > lastPace:
		return giveUp
	}
	return next
}
