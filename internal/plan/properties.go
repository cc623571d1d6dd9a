package plan

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
	"github.com/kronmask/kronmask/internal/prism/descriptor"
	"github.com/kronmask/kronmask/internal/prism/property"
	"github.com/kronmask/kronmask/internal/prism/unlisted"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
)

// Properties is some questions in PRISM's language, and the ways to hold their chain.
type Properties struct {
	Checker  *property.Checker
	Starts   []int           // in the order of a listing
	Unlisted *unlisted.Model // nil if there is none
	List     func(context.Context) (property.Listing, error)
}

// subject is a chain, ready for properties.
type subject struct {
	process *process.Process
	reader  property.Reader
	starts  []int
}

func (p Properties) hold(ctx context.Context, s solver.Settings) (*held, error) {
	if p.Unlisted == nil && s.Method == solver.Factored {
		return nil, fmt.Errorf("for properties, the factored method needs a model in the PRISM language, "+
			"and %w: use the solver auto", descriptor.ErrUnsuited)
	}
	n := need{Settings: s, model: p.Unlisted, averages: true}
	for _, q := range p.Checker.Sound() {
		n.averages = n.averages && q.Average()
		n.stepsListed = n.stepsListed || q.StopsOrExpires()
	}
	h, err := n.hold(ctx)
	return h, forFactored(err)
}

// everywhere is the rules of a process that starts everywhere and never ends.
var everywhere = process.Rules{Clock: game.Unbounded}

func (p Properties) described(ctx context.Context, h *held) (subject, error) {
	starts := []int{0} // which is first in either order
	if !slices.Equal(p.Starts, starts) {
		places, err := h.InOrder(ctx, h.Pool)
		if err != nil {
			return subject{}, err
		}
		starts = make([]int, len(p.Starts))
		for i, j := range p.Starts {
			starts[i] = int(places[j])
		}
	}
	settings := h.settings(chain.Settings{Settings: h.Settings, FewSolves: true})
	reader := property.OfStates(p.Unlisted.Program(), h.Descriptor, 3*h.Descriptor.Rounding(), h.Pool)
	return subject{process.New(h.Operator(), everywhere, settings), reader, starts}, nil
}

func (p Properties) listed(ctx context.Context, s solver.Settings) (subject, error) {
	l, err := p.List(ctx)
	if err != nil {
		return subject{}, err
	}
	settings := planned(chain.Settings{Settings: s, FewSolves: true})
	return subject{process.New(process.Listed(l.Chain), everywhere, settings), l.Reader, p.Starts}, nil
}

// first returns the chain as it is first held, with its descriptor unless that is a listing.
func (p Properties) first(ctx context.Context, s solver.Settings) (*held, subject, error) {
	h, err := p.hold(ctx, s)
	if err != nil {
		return nil, subject{}, err
	}
	if h != nil {
		on, err := p.described(ctx, h)
		return h, on, err
	}
	on, err := p.listed(ctx, s)
	return nil, on, err
}

// Answer returns the results of the properties, and the faults of those that have none, both in their
// order. Once one has needed the listing, the later ones use it too. It stops early only if ctx ends.
func (p Properties) Answer(ctx context.Context, s solver.Settings) (all []property.Result, faults []error) {
	if len(p.Checker.Sound()) == 0 {
		return nil, p.Checker.Faults()
	}
	h, on, err := p.first(ctx, s)
	if err != nil {
		return nil, append(p.Checker.Faults(), err)
	}
	for _, q := range p.Checker.Questions {
		if q.Err != nil {
			faults = append(faults, q.Err)
			continue
		}
		ask := func() ([]property.Result, error) { return q.Answer(ctx, on.process, on.reader, on.starts) }
		found, err := orListed(h, propertyValues, ask, func() ([]property.Result, error) {
			if h != nil {
				listed, err := p.listed(ctx, s)
				if err != nil {
					return nil, err
				}
				on, h = listed, nil
			}
			return ask()
		})
		switch {
		case ctx.Err() != nil:
			return all, faults
		case err != nil:
			faults = append(faults, q.Explain(err))
		default:
			all = append(all, found...)
		}
	}
	return all, faults
}

func propertyValues(results []property.Result) (values []ball.Ball) {
	for _, r := range results {
		values = append(values, r.Ball)
	}
	return values
}

// PropertyPlan is the predicted cost of one property, were nothing to stop its runs.
type PropertyPlan struct {
	Name    string
	Average bool
	solver.Plan
	Refusal error
}

// Predict returns a plan for each property.
func (p Properties) Predict(ctx context.Context, s solver.Settings) (plans []PropertyPlan, err error) {
	_, on, err := p.first(ctx, s)
	if err != nil {
		return nil, err
	}
	for _, q := range p.Checker.Questions {
		one, goal := PropertyPlan{Name: q.Name, Average: q.Average()}, process.Visits
		if q.Average() {
			goal = process.Gain
		}
		run := on.process
		if horizon := q.Horizon(); !math.IsInf(horizon, 1) {
			run = run.Until(nil, game.Before(horizon, run.Continuous))
		}
		switch {
		case q.Err != nil:
			one.Refusal = q.Err
		case q.Qualitative():
			one.Plan = searchPlan(run)
		default:
			one.Plan, one.Refusal = PredictSolve(ctx, run, goal)
		}
		plans = append(plans, one)
	}
	return plans, nil
}

// searchPlan predicts a search of the graph, which takes about a product for each move of the way.
func searchPlan(p *process.Process) solver.Plan {
	const vectors = 4
	return solver.Plan{Method: p.Used, Work: p.ProductWork * float64(max(p.Diameter, 1)), Memory: p.Bytes(vectors)}
}

// Holding returns the first choice for the properties. It lists the chain if that is the choice.
func (p Properties) Holding(ctx context.Context, s solver.Settings) (Holding, error) {
	h, err := p.hold(ctx, s)
	if err != nil {
		return Holding{}, err
	}
	if h != nil {
		return h.holding(), nil
	}
	l, err := p.List(ctx)
	if err != nil {
		return Holding{}, err
	}
	return holdingOf(l.Chain), nil
}
