package solve

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/rounding"
	"github.com/kronmask/kronmask/sparse"
)

const (
	// maxPlayers keeps every count of players exact in a float64.
	maxPlayers = min(1<<53, math.MaxInt)

	// startTolerance is how far from 1 a start distribution may sum.
	startTolerance = 1e-9

	// weightTolerance is how far apart, relatively, two mixtures' weights may be
	// and still be one draw: a few roundings.
	weightTolerance = 8 * rounding.Unit
)

// Player is one kind of player: a chain, where it starts, and how many follow it.
type Player struct {
	Chain *sparse.Chain

	// Start is the distribution of the first state. The default is state 0.
	Start []float64

	// Count is the number of such players. The default is 1.
	Count int

	// Stop marks the states in which the player has finished. If nothing in
	// the game has a Stop, those are the states of its closed classes.
	// Otherwise a player without one never finishes.
	Stop []bool
}

// Until tells whose finishing ends a game.
type Until int

// The rules for the end of a game.
const (
	First Until = iota // some player has finished
	All                // all are in a finishing state at once; until then all move
	Never              // the game has no end: for averages, horizons and discounts
)

// Game is one or more players who all move in every round. A single chain is a
// game of one player. Players are numbered from 0 in the order given, a Count
// taking that many numbers. They are independent unless their chains were made
// by sparse.Mix, in which case they share its draw and must have equal weights.
type Game struct {
	Players []Player
	Until   Until

	// Stop, if not nil, ends the game at the joint states for which it is true,
	// in place of Until and the players' own Stop. It is given each player's
	// state, must not keep the slice, and is called from many goroutines.
	Stop func(states []int) bool

	// Horizon, if positive, ends the game after that many rounds at the latest.
	Horizon int

	// Discount, if between 0 and 1, weighs round k (from 0) by Discountᵏ.
	Discount float64
}

// Len returns the number of players.
func (g Game) Len() int {
	players := 0
	for _, p := range g.Players {
		players += p.count()
	}
	return players
}

// Coupled reports whether two or more players share the draw of a mixture.
func (g Game) Coupled() bool {
	mixed := 0
	for _, p := range g.Players {
		if p.Chain != nil && len(p.Chain.Terms()) > 1 {
			mixed += p.count()
		}
	}
	return mixed > 1
}

// Validate returns an error that names the first fault in the game, if any.
func (g Game) Validate() error {
	switch {
	case len(g.Players) == 0:
		return errors.New("a game needs at least one player")
	case g.Until < First || g.Until > Never:
		return fmt.Errorf("unknown rule %d for the end of the game: choose First, All or Never", g.Until)
	case g.Horizon < 0:
		return fmt.Errorf("the horizon is %d: it must be a positive number of rounds", g.Horizon)
	case !(g.Discount >= 0 && g.Discount <= 1):
		return fmt.Errorf("the discount is %v: it must lie between 0 and 1", g.Discount)
	}
	players := 0
	for k, p := range g.Players {
		if err := p.validate(); err != nil {
			return fmt.Errorf("entry %d of the players: %w", k+1, err)
		}
		if p.count() > maxPlayers-players {
			return fmt.Errorf("a game can have at most %d players", maxPlayers)
		}
		players += p.count()
	}
	return g.validateDraw()
}

// validateDraw checks that all mixtures have the same weights.
func (g Game) validateDraw() error {
	var draw []sparse.Term
	same := func(a, b sparse.Term) bool { return math.Abs(a.Weight-b.Weight) <= weightTolerance*a.Weight }
	for k, p := range g.Players {
		switch terms := p.Chain.Terms(); {
		case len(terms) == 1:
		case draw == nil:
			draw = terms
		case !slices.EqualFunc(draw, terms, same):
			return fmt.Errorf("entry %d of the players has a mixture with other weights than an earlier one: players share each round's draw, so give them the same weights in the same order", k+1)
		}
	}
	return nil
}

func (p Player) count() int { return max(p.Count, 1) }

func (p Player) validate() error {
	if p.Chain == nil {
		return errors.New("it has no chain")
	}
	switch n := p.Chain.Len(); {
	case p.Count < 0:
		return fmt.Errorf("its count is %d and must be positive", p.Count)
	case p.Stop != nil && len(p.Stop) != n:
		return fmt.Errorf("its stop set has %d entries and its chain %d states", len(p.Stop), n)
	case p.Start == nil:
		return nil
	case len(p.Start) != n:
		return fmt.Errorf("its start has %d entries and its chain %d states", len(p.Start), n)
	}
	if j := slices.IndexFunc(p.Start, func(x float64) bool { return !(x >= 0) }); j >= 0 {
		return fmt.Errorf("it starts in state %d with probability %v, which must be at least 0", j, p.Start[j])
	}
	if sum := rounding.Total(p.Start); !(math.Abs(sum-1) <= startTolerance) {
		return fmt.Errorf("its start probabilities sum to %.12g: scale them to 1", sum)
	}
	return nil
}
