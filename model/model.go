// Package model reads model files, chain files and expressions, and turns them
// into the games and masks of packages solve and mask.
//
// The formats are described in docs/model-files.md, docs/chain-files.md and
// docs/expressions.md. An error in any of them names the place, the cause and
// the cure. Where the cure is an option, it is spelled as the command's flag.
package model

import (
	"errors"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/syntax"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// MaxPlayers is the most players that a model can have.
const MaxPlayers = 1_000_000_000

// Options override what a model's file says. The zero value overrides nothing.
type Options struct {
	// Chain tells how to read a chain file, or the edges or matrix of a model.
	Chain ChainOptions

	// Players, if positive, is the number of copies of the chain.
	Players int

	// Until, if not nil, tells whose finishing ends the game.
	Until *solve.Until

	// Start is a state or "uniform", and StartFile a file that holds a
	// distribution. Either applies to every player.
	Start, StartFile string

	// Stop is an expression in state, true where counting ends.
	Stop string

	// Given is an expression in state. Totals are then taken over the runs that
	// end where it is true.
	Given string

	// Horizon and Discount are as in solve.Game.
	Horizon  int
	Discount float64

	// Events are added to those of the file, and replace any of the same name.
	Events []Definition

	// Only, if not empty, names the events to keep. The others are not compiled.
	Only []string

	// Pool limits the workers and the memory used for reading.
	Pool *parallel.Pool
}

func (o Options) check() error {
	switch {
	case o.Players < 0:
		return playersError(o.Players)
	case o.Start != "" && o.StartFile != "":
		return errors.New("both --start and --start-file are given: keep one")
	}
	return nil
}

func playersError(players int) error {
	return fmt.Errorf("there are %d players: give a number from 1 to %d", players, MaxPlayers)
}

// Model is a game and the questions asked of it. It never changes, and
// goroutines may share it. What its methods return must not be modified.
type Model struct {
	name   string
	chains map[*sparse.Chain]*syntax.Vocabulary
	boards map[*sparse.Chain]*Board

	// What the file and the options say.
	players   []solve.Player
	template  *solve.Player // whom WithPlayers copies; nil if it is unclear
	rules     solve.Game    // all but the players and the stop
	stop      *question
	given     *question
	questions []question
	warnings  []string

	// What that comes to for these players.
	game      solve.Game
	events    []Event
	condition mask.Mask
	doubts    []string // further warnings
}

// Game returns the players and the rules for the end of their game.
func (m *Model) Game() solve.Game { return m.game }

// Events returns the totals and averages that are asked for, in the file's
// order and then in that of the options.
func (m *Model) Events() []Event { return m.events }

// Warnings tells what was assumed or mended, and what looks like a slip.
func (m *Model) Warnings() []string { return slices.Concat(m.warnings, m.doubts) }

// WithPlayers returns the model for the given number of copies of its chain.
// No file is read again, and the chains are shared.
func (m *Model) WithPlayers(players int) (*Model, error) {
	switch {
	case players < 1 || players > MaxPlayers:
		return nil, playersError(players)
	case m.template == nil:
		return nil, fmt.Errorf("%s lists unlike players, so --players has no chain to copy: set count in the list, or give a chain and a start at the top level", m.name)
	}
	copied := *m
	copied.players = []solve.Player{*m.template}
	copied.players[0].Count = players
	if len(m.players) > 1 {
		copied.warnings = append(slices.Clip(m.warnings), "--players replaces the model's list of players by copies of its top-level chain")
	}
	if err := copied.compile(); err != nil {
		return nil, err
	}
	return &copied, nil
}

// chainOf returns the chain of a player, or panics if there is no such player.
func (m *Model) chainOf(player int) *sparse.Chain {
	end := 0
	for _, p := range m.players {
		if end += p.Count; 0 <= player && player < end {
			return p.Chain
		}
	}
	panic(fmt.Sprintf("model: no player %d among %d", player, end))
}

// StateName returns the name, or the number written out, of a state of a
// player's chain. Players and states count from 0 here and in the methods
// below, which like this one panic if either is out of range.
func (m *Model) StateName(player, state int) string {
	return m.chains[m.chainOf(player)].States.Name(state)
}

// State returns the state of a player's chain that has the given name.
func (m *Model) State(player int, name string) (int, error) {
	return m.chains[m.chainOf(player)].Find(name)
}

// Board returns the board that a player moves on, or nil if the chain is not a
// board's. For a mixture it is that of the first part.
func (m *Model) Board(player int) *Board { return m.boards[m.chainOf(player)] }
