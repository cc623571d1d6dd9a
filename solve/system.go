package solve

import (
	"cmp"
	"context"
	"errors"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/plan"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/solver/joint"
	"github.com/kronmask/kronmask/internal/work/checkpoint"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/parallel"
)

// System is a game on its full joint state space. It serves every game that
// fits in memory, at a cost that grows with the number of joint states. It
// keeps what it has worked out, so later solves are cheaper than the first.
// One goroutine uses it at a time.
//
// Vectors are in row-major order over the Axes, with player 0 slowest. A joint
// state is live if a run can reach it, the game is not over there, and it is
// not one of the Traps. A is the part of the joint chain among the live states,
// times the discount.
type System struct {
	system joint.System
	axes   [][]int

	given *parallel.Pool // the caller's
	pool  parallel.Pool  // that of system: the same, with the checkpoint of the latest call
}

// NewSystem returns the system of a game. It does no work that grows with the
// number of joint states, and refuses a game whose vectors cannot fit in memory.
func NewSystem(ctx context.Context, g Game, settings Settings) (*System, error) {
	return newSystem(ctx, g, settings, ranks.Group{})
}

// NewDividedSystem is NewSystem for the ranks of the pool's Cluster, which all
// make the same calls. If the game is large, or the method is Iterative, its
// vectors are divided among them along player 0's axis, and every vector given
// or returned is this rank's Part. Bounds are those of the whole vector.
//
// Deprecated: Give a Pool with a Cluster to package mask, which divides the work.
func NewDividedSystem(ctx context.Context, g Game, settings Settings) (*System, error) {
	return newSystem(ctx, g, settings, ranks.Of(settings.Pool))
}

func newSystem(ctx context.Context, raw Game, settings Settings, group ranks.Group) (*System, error) {
	g, err := game.Compile(raw)
	if err != nil {
		return nil, err
	}
	if raw.Operator != nil {
		return nil, errors.New("a game with an operator has vectors over its reachable states, which are not listed here: ask package mask")
	}
	if err := g.CheckEnd(); err != nil {
		return nil, err
	}
	s := &System{axes: make([][]int, g.Players), given: settings.Pool}
	s.adopt(ctx)
	settings.Pool = &s.pool
	solving := chain.Settings{Settings: solver.ImportSettings(settings)}
	s.system, err = plan.NewSystem(ctx, g, game.Symmetry{}, solving, group)
	if err != nil {
		return nil, err
	}
	for player := 0; player < g.Players && g.Players > 1; player++ {
		s.axes[player] = s.system.Space.Axis(player).States()
	}
	return s, nil
}

// adopt prepares for a call, since a System can outlive a checkpoint or precede it.
func (s *System) adopt(ctx context.Context) {
	s.pool = *cmp.Or(checkpoint.Adopt(ctx, s.given), new(parallel.Pool))
}

func (s *System) solve(ctx context.Context, goal process.Goal, b []float64, tol float64) (*Solution, error) {
	s.adopt(ctx)
	return solution(s.system.Find(ctx, goal, b, tol))
}

// Axes returns, for each player, the states of its chain that joint states run
// over, in ascending order. Identical players have equal axes. A player alone
// has a nil axis, which stands for all states. The caller must not modify them.
func (s *System) Axes() [][]int { return s.axes }

// Part returns the range of joint states that this rank holds, which may be
// empty, and whether other ranks hold the rest.
//
// Deprecated: It serves only NewDividedSystem.
func (s *System) Part() (lo, hi int, divided bool) {
	lo, hi = s.system.Split.Own()
	return lo, hi, !s.system.Split.Alone()
}

// Live marks the live joint states. The caller must not modify the result.
func (s *System) Live(ctx context.Context) ([]bool, error) { return s.system.Live(ctx) }

// Traps marks the joint states that a run can reach and then returns to for
// ever, without the game being over. It returns nil if there are none, or if a
// horizon or a discount keeps all totals finite.
func (s *System) Traps(ctx context.Context) ([]bool, error) { return s.system.Traps(ctx) }

// Visits returns ν = (I − A)⁻¹μ, or the sum of Aᵏμ up to the horizon. It is
// exactly 0 off the live states. tol is the relative error to prove; 0 means
// that of the Settings.
func (s *System) Visits(ctx context.Context, tol float64) (*Solution, error) {
	return s.solve(ctx, process.Visits, nil, tol)
}

// Solve returns (I − A)⁻¹b. It ignores b off the live states, and serves no
// game with a horizon.
func (s *System) Solve(ctx context.Context, b []float64, tol float64) (*Solution, error) {
	return s.solve(ctx, process.Solve, b, tol)
}

// Adjoint returns (I − A)⁻ᵀw, the expected total of w from every live state,
// and is otherwise like Solve.
func (s *System) Adjoint(ctx context.Context, w []float64, tol float64) (*Solution, error) {
	return s.solve(ctx, process.Adjoint, w, tol)
}

// Limit returns the long-run distribution Gμ on the Traps, and 0 elsewhere.
// Under the rule Never, with no horizon or discount, that is all of it.
func (s *System) Limit(ctx context.Context, tol float64) (*Solution, error) {
	return s.solve(ctx, process.Limit, nil, tol)
}

// Plan predicts the method and the cost of Visits, or returns the error that
// Visits would give for lack of memory.
func (s *System) Plan(ctx context.Context) (Plan, error) {
	s.adopt(ctx)
	p, err := plan.PredictSolve(ctx, s.system.Process, process.Visits)
	return solver.ExportPlan[Method](p), err
}
