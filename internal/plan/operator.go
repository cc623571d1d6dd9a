package plan

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/solver/series"
	"github.com/kronmask/kronmask/internal/space/reachable"
	"github.com/kronmask/kronmask/internal/weigh/moments"
)

// reached is the joint states of a game that is given as an operator. The questions that share it must be of
// one start and one end.
type reached struct {
	*reachable.Chain // found on first use
	players          int

	second bool // they are held in the way that was not the first choice
}

// onOperator is onHeld for a game with an operator. If the first choice between its network and its listing
// gives no answer, or the network too few digits, it tries the other.
func onOperator[A any](
	g *game.Game, s Settings, values func(A) []ball.Ball, answer func(*game.Game, Settings) (A, error),
) (A, error) {
	r := cmp.Or(s.kept.reachedStates(), new(reached))
	r.players, s.reached = g.Players, r
	first, err := answer(g, s)
	if r.Chain == nil || s.Method == solver.Direct || s.Method == solver.Dense {
		return first, err
	}
	worthIt := solver.Unanswered(err) && r.FitListing(s.Settings) == nil
	if err == nil && values != nil && s.Method == solver.Auto && !r.listsFirst(s.Method) {
		misses := func(v ball.Ball) bool { return v.Sign() != 0 && v.Rad > s.Tolerance()*math.Abs(v.Mid) }
		worthIt = r.isModest() && slices.ContainsFunc(values(first), misses)
	}
	if !worthIt {
		return first, err
	}
	s.reached = &reached{Chain: r.Chain, players: g.Players, second: true}
	second, failure := answer(g, s)
	if solver.Unanswered(failure) {
		return first, err
	}
	return second, failure
}

func (r *reached) isModest() bool {
	return r.Len() <= process.ModestStates && r.Moves() <= process.ModestMoves
}

// listsFirst reports whether the method needs a listing, or that is quick, or is of a chain like a plane grid.
func (r *reached) listsFirst(method solver.Method) bool {
	states, moves := float64(r.Len()), r.Moves()
	switch {
	case method != solver.Auto:
		return method != solver.Iterative
	case r.isModest():
		return states <= solver.SmallStates || moves <= wideMoves*states
	}
	plane := r.players == 2 || r.Len() < r.Depth*r.Depth
	return plane && moves <= min(thinMoves*states, process.ModestMoves)
}

// chain is that of a job whose game has an operator.
func (r *reached) chain(ctx context.Context, g *game.Game, s chain.Settings) (c moments.Chain, err error) {
	if s.Method == solver.Factored {
		return c, fmt.Errorf("%w: it is given as an operator; use the solver auto or iterative", series.ErrNotFactored)
	}
	if err := cmp.Or(g.CheckHasEnd(), enforce(s.Method, g.Clock, g.Continuous(), false)); err != nil {
		return c, err
	}
	if r.Chain == nil {
		if r.Chain, err = reachable.New(ctx, g, s.Pool); err != nil {
			return c, err
		}
	}
	p := r.Process(g.Clock, planned(s))
	if r.listsFirst(s.Method) != r.second {
		if p, err = r.ListedProcess(ctx, g.Clock, planned(s)); err != nil {
			return c, err
		}
	}
	return moments.Chain{Process: p, Source: r.Source(p.Chain())}, nil
}

// marginalsOfOperator returns the Marginals of a game with an operator. With rates, a player's Visits are the
// transitions of the game that find it in each state.
func marginalsOfOperator(ctx context.Context, g *game.Game, s Settings) (Marginals, error) {
	c, err := s.reached.chain(ctx, g, chain.Settings{Settings: s.Settings, FewSolves: true})
	if err != nil {
		return Marginals{}, err
	}
	exit, rel, err := c.Op.Exit(ctx, s.Pool)
	if err != nil {
		return Marginals{}, err
	}
	j := &job{Settings: s, game: g}
	both, bound, err := j.marginalsOf(ctx, c.Process, func(x []float64) ([][]float64, error) {
		stays := s.reached.Marginals(func(j int) float64 { return x[j] })
		if exit == nil {
			return stays, nil
		}
		return append(stays, s.reached.Marginals(func(j int) float64 { return x[j] * exit[j] })...), nil
	})
	if exit == nil || err != nil {
		return Marginals{Visits: both, Bound: bound}, err
	}
	m := Marginals{Times: both[:g.Players], TimeBound: bound, Visits: both[g.Players:]}
	for _, visits := range m.Visits {
		finite := slices.DeleteFunc(slices.Clone(visits), func(v float64) bool { return !rounding.Finite(v) })
		m.Bound = max(m.Bound, bound*slices.Max(exit)*(1+rel)+rounding.Total(finite)*(rel+rounding.Gamma(4)))
	}
	return m, nil
}

// perStartOfOperator serves a game with an operator, which reaches every joint state from everywhere.
func (q *sums) perStartOfOperator(ctx context.Context) (starts perStart, err error) {
	for player := range q.game.Players {
		starts.axes = append(starts.axes, q.game.Player(player).Starts())
	}
	starts.totals, err = q.fromEachState(ctx)
	return starts, err
}
