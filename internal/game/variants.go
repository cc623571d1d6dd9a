package game

import (
	"slices"

	"github.com/kronmask/kronmask/internal/work/digest"
)

// Export returns g as it was stated, with the types of a solve.Game.
func Export[P ~player, U ~int](g *Game) Form[P, U] { return convert[P, U](g.stated) }

// Digest returns a hash that has taken in the game as it was stated, but for a
// joint stop. Checkpoints hold it, so it must not change for a released game.
func (g *Game) Digest() digest.Hash {
	h := digest.New(int(g.stated.Until), g.stated.Horizon, g.stated.Discount)
	for _, p := range g.stated.Players {
		if h.Add(p.Chain, p.Start, p.Count, p.Stop); p.StartState != 0 {
			h.Add(p.StartState)
		}
	}
	if g.stated.Duration > 0 {
		h.Add("duration", g.stated.Duration)
	}
	if g.Returns {
		h.Add("return")
	}
	if g.stated.Quorum > 0 {
		h.Add("quorum", g.stated.Quorum)
	}
	if g.Stepped() {
		if twin, err := g.Unrolled(); err == nil {
			twin.Steps.Digest(h)
		}
	}
	return h
}

// withPlayers returns the game of s with each entry changed.
func withPlayers(s Spec, change func(*Player)) *Game {
	s.Players = slices.Clone(s.Players)
	for i := range s.Players {
		change(&s.Players[i])
	}
	return compile(s)
}

// WithAgain returns g with the rule for who moves again.
func (g *Game) WithAgain(again func(Move) bool) *Game {
	s := g.stated
	s.Again = again
	return compile(s)
}

// WithClock returns g under another clock.
func (g *Game) WithClock(c Clock) *Game {
	if c == g.Clock {
		return g
	}
	if g.Implicit != nil {
		s := g.spec
		s.Horizon, s.Discount, s.DiscountError, s.Duration = c.Horizon, c.Discount, c.Rel, c.Duration
		return implicit(s, c)
	}
	return g.derive(compileApart(g.spec, g.apart), c, func(player int) int { return player })
}

// WithoutEnd returns the players of g in a game that nothing ends or discounts.
func (g *Game) WithoutEnd() *Game {
	s := g.spec
	if g.Implicit != nil {
		player := *s.Unlisted
		player.noStop = true
		return implicit(Spec{Unlisted: &player, Until: Never}, Unbounded)
	}
	endless := Spec{Players: s.Players, Until: Never, Order: s.Order, Again: s.Again, Meet: s.Meet}
	endless.Operator, endless.Rates = s.Operator, s.Rates
	return withPlayers(endless, func(p *Player) { p.Stop = nil })
}

// Alone returns one player of a kind in a game without end. Even a coupled player,
// seen by itself, follows its own chain.
func (k *Kind) Alone() *Game {
	return withPlayers(Spec{Players: []Player{k.given}, Until: Never}, func(p *Player) { p.Count, p.Stop = 1, nil })
}

// FromEverywhere returns g with a start that reaches every state.
func (g *Game) FromEverywhere() *Game {
	if g.Implicit == nil {
		return withPlayers(g.spec, (*Player).startEverywhere)
	}
	s, player := g.spec, *g.spec.Unlisted
	player.everywhere = true
	s.Unlisted = &player
	return implicit(s, g.Clock)
}

func (p *Player) startEverywhere() {
	p.Start, p.StartState = slices.Repeat([]float64{1 / float64(p.Chain.Len())}, p.Chain.Len()), 0
}

// WithStopSets returns g with a stop set for each player, and the rule First or All.
// The named players, in ascending order, become entries of their own; of the others,
// set is asked for the first of each run.
func (g *Game) WithStopSets(until Until, named []int, set func(player int) ([]bool, error)) (_ *Game, err error) {
	s := g.spec
	s.Players, s.Until, s.Stop, s.Quorum = nil, until, nil, 0
	g.eachRun(named, func(entry, first, count int, _ bool) {
		p := g.spec.Players[entry]
		if p.Count = count; err == nil {
			p.Stop, err = set(first)
		}
		s.Players = append(s.Players, p)
	})
	if err != nil {
		return nil, err
	}
	return compile(s), nil
}

// Restated returns the game of one player that stands for another, under its clock. It never ends if the
// player has no Stop. rel is the relative error of the player's start, beyond that of writing it down.
func Restated(player Player, rel float64, clock Clock) (*Game, error) {
	s := Spec{Players: []Player{player}, Horizon: clock.Horizon, Duration: clock.Duration, Discount: clock.Discount, DiscountError: clock.Rel}
	if player.Stop == nil {
		s.Until = Never
	}
	g, err := Compile(s)
	if err != nil {
		return nil, err
	}
	g.Clock = clock
	g.Kinds[0].StartRel += rel
	return g, nil
}
