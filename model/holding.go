package model

import (
	"context"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/file/modelfile"
	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/plan"
	"github.com/kronmask/kronmask/internal/prism/unlisted"
	"github.com/kronmask/kronmask/mask"
)

// Listed returns the model with its transitions listed, which is m itself unless Load left them
// unlisted. The listing is made once, within the limits of the Pool that Load was given, and m shares
// it. The result weighs its events on the listing. Masks of either model serve both.
func (m *Model) Listed(ctx context.Context) (*Model, error) {
	if m.game.Implicit == nil {
		return m, nil
	}
	if listed := m.listed.Load(); listed != nil {
		return listed, nil
	}
	file, err := m.file.Listed(ctx)
	if err != nil {
		return nil, err
	}
	listed, err := newModel(ctx, file, m.pool, 0, "")
	if err != nil {
		return nil, err
	}
	listed.asked = listed.game
	m.listed.CompareAndSwap(nil, listed)
	return m.listed.Load(), nil
}

// number readies the names of the states.
func (m *Model) number(ctx context.Context) error {
	if p := m.file.Unlisted(); p != nil {
		return p.Number(ctx)
	}
	return nil
}

// source returns that of a lone player's chain, if it is in the PRISM language, and else nil.
func (m *Model) source() *chainfile.Source {
	if m.game.Players > 1 {
		return nil
	}
	return m.file.Chains[m.chainOf(0)].Source
}

// program returns the Program of that source, or nil.
func (m *Model) program() *modelfile.Program { return m.file.Programs[m.source()] }

// compileAsked makes the game that the planner is given, once the stop rule is known.
func (m *Model) compileAsked() (err error) {
	m.asked = m.game
	p := m.program()
	if p == nil || m.game.Order() != game.Together {
		return nil
	}
	stated := m.file.Game
	stated.Players, stated.Unlisted = nil, game.NewUnlisted(m.withRules(p))
	m.asked, err = game.Compile(stated)
	if err != nil {
		return fmt.Errorf("%s: %w", m.file.Name, err)
	}
	if m.game.Implicit != nil {
		m.game = m.asked
	}
	return nil
}

// withRules returns a program with the model's start and stop.
func (m *Model) withRules(p *modelfile.Program) *unlisted.Model {
	spec := unlisted.Spec{Program: p.Program, Stop: m.stop, List: m.listPlayer}
	start := m.file.Game.Players[0].Start
	switch {
	case start != nil:
		spec.Start = func(context.Context) ([]float64, error) { return start, nil }
	case m.file.Stop == nil:
		return p.Model // which the properties use too
	}
	return p.Model.With(spec)
}

// stopsAtStart returns the state in which a lone player who is not listed surely starts, if that is
// a stop, and else −1. A failure is left to the first question.
func (m *Model) stopsAtStart(ctx context.Context) int {
	if m.game.Returns || !m.game.HasStop() {
		return -1
	}
	program := m.game.Implicit.(*unlisted.Model)
	counts, _ := program.Count(ctx, m.pool, unlisted.Question{Stops: true})
	if counts != nil {
		return slices.Index(counts.Player.Stop[:1], true) // state 0 is the start
	}
	described, err := program.Describe(ctx, m.pool, false)
	if err != nil {
		return -1
	}
	if stops, _ := described.StopsAtStart(ctx, m.pool); !stops {
		return -1
	}
	return m.starts()[0]
}

// listPlayer returns a lone player with a chain, and with the stop set of the model's rule.
func (m *Model) listPlayer(ctx context.Context) (game.Player, error) {
	listed, err := m.Listed(ctx)
	if err != nil {
		return game.Player{}, err
	}
	return game.Export[game.Player, game.Until](listed.game).Players[0], nil
}

// Holding tells how the chain of a lone player is held.
type Holding struct {
	Transitions float64
	Listed      bool // they are stored, and not left in a network

	// Counts, if not 0, tells that like modules go by so many counts, among which the Transitions are.
	Counts int
}

// Holding returns how Answers would first try to hold the chain, and lists it if that is the way.
// The chain counts as listed if any question needs it so. Holding returns nil for several players,
// and for a chain that is not in the PRISM language and is asked no property.
func (m *Model) Holding(ctx context.Context, s mask.Settings) (*Holding, error) {
	if m.source() == nil && m.checker == nil {
		return nil, ctx.Err()
	}
	choices, err := m.choices(ctx, m.conditioned(s))
	if err != nil {
		return nil, err
	}
	if choices == nil {
		size, err := m.Size(ctx)
		return &Holding{Transitions: float64(size.Moves), Listed: true}, err
	}
	held := &Holding{Transitions: choices[0].Transitions, Counts: choices[0].Counts}
	for _, choice := range choices {
		larger := held.Counts > 0 && (choice.Counts == 0 || choice.Counts > held.Counts)
		if choice.Listed || larger {
			held = &Holding{choice.Transitions, choice.Listed, choice.Counts}
		}
	}
	return held, nil
}

// choices returns the planner's for the totals, the averages and the properties, as far as it has any.
func (m *Model) choices(ctx context.Context, s mask.Settings) (choices []plan.Holding, err error) {
	settings := plan.Settings{Settings: solveSettings(s), Stream: s.Stream, Given: formula.Expr(s.Given)}
	for _, b := range batches(m.events) {
		if m.asked.Implicit == nil {
			return nil, nil
		}
		var masks []formula.Expr
		for _, weight := range b.masks {
			masks = append(masks, formula.Expr(weight))
		}
		choice, err := plan.HoldingOf(ctx, m.asked, settings, b.average, masks)
		if err != nil {
			return nil, err
		}
		choices = append(choices, choice)
	}
	if m.checker == nil {
		return choices, nil
	}
	choice, err := m.properties().Holding(ctx, solveSettings(s))
	return append(choices, choice), err
}
