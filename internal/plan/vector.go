package plan

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/solver/joint"
	"github.com/kronmask/kronmask/internal/space"
	"github.com/kronmask/kronmask/internal/weigh/separable"
	"github.com/kronmask/kronmask/internal/weigh/stream"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/internal/work/ranks"
)

// byVector holds ν entry by entry, on sorted tuples where that pays.
type byVector struct {
	full bool // on the full product instead; it declines if that is no change
}

func (byVector) Serves(q *sums) bool { return q.Method != solver.Factored }

func (m byVector) Cost(ctx context.Context, q *sums) (solver.Plan, error) {
	if _, err := m.Run(ctx, q); err != nil {
		return solver.Plan{}, err
	}
	plan, err := PredictSolve(ctx, q.vector.system.Process, q.vector.goal)
	plan.Work, plan.Memory = plan.Work+q.vector.masks.Work, plan.Memory+q.vector.masks.Memory
	return q.vector.addTo(plan), err
}

func (m byVector) Run(ctx context.Context, q *sums) (form, error) {
	if q.vector != nil {
		return q.vector, nil
	}
	symmetry, err := q.symmetry(ctx, game.Symmetry{Holds: true})
	switch {
	case err != nil:
		return nil, err
	case m.full && !symmetry.Holds:
		return nil, errDeclined
	case m.full:
		symmetry = game.Symmetry{}
	}
	settings := chain.Settings{Settings: q.Settings.Settings}
	settings.FewSolves = len(q.queries) > 0 // marginals want the digits of every entry
	if asked := where(q.queries, (*query).weighs); len(asked) == 1 && !q.average && q.store == nil {
		_, settings.OneSolve = asked[0].expr.Constant()
	}
	system, err := q.store.systemOf(symmetry, func() (joint.System, error) {
		return NewSystem(ctx, q.game, symmetry, settings, ranks.Of(q.Pool))
	})
	if err != nil {
		return nil, err
	}
	f := &vectorForm{job: q.job, system: system, symmetry: symmetry, goal: process.Visits, separable: map[*query]*separable.OnVector{}}
	if q.average {
		f.goal = process.Limit
	}
	for _, one := range q.queries {
		if err := f.plan(one); err != nil {
			return nil, err
		}
	}
	q.vector = f
	return f, nil
}

// vectorForm is a system, and which of its vectors the masks are weighed by.
type vectorForm struct {
	*job
	Streaming
	system   joint.System
	symmetry game.Symmetry
	goal     process.Goal

	separable map[*query]*separable.OnVector // the queries that are not streamed
	masks     solver.Plan                    // their cost
}

// plan decides how a query is weighed, or refuses it.
func (f *vectorForm) plan(q *query) error {
	streaming := transitionWork * stream.Transitions(f.wrap(nil), q.expr)
	if streaming > 16*streamSetUp && f.game.Players > 1 && f.game.Steps == nil && !f.Stream {
		split, err := separable.SplitOn(q.expr, f.system.Space)
		if err != nil {
			return formula.Blame(q.index, err)
		}
		if split != nil {
			if work, bytes := split.Cost(); work < min(streaming, transitionWork*maxTransitions) {
				f.separable[q], f.Streamed = split, append(f.Streamed, false)
				f.masks.Work, f.masks.Memory = f.masks.Work+work, f.masks.Memory+bytes
				return nil
			}
		}
	}
	return f.add(f.job, f.wrap(nil), q, "use fewer players, or simulate")
}

// tally weighs each query by a vector, in the way that was planned.
func (f *vectorForm) tally(ctx context.Context, nu *stream.Vector, rel float64, queries []*query) (tallies []solver.Tally, _ error) {
	defer progress.Begin(f.Pool, weighing).End("", 0)
	streamed := where(queries, func(q *query) bool { return f.separable[q] == nil })
	found, err := f.streamOver(ctx, nu, streamed)
	if err != nil {
		return nil, err
	}
	for _, q := range queries {
		if f.separable[q] == nil {
			tallies, found = append(tallies, found[0]), found[1:]
			continue
		}
		sum, steepest, err := f.separable[q].Weigh(ctx, f.Pool, nu.X, rel)
		if err != nil {
			return nil, formula.Blame(q.index, err)
		}
		tallies = append(tallies, solver.Tally{Sum: sum.Mid, Abs: math.Abs(sum.Mid), Rounding: sum.Rad, Steepest: steepest})
	}
	return tallies, nil
}

func (f *vectorForm) method(ctx context.Context) solver.Method {
	if !f.system.Listed { // one chain is not analysed just for a name
		if plan, err := PredictSolve(ctx, f.system.Process, f.goal); err == nil {
			return plan.Method
		}
	}
	return max(f.Method, solver.Direct)
}

// wrap readies a vector for streaming.
func (f *vectorForm) wrap(x []float64) *stream.Vector {
	v := &stream.Vector{Space: f.system.Space, X: x, Support: f.system.Live, ByTerms: !f.Stream}
	if f.goal == process.Limit {
		v.Support = f.system.Traps
	}
	return v
}

func (f *vectorForm) weigh(ctx context.Context, queries []*query) error {
	asked := where(queries, (*query).weighs)
	if err := f.weighByAdjoints(ctx, asked); err != nil && !solver.Unanswered(err) {
		return err
	}
	open := func(q *query) bool { return !q.solved || !q.within(f.Tolerance()) }
	if len(asked) > 0 && !slices.ContainsFunc(asked, open) {
		for _, zero := range where(queries, func(q *query) bool { return !q.weighs() }) {
			zero.offer(ball.Ball{}, asked[0].foundBy)
		}
		return nil
	}
	target := f.Tolerance() / 2
	if _, inTurn := f.game.Steps.(*game.InTurn); inTurn && !f.system.Modest() {
		// A chance to win is some hundredth of ‖ν‖₁, and two more digits cost less than a second pass.
		target /= 256
	}
	target = f.store.firstTol(f.system.Process, f.goal, target)
	return f.weighUntilProved(queries, target, func(tol float64) (visits, error) {
		found, err := f.store.find(ctx, f.system.Process, f.goal, tol)
		if err != nil {
			return visits{}, err
		}
		nu := visits{Solution: found}
		nu.tally = func(queries []*query) ([]solver.Tally, error) {
			v := f.wrap(found.X)
			v.Rad = found.Rad
			return f.tally(ctx, v, found.Rel, queries)
		}
		if f.ownChain() != nil {
			nu.sharpen = func(q *query) error {
				if err := f.sharpen(ctx, found, q); err != nil && !solver.Unanswered(err) {
					return formula.Blame(q.index, err)
				}
				return nil
			}
		}
		if found.Iterations > 0 {
			var norm float64
			norm, err = f.system.Split.Sum(ctx, kernel.AbsSum(found.X))
			nu.reducible, nu.reached = found.Abs, found.Abs/max(norm, 1)
			if found.Abs > tol*norm && !f.system.Listed { // rounding stopped the solve, and would again
				nu.reducible = 0
			}
		}
		return nu, err
	})
}

func (f *vectorForm) marginals(ctx context.Context) ([][]float64, float64, error) {
	return f.marginalsOf(ctx, f.system.Process, func(x []float64) (marginals [][]float64, err error) {
		marginals = make([][]float64, len(f.game.Entries))
		for i, e := range f.game.Entries {
			if marginals[i], err = space.Marginal(ctx, f.system.Space, x, e.First); err != nil {
				return nil, err
			}
		}
		return marginals, nil
	})
}
