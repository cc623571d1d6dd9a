// Package series sums the Neumann series of independent players,
//
//	ν = Σₖ γᵏ · T₁ᵏμ₁ ⊗ … ⊗ Tₚᵏμₚ,
//
// and writes their long-run distribution in the same form. Each term is held as its
// factors, one for each kind of player, so nothing has the size of the joint space.
// Players who share a draw are independent given the draws, and have a term for each
// sequence of them.
package series

import (
	"context"
	"errors"
	"fmt"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/parallel"
)

// Term is Weight times the Kronecker product of each player's distribution,
// restricted to the joint states that count. solve.Term documents its fields.
type Term struct {
	Weight         float64
	X              [][]float64 // by kind
	Rel, Abs       float64
	Tail           float64
	Rest, RestTail float64
}

// Support returns, by kind, the states in which X is not 0.
func (t *Term) Support() [][]int {
	states := make([][]int, len(t.X))
	for kind, x := range t.X {
		for j, p := range x {
			if p > 0 {
				states[kind] = append(states[kind], j)
			}
		}
	}
	return states
}

// Goal tells what a series sums to.
type Goal uint8

// The goals.
const (
	Visits  Goal = iota // ν
	Rounds              // ν with a term for each round, however many there are
	Moment              // ν with round k, from 0, counted k + 1 times
	Limit               // the long-run distribution
	Endless             // the same terms, for a caller who conditions on no end
	Support             // even chances on the states where those terms are not 0, from the graph alone
)

// Series yields the terms of a sum. One goroutine uses it at a time.
type Series struct {
	game.Counted
	Goal Goal
	Pool *parallel.Pool
	Plan solver.Plan // of the terms that bring Tail below the tolerance

	// For the goal Rounds, these are the last term's round, from 0, and in a tree the draws
	// before it and their chance. Tau is as in a Duration.
	Round  int
	Draws  []int
	Chance ball.Ball
	Tau    float64

	// WeightRel bounds the relative error of the Weights so far, beyond their Rel. Only Movers have any.
	WeightRel float64

	Terms int // that have been computed

	term      Term
	fill      func(ctx context.Context, t *Term) error // overwrites t with the next term
	exhausted bool
	record    record
}

// ErrNotFactored is wrapped by the error for a game that has no series.
var ErrNotFactored = errors.New("the factored method cannot serve this game")

// Serves returns nil if a game has a series, and else the reason why not.
func Serves(g *game.Game) error {
	if g.Independent() || !g.Coupled() && g.Waiting() != nil {
		return nil
	}
	reason := "its end depends on the players' states jointly"
	if g.Stepped() {
		reason = "its players do not all move at once, which it serves only for sums of one-player terms, and turns without meetings"
	} else if g.Coupled() {
		reason = "its players share the draw of a mixture"
	}
	return fmt.Errorf("%w: %s; use the solver auto or iterative", ErrNotFactored, reason)
}

// New returns a series of a game. The long run ignores its clock, and every goal
// ignores the Method.
func New(ctx context.Context, g *game.Game, goal Goal, settings solver.Settings) (*Series, error) {
	start, roles := (*Series).startRounds, (*game.Kind).Roles
	if goal >= Limit {
		g, start, roles = g.WithClock(game.Unbounded), (*Series).startLimit, (*game.Kind).LimitRoles
	}
	if err := g.CheckEnd(); err != nil {
		return nil, err
	}
	if err := Serves(g); err != nil {
		return nil, err
	}
	s := &Series{Goal: goal, Pool: settings.Pool, Chance: ball.Exact(1), term: Term{X: make([][]float64, len(g.Kinds))}}
	s.Counted, _ = g.Counted(roles)
	if err := start(s, ctx, settings); err != nil {
		return nil, err
	}
	return s, nil
}

// Next returns the next term, or nil once Tail is below rounding.Tiny or a tree has
// had all the work that it is worth. The term is
// valid until the next call and must not be modified.
func (s *Series) Next(ctx context.Context) (*Term, error) {
	if r := &s.record; r.read < len(r.terms) {
		r.read++
		return &r.terms[r.read-1], nil
	}
	return s.advance(ctx)
}

func (s *Series) advance(ctx context.Context) (*Term, error) {
	if s.exhausted {
		return nil, nil
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	s.term.Rest, s.term.RestTail = 0, 0
	if err := s.fill(ctx, &s.term); err != nil {
		return nil, err
	}
	s.Terms++
	s.exhausted = s.exhausted || s.term.Tail < rounding.Tiny
	return &s.term, nil
}
