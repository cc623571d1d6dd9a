package modelfile

import (
	"context"
	"errors"
	"math/big"
	"slices"
	"strconv"
	"sync/atomic"

	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/file/document"
	"github.com/kronmask/kronmask/internal/formula/syntax"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/prism/counted"
	"github.com/kronmask/kronmask/internal/prism/explore"
	"github.com/kronmask/kronmask/internal/prism/unlisted"
	"github.com/kronmask/kronmask/parallel"
	"github.com/kronmask/kronmask/solve"
	"github.com/kronmask/kronmask/sparse"
)

// From manyStates or manyMoves on, it is left to the planner whether to list a model. A smaller one is listed
// in a moment.
const manyStates, manyMoves = 1 << 16, 1 << 21

// Program is a model in the PRISM language.
// Goroutines may share it.
type Program struct {
	*chainfile.Source

	// Model starts in the initial state, and has no stop.
	Model *unlisted.Model

	Moves     float64  // the transitions, if it was left unlisted
	Reachable *big.Int // the states, if it was left to the counts of its like modules

	pool     *parallel.Pool
	first    []uint64 // state 0, if it was
	numbered atomic.Pointer[explore.Graph]
}

func newProgram(source *chainfile.Source, pool *parallel.Pool) *Program {
	list := func(ctx context.Context) (game.Player, error) {
		data, err := source.List(ctx)
		if err != nil {
			return game.Player{}, err
		}
		return game.Player{Chain: data.Chain}, nil
	}
	model := unlisted.New(unlisted.Spec{Program: source.Program, List: list})
	return &Program{Source: source, Model: model, pool: pool}
}

// Number finds the order of the states, which their names need, unless that is known.
func (p *Program) Number(ctx context.Context) error {
	if p.states() != nil {
		return nil
	}
	if p.Unlistable != nil {
		return p.Unlistable
	}
	states, err := p.Model.States(ctx, p.pool)
	if err == nil {
		p.numbered.Store(states)
	}
	return err
}

// states returns them in their order, or nil if that is not known.
func (p *Program) states() *explore.Graph {
	if data := p.Listed(); data != nil {
		return data.Explored
	}
	return p.numbered.Load()
}

// name returns that of a state, or its number if the states cannot be put in order.
func (p *Program) name(j int) string {
	if j == 0 && p.first != nil {
		return p.Program.Describe(p.first)
	}
	if p.Number(context.Background()) != nil {
		return strconv.Itoa(j)
	}
	return p.Program.Describe(p.states().Key(nil, j))
}

// outline returns the chain without its transitions, or nil if it makes no large network.
func (p *Program) outline(ctx context.Context, insist bool) (*chainfile.Data, error) {
	if p.Model.Tiny() {
		return nil, nil
	}
	if data, err := p.outlineCounts(ctx); data != nil || err != nil {
		return data, err
	}
	described, err := p.Model.Describe(ctx, p.pool, insist)
	switch {
	case errors.Is(err, unlisted.ErrUnsuited):
		return nil, nil
	case err != nil || described.Len() < manyStates && described.Moves() < manyMoves:
		return nil, err
	}
	data := p.Outline(described.Len(), p.name)
	for j := range described.Initial() {
		if data.Initial == nil {
			p.first = described.Key(described.StateOf(j))
		}
		data.Initial = append(data.Initial, len(data.Initial))
	}
	p.Moves = described.Transitions()
	data.Warnings, err = described.Warnings(ctx, p.pool)
	return data, err
}

// outlineCounts is outline by the counts of like modules, or nil if those do not pay.
func (p *Program) outlineCounts(ctx context.Context) (*chainfile.Data, error) {
	c, err := p.Model.Counts(ctx, p.pool)
	if c == nil {
		return nil, err
	}
	p.first, p.Moves, p.Reachable = c.Key(nil, 0), c.Original, c.Reachable()
	p.Unlistable = c.Over(min(explore.MaxStates, counted.Vast-1))
	data := p.Outline(c.Capped(), p.name)
	data.Initial = []int{0}
	data.Warnings, err = c.Warnings(ctx)
	return data, err
}

// readChainFile reads the chain in a file. That of a large program is left unlisted, if it may be.
func (rd *reader) readChainFile(path string, opts chainfile.Options) (*chainfile.Data, error) {
	data, source, err := chainfile.ReadUnlisted(rd.ctx, path, opts)
	if source == nil {
		return data, err
	}
	p := newProgram(source, rd.opts.Pool)
	rd.Programs[source] = p
	if !rd.mayStayUnlisted() {
		if p.Model.Valuations() > explore.MaxStates {
			_, _ = p.outlineCounts(rd.ctx) // which may find it Unlistable; the listing meets any fault too
		}
		return source.List(rd.ctx)
	}
	if data, err := p.outline(rd.ctx, false); data != nil || err != nil {
		return data, err
	}
	data, err = source.List(rd.ctx)
	if _, tooLarge := errors.AsType[*parallel.MemoryError](err); tooLarge {
		if data, _ := p.outline(rd.ctx, true); data != nil {
			return data, nil
		}
	}
	return data, err
}

// mayStayUnlisted reports whether a lone player is asked events or properties. The default
// questions are about the classes or the states of a listing.
func (rd *reader) mayStayUnlisted() bool {
	asked := len(rd.Questions)+len(rd.opts.Events)+len(rd.Properties.List) > 0 || rd.opts.Given != ""
	return asked && !rd.needsChain && rd.opts.Players <= 1 && rd.Game.Order == solve.Together
}

// needsChain reports whether the keys of a model file can be read only with the moves of its chain.
func needsChain(keys map[string]document.Node, questions []Question) bool {
	if players := keys["players"]; players.IsList() || players.Present() && players.String() != "1" {
		return true
	}
	form, _, _ := chainKeys(keys["chain"]) // a fault is reported when the chain is read
	return form != "file" || slices.ContainsFunc(questions, func(q Question) bool { return q.place.IsMap() })
}

// Unlisted returns the program of a description whose one player has no Chain yet, and else nil.
func (d *Description) Unlisted() *Program {
	if words := d.Chains[nil]; words != nil {
		return d.Programs[words.Source]
	}
	return nil
}

// Listed returns the description with a Chain for its player.
func (d *Description) Listed(ctx context.Context) (*Description, error) {
	p := d.Unlisted()
	if p == nil {
		return d, nil
	}
	data, err := p.List(ctx)
	if err != nil {
		return nil, err
	}
	listed, player := *d, *d.Template
	player.Chain = data.Chain
	listed.Game.Players, listed.Template = []solve.Player{player}, &player
	words := &syntax.Vocabulary{Data: data, Declared: d.Chains[nil].Declared, Shelf: d.Chains[nil].Shelf}
	listed.Chains = map[*sparse.Chain]*syntax.Vocabulary{data.Chain: words}
	return &listed, nil
}

// number readies the names of the states of a chain.
func (rd *reader) number(c *syntax.Vocabulary) error {
	if c.Chain != nil {
		return nil
	}
	return rd.Unlisted().Number(rd.ctx)
}
