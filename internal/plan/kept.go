package plan

import (
	"context"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/joint"
	"github.com/kronmask/kronmask/internal/weigh/moments"
)

// spareDigits divides the tolerance of a vector that is kept, since later masks may be small beside its norm.
const spareDigits = 256

// Kept is a game with what has been found of it, for masks that come one after another. One goroutine uses
// it at a time.
type Kept struct {
	game             *game.Game
	settings         Settings
	totals, averages kept
}

// kept is what the totals of a game share, or its averages.
type kept struct {
	reached reached
	jobs    map[holder]*job
}

// holder tells apart the ways in which the states of one game are held.
type holder struct{ network, second bool }

// Keep returns a game under some settings, which must have passed Check. It finds nothing yet.
func Keep(g *game.Game, s Settings) *Kept { return &Kept{game: g, settings: s} }

// Sums is like the function, but takes up the states and the vectors that earlier calls have found.
func (k *Kept) Sums(ctx context.Context, average bool, masks []formula.Expr) ([]Result, error) {
	s := k.settings
	s.kept = &k.totals
	if average {
		s.kept = &k.averages
	}
	answer := func(g *game.Game, s Settings) ([]Result, error) {
		j, err := s.kept.job(g, s, average)
		if err != nil {
			return nil, err
		}
		q := &sums{job: j, queries: newQueries(masks)}
		for _, one := range q.queries {
			if j.store.unrolled {
				one.expr = one.expr.Through(j.game)
			}
		}
		found, err := q.answer(ctx)
		return found, formula.InOriginals(j.game, err)
	}
	return onHeld(ctx, k.game, s, purposeOf(average), masks, resultValues, answer)
}

// reachedStates returns those of a game with an operator. It is nil if k is.
func (k *kept) reachedStates() *reached {
	if k == nil {
		return nil
	}
	return &k.reached
}

// job returns the one that all calls share which hold the game alike.
func (k *kept) job(g *game.Game, s Settings, average bool) (*job, error) {
	key := holder{network: s.held != nil, second: s.reached != nil && s.reached.second}
	if k.jobs[key] != nil {
		return k.jobs[key], nil
	}
	s.kept = nil // which is not for the smaller questions that methods ask
	q, err := newSums(g, s, average, nil)
	if err != nil {
		return nil, err
	}
	q.store = &store{vectors: map[vectorKey]*keptVector{}}
	q.store.unrolled = g.Stepped() && g.Steps == nil || g.Returns && !average && !g.Continuous()
	if k.jobs == nil {
		k.jobs = map[holder]*job{}
	}
	k.jobs[key] = q.job
	return q.job, nil
}

// store is the processes of a job that is kept, and their vectors. Its methods accept nil, which keeps nothing.
type store struct {
	unrolled bool // masks are read Through the job's game

	chain   moments.Chain
	systems []sortedSystem
	vectors map[vectorKey]*keptVector
}

type sortedSystem struct {
	joint.System
	symmetry game.Symmetry
}

type vectorKey struct {
	process *process.Process
	goal    process.Goal
}

// keptVector is the best solution so far, or the reason why there is none.
type keptVector struct {
	found *solver.Solution
	err   error
	tol   float64 // the least that has been asked for
	final bool    // asking for less has not helped
}

// chainOf returns the job's one chain, which build makes on first use.
func (s *store) chainOf(build func() (moments.Chain, error)) (moments.Chain, error) {
	if s != nil && s.chain.Process != nil {
		return s.chain, nil
	}
	c, err := build()
	if s != nil && err == nil {
		s.chain = c
	}
	return c, err
}

// systemOf returns the job's system under a symmetry, which build makes on first use.
func (s *store) systemOf(symmetry game.Symmetry, build func() (joint.System, error)) (joint.System, error) {
	if s == nil {
		return build()
	}
	for _, known := range s.systems {
		if known.symmetry.Equal(symmetry) {
			return known.System, nil
		}
	}
	system, err := build()
	if err == nil {
		s.systems = append(s.systems, sortedSystem{system, symmetry})
	}
	return system, err
}

// firstTol returns the tolerance at which to begin, given that which would do for most masks.
func (s *store) firstTol(p *process.Process, goal process.Goal, tol float64) float64 {
	if s == nil {
		return tol
	}
	v := s.vectors[vectorKey{p, goal}]
	if v != nil {
		return v.tol
	}
	return min(tol, p.Settings.Tolerance()/spareDigits)
}

// find is Find for Visits or a Limit. It solves only for a smaller tolerance than before, and while that helps.
func (s *store) find(
	ctx context.Context, p *process.Process, goal process.Goal, tol float64,
) (*solver.Solution, error) {
	if s == nil {
		return p.Find(ctx, goal, nil, tol)
	}
	key := vectorKey{p, goal}
	v := s.vectors[key]
	if v != nil && (v.final || tol >= v.tol) {
		return v.found, v.err
	}
	found, err := p.Find(ctx, goal, nil, tol)
	if err != nil && (!solver.Unanswered(err) || ctx.Err() != nil) {
		return nil, err
	}
	switch {
	case v == nil:
		v = &keptVector{found: found, err: err, tol: tol, final: err != nil}
	case err == nil && found.Abs+found.Rel < (v.found.Abs+v.found.Rel)/2:
		v.found, v.tol = found, tol
	default:
		v.final = true
	}
	if err == nil && p.OnNetwork() && found.Abs > tol*solver.NormBy(p.Pool(), found.X, false) {
		v.final = true // rounding stopped the solve, and would again
	}
	s.vectors[key] = v
	return v.found, v.err
}

// sharesVector reports whether ν or π is sought first, and not a solve for each mask. On an operator that pays for
// many averages, and for totals where it has stages, on which a sweep gains nothing over a product.
func (f *flowsForm) sharesVector(queries []*query) bool {
	switch {
	case f.store != nil:
		return true
	case f.reached == nil || f.Listed:
		return false
	case f.average:
		return len(queries) > 2*fewGains
	}
	return f.reached.Staged() && !f.game.Clock.Limited()
}

// weighByShared offers each query its value under the vector that serves every mask, and returns those for which
// a solve of their own may prove more.
func (f *flowsForm) weighByShared(ctx context.Context, queries []*query) ([]*query, error) {
	goal := process.Visits
	if f.average {
		goal = process.Limit
	}
	if err := f.weighBy(ctx, goal, queries); err != nil && !solver.Unanswered(err) {
		return nil, err
	}
	return where(queries, func(q *query) bool { return !q.solved || !q.within(f.Tolerance()) }), nil
}
