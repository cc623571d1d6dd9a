package chainfile

import (
	"context"
	"errors"
	"io"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/kronmask/kronmask/internal/file/chainfile/input"
	"github.com/kronmask/kronmask/internal/file/chainfile/listing"
	"github.com/kronmask/kronmask/internal/num/column"
	"github.com/kronmask/kronmask/internal/prism/explore"
	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/work/digest"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

// Source is a model in the PRISM language, whose chain is listed on demand. Goroutines may share it.
type Source struct {
	Program *program.Program
	Key     digest.Key // a hash of the text and of the given constants

	// Unlistable, if it is set before the source is shared, is the reason why List need not try.
	Unlistable error

	path  string
	pool  *parallel.Pool
	shelf *column.Shelf

	turn   chan struct{} // full while the chain is being listed
	listed atomic.Pointer[Data]

	attributes []namedAttribute
	compiling  sync.Mutex // guards the program's Scope, and defined
	defined    map[string]Attribute
}

// readSource compiles a model in the PRISM language.
func readSource(lines *input.Lines, path string, opts Options) (*Source, error) {
	content, err := io.ReadAll(io.LimitReader(lines.Rest(), lang.MaxBytes+1))
	if err != nil {
		return nil, err
	}
	source := string(content)
	if err := lang.Fit(opts.Pool, source); err != nil {
		return nil, err
	}
	m, err := lang.Parse(nameOf(path), source)
	switch {
	case err != nil:
		return nil, err
	case opts.Normalize || opts.Missing != "" || opts.Observations || opts.Rates && !m.Continuous:
		return nil, errors.New("a model in the PRISM language says what its numbers are: leave out " +
			"ChainOptions.Normalize, ChainOptions.Missing, ChainOptions.Observations and ChainOptions.Rates")
	}
	p, err := program.Compile(m, opts.Constants, opts.Pool)
	if err != nil {
		return nil, err
	}
	h := digest.New(source)
	for _, name := range slices.Sorted(maps.Keys(opts.Constants)) {
		h.Add(name, opts.Constants[name])
	}
	s := &Source{Program: p, Key: h.Key(), path: path, pool: opts.Pool, turn: make(chan struct{}, 1)}
	s.shelf = column.NewShelf(opts.Pool)
	s.nameAttributes()
	return s, nil
}

// Compiling calls compile, which may use the program's Scope, while no other goroutine does.
func (s *Source) Compiling(compile func()) {
	s.compiling.Lock()
	defer s.compiling.Unlock()
	compile()
}

// Listed returns the listing, or nil if none has been made.
func (s *Source) Listed() *Data { return s.listed.Load() }

// List returns the listing, which it makes once. A failure is not kept.
func (s *Source) List(ctx context.Context) (*Data, error) {
	if d := s.Listed(); d != nil {
		return d, nil
	}
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if d := s.Listed(); d != nil {
		return d, nil
	}
	d, err := s.explore(ctx)
	if err != nil {
		return nil, inFile(s.path, err)
	}
	s.listed.Store(d)
	return d, nil
}

func (s *Source) explore(ctx context.Context) (*Data, error) {
	if s.Unlistable != nil {
		return nil, s.Unlistable
	}
	phase := progress.Begin(s.pool, "exploring")
	defer phase.End("", 0)
	p := s.Program
	g, err := explore.Search(ctx, p.System(), explore.MaxStates, s.pool)
	if err != nil {
		return nil, err
	}
	d := s.Outline(g.Len(), func(j int) string { return p.Describe(g.Key(nil, j)) })
	d.Explored, d.Warnings = g, g.Warnings()
	d.Chain, err = g.Chain(s.pool)
	if err != nil {
		return nil, err
	}
	for j := range g.Initial() {
		d.Initial = append(d.Initial, j)
	}
	return d, nil
}

// Outline returns Data with no Chain for so many states, which name describes. Its variables, labels,
// rewards and actions can be read only after List.
func (s *Source) Outline(states int, name func(j int) string) *Data {
	d := &Data{States: listing.Described(states, name), Source: s}
	for _, a := range s.attributes {
		if a.formula == "" {
			d.Attributes = append(d.Attributes, Column{Name: a.name, Computed: a.Values})
		}
	}
	for _, r := range s.Program.Rewards {
		d.Rewards = append(d.Rewards, s.rewards(r))
	}
	d.Edges = []Column{{Name: "action", Levels: s.Program.Actions, Computed: s.actions()}}
	return d
}
