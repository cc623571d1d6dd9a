package property

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/file/chainfile"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/num/rounding"
	"github.com/kronmask/kronmask/internal/prism/descriptor"
	"github.com/kronmask/kronmask/internal/prism/explore"
	"github.com/kronmask/kronmask/internal/prism/lang"
	"github.com/kronmask/kronmask/internal/prism/program"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/reward"
	"github.com/kronmask/kronmask/internal/text"
	"github.com/kronmask/kronmask/internal/work/budget"
	"github.com/kronmask/kronmask/sparse"
)

// A descriptor is taken from manyStates on. A model with fewer states than its depth squared is like
// a plane grid, and is listed, for elimination, if that fits.
const (
	manyStates = 1 << 17

	// Long-run averages to trialTol on trialStates or more are first tried on the descriptor, for about half
	// the time that elimination would take: trialProducts, and one more for every trialDepth moves of depth.
	trialTol      = 1e-8
	trialStates   = 1 << 16
	trialProducts = 64
	trialDepth    = 3

	// Up to relistedMoves, a listing is made where it may serve better.
	relistedMoves = 3e7
)

// Set is some properties, with what their file defines.
type Set struct {
	lang.Properties
	Given map[string]string // for its open constants
}

// Checker is some compiled properties of a chain. Goroutines may share it.
type Checker struct {
	questions []*question

	program *program.Program // nil for a chain from another kind of file
	file    *ofFile
	data    *chainfile.Data // nil until the program is listed
	initial []int           // of data
}

// OfProgram compiles properties for a program that has not been explored.
func OfProgram(p *program.Program, set Set) (*Checker, error) {
	c, names := &Checker{program: p}, []string{}
	for _, r := range p.Rewards {
		names = append(names, r.Name)
	}
	return c, c.compile(compiler{scope: p.Scope, continuous: p.Continuous, rewards: names}, set)
}

// OfChain compiles properties for a listed chain that starts in some states, in ascending order.
func OfChain(d *chainfile.Data, initial []int, set Set) (c *Checker, err error) {
	if d.Explored != nil {
		c, err = OfProgram(d.Explored.Program, set)
	} else {
		var names []string
		for _, r := range d.Rewards {
			names = append(names, r.Name)
		}
		c = &Checker{file: newOfFile(d, initial, set.List)}
		err = c.compile(compiler{scope: c.file.scope, continuous: d.Chain.Continuous(), rewards: names}, set)
	}
	c.data, c.initial = d, initial
	return c, err
}

func (c *Checker) compile(with compiler, set Set) error {
	with.scope = with.scope.Extend(set.Given)
	with.err = with.scope.Define(set.Definitions)
	for _, p := range set.List {
		c.questions = append(c.questions, with.compile(p))
	}
	return with.err
}

// Held is the chain of a checker, held in the way that suits it.
type Held struct {
	*Checker
	States      int
	Transitions float64
	Warnings    []string

	settings solver.Settings
	chain    chain
	starts   []int
	process  *reward.Process
	operator *descriptor.Descriptor // nil if the chain is listed
	trial    bool                   // a listing takes over unless the descriptor soon meets the tolerance
}

// Listed reports whether the transitions are stored.
func (h *Held) Listed() bool { return h.operator == nil }

// Hold finds the reachable states. The method Factored asks for a descriptor, and any other but Auto for a listing.
func (c *Checker) Hold(ctx context.Context, s solver.Settings) (*Held, error) {
	h := &Held{Checker: c, settings: s}
	if c.program == nil && s.Method == solver.Factored {
		return nil, errors.New("for properties, the factored method needs a model in the PRISM language: use the solver auto")
	} else if s.Method != solver.Factored && (c.data != nil || s.Method != solver.Auto) {
		return h, h.list(ctx)
	}
	d, err := descriptor.New(ctx, c.program, s.Pool)
	switch {
	case s.Method == solver.Factored && (err != nil || c.data != nil):
		return nil, cmp.Or(ctx.Err(), fmt.Errorf("the factored method serves properties alone, and %w: use the solver auto", descriptor.ErrUnsuited))
	case s.Method == solver.Factored:
	case err != nil, d.Len() < manyStates, (d.Len() < d.Depth*d.Depth || c.stepsUntilStop() && d.Moves() <= relistedMoves) && solver.MoveBytes*d.Moves() < s.Pool.Budget():
		if h.trial = err == nil && d.Len() >= trialStates && s.Tolerance() >= trialTol && c.allAverages(); !h.trial {
			return h, h.list(ctx)
		}
	}
	h.States, h.Transitions, h.operator = d.Len(), d.Moves(), d
	h.chain, h.starts = ofProgram{c.program, d, 3 * d.Rounding(), s.Pool}, []int{0}
	return h, nil
}

func (c *Checker) allAverages() bool {
	return !slices.ContainsFunc(c.questions, func(q *question) bool { return q.Kind != "S" })
}

// stepsUntilStop reports whether some property is a chance within a time. A listing then steps
// through only the states that are no stop.
func (c *Checker) stepsUntilStop() bool {
	return slices.ContainsFunc(c.questions, func(q *question) bool { return q.Operator == "P" && q.span > 0 && q.To != nil })
}

func (h *Held) list(ctx context.Context) error {
	var c *sparse.Chain
	var g *explore.Graph
	if h.starts = h.initial; h.data != nil {
		c, g, h.chain = h.data.Chain, h.data.Explored, h.file
	} else {
		d, err := chainfile.Explore(ctx, h.program, h.settings.Pool)
		if err != nil {
			return err
		}
		c, g, h.starts, h.Warnings = d.Chain, d.Explored, d.Initial, d.Warnings
	}
	if g != nil {
		h.chain = ofProgram{h.program, g, c.Rounding() + rounding.Gamma(game.LongestColumn(c)), h.settings.Pool}
	}
	h.States, h.Transitions = c.Len(), float64(compact.CountMoves(c))
	h.process, h.operator = reward.OfChain(c, h.settings), nil
	return nil
}

// prepare makes the process of a descriptor, which takes its first vectors.
func (h *Held) prepare(ctx context.Context) (err error) {
	if h.process != nil {
		return nil
	}
	job := fmt.Sprintf("a solve on %s states", text.Count(float64(h.States)))
	if err := budget.Fit(h.settings.Pool, reward.ImplicitBytes(float64(h.States)), job, "choose smaller constants, or raise Pool.Memory"); err != nil {
		return err
	}
	if h.process, err = reward.OfOperator(ctx, h.operator, h.program.Continuous, h.settings); err != nil {
		return err
	}
	if h.trial {
		h.process.MostProducts = trialProducts + h.operator.Depth/trialDepth
	}
	if count, last := h.process.Absorbing(); count > 0 {
		h.Warnings = []string{h.program.WarnOfDeadlocks(count, h.operator.Key(make([]uint64, h.program.Words), last))}
	}
	return nil
}

// Results answers the properties, in their order.
func (h *Held) Results(ctx context.Context) (all []Result, err error) {
	if err := h.prepare(ctx); err != nil {
		return nil, err
	}
	for _, q := range h.questions {
		found, err := h.answer(ctx, q)
		loose := slices.ContainsFunc(found, func(r Result) bool {
			return r.Rad > h.settings.Tolerance()*math.Abs(r.Mid) && (h.trial || r.Rad > 1e-7*math.Abs(r.Mid))
		})
		if !h.Listed() && (errors.Is(err, reward.ErrNeedsListing) || loose && (h.trial || h.Transitions <= relistedMoves)) {
			if h.settings.Method == solver.Factored && err != nil {
				return nil, fmt.Errorf("property %s: %w: use the solver auto", text.Quote(q.Name), err)
			} else if h.settings.Method == solver.Auto {
				if err = h.list(ctx); err == nil {
					found, err = h.answer(ctx, q)
				}
			}
		}
		if _, placed := errors.AsType[*lang.Error](err); placed {
			return nil, err
		} else if err != nil {
			return nil, fmt.Errorf("property %s: %w", text.Quote(q.Name), err)
		}
		all = append(all, found...)
	}
	return all, nil
}

func (h *Held) answer(ctx context.Context, q *question) ([]Result, error) {
	h.process.Reset()
	return (&solution{question: q, Process: h.process, ctx: ctx, chain: h.chain}).results(h.starts)
}

// Plan is the predicted cost of one property, were nothing to stop its runs.
type Plan struct {
	Name    string
	Average bool
	solver.Plan
	Refusal error
}

// Plans returns one for each property.
func (h *Held) Plans(ctx context.Context) (plans []Plan) {
	refusal := h.prepare(ctx)
	for _, q := range h.questions {
		p := Plan{Name: q.Name, Average: q.Kind == "S", Refusal: refusal}
		if horizon := q.from + q.span; refusal == nil {
			if q.Kind == "X" {
				horizon = 0
			}
			p.Plan, p.Refusal = h.process.Until(nil, ball.Ball{}).Predict(ctx, horizon)
		}
		plans = append(plans, p)
	}
	return plans
}
