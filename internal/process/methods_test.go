package process_test

import (
	"cmp"
	"context"
	"fmt"
	"math/big"
	"slices"
	"testing"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/testkit/chaintest"
	"github.com/kronmask/kronmask/internal/testkit/exact"
	"github.com/kronmask/kronmask/internal/testkit/networktest"
	"github.com/kronmask/kronmask/internal/work/ranks"
	"github.com/kronmask/kronmask/sparse"
	"pgregory.net/rapid"
)

type method interface {
	Serves(*process.Query) bool
	Run(context.Context, *process.Query) (*solver.Solution, error)
}

// by returns the settings under which every query goes to the first of some methods that serves it.
func by(methods ...method) process.Settings {
	planner := func(ctx context.Context, q *process.Query) (*solver.Solution, error) {
		for _, m := range methods {
			if m.Serves(q) {
				return m.Run(ctx, q)
			}
		}
		return nil, solver.ErrOutOfReach
	}
	return process.Settings{Settings: chain.Settings{FewSolves: true}, Planner: planner}
}

// drawn is a chain whose entries are no float64s, with a flow and a stop set, beside the same in fractions.
type drawn struct {
	t     *rapid.T
	chain *sparse.Chain
	exact exact.Process
	flow  []float64
	stop  []bool
}

func draw(t *rapid.T) drawn {
	n := rapid.IntRange(2, 6).Draw(t, "states")
	d := drawn{t: t, exact: exact.Process{States: n, Continuous: rapid.Bool().Draw(t, "rates")}}
	var edges []sparse.Edge
	for from := range n {
		targets := rapid.SliceOfNDistinct(rapid.IntRange(0, n-1), 1, 3, rapid.ID).Draw(t, "targets")
		weights := rapid.SliceOfN(rapid.Int64Range(1, 9), len(targets), len(targets)).Draw(t, "weights")
		over := int64(0)
		for _, w := range weights {
			over += w
		}
		if d.exact.Continuous {
			over = 7
		}
		for k, to := range targets {
			rate := big.NewRat(weights[k], over)
			edges = append(edges, sparse.Edge{From: from, To: to, Prob: exact.Float(rate)})
			d.exact.Moves = append(d.exact.Moves, exact.Move{From: from, To: to, Rate: rate, Weight: new(big.Rat)})
		}
		d.flow = append(d.flow, float64(rapid.IntRange(-2, 5).Draw(t, "flow")))
		d.stop = append(d.stop, rapid.IntRange(0, 3).Draw(t, "stop") == 0)
	}
	build := sparse.FromEdges
	if d.exact.Continuous {
		build = sparse.FromRates
	}
	var err error
	if d.chain, err = build(n, edges); err != nil {
		t.Fatal(err)
	}
	return d
}

func (d drawn) operator(listed bool) process.Operator {
	if listed {
		return process.Listed(d.chain)
	}
	return networktest.Operator(d.t, d.chain, ranks.Group{})
}

// on returns the flow in the marked states.
func (d drawn) on(marks []bool) []*big.Rat {
	flow := slices.Clone(d.flow)
	process.Keep(flow, marks)
	return exact.Rats(flow)
}

func (d drawn) stopped() exact.Process { return d.exact.Until(func(j int) bool { return d.stop[j] }) }

type goal func(*process.Process, context.Context, ball.Vector, process.Want) (ball.Vector, error)

// compare checks a goal from each state.
func (d drawn) compare(t *rapid.T, audit exact.Audit, kind string, p *process.Process, find goal, want []*big.Rat, tol float64) {
	flow := ball.Vector{Mid: slices.Clone(d.flow), Rad: make([]float64, len(d.flow))}
	got, err := find(p, t.Context(), flow, p.Watch(t.Context(), nil))
	if err != nil {
		t.Fatalf("%s: %v", kind, err)
	}
	for j := range want {
		audit.Check(t, kind, got.Mid[j], got.At(j).Rad, want[j], tol)
	}
}

// way is a method, and how the chain is held for it.
type way struct {
	listed  bool
	methods []method
}

func (w way) String() string {
	return fmt.Sprintf("%T%+v, listed %v", w.methods[0], w.methods[0], w.listed)
}

func (w way) process(d drawn, stop []bool, clock game.Clock) *process.Process {
	return process.New(d.operator(w.listed), process.Rules{Stop: process.StopAt(stop), Clock: clock}, by(w.methods...))
}

func TestTotalsMatchExactFractions(t *testing.T) {
	ways := []way{{true, []method{process.Listing{}}}, {false, []method{process.Sweeps{}}}, {false, []method{process.Krylov{}}}}
	audit := exact.Audit{}
	chaintest.Check(t, func(t *rapid.T) {
		d, clock := draw(t), game.Unbounded
		if !d.exact.Continuous && rapid.Bool().Draw(t, "discounted") {
			clock.Discount, d.exact.Discount = 0.75, big.NewRat(3, 4)
		}
		live, err := ways[0].process(d, d.stop, clock).Live(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		for _, w := range ways {
			p := w.process(d, d.stop, clock)
			d.compare(t, audit, w.String(), p, (*process.Process).Total, d.stopped().Total(d.on(live)), 1e-7)
		}
	})
	audit.Require(t, len(ways), 5)
}

func TestAveragesMatchExactFractions(t *testing.T) {
	ways := []way{
		{true, []method{process.Listing{}}},
		{false, []method{process.Poisson{}, process.Krylov{}}},
		{false, []method{process.Krylov{}}},
	}
	audit := exact.Audit{}
	chaintest.Check(t, func(t *rapid.T) {
		d := draw(t)
		for _, w := range ways {
			p := w.process(d, nil, game.Unbounded)
			d.compare(t, audit, w.String(), p, (*process.Process).Average, d.exact.Average(d.on(nil)), 1e-8)
		}
	})
	audit.Require(t, len(ways), 5)
}

func TestHorizonsMatchExactFractions(t *testing.T) {
	ways := []way{
		{true, []method{process.Steps{}}},
		{false, []method{process.Steps{}}},
		{true, []method{process.Squares{}}},
		{false, []method{process.Squares{}}},
		{true, []method{process.Squares{Fine: true}}},
	}
	audit := exact.Audit{}
	chaintest.Check(t, func(t *rapid.T) {
		d := draw(t)
		horizon := rapid.SampledFrom([]float64{1, 6, 1000}).Draw(t, "horizon")
		flow := d.on(game.Marks(len(d.stop), func(j int) bool { return !d.stop[j] }))
		total, final := d.stopped().Within(horizon, flow, nil), d.stopped().Within(horizon, nil, flow)
		tol := rapid.SampledFrom([]float64{1e-10, 1e-3}).Draw(t, "tolerance") // at the second, steps leave a tail
		for _, w := range ways {
			p := w.process(d, d.stop, game.Before(horizon, d.exact.Continuous))
			p.Settings.Tol = tol
			d.compare(t, audit, "total by "+w.String(), p, (*process.Process).Total, total, 10*tol*horizon)
			d.compare(t, audit, "final by "+w.String(), p, (*process.Process).AtHorizon, final, 10*tol)
		}
	})
	audit.Require(t, 2*len(ways), 5)
}

func TestSearchesByProductsMatchTheClasses(t *testing.T) {
	chaintest.Check(t, func(t *rapid.T) {
		d := draw(t)
		start := make([]float64, len(d.stop))
		start[0] = 1
		rules := process.Rules{Start: process.StartAt(start), Stop: process.StopAt(d.stop), Clock: game.Unbounded}
		sets := func(listed bool) string {
			p := process.New(d.operator(listed), rules, by())
			open, err1 := p.Open(t.Context())
			live, err2 := p.Live(t.Context())
			traps, err3 := p.Traps(t.Context())
			leads, err4 := p.Reaches(t.Context(), game.Marks(len(open), func(j int) bool { return open[j] && d.flow[j] < 0 }))
			if err := cmp.Or(err1, err2, err3, err4); err != nil {
				t.Fatal(err)
			}
			return fmt.Sprint(open, live, traps, leads)
		}
		if got, want := sets(false), sets(true); got != want {
			t.Fatalf("open, live, traps and leading states: %s, want %s", got, want)
		}
	})
}
