package game

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/num/ball"
)

// Continuous reports whether the players' chains are given by rates. Each then moves by its
// own clock, so the joint generator is the Kronecker sum of theirs, and the Terms mean nothing.
// It also reports whether an operator has rates.
func (g *Game) Continuous() bool {
	if g.Implicit != nil {
		return g.Implicit.Continuous()
	}
	return g.spec.Rates || g.Kinds[0].Chain.Continuous()
}

func validateTime(s Spec) error {
	first := s.Players[0].Chain.Continuous()
	other := slices.IndexFunc(s.Players, func(p Player) bool { return p.Chain.Continuous() != first })
	continuous := first || s.Rates
	switch {
	case s.Rates && s.Operator == nil:
		return errors.New("it has Rates but no Operator: leave that out, and give each player a chain of rates")
	case other >= 0:
		return fmt.Errorf("of the entries 1 and %d of the players, one has rates and the other probabilities: give all the same kind of time", other+1)
	case !(s.Duration >= 0 && s.Duration <= math.MaxFloat64):
		return fmt.Errorf("the horizon is %v: it must be a positive time", s.Duration)
	case s.Duration > 0 && s.Horizon != 0:
		return errors.New("it has both a Horizon and a Duration: keep one")
	case s.Duration >= math.MaxInt && !continuous:
		return fmt.Errorf("the horizon is %v steps: give at most %d, or drop it", s.Duration, math.MaxInt)
	case s.Duration > 0 && !continuous:
		return fmt.Errorf("the horizon %v is a time, but the chain moves in steps: give a whole number as Game.Horizon, or give the chain by rates", s.Duration)
	case continuous && (s.Order != Together || s.Again != nil || s.Meet != nil):
		return errors.New("in continuous time each player moves by its own clock, so there are no turns or meetings: leave out Game.Order, Game.Again and Game.Meet")
	}
	return nil
}

// Time returns the horizon, or +Inf for none.
func (c Clock) Time() float64 {
	switch {
	case c.Duration > 0:
		return c.Duration
	case c.Limited():
		return float64(c.Rounds())
	}
	return math.Inf(1)
}

// Decay returns the ρ with Discountᵗ = exp(−ρt).
func (c Clock) Decay() ball.Ball {
	if !c.Discounted() || !c.decay.IsZero() {
		return c.decay
	}
	decay := ball.Exact(c.Discount).Log().Neg()
	decay.Rad += c.Rel / (1 - c.Rel) // as a radius of a subnormal Discount, Rel would underflow
	return decay
}

// Before returns the clock that counts up to a time, which may be +Inf. In steps, that must be whole,
// and beyond the range of an int it counts as the greatest.
func Before(time float64, continuous bool) Clock {
	c := Unbounded
	switch {
	case math.IsInf(time, 1):
	case time == 0:
		c.Horizon = NoRounds
	case continuous:
		c.Duration = time
	case time >= math.MaxInt:
		c.Horizon = math.MaxInt
	default:
		c.Horizon = int(time)
	}
	return c
}
