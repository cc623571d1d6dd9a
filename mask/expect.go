package mask

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
)

// Settings say how to compute. The zero value chooses the method, aims at
// solve.DefaultTol and uses the whole machine.
type Settings struct {
	// Method is the way to find ν. One that cannot serve the game is an error.
	Method solve.Method

	// Tol is the relative error to prove for each result. Where rounding keeps
	// a bound above it, the result is returned with that bound.
	Tol float64

	// Stream evaluates every mask transition by transition, even one that has
	// structure. Symmetry is still used.
	Stream bool

	// Given, if set, restricts totals to the runs that end in a state where it is
	// not 0. It must read only the state after a move, as Arrivals does. A run
	// ends where the rules of its game say, whatever the horizon.
	Given Mask

	Pool *parallel.Pool
}

func (s Settings) conditioned() bool { return s.Given != Mask{} }

func (s Settings) solver() solve.Settings {
	return solve.Settings{Method: s.Method, Tol: s.Tol, Pool: s.Pool}
}

// Result is the expectation of one mask.
type Result struct {
	Value float64

	// Bound is a proved bound on the absolute error of Value. The mask's weights
	// are taken to be exact as float64 arithmetic gives them.
	Bound float64

	Method solve.Method // the one that found ν

	// Note says why Value is infinite or has underflowed. Otherwise it is empty.
	Note string
}

// Totals returns the expected sum of each mask over a game, from its start to its
// end. The masks share one solve.
//
// If the game can go on for ever among transitions that a mask weighs, its total
// is +Inf or −Inf. An error that concerns one mask is an *Error.
func Totals(ctx context.Context, g solve.Game, s Settings, masks ...Mask) ([]Result, error) {
	j := job{game: g, settings: s}
	if s.conditioned() {
		return j.totalsGiven(ctx, masks)
	}
	return expect(ctx, j, masks)
}

// Averages returns the long-run weight per round of each mask. They describe the
// players' chains, so whatever would end, discount or condition the game is ignored.
func Averages(ctx context.Context, g solve.Game, s Settings, masks ...Mask) ([]Result, error) {
	return expect(ctx, job{game: endless(g), settings: s, average: true}, masks)
}

// endless returns the players of g in a game that never ends.
func endless(g solve.Game) solve.Game {
	players := slices.Clone(g.Players)
	for i := range players {
		players[i].Stop = nil
	}
	return solve.Game{Players: players, Until: solve.Never}
}

// job is what the masks of one call have in common.
type job struct {
	game     solve.Game
	settings Settings
	average  bool
}

func (j job) discounted() bool { return j.game.Discount > 0 && j.game.Discount < 1 }

func (j job) cutShort() bool { return j.game.Horizon > 0 || j.discounted() }

func (j job) tol() float64 { return j.settings.solver().Tolerance() }

// query is one mask of a call, and the best result for it so far.
type query struct {
	index  int
	expr   formula.Expr
	result Result
	solved bool
}

// offer keeps a result if it is the first or has a smaller bound.
func (q *query) offer(value, bound float64, method solve.Method) {
	if !q.solved || bound < q.result.Bound {
		q.result, q.solved = Result{Value: value, Bound: bound, Method: method}, true
	}
}

func (q *query) within(tol float64) bool { return q.result.Bound <= tol*math.Abs(q.result.Value) }

func exprs(queries []*query) []formula.Expr {
	all := make([]formula.Expr, len(queries))
	for i, q := range queries {
		all[i] = q.expr
	}
	return all
}

// where returns the queries that meet a condition.
func where(queries []*query, keep func(*query) bool) []*query {
	return slices.DeleteFunc(slices.Clone(queries), func(q *query) bool { return !keep(q) })
}

// route is a form of ν, with the ways to weigh masks by it.
type route interface {
	// plan predicts what weigh would use, and refuses what is out of reach.
	plan(ctx context.Context, queries []*query) (Plan, error)

	// weigh offers each query a result.
	weigh(ctx context.Context, queries []*query) error

	// drifts returns, for each query, the sign of its weight per round in the
	// runs that never end: 0 if it weighs none of their moves, and NaN if its
	// weights there cancel.
	drifts(ctx context.Context, queries []*query) ([]float64, error)

	marginals(ctx context.Context) (Marginals, error)
}

func (j job) queries(masks []Mask) ([]*query, error) {
	if err := j.game.Validate(); err != nil {
		return nil, err
	}
	if tol := j.settings.Tol; !(tol >= 0 && tol < 1) {
		return nil, fmt.Errorf("the tolerance is %v: it must lie between 0 and 1", tol)
	}
	if j.settings.conditioned() && !j.average {
		if err := formula.Check(j.settings.Given.expr(), j.game); err != nil {
			return nil, fmt.Errorf("the given condition: %w", err)
		}
	}
	queries := make([]*query, len(masks))
	for i, m := range masks {
		if err := formula.Check(m.expr(), j.game); err != nil {
			return nil, &Error{Index: i, Err: err}
		}
		queries[i] = &query{index: i, expr: m.expr()}
	}
	return queries, nil
}

func expect(ctx context.Context, j job, masks []Mask) ([]Result, error) {
	queries, err := j.queries(masks)
	if err != nil || len(queries) == 0 {
		return nil, err
	}
	r, plan, err := j.choose(ctx, queries)
	if err != nil {
		return nil, err
	}
	finite := queries
	if !j.average {
		if finite, err = settleInfinite(ctx, r, plan.Method, queries); err != nil {
			return nil, err
		}
	}
	if len(finite) > 0 {
		if err := r.weigh(ctx, finite); err != nil {
			return nil, err
		}
		if err := j.improve(ctx, r, finite); err != nil {
			return nil, err
		}
	}
	return results(queries)
}

func results(queries []*query) (all []Result, err error) {
	all = make([]Result, len(queries))
	for i, q := range queries {
		if all[i], err = inRange(q.result); err != nil {
			return nil, &Error{Index: i, Err: err}
		}
	}
	return all, nil
}

// settleInfinite answers the queries whose totals are infinite, and returns the
// others.
func settleInfinite(ctx context.Context, r route, method solve.Method, queries []*query) ([]*query, error) {
	drifts, err := r.drifts(ctx, queries)
	if err != nil {
		return nil, err
	}
	for i, q := range queries {
		switch drift := drifts[i]; {
		case math.IsNaN(drift):
			return nil, &Error{Index: q.index, Err: errors.New("it has no total: the run may never stop, and then its positive and negative weights both go on adding up; " +
				"ask for them apart, or for an average, a horizon or a discount")}
		case drift != 0:
			q.offer(math.Inf(int(drift)), 0, method)
			q.result.Note = "the run may never stop, and this event goes on being counted when it does not"
		}
	}
	return where(queries, func(q *query) bool { return !q.solved }), nil
}

// underflow is the size below which a value and its bound show only that the
// value is at the end of float64's range.
const underflow = 1e-280

// inRange notes a result that has left the range of float64.
func inRange(r Result) (Result, error) {
	switch {
	case r.Note != "":
	case math.IsInf(r.Value, 0):
		r.Bound, r.Note = 0, "finite, but it or the visits that it counts are beyond the range of float64"
	case math.IsNaN(r.Value) || !formula.Finite(r.Bound):
		return r, fmt.Errorf("%w: its terms are beyond the range of float64; scale its weights down", solve.ErrOutOfReach)
	case r.Bound > 0 && math.Abs(r.Value) <= r.Bound && r.Bound < underflow:
		r.Note = "zero, or below the range of float64"
	}
	return r, nil
}
