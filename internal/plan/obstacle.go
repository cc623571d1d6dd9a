package plan

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/solver"
)

var errWeighedOnce = fmt.Errorf("%w: for many players, the distribution of an event that happens at most once "+
	"is known only if its weight is the whole number 1: leave out its scale, or compare it with a number",
	solver.ErrOutOfReach)

// decline returns errDeclined, and keeps the latest reason why a method that would serve any number of
// players does not serve a query.
func (q *query) decline(obstacle error) error {
	q.obstacle = obstacle
	return errDeclined
}

// explain returns the error of a figure, but in place of a refusal what kept it from a cheaper method.
func (f figure) explain(err error) error {
	named := f.Method != solver.Auto && f.Method != solver.Factored
	switch {
	case !solver.Unanswered(err) || errors.Is(err, solver.ErrNoConvergence):
		return err
	case f.obstacle != nil:
		return formula.Blame(f.index, f.obstacle)
	case named && f.isCrowd() && !f.mayLump():
		return f.tooManyPlayers()
	}
	return err
}

// checkFactors returns an error if a term of e has a constant factor that is not whole, as 0.45 * any(…) has.
// Its weights may be whole all the same, so this only explains a refusal.
func checkFactors(e formula.Expr) error {
	factor, isConstant := e.Constant()
	if isConstant && factor != math.Trunc(factor) {
		return fmt.Errorf("a distribution needs weights that are whole numbers, and this event has the factor %v: "+
			"scale or round it", factor)
	}
	args := e.Args()
	switch {
	case e.Kind() == formula.KindCond:
		return cmp.Or(checkFactors(args[1]), checkFactors(args[2]))
	case e.Kind() != formula.KindBinary:
		return nil
	case e.Op() == formula.Add, e.Op() == formula.Sub, e.Op() == formula.Mul:
		return cmp.Or(checkFactors(args[0]), checkFactors(args[1]))
	case e.Op() == formula.Div && args[0].ZeroOrOne():
		divisor, isConstant := args[1].Constant()
		if isConstant {
			return checkFactors(formula.Const(1 / divisor))
		}
	}
	return nil
}

// tooManyPlayers returns the refusal of a figure whose joint states do not fit.
func (f figure) tooManyPlayers() error {
	cure := "use fewer players, or simulate; for any number of independent players it is known of the length, " +
		"of a sum of a one-player term, and of an event that happens at most once"
	switch g := f.game; {
	case f.name == "condition number":
		cure = "use fewer players, or drop mask.Conditions"
	case f.Method != solver.Auto:
		cure = fmt.Sprintf("the solver %v has no other way, so use the solver auto", f.Method)
	case g.Descriptor() != nil:
		cure = "use fewer or smaller factors, or simulate"
	case g.Stepped():
		cure = "players who move in turn have no other way, so use fewer, or simulate"
	case g.Coupled():
		cure = "they share the draw of a mixture, so use fewer, or simulate"
	case g.JointEnd() && g.HasStop():
		cure = "the stop rule reads their states jointly, so write it with any(…) or all(…), use fewer, or simulate"
	}
	const format = "%w: its %s needs vectors over the joint states of %d players, " +
		"which are too many for this machine: %s"
	return formula.Blame(f.index, fmt.Errorf(format, solver.ErrOutOfReach, f.name, f.game.Players, cure))
}
