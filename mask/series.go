package mask

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/kronmask/kronmask/internal/factor"
	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/internal/stream"
	"github.com/kronmask/kronmask/solve"
)

// fastForms is the cure for a mask that can only be streamed.
const fastForms = "these forms are fast for any number: sum, prod, any, all, max or min of a one-player term, a function of one max, min or count, " +
	"a term in one or two named players, lead_changes(), overtakes(), and sums and products of them. For any other, use fewer players, or simulate"

// streamSetUp is the work of preparing a stream, below which structure wins.
const streamSetUp = 2e6

// seriesRoute weighs masks by ν as a sum of Kronecker products.
type seriesRoute struct {
	job
	goal   factor.Goal
	roster *formula.Roster

	unread *solve.Series
	terms  solve.Plan
	traps  bool
	layout stream.Series // roles and states, with no terms
	forms  map[*query]*factor.Mask
}

func (j job) newSeries(ctx context.Context) (route, error) {
	if j.average {
		return j.newSeriesFor(ctx, factor.Average)
	}
	return j.newSeriesFor(ctx, factor.Total)
}

func (j job) newSeriesFor(ctx context.Context, goal factor.Goal) (*seriesRoute, error) {
	r := &seriesRoute{job: j, goal: goal, roster: formula.NewRoster(j.game), forms: map[*query]*factor.Mask{}}
	series, err := r.series(ctx)
	if err != nil {
		return nil, err
	}
	r.unread, r.terms, r.traps = series, series.Plan(), series.Traps()
	for kind, p := range r.roster.Kinds {
		roles := series.Roles(kind)
		r.layout.Roles = append(r.layout.Roles, roles)
		r.layout.States = append(r.layout.States, reachable(p, roles, goal))
	}
	return r, nil
}

// reachable returns the states in which a player can begin a counted round.
func reachable(p solve.Player, roles []solve.Role, goal factor.Goal) []int {
	var stop []bool
	if goal < factor.Average { // a limit series stops transient states too
		stop = stopped(roles)
	}
	states := slices.Sorted(slices.Values(p.Chain.ClassesFrom(startOf(p), stop).Order()))
	return slices.DeleteFunc(states, func(j int) bool { return roles[j] == solve.Stopped })
}

func stopped(roles []solve.Role) []bool {
	stop := make([]bool, len(roles))
	for j, role := range roles {
		stop[j] = role == solve.Stopped
	}
	return stop
}

// startRounding bounds the relative error of each entry that startOf gives.
const startRounding = 6 * rounding.Unit

func startOf(p solve.Player) []float64 {
	start := make([]float64, p.Chain.Len())
	if p.Start == nil {
		start[0] = 1
	} else {
		floats.ScaleTo(start, 1/rounding.Total(p.Start), p.Start)
	}
	return start
}

// series returns the series from its first term.
func (r *seriesRoute) series(ctx context.Context) (*solve.Series, error) {
	if series := r.unread; series != nil {
		r.unread = nil
		return series, nil
	}
	g := r.game
	g.Players = r.roster.Kinds
	switch r.goal {
	case factor.Total:
		return solve.NewSeries(ctx, g, r.settings.solver())
	case factor.Moment:
		return solve.NewMomentSeries(ctx, g, r.settings.solver())
	}
	return solve.NewLimitSeries(ctx, g, r.settings.solver())
}

func (r *seriesRoute) split(e formula.Expr) (*factor.Mask, error) {
	return factor.Split(e, r.roster, r.layout.Roles, r.layout.States)
}

// plan also decides which masks are factored and which are streamed.
func (r *seriesRoute) plan(_ context.Context, queries []*query) (Plan, error) {
	plan := Plan{Plan: r.terms}
	for _, q := range queries {
		var form *factor.Mask
		cure := "leave out --stream, or use fewer players"
		if !r.settings.Stream {
			var err error
			if form, err = r.split(q.expr); err != nil {
				return plan, &Error{Index: q.index, Err: err}
			}
			cure = fastForms
		}
		if form != nil && r.prefers(form, q, &plan) {
			r.forms[q] = form
		} else if err := r.addStream(&plan, q, stream.Transitions(r.game, &r.layout, q.expr), cure); err != nil {
			return plan, err
		}
		plan.Streamed = append(plan.Streamed, r.forms[q] == nil)
	}
	if plan.Transitions > 0 {
		// Each term is kept as it comes, and laid out for the product.
		for _, roles := range r.layout.Roles {
			plan.Memory += 2 * 8 * r.terms.Rounds * float64(len(roles))
		}
	}
	return plan, r.settings.Pool.Fit(plan.Memory, "the factored method", "raise --memory, or use simulate")
}

// prefers reports whether a factored form beats streaming, and if so adds its
// cost to the plan.
func (r *seriesRoute) prefers(form *factor.Mask, q *query, plan *Plan) bool {
	setUp, bytes, perRound := form.Cost()
	work := setUp + perRound*r.terms.Rounds
	if work > streamSetUp && r.roster.Players > 1 {
		transitions := stream.Transitions(r.game, &r.layout, q.expr)
		if streamed := transitions * (transitionWork + r.terms.Rounds/64); streamed < work || bytes > r.settings.Pool.Budget() && transitions < maxTransitions {
			return false
		}
	}
	plan.Work += work
	plan.Memory += bytes
	return true
}

func (r *seriesRoute) weigh(ctx context.Context, queries []*query) error {
	series, err := r.series(ctx)
	if err != nil {
		return err
	}
	terms := &tape{Series: series}
	if streamed := where(queries, func(q *query) bool { return r.forms[q] == nil }); len(streamed) > 0 {
		if err := r.weighStreamed(ctx, terms, streamed); err != nil {
			return err
		}
	}
	factored := where(queries, func(q *query) bool { return r.forms[q] != nil })
	forms := make([]*factor.Mask, len(factored))
	for i, q := range factored {
		forms[i] = r.forms[q]
	}
	tallies, err := factor.Sum(ctx, r.settings.Pool, terms, r.goal, r.tol(), forms)
	for i, t := range tallies {
		factored[i].offer(t.Value, t.Bound, r.terms.Method)
	}
	return attribute(err, factored)
}

func (r *seriesRoute) weighStreamed(ctx context.Context, terms *tape, queries []*query) error {
	nu := r.layout
	first := r.tol() / 4
	if stream.Transitions(r.game, &nu, queries[0].expr) > streamSetUp {
		first = r.tol() * 1e-5 // a second pass costs more than the terms that would avoid it
	}
	return r.stream(ctx, queries, first, func(target float64) (_ visits, err error) {
		if nu.Terms, err = terms.record(ctx, target); err != nil {
			return visits{}, err
		}
		tail := nu.Terms[len(nu.Terms)-1].Tail
		found := visits{method: r.terms.Method, form: &nu, reducible: tail, reached: tail}
		for _, t := range nu.Terms {
			found.rel, found.abs = max(found.rel, t.Rel), found.abs+t.Abs
		}
		found.rel, found.abs = math.Expm1(float64(r.roster.Players+1)*found.rel), found.abs+tail
		return found, nil
	})
}

func (r *seriesRoute) drifts(ctx context.Context, queries []*query) ([]float64, error) {
	drifts := make([]float64, len(queries))
	if !r.traps {
		return drifts, nil
	}
	limit, err := r.newSeriesFor(ctx, factor.Drift)
	if err != nil {
		return nil, err
	}
	sign := func(index int, e formula.Expr) (float64, error) {
		probe := []*query{{index: index, expr: e}}
		if _, err := limit.plan(ctx, probe); err != nil {
			return 0, err
		}
		err := limit.weigh(ctx, probe)
		return probe[0].result.sign(), err
	}
	for i, q := range queries {
		if drifts[i], err = sign(q.index, q.expr); err != nil {
			return nil, err
		}
		if drifts[i] != 0 || q.expr.NonNegative() {
			continue
		}
		// The square tells weights that cancel from no weights at all.
		if square, err := sign(q.index, formula.Binary(formula.Mul, q.expr, q.expr)); err != nil {
			return nil, err
		} else if square != 0 {
			drifts[i] = math.NaN()
		}
	}
	return drifts, nil
}

// sign returns ±1, or 0 if the bound leaves the sign in doubt.
func (r Result) sign() float64 {
	if math.Abs(r.Value) > r.Bound {
		return math.Copysign(1, r.Value)
	}
	return 0
}
