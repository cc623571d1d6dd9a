package plan

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/space"
	"github.com/kronmask/kronmask/internal/weigh/moments"
	"github.com/kronmask/kronmask/internal/weigh/stream"
	"github.com/kronmask/kronmask/internal/work/ranks"
)

// Settings say how to compute. mask.Settings documents them.
type Settings struct {
	solver.Settings
	Stream bool
	Given  formula.Expr // the zero Expr for none

	held    *held // for a game that is not listed, once its network is chosen
	divides bool  // ranks can share the work on that

	reached *reached // for a game with an operator
	kept    *kept    // if the call is one of a Kept
}

func (s Settings) conditioned() bool { return s.Given != formula.Expr{} }

// Check returns the first fault in some settings or masks for a game. One that
// concerns a mask, here and in the rest of this package, is a *formula.MaskError.
func Check(g *game.Game, s Settings, masks []formula.Expr) error {
	if !(s.Tol >= 0 && s.Tol < 1) {
		return fmt.Errorf("the tolerance is %v: it must lie between 0 and 1", s.Tol)
	}
	if s.conditioned() {
		if err := formula.Check(s.Given, g); err != nil {
			return fmt.Errorf("the given condition: %w", err)
		}
	}
	for i, mask := range masks {
		if err := formula.Check(mask, g); err != nil {
			return formula.Blame(i, err)
		}
	}
	return nil
}

// Result is the value of one mask.
type Result = solver.Result

func resultValues(results []Result) (values []ball.Ball) {
	for _, r := range results {
		values = append(values, r.Ball)
	}
	return values
}

// job is what the masks of one call have in common.
type job struct {
	Settings
	game    *game.Game
	average bool

	analysis   *moments.Analysis // made on first use
	space      space.Space       // its joint states; nil on a network
	sorted     game.Symmetry     // by which those are sorted
	restricted bool              // the analysis has taken in the condition

	store *store // nil unless the job is kept
}

// The phases that belong to no solve.
const (
	listingCounts = "listing counts"
	summing       = "series"
	weighing      = "weighing"
)

// on returns the same job on another game, with its condition.
func (j *job) on(g *game.Game, given formula.Expr) *job {
	other := &job{Settings: j.Settings, game: g, average: j.average}
	other.Given = given
	return other
}

// chain returns the whole process of the job's game, or of the same under another clock, and its
// joint states unless it is held as a network.
func (j *job) chain(ctx context.Context, g *game.Game, symmetry game.Symmetry, s chain.Settings) (moments.Chain, space.Space, error) {
	if j.reached != nil {
		c, err := j.reached.chain(ctx, g, s)
		return c, nil, err
	}
	if j.held != nil {
		p, err := j.held.Process(ctx, g, j.held.settings(s))
		return moments.Chain{Process: p, Source: j.held.Source(g)}, nil, err
	}
	system, err := NewSystem(ctx, g, symmetry, s, ranks.Group{})
	if err != nil {
		return moments.Chain{}, nil, err
	}
	return moments.Chain{Process: system.Process, Source: stream.Of(system.Space)}, system.Space, nil
}

// fits reports whether the game has at most so many joint states under a symmetry.
func (j *job) fits(states float64, symmetry game.Symmetry) bool {
	size, _ := space.Size(j.game, symmetry)
	return size <= states
}

// query is one mask of a call, and the best result for it so far.
type query struct {
	index int
	expr  formula.Expr

	ball.Ball
	foundBy solver.Method
	note    string
	solved  bool

	obstacle error // see decline
}

func newQueries(masks []formula.Expr) (queries []*query) {
	for i, mask := range masks {
		queries = append(queries, &query{index: i, expr: mask})
	}
	return queries
}

// offer keeps a value if it is the first or has a smaller bound.
func (q *query) offer(value ball.Ball, method solver.Method) {
	if !q.solved || value.Rad < q.Rad {
		q.Ball, q.foundBy, q.solved = value, method, true
	}
}

func (q *query) within(tol float64) bool { return q.Rad <= tol*math.Abs(q.Mid) }

func exprs(queries []*query) (all []formula.Expr) {
	for _, q := range queries {
		all = append(all, q.expr)
	}
	return all
}

// where returns the queries that meet a condition.
func where(queries []*query, keep func(*query) bool) []*query {
	return slices.DeleteFunc(slices.Clone(queries), func(q *query) bool { return !keep(q) })
}

// attribute renumbers an error about one of some queries by its index in the call.
func attribute(err error, queries []*query) error {
	if e, ok := errors.AsType[*formula.MaskError](err); ok {
		return formula.Blame(queries[e.Mask].index, err)
	}
	return err
}

// negligible is a bound that shows only that a value is at the end of float64's
// range: what underflow takes, times many players and large weights.
const negligible = 1e20 * rounding.Tiny

// results returns those of the queries, with a note on any that has left the range
// of float64.
func results(queries []*query) (all []Result, err error) {
	for _, q := range queries {
		switch {
		case q.note != "":
		case math.IsInf(q.Mid, 0):
			q.Rad, q.note = 0, "finite, but it or the visits that it counts are beyond the range of float64"
		case math.IsNaN(q.Mid) || !rounding.Finite(q.Rad):
			return nil, formula.Blame(q.index, fmt.Errorf("%w: its terms are beyond the range of float64; scale its weights down", solver.ErrOutOfReach))
		case q.Rad > 0 && q.Sign() == 0 && q.Rad < negligible:
			q.note = "zero, or below the range of float64"
		}
		all = append(all, Result{Ball: q.Ball, Method: q.foundBy, Note: q.note})
	}
	return all, nil
}

// weighs reports whether the mask is anything but the constant 0.
func (q *query) weighs() bool {
	weight, constant := q.expr.Constant()
	return !constant || weight != 0
}
