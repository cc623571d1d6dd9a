package game

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/kron"
	"github.com/kronmask/kronmask/sparse"
)

const (
	// maxPlayers keeps every count of players exact in a float64.
	maxPlayers = min(1<<53, math.MaxInt)

	// startTolerance is how far from 1 a start distribution may sum.
	startTolerance = 1e-9

	// DrawRounding is the relative error of the Weight of a Term, and so how far apart
	// two mixtures' weights may be and still be one draw.
	DrawRounding = 8 * rounding.Unit
)

// player and Form have the fields of solve.Player and solve.Game, which document
// them. Package solve imports this one, so its types are matched by their fields,
// and the compiler keeps the two in step.
type (
	player = struct {
		Chain      *sparse.Chain
		Start      []float64
		Count      int
		Stop       []bool
		StartState int
	}

	// Form is a Spec or a solve.Game.
	Form[P ~player, U ~int] = struct {
		Players  []P
		Until    U
		Stop     func(states []int) bool
		Horizon  int
		Discount float64

		DiscountError float64
		Return        bool
		Quorum        int
		StopForm      *StopForm
		Order         Order
		Again         func(Move) bool
		Meet          *Meeting
		Operator      *kron.Matrix
		Duration      float64
		Unlisted      *Unlisted
		Rates         bool
	}
)

type (
	// Spec is a game as its user states it, with defaults left out.
	Spec = Form[Player, Until]

	// Player is an entry of a Spec.
	Player player

	// Until tells whose finishing ends a game.
	Until int
)

// The rules for the end of a game, as in package solve.
const (
	First Until = iota
	All
	Never
)

// SpecOf returns a solve.Game as a Spec.
func SpecOf[P ~player, U ~int](s Form[P, U]) Spec { return convert[Player, Until](s) }

// convert returns s with other types for its players and its rule.
func convert[Q ~player, V ~int, P ~player, U ~int](s Form[P, U]) Form[Q, V] {
	var players []Q
	for _, p := range s.Players {
		players = append(players, Q(p))
	}
	return Form[Q, V]{
		players, V(s.Until), s.Stop, s.Horizon, s.Discount, s.DiscountError, s.Return, s.Quorum, s.StopForm,
		s.Order, s.Again, s.Meet, s.Operator, s.Duration, s.Unlisted, s.Rates,
	}
}

func (p Player) count() int { return max(p.Count, 1) }

// Count returns the number of players of s, which need not be valid.
func Count(s Spec) (players int) {
	if s.Unlisted != nil {
		return 1
	}
	if s.Operator != nil && s.Players == nil {
		for _, factors := range s.Operator.Terms() {
			return len(factors)
		}
	}
	for _, p := range s.Players {
		players += p.count()
	}
	return players
}

// SharesDraw reports whether two or more players of s follow mixtures.
func SharesDraw(s Spec) bool {
	mixed := 0
	for _, p := range s.Players {
		if p.Chain != nil && len(p.Chain.Terms()) > 1 {
			mixed += p.count()
		}
	}
	return mixed > 1 && s.Order == Together
}

// Validate returns an error that names the first fault in s, if any.
func Validate(s Spec) error {
	if s.Unlisted != nil {
		_, err := compileUnlisted(s)
		return err
	}
	_, err := completed(s)
	return err
}

// completed returns s with a Chain for each player, or its first fault.
func completed(s Spec) (_ Spec, err error) {
	if s.Operator != nil {
		if s, err = withChains(s); err != nil {
			return s, err
		}
	}
	return s, validate(s)
}

func validate(s Spec) error {
	switch {
	case len(s.Players) == 0:
		return errors.New("a game needs at least one player")
	case s.Until < First || s.Until > Never:
		return fmt.Errorf("unknown rule %d for the end of the game: choose First, All or Never", s.Until)
	case s.Horizon < 0 && s.Horizon != NoRounds:
		return fmt.Errorf("the horizon is %d: it must be a positive number of rounds", s.Horizon)
	case !(s.Discount >= 0 && s.Discount <= 1):
		return fmt.Errorf("the discount is %v: it must lie between 0 and 1", s.Discount)
	case !(s.DiscountError >= 0 && s.DiscountError < 1) || s.Discount < 1 && s.Discount*s.DiscountError >= 1-s.Discount:
		return fmt.Errorf("the discount %v has a relative error of %v: that must be at least 0, and keep it below 1", s.Discount, s.DiscountError)
	}
	players := 0
	for k, p := range s.Players {
		if err := p.validate(); err != nil {
			return fmt.Errorf("entry %d of the players: %w", k+1, err)
		}
		if p.count() > maxPlayers-players {
			return fmt.Errorf("a game can have at most %d players", maxPlayers)
		}
		players += p.count()
	}
	if s.Quorum < 0 || s.Quorum > players {
		return fmt.Errorf("the quorum is %d: it must lie between 1 and the %d players, or be 0 for none", s.Quorum, players)
	}
	if err := validateTime(s); err != nil {
		return err
	}
	if err := validateTurns(s); err != nil || s.Order != Together {
		return err
	}
	return validateDraw(s.Players)
}

// validateDraw checks that all mixtures have the same weights.
func validateDraw(players []Player) error {
	var draw []sparse.Term
	same := func(a, b sparse.Term) bool { return math.Abs(a.Weight-b.Weight) <= DrawRounding*a.Weight }
	for k, p := range players {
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

func (p Player) validate() error {
	if p.Chain == nil {
		return errors.New("it has no chain")
	}
	switch n := p.Chain.Len(); {
	case p.Count < 0:
		return fmt.Errorf("its count is %d and must be positive", p.Count)
	case p.Stop != nil && len(p.Stop) != n:
		return fmt.Errorf("its stop set has %d entries and its chain %d states", len(p.Stop), n)
	case p.StartState < 0 || p.StartState >= n:
		return fmt.Errorf("it starts in state %d, but the states are 0 to %d", p.StartState, n-1)
	case p.Start == nil:
		return nil
	case p.StartState != 0:
		return errors.New("it has both a Start and a StartState: keep one")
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
