package solve

import (
	"cmp"
	"context"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/series"
	"github.com/kronmask/kronmask/internal/work/checkpoint"
)

// Term is one term of a Series: Weight times the Kronecker product of each
// player's distribution, restricted to the live joint states.
type Term struct {
	Weight float64

	// X holds, for each entry of the game's Players, a distribution over all
	// states of its chain. Stopped states keep the mass that reached them.
	X [][]float64

	// Rel is the relative error of Weight and of each entry of X. Abs is the
	// further error, in the 1-norm, that the term adds to the sum.
	Rel, Abs float64

	// Tail bounds the 1-norm of what the terms so far leave out. It need not
	// fall with every term.
	Tail float64

	// Rest, if positive, is a further weight with which this term can stand for all
	// later ones. What is then left out is within RestTail, which is less than Tail.
	//
	// Deprecated: Sum terms until Tail is small, or use package mask.
	Rest, RestTail float64
}

// Series writes a vector over the joint states of independent players as a sum
// of Kronecker products of small vectors. Nothing in it has the size of the
// joint state space. One goroutine uses it at a time.
type Series struct {
	series *series.Series
	roles  [][]Role // by kind, made on first use
	term   Term
}

// ErrNotFactored is wrapped by the error of NewSeries and NewLimitSeries for a
// game that is sound but has no series. A System serves it.
var ErrNotFactored = series.ErrNotFactored

// NewSeries returns the Neumann series of the expected visits,
// ν = Σₖ discountᵏ·(T₁ᵏμ₁ ⊗ … ⊗ Tₚᵏμₚ). A term is one round, until the game proves
// slow: from there a few weighted rounds stand for each stretch of many. The Method
// of s is ignored.
func NewSeries(ctx context.Context, g Game, s Settings) (*Series, error) {
	return newSeries(ctx, g, series.Visits, s)
}

// NewMomentSeries is like NewSeries, but weighs round k (from 0) by k + 1 as
// well. With no horizon its sum is (I − A)⁻²μ, which gives second moments.
//
// Deprecated: Use mask.Variances.
func NewMomentSeries(ctx context.Context, g Game, s Settings) (*Series, error) {
	return newSeries(ctx, g, series.Moment, s)
}

// NewLimitSeries returns the long-run distribution Gμ of the game, with a term
// for each phase of the period that its players share. The live states of this
// series are the traps: the recurrent joint states in which the game is not
// over. Under the rule Never those are all recurrent states. Horizon, Discount
// and the Method of s are ignored.
func NewLimitSeries(ctx context.Context, g Game, s Settings) (*Series, error) {
	g.Horizon, g.Discount, g.DiscountError = 0, 0, 0
	return newSeries(ctx, g, series.Limit, s)
}

func newSeries(ctx context.Context, raw Game, goal series.Goal, s Settings) (*Series, error) {
	g, err := game.Compile(raw)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(g.CheckEnd(), series.Serves(g)); err != nil && !g.Independent() { // other series have terms that Term cannot describe
		return nil, err
	}
	s.Pool = checkpoint.Adopt(ctx, s.Pool)
	terms, err := series.New(ctx, g, goal, solver.ImportSettings(s))
	if err != nil {
		return nil, err
	}
	return &Series{series: terms, roles: make([][]Role, len(g.Kinds)), term: Term{X: make([][]float64, len(g.Entries))}}, nil
}

// Live reports whether the terms count at a joint state that a run can reach,
// given by each player's state.
func (s *Series) Live(states []int) bool {
	running := false
	for player, state := range states {
		switch s.series.Roles[s.series.Game.KindOf(player)][state] {
		case game.Stopped:
			return false
		case game.Running:
			running = true
		}
	}
	return running
}

// Traps reports whether the game can go on for ever, with no horizon or
// discount to keep its totals finite.
func (s *Series) Traps() bool { return s.series.Game.MayTrap() }

// Plan predicts the cost of the terms that bring Tail below the tolerance.
func (s *Series) Plan() Plan { return solver.ExportPlan[Method](s.series.Plan) }

// Next returns the next term, or nil once Tail is below 1e-300. The caller
// stops sooner, when Tail is small enough for it. The term is valid until the
// next call and must not be modified.
func (s *Series) Next(ctx context.Context) (*Term, error) {
	term, err := s.series.Next(ctx)
	if term == nil {
		return nil, err
	}
	byEntry := s.term.X
	for i, e := range s.series.Game.Entries {
		byEntry[i] = term.X[e.Kind]
	}
	s.term = Term(*term)
	s.term.X = byEntry
	return &s.term, nil
}

// Role is what a player's state means for the game. A joint state is live, so
// that a round which begins there is counted, if no player is Stopped and some
// player is Running.
//
// Deprecated: Use Series.Live.
type Role uint8

// The roles of a state.
//
// Deprecated: Use Series.Live.
const (
	Running Role = iota // the player keeps the game going
	Idle                // the player moves on, but is never Running again
	Stopped             // the game is over
)

func (r Role) String() string { return enumName("Role", int(r), "running", "idle", "stopped") }

// Roles returns the role of each state of the chain of Players[entry]; that
// of a state which cannot be reached means nothing. The caller must not modify it.
//
// Deprecated: Use Live.
func (s *Series) Roles(entry int) []Role {
	kind := s.series.Game.Entries[entry].Kind
	for _, role := range s.series.Roles[kind][len(s.roles[kind]):] {
		s.roles[kind] = append(s.roles[kind], Role(role))
	}
	return s.roles[kind]
}
