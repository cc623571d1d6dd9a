package model

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/big"

	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/text"
)

// The digits of a number of states that people and programs are given in full.
const (
	digitsForPeople   = 15
	digitsForPrograms = 50_000 // written in a millisecond or two
)

// Size tells how large a model's game is, and of what sort.
type Size struct {
	Players    int
	Groups     int  // of players: the length of the Game's Players
	Moves      int  // of the player's chain that has the most
	Coupled    bool // the players share each round's draw
	Continuous bool // the chains have rates

	states []power // their product is the number of joint states
}

type power struct {
	base     *big.Int
	exponent int
}

// log returns the logarithm to base 10.
func (p power) log() float64 {
	var mantissa big.Float
	exponent := new(big.Float).SetInt(p.base).MantExp(&mantissa)
	fraction, _ := mantissa.Float64()
	if p.base.IsInt64() {
		fraction, exponent = float64(p.base.Int64()), 0
	}
	return float64(p.exponent) * (math.Log10(fraction) + float64(exponent)*math.Log10(2))
}

// Size returns the size of the model's game.
func (m *Model) Size(ctx context.Context) (Size, error) {
	g := m.game
	s := Size{Players: g.Players, Groups: len(g.Entries), Coupled: g.Coupled(), Continuous: g.Continuous()}
	if p := m.file.Unlisted(); p != nil {
		s.Groups, s.Moves = 1, int(min(p.Moves, math.MaxInt>>1))
		s.states = []power{{cmp.Or(p.Reachable, big.NewInt(int64(m.file.Chains[nil].States.Len()))), 1}}
	}
	for _, k := range g.Kinds {
		s.Moves = max(s.Moves, compact.CountMoves(k.Chain))
		s.states = append(s.states, power{big.NewInt(int64(k.Chain.Len())), k.Count})
	}
	return s, ctx.Err()
}

// States returns the number of joint states: in full up to 50,000 digits, and beyond that as 1.23e+456789.
func (s Size) States() string { return s.countStates(digitsForPrograms) }

// String gives the size in words, such as "100 players, 7.89e+69 states".
func (s Size) String() string {
	states := text.Plural(s.countStates(digitsForPeople), "state", "states")
	if s.Continuous {
		states += " in continuous time"
	}
	if s.Players == 1 {
		return states
	}
	return fmt.Sprintf("%d players, %s", s.Players, states)
}

// countStates writes the number of joint states in full if it has at most so many digits.
func (s Size) countStates(digits float64) string {
	log := 0.0
	for _, p := range s.states {
		log += p.log()
	}
	if log >= digits {
		exponent := math.Floor(log + 2e-3) // so that 9.996 does not become 10.00
		return fmt.Sprintf("%.2fe+%.0f", math.Pow(10, log-exponent), exponent)
	}
	states := big.NewInt(1)
	for _, p := range s.states {
		states.Mul(states, new(big.Int).Exp(p.base, big.NewInt(int64(p.exponent)), nil))
	}
	return states.String()
}
