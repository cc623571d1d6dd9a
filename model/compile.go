package model

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/kronmask/kronmask/internal/file/modelfile"
	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/formula/syntax"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// Definition asks for the total, or the long-run average, of an expression.
type Definition struct {
	Name    string
	Expr    string // empty for a mask that a model file reads from a matrix
	Average bool
}

// Event is a definition and its mask.
type Event struct {
	Definition
	Mask mask.Mask
}

// newModel compiles a description for so many copies of its chain, or for its own
// players if that is 0. Messages call the number by the name option.
func newModel(
	ctx context.Context, file *modelfile.Description, pool *parallel.Pool, players int, option string,
) (_ *Model, err error) {
	if players > 1 && players <= MaxPlayers {
		file, err = file.Listed(ctx)
		if err != nil {
			return nil, err
		}
	}
	m := &Model{file: *file, pool: pool, listed: new(atomic.Pointer[Model])}
	switch {
	case players == 0:
	case players < 0 || players > MaxPlayers:
		return nil, playersError(players)
	case file.Template == nil:
		return nil, fmt.Errorf("%s lists unlike players, so %s has no chain to copy: set count in the list, or give a chain and a start at the top level", file.Name, option)
	default:
		m.file.Game.Players = []solve.Player{*file.Template}
		m.file.Game.Players[0].Count = players
		if len(file.Game.Players) > 1 {
			m.file.Warnings = append(slices.Clip(file.Warnings), option+" replaces the model's list of players by copies of its top-level chain")
		}
	}
	if err := m.compile(ctx); err != nil {
		return nil, err
	}
	return m, nil
}

// compile makes the game and the events for the model's players.
func (m *Model) compile(ctx context.Context) error {
	if err := m.compileGame(ctx); err != nil {
		return err
	}
	if err := m.compileEvents(ctx); err != nil {
		return err
	}
	if len(m.file.Properties.List) > 0 {
		if err := m.compileProperties(); err != nil {
			return err
		}
		if len(m.events) == 0 && len(m.checker.Sound()) == 0 {
			return PropertyErrors(m.checker.Faults())
		}
	}
	onlyProperties := m.checker != nil && len(m.events) == 0
	switch {
	case !onlyProperties && m.hasTotals():
		m.warnOfFinishedStart(ctx)
	case m.file.StateTables: // which follow the rules
	case onlyProperties && (m.game.Clock.Bounded() || m.file.Stop != nil):
		m.warnings = append(m.warnings, "a property has its own stop and horizon, "+
			"so Game.Stop, Options.Horizon and Options.Discount apply to none")
	case m.game.Clock.Bounded():
		m.warnings = append(m.warnings, "Options.Horizon and Options.Discount apply to totals, "+
			"and there are only averages: add a total with Options.Events")
	}
	return nil
}

// compileGame makes the game, with its rules for moving again and for stopping.
func (m *Model) compileGame(ctx context.Context) (err error) {
	stated := m.file.Game
	if p := m.file.Unlisted(); p != nil {
		stated.Players, stated.Unlisted = nil, game.NewUnlisted(p.Model)
	}
	m.game, err = game.Compile(stated)
	if err != nil {
		return fmt.Errorf("%s: %w", m.file.Name, err)
	}
	if m.file.Again != nil {
		again, err := m.scope(ctx, m.file.Again).Again(m.file.Again.Expr)
		if err != nil {
			return m.file.Again.Explain(err)
		}
		m.game = m.game.WithAgain(again)
	}
	if m.file.Stop != nil {
		if err := m.compileStop(ctx); err != nil {
			return m.file.Stop.Explain(err)
		}
	}
	return m.compileAsked()
}

func (m *Model) compileStop(ctx context.Context) (err error) {
	m.stop, err = m.scope(ctx, m.file.Stop).Stop(m.file.Stop.Expr)
	switch {
	case err != nil:
		return err
	case m.game.Implicit != nil:
		return formula.Check(m.stop, m.game)
	}
	m.game, err = formula.Finish(m.stop, m.game)
	return err
}

// compileEvents makes the masks, and the condition under which they are taken.
func (m *Model) compileEvents(ctx context.Context) (err error) {
	if m.file.Given != nil {
		rule, err := m.scope(ctx, m.file.Given).Stop(m.file.Given.Expr)
		if err != nil {
			return m.file.Given.Explain(err)
		}
		m.condition = mask.Mask(rule)
	}
	for _, q := range m.file.Questions {
		var weight formula.Expr
		if q.Matrix != nil {
			weight, err = q.Matrix.Formula(m.game.Players)
		} else {
			weight, err = m.scope(ctx, &q).Weight(q.Expr)
		}
		if err != nil {
			return q.Explain(err)
		}
		m.events = append(m.events, Event{Definition(q.Definition), mask.Mask(weight)})
	}
	return nil
}

// warnOfFinishedStart warns of a game that has ended when it starts, as it has when
// the first state of a file happens to absorb.
func (m *Model) warnOfFinishedStart(ctx context.Context) {
	const format = "counting ends in state %s, where the run starts, so every total is 0: " +
		"choose another with Options.Start, or count until it comes back with Options.Return"
	var chain *sparse.Chain
	state := -1
	if m.game.Implicit != nil {
		state = m.stopsAtStart(ctx)
	}
	for _, k := range m.game.Kinds {
		if state < 0 {
			chain, state = k.Chain, k.HaltsAtStart()
		}
	}
	if state >= 0 {
		m.warnings = append(m.warnings, fmt.Sprintf(format, m.file.Chains[chain].States.Quote(state)))
	}
}

// scope returns what an expression is compiled against. Warnings about the
// expression are kept under the name of q, unless that is nil.
func (m *Model) scope(ctx context.Context, q *modelfile.Question) syntax.Scope {
	number := func() error { return m.number(ctx) }
	return syntax.Scope{Game: m.game, Chains: m.file.Chains, Number: number, Warn: func(message string) {
		if q != nil {
			m.warnings = append(m.warnings, q.Explain(errors.New(message)).Error())
		}
	}}
}

// length returns the total that is asked of a model with no events: its steps, or its time.
func (m *Model) length() Event {
	if m.game.Continuous() {
		return Event{Definition(m.file.Length()), mask.Time()}
	}
	return Event{Definition(m.file.Length()), mask.Steps()}
}

// Totals returns the events that are totals, or the steps or the time if there are no events.
func (m *Model) Totals() []Event {
	if len(m.events) == 0 {
		return []Event{m.length()}
	}
	return slices.DeleteFunc(slices.Clone(m.events), func(e Event) bool { return e.Average })
}

// Given returns the condition of the option Given, for the Settings of package
// mask, or the zero Mask. The model's own methods apply it.
func (m *Model) Given() mask.Mask { return m.condition }

// Mask compiles an expression in from and to for the model's game.
func (m *Model) Mask(expr string) (mask.Mask, error) {
	weight, err := m.scope(context.Background(), nil).Weight(expr)
	return mask.Mask(weight), err
}

// hasTotals reports whether a total is asked for, by an event or by default.
func (m *Model) hasTotals() bool {
	if len(m.events) == 0 {
		return m.game.Absorbs()
	}
	return slices.ContainsFunc(m.events, func(e Event) bool { return !e.Average })
}
