// Package unlisted weighs masks on a program in the PRISM language with no transition stored. The
// program is held as a descriptor, whose transitions are made afresh in each pass.
//
// There are two orders of the states. Users see the order of discovery, as a listing has it. Vectors,
// batches and processes are in the descriptor's. The first takes a search of all states, which is
// made only for a start vector, a mask that reads a state's number, or an error that names a state.
package unlisted

import (
	"context"
	"sync"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/prism/descriptor"
	"github.com/kronmask/kronmask/internal/prism/explore"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/work/progress"
	"github.com/kronmask/kronmask/parallel"
)

// Spec states a Model.
type Spec struct {
	Program *program.Program
	// Stop is true in the states where a run ends. It is the zero Expr if there are none.
	Stop formula.Expr
	// Start returns the chances of the states, in the order of discovery. It is nil for the initial state.
	Start func(ctx context.Context) ([]float64, error)
	// List lists the chain, with that start and stop.
	List func(ctx context.Context) (game.Player, error)
}

// Model is a program with a start and a stop. It is a game.Implicit, and goroutines may share it.
type Model struct {
	spec  Spec
	chain lazy[*Chain]
	*shared
}

// shared is what depends on the program alone.
type shared struct {
	states    lazy[*explore.Graph]
	described lazy[*descriptor.Descriptor]
}

// New returns a model. It explores nothing.
func New(s Spec) *Model { return &Model{spec: s, shared: new(shared)} }

// With returns the model of another Spec with the same Program. The two share their states and their descriptor.
func (m *Model) With(s Spec) *Model { return &Model{spec: s, shared: m.shared} }

// Program returns that of the Spec.
func (m *Model) Program() *program.Program { return m.spec.Program }

// Continuous reports whether the program is a CTMC.
func (m *Model) Continuous() bool { return m.spec.Program.Continuous }

// HasStop reports whether the Spec has a Stop.
func (m *Model) HasStop() bool { return m.spec.Stop != formula.Expr{} }

// HasStart reports whether the Spec has a Start.
func (m *Model) HasStart() bool { return m.spec.Start != nil }

// List calls that of the Spec.
func (m *Model) List(ctx context.Context) (game.Player, error) { return m.spec.List(ctx) }

// States returns the reachable states in the order of discovery, in a graph with no moves. It is kept.
func (m *Model) States(ctx context.Context, pool *parallel.Pool) (*explore.Graph, error) {
	return m.states.get(ctx, func() (*explore.Graph, error) {
		defer progress.Begin(pool, "numbering").End("", 0)
		p := m.Program()
		return explore.Number(ctx, p.System(0, len(p.Modules)), explore.MaxStates, pool)
	})
}

// Describe returns the model as a descriptor, which is kept. The error is descriptor.ErrUnsuited if
// it has none, or if its stop is not Readable.
func (m *Model) Describe(ctx context.Context, pool *parallel.Pool) (*Chain, error) {
	return m.chain.get(ctx, func() (*Chain, error) {
		if !Readable(m.spec.Stop) {
			return nil, descriptor.ErrUnsuited
		}
		d, err := m.described.get(ctx, func() (*descriptor.Descriptor, error) {
			return descriptor.New(ctx, m.Program(), pool)
		})
		if err != nil {
			return nil, err
		}
		c := newChain(m, d, pool)
		if err := c.findStarts(ctx, pool); err != nil {
			return nil, err
		}
		return c, nil
	})
}

// lazy is a value that is made on first use. A failure is kept too, unless the context has ended.
type lazy[T any] struct {
	making sync.Mutex
	made   bool
	value  T
	err    error
}

func (l *lazy[T]) get(ctx context.Context, build func() (T, error)) (T, error) {
	l.making.Lock()
	defer l.making.Unlock()
	if !l.made {
		l.value, l.err = build()
		l.made = l.err == nil || ctx.Err() == nil
	}
	return l.value, l.err
}
