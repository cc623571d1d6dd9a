// Package model reads model files, chain files and expressions, and turns them
// into the games and masks of packages solve and mask.
//
// The formats are described in docs/model-files.md, docs/chain-files.md and
// docs/expressions.md. An error in any of them names the place, the cause and
// the cure. Where the cure is an option, it is given by its Go name, such as
// ChainOptions.Normalize.
package model

import (
	"context"
	"fmt"
	"io"
	"slices"
	"sync/atomic"

	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/file/modelfile"
	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/prism/property"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// MaxPlayers is the most players that a model can have: a billion.
const MaxPlayers = modelfile.MaxPlayers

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

	// Horizon and Discount are as in solve.Game. SetDiscount takes an exact factor.
	Horizon  int
	Discount float64

	// Events are added to those of the file, and replace any of the same name.
	Events []Definition

	// Only, if not empty, names the events to keep. The others are not compiled.
	Only []string

	// Pool limits the workers and the memory used for reading.
	Pool *parallel.Pool

	// DiscountError and Return are as in solve.Game.
	DiscountError float64
	Return        bool

	// Order, if not nil, tells who moves in a step.
	Order *solve.Order

	// Duration is as in solve.Game.
	Duration float64

	// PropertyFile names a file of properties in PRISM's language, and Properties are further
	// ones. They are asked after the events, and Only chooses among both. The rules above,
	// but for the start, do not apply to them. One with a fault is an error of Load only if
	// nothing else is asked, and otherwise of Answers and Plans: see PropertyErrors.
	PropertyFile string
	Properties   []string

	// StateTables tells that Visits or PerStart will be called. The rules apply to those whatever
	// the events are, so no warning then calls them unused.
	StateTables bool

	zeroDiscount bool // SetDiscount was given 0
}

// Load reads a model file, in YAML or JSON, or a bare chain file. The extension
// tells which it is, or else the first lines do. Files that a model names are
// looked for beside it. The path "-" is opts.Chain.Stdin.
//
// A large model in the PRISM language that can be held as a network, and is asked
// events or properties, is not listed here: see Model.Listed.
func Load(ctx context.Context, path string, opts Options) (*Model, error) {
	return load(ctx, opts, func(o modelfile.Options) (*modelfile.Description, error) {
		return modelfile.Load(ctx, path, o)
	})
}

// Read is like Load for a model or a chain in memory or in a stream. The name
// stands in messages. Files that a model names are looked for in the working
// directory.
func Read(ctx context.Context, name string, r io.Reader, opts Options) (*Model, error) {
	return load(ctx, opts, func(o modelfile.Options) (*modelfile.Description, error) {
		return modelfile.Read(ctx, name, r, o)
	})
}

// load compiles the description that read returns.
func load(
	ctx context.Context, opts Options, read func(modelfile.Options) (*modelfile.Description, error),
) (*Model, error) {
	reading := progress.Begin(opts.Pool, "reading")
	file, err := read(opts.forReader())
	reading.End("", 0)
	if err != nil {
		return nil, err
	}
	file.StateTables = opts.StateTables
	compiling := progress.Begin(opts.Pool, "compiling")
	m, err := newModel(ctx, file, opts.Pool, opts.Players, "Options.Players")
	compiling.End("", 0)
	if err == nil && opts.firstStepOnly() && m.game.Continuous() {
		return nil, errNoTime
	}
	return m, err
}

func (o Options) forReader() modelfile.Options {
	opts := modelfile.Options{
		Chain: chainfile.Options(o.Chain), Until: o.Until, Order: o.Order, Start: o.Start, StartFile: o.StartFile, Stop: o.Stop, Given: o.Given,
		Horizon: o.Horizon, Duration: o.Duration, Discount: o.Discount, DiscountError: o.DiscountError, Return: o.Return, Only: o.Only,
		PropertyFile: o.PropertyFile, Properties: o.Properties, Players: o.Players, Pool: o.Pool,
	}
	if o.firstStepOnly() && o.Horizon != solve.NoRounds {
		opts.Horizon = 1
	}
	for _, d := range o.Events {
		opts.Events = append(opts.Events, modelfile.Definition(d))
	}
	return opts
}

func playersError(players int) error {
	return fmt.Errorf("there are %d players: give a number from 1 to %d", players, MaxPlayers)
}

// Model is a game and the questions asked of it. It never changes, and
// goroutines may share it. What its methods return must not be modified.
type Model struct {
	file modelfile.Description

	pool *parallel.Pool // for listing

	// What the description compiles to.
	game      *game.Game   // Implicit if the chain is not listed
	asked     *game.Game   // the same, but Implicit whenever the planner has that choice
	stop      formula.Expr // zero if there is no such rule
	events    []Event
	condition mask.Mask
	checker   *property.Checker // nil if there is no property
	columns   property.Reader   // what the checker reads, unless that is a program
	constants []Constant        // in the scope of the checker
	warnings  []string          // beyond those of the description

	listed *atomic.Pointer[Model] // what Listed has returned
}

// Game returns the players and the rules for the end of their game. It lists a chain that is not yet
// listed, and returns the UnlistedGame if that fails. Call Listed first to see the error, or to cancel.
func (m *Model) Game() solve.Game {
	listed, err := m.Listed(context.Background())
	if err != nil {
		return m.UnlistedGame()
	}
	return public(listed.game)
}

// UnlistedGame is like Game, but lists nothing. If the model can be held as a network,
// the game has Unlisted in place of Players, and package mask lists it only if that serves better.
func (m *Model) UnlistedGame() solve.Game { return public(m.asked) }

func public(g *game.Game) solve.Game { return game.Export[solve.Player, solve.Until](g) }

// Events returns the totals and averages that are asked for, in the file's
// order and then in that of the options.
func (m *Model) Events() []Event { return m.events }

// Warnings tells what was assumed or mended, and what looks like a mistake.
func (m *Model) Warnings() []string { return slices.Concat(m.file.Warnings, m.warnings) }

// WithPlayers returns the model for the given number of copies of its chain.
// No file is read again, and the chains are shared. Several players need the chain Listed.
func (m *Model) WithPlayers(players int) (*Model, error) {
	if players == 0 {
		return nil, playersError(players)
	}
	return newModel(context.Background(), &m.file, m.pool, players, "Model.WithPlayers")
}

// chainOf returns the chain of a player, which is nil if it is not listed. It panics if there is no such player.
func (m *Model) chainOf(player int) *sparse.Chain {
	if player < 0 || player >= m.game.Players {
		panic(fmt.Sprintf("model: no player %d among %d", player, m.game.Players))
	}
	if m.game.Implicit != nil {
		return nil
	}
	return m.game.Player(player).Chain
}

// StateName returns the name, or the number written out, of a state of a
// player's chain. Players and states count from 0 here and in the methods
// below, which like this one panic if either is out of range. A chain that is not listed stays so.
func (m *Model) StateName(player, state int) string {
	return m.file.Chains[m.chainOf(player)].States.Name(state)
}

// State returns the state of a player's chain that has the given name.
func (m *Model) State(player int, name string) (int, error) {
	return m.file.Chains[m.chainOf(player)].Find(name)
}

// Board is the layout of a board game.
type Board struct {
	// Squares gives the square of each state, in ascending order. The last
	// one ends the game, unless the track is a circle.
	Squares []int

	// Jumps leads from the foot of each chute or ladder to its head.
	Jumps map[int]int
}

// Board returns the board that a player moves on, or nil if the chain is not a
// board's. For a mixture it is that of the first part.
func (m *Model) Board(player int) *Board { return (*Board)(m.file.Boards[m.chainOf(player)]) }
