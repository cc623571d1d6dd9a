// Package process answers the questions that are asked of one Markov chain: totals, visits, horizons,
// the long run and reachability. A Process is an Operator, a set of stop states and a clock. The
// operator has rates or probabilities, and is listed or known only by its products.
//
// A state is live if a run can reach it, it is no stop, and it is not a trap: a state that a run
// returns to for ever, with no bounded clock. A is the part of the chain among the live states, times
// the discount. With rates, that is the jump chain, and a discount is one more way out of each state.
//
// Each way to find a vector is a value with the methods Serves, Cost and Run, and a Planner chooses
// among them. Every bound is proved here, so a new kind of model needs only an Operator.
package process

import (
	"context"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/kernel"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/internal/work/divide"
	"github.com/kronmask/kronmask/parallel"
)

// Planner answers a query by a method of its choice.
type Planner func(ctx context.Context, q *Query) (*solver.Solution, error)

// Settings say how to solve.
type Settings struct {
	chain.Settings
	Planner Planner

	// Hasty tells that the caller has another way to the answer, so that a method which may take
	// long should not be tried. MostProducts, if not 0, is the number after which an iteration gives up.
	Hasty        bool
	MostProducts int
}

// Rules tell where runs start, where they stop, and what counts in between.
type Rules struct {
	// Start returns μ, which the caller may overwrite, and StartRel is the relative error of its
	// entries. If Start is nil, runs start everywhere, and only totals and averages can be asked.
	Start    func() []float64
	StartRel float64

	// Stop marks the stop states, or returns nil if the operator has left them all out. It is
	// itself nil if nothing ends a run.
	Stop func(ctx context.Context) ([]bool, error)

	Clock game.Clock

	// These save searches. AllOpen tells that a run can be in any state that is no stop, and
	// Classes, if not nil, returns the closed classes among the open states.
	AllOpen bool
	Classes func(ctx context.Context) ([][]int, error)
}

// StopAt returns the Stop of some marks, of which nil marks none.
func StopAt(marks []bool) func(context.Context) ([]bool, error) {
	if marks == nil {
		return nil
	}
	return func(context.Context) ([]bool, error) { return marks, nil }
}

// StartAt returns the Start of a vector.
func StartAt(mu []float64) func() []float64 {
	return func() []float64 {
		start := kernel.MostlyZero(len(mu))
		for j, x := range mu {
			if x != 0 {
				start[j] = x
			}
		}
		return start
	}
}

// Process is a chain, ready for questions. It keeps what it has worked out, so later answers are
// cheaper than the first. One goroutine uses it at a time.
type Process struct {
	Op Operator
	Traits
	Rules
	Settings Settings

	// Used is the method of the latest solve, or the one to name for an answer that needs none.
	Used solver.Method

	game *game.Game // if Op is the chain of its one player

	// These are made on first use.
	sets      stateSets
	iteration *Iteration
	listing   *Process
	factors   *factors
	settled   *settling
}

// New returns a process. It does no work that grows with the number of states.
func New(op Operator, rules Rules, s Settings) *Process {
	p := &Process{Op: op, Traits: op.Traits(), Rules: rules, Settings: s}
	p.Used = max(s.Method, solver.Direct)
	if p.Family == solver.Factored {
		p.Used = solver.Factored
	}
	return p
}

// OfPlayer returns the process of a game of one player.
func OfPlayer(g *game.Game, s Settings) *Process {
	k := g.Kinds[0]
	rules := Rules{Start: StartAt(k.Start), StartRel: g.StartRounding(), Stop: StopAt(k.Halt()), Clock: g.Clock}
	p := New(Listed(k.Chain), rules, s)
	p.game, p.sets.findClasses = g, k.Classes
	return p
}

// Until returns the process on the same operator that starts everywhere, and ends in some states
// or by a clock.
func (p *Process) Until(stop []bool, clock game.Clock) *Process {
	return New(p.Op, Rules{Stop: StopAt(stop), Clock: clock}, p.Settings)
}

// Len returns the number of states that this rank holds.
func (p *Process) Len() int { return p.Split.OwnLen() }

// Pool returns that of the Settings.
func (p *Process) Pool() *parallel.Pool { return p.Settings.Pool }

// Bytes returns the memory of so many vectors, on the rank that holds most.
func (p *Process) Bytes(vectors float64) float64 { return 8 * float64(p.Split.Widest()) * vectors }

// Fit returns an error unless there is room for so many bytes, to do something with the process.
func (p *Process) Fit(bytes float64, doing string) error {
	return budget.Fit(p.Pool(), bytes, doing+" "+p.Name, p.Cure)
}

// Modest reports whether elimination on the listed chain takes seconds at most.
func (p *Process) Modest() bool { return p.Split.Len() <= ModestStates && p.Moves <= ModestMoves }

// Elimination takes seconds at most on up to so many states and moves.
const (
	ModestStates = 1 << 14
	ModestMoves  = 1 << 24
)

// pass calls body on ranges that cover the states, in parallel.
func (p *Process) pass(body func(lo, hi int)) { divide.Pass(p.Pool(), p.Len(), body) }

// constant returns the vector with one value in every state.
func (p *Process) constant(value float64) []float64 {
	x := kernel.Floats(p.Len())
	p.pass(func(lo, hi int) { kernel.Fill(x[lo:hi], value) })
	return x
}

// whole returns the process undivided, if its vectors fit a rank.
func (p *Process) whole(doing string) (*Process, error) {
	if p.Split.Alone() {
		return p, nil
	}
	return p.Op.(Divided).Undivided(doing)
}
