package game

import (
	"context"
	"errors"

	"github.com/kronmask/kronmask/sparse"
)

// Unlisted is the one player of a game, whose chain is made from its description as it is needed.
// Package model makes one.
type Unlisted struct {
	player Implicit

	noStop     bool // the player's is dropped
	everywhere bool // in place of the player's start
}

// NewUnlisted returns the Unlisted of a player.
func NewUnlisted(player Implicit) *Unlisted { return &Unlisted{player: player} }

// Implicit is a player whose transitions are not stored.
type Implicit interface {
	Continuous() bool

	// HasStop reports whether it has a stop set, and HasStart whether it has a vector for its start.
	HasStop() bool
	HasStart() bool

	// List returns the player with a Chain, which is kept.
	List(ctx context.Context) (Player, error)
}

// compileUnlisted returns a game that has no Kinds. Only its Clock and its rules can be read.
func compileUnlisted(s Spec) (*Game, error) {
	if s.Players != nil || s.Operator != nil || s.Stop != nil {
		return nil, errors.New("an unlisted chain brings its own player and stop: give the game no other players, no operator and no Game.Stop")
	}
	build := sparse.FromEdges
	if s.Unlisted.player.Continuous() {
		build = sparse.FromRates
	}
	loop, err := build(1, []sparse.Edge{{Prob: 1}})
	if err != nil {
		return nil, err
	}
	rules := s // which hold for any chain with the same kind of time
	rules.Players = []Player{{Chain: loop}}
	if err := validate(rules); err != nil {
		return nil, err
	}
	return implicit(s, clockOf(s)), nil
}

// implicit returns the game of a valid Spec that is Unlisted, under a clock.
func implicit(s Spec, c Clock) *Game {
	return &Game{Players: 1, Clock: c, Returns: s.Return, Implicit: s.Unlisted.player, stated: s, spec: s}
}

// Listed returns g with a Chain for its player.
func (g *Game) Listed(ctx context.Context) (*Game, error) {
	if g.Implicit == nil {
		return g, nil
	}
	player, err := g.Implicit.List(ctx)
	if err != nil {
		return nil, err
	}
	return g.ListedAs(player), nil
}

// ListedAs returns g with a sound player in place of its Implicit one.
func (g *Game) ListedAs(player Player) *Game {
	s := g.stated
	if s.Unlisted.noStop {
		player.Stop = nil
	}
	if s.Unlisted.everywhere {
		player.startEverywhere()
	}
	s.Players, s.Unlisted = []Player{player}, nil
	if player.Stop != nil {
		s.Until = First
	}
	listed := compile(s)
	listed.Clock = g.Clock
	return listed
}

// Endless reports whether a game with no stop is not meant to end in its closed classes either.
func (g *Game) Endless() bool { return g.spec.Until == Never && g.spec.Quorum == 0 }

// StartsEverywhere reports whether g has an Implicit player and was made FromEverywhere.
func (g *Game) StartsEverywhere() bool { return g.Implicit != nil && g.spec.Unlisted.everywhere }
