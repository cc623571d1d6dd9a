package plan

import (
	"context"
	"errors"
	"fmt"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/weigh/moments"
	"github.com/kronmask/kronmask/internal/weigh/sensitivity"
	"github.com/kronmask/kronmask/internal/work/progress"
)

// onStates is what the methods that work on the joint states have in common.
type onStates struct {
	full bool // as in byVector
}

// symmetry returns that of the joint states for a figure.
func (m onStates) symmetry(ctx context.Context, f figure) (game.Symmetry, error) {
	symmetry, err := f.symmetry(ctx, formula.SymmetryOf(f.expr, f.Given))
	if err == nil && m.full && !symmetry.Holds {
		err = errDeclined
	}
	if m.full {
		symmetry = game.Symmetry{}
	}
	return symmetry, err
}

// analyze returns the analysis for a figure, under its condition.
func (m onStates) analyze(ctx context.Context, f figure) (*moments.Analysis, error) {
	symmetry, err := m.symmetry(ctx, f)
	if err != nil {
		return nil, err
	}
	return f.analyze(ctx, symmetry)
}

func (onStates) Serves(f figure) bool { return !f.hasPopulation() }

// Cost is that of one moment: an adjoint solve, another for its bounds, and a pass
// over the transitions.
func (m onStates) Cost(ctx context.Context, f figure) (solver.Plan, error) {
	symmetry, err := m.symmetry(ctx, f)
	if err == nil {
		err = f.classify(ctx, symmetry)
	}
	if err != nil {
		return solver.Plan{}, err
	}
	plan, err := PredictSolve(ctx, f.analysis.Process, process.Visits)
	plan.Work, plan.Memory = 2*plan.Work+f.passWork(), plan.Memory+f.analysis.Memory()
	return plan, err
}

// passWork returns the operations in the passes of one moment.
func (j *job) passWork() float64 { return 4 * transitionWork * j.passTransitions() }

// passTransitions returns the transitions that one moment goes through.
func (j *job) passTransitions() float64 {
	const usual = 256 // rounds, after which a far horizon has mostly ceased to matter
	return float64(min(max(j.game.Clock.Horizon, 1), usual)) * j.analysis.Transitions()
}

// classify makes the job's analysis, if it has none under that symmetry, but for its condition.
func (f figure) classify(ctx context.Context, symmetry game.Symmetry) (err error) {
	switch {
	case f.analysis != nil && f.sorted.Equal(symmetry):
		return nil
	case f.Method == solver.Factored && f.held == nil && !f.game.Continuous():
		return formula.Blame(f.index, fmt.Errorf("the factored method cannot give its %s: use the solver auto", f.name))
	}
	f.sorted, f.restricted = symmetry, false
	settings := chain.Settings{Settings: f.Settings.Settings, FewSolves: true}
	f.analysis, err = moments.New(ctx, f.game.Clock, func(ctx context.Context, clock game.Clock) (c moments.Chain, err error) {
		if clock != f.game.Clock {
			c, _, err = f.chain(ctx, f.game.WithClock(clock), symmetry, settings)
		} else {
			c, f.space, err = f.chain(ctx, f.game, symmetry, settings)
		}
		return c, err
	})
	if solver.Unanswered(err) && !errors.Is(err, solver.ErrNoConvergence) && f.game.Players > 1 {
		return f.tooManyPlayers()
	}
	return err
}

// analyze returns the job's analysis, under its condition.
func (f figure) analyze(ctx context.Context, symmetry game.Symmetry) (*moments.Analysis, error) {
	err := f.classify(ctx, symmetry)
	if err == nil && f.conditioned() && !f.restricted {
		err = f.analysis.Given(ctx, f.Given)
		f.restricted = err == nil
	}
	return f.analysis, err
}

// byAdjoints finds moments from each state, by first-step analysis.
type byAdjoints struct {
	onStates
	find momentOf
}

// momentOf is the Mean or the Variance of an analysis.
type momentOf func(*moments.Analysis, context.Context, formula.Expr) (ball.Ball, error)

func (m byAdjoints) Run(ctx context.Context, f figure) (Result, error) {
	defer progress.Begin(f.Pool, f.name).End("", 0)
	a, err := m.analyze(ctx, f)
	if err != nil {
		return Result{}, err
	}
	value, err := m.find(a, ctx, f.expr)
	return Result{Ball: value, Method: a.Used}, formula.Blame(f.index, err)
}

// listedLaw writes out the joint chain, and takes a solve for each value.
type listedLaw struct{ onStates }

func (m listedLaw) Run(ctx context.Context, f figure) (*moments.Law, error) {
	defer progress.Begin(f.Pool, f.name).End("", 0)
	a, err := m.analyze(ctx, f)
	if err != nil {
		return nil, err
	}
	return a.Law(ctx, f.expr, f.Mid)
}

// adjointSlopes finds every derivative from ν and the adjoint.
type adjointSlopes struct{ onStates }

func (adjointSlopes) Serves(f figure) bool {
	return !f.game.Clock.Limited() && !f.conditioned() && !f.game.Returns && !f.game.Stepped() && f.Method != solver.Factored
}

func (m adjointSlopes) Run(ctx context.Context, f figure) ([]sensitivity.Slope, error) {
	defer progress.Begin(f.Pool, f.name).End("", 0)
	a, err := m.analyze(ctx, f)
	if err != nil {
		return nil, err
	}
	return sensitivity.ByAdjoint(ctx, f.game, a, f.expr)
}
