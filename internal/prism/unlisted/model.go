// Package unlisted weighs masks on a program in the PRISM language with no transition stored. The
// program is held as a network, whose transitions are made afresh in each pass.
//
// There are two orders of the states. Users see the order of discovery, as a listing has it. Vectors,
// batches and processes are in the network's. The first takes a search of all states, which is
// made only for a start beyond the initial states, a mask that reads a state's number, or an error that names a state.
package unlisted

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/network"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/prism/counted"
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
	states lazy[*explore.Graph]
	counts *counted.Program

	// The network, as it is found if that is soon done, and however long it takes.
	described, insisted lazy[*described]
}

// New returns a model. It explores nothing.
func New(s Spec) *Model { return &Model{spec: s, shared: &shared{counts: counted.New(s.Program)}} }

// With returns the model of another Spec with the same Program. The two share their states and their network.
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
		return explore.Number(ctx, p.System(), explore.MaxStates, pool)
	})
}

// ErrUnsuited is in the error for a model that is better listed, or only so.
var ErrUnsuited = errors.New("this model is not held as a network")

// Tiny reports whether the ranges of the variables leave so few states that a listing takes a moment.
func (m *Model) Tiny() bool {
	const fewStates = 1 << 10
	return m.Valuations() <= fewStates
}

// Valuations returns the states that the ranges of the variables allow.
func (m *Model) Valuations() float64 {
	states := 1.0
	for _, v := range m.Program().Variables {
		states *= float64(v.Hi-v.Lo) + 1
	}
	return states
}

// Describe returns the model as a network, which is kept. Unless it is to insist, or has before, it gives up if
// the states show little pattern. A fault in a state that is not known, and a stop that is not Readable, make it
// ErrUnsuited too.
func (m *Model) Describe(ctx context.Context, pool *parallel.Pool, insist bool) (*Chain, error) {
	if !Readable(m.spec.Stop) {
		return nil, fmt.Errorf("%w, since its stop rule needs the transitions listed", ErrUnsuited)
	}
	unlistable, err := m.foresee(ctx, pool)
	if err != nil {
		return nil, err
	}
	d, err := m.described.get(ctx, func() (*described, error) { return m.describe(ctx, pool, false) })
	if errors.Is(err, network.ErrIrregular) && (insist || unlistable || m.insisted.isMade()) {
		d, err = m.insisted.get(ctx, func() (*described, error) { return m.describe(ctx, pool, true) })
	}
	if err != nil {
		return nil, err
	}
	return m.chain.get(ctx, func() (*Chain, error) {
		c := &Chain{described: d, part: d.whole, operator: d.alone, model: m}
		return c, c.findStarts(ctx, pool)
	})
}

func (m *Model) describe(ctx context.Context, pool *parallel.Pool, patient bool) (*described, error) {
	defer progress.Begin(pool, "describing").End("", 0)
	p := m.Program()
	n, err := network.New(ctx, pool, p.Network(), patient)
	if fault, ok := errors.AsType[*network.Fault](err); ok {
		return nil, m.word(fault)
	}
	if errors.Is(err, network.ErrIrregular) {
		return nil, fmt.Errorf("%w: %w", ErrUnsuited, err)
	}
	if err != nil {
		return nil, err
	}
	if least, most := n.Range(); least < rounding.Tiny || most > 1/rounding.Tiny {
		return nil, fmt.Errorf("%w, since its weights are near the limits of float64", ErrUnsuited)
	}
	return describe(ctx, pool, p, n)
}

// word returns the error that a listing would give in the state of a fault.
func (m *Model) word(fault *network.Fault) error {
	unsuited := fmt.Errorf("%w, since some command may have no value", ErrUnsuited)
	if fault.State == nil {
		return unsuited
	}
	return cmp.Or(m.Program().FaultIn(fault.State), unsuited)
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

func (l *lazy[T]) isMade() bool {
	l.making.Lock()
	defer l.making.Unlock()
	return l.made
}
