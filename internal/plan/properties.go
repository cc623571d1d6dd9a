package plan

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/ball"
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
		return nil, errors.New("for properties, the factored method needs a model in the PRISM language: use the solver auto")
	}
	n := need{Settings: s, model: p.Unlisted, averages: true, divides: true}
	for _, q := range p.Checker.Sound() {
		n.averages = n.averages && q.Average()
		if q.StopsOrExpires() {
			n.horizon = max(n.horizon, q.Horizon())
		}
	}
	h, err := n.hold(ctx)
	return h, forFactored(err)
}

// everywhere is the rules of a process that starts everywhere and never ends.
var everywhere = process.Rules{Clock: game.Unbounded}

func (p Properties) described(ctx context.Context, h *held) (subject, error) {
	places, err := h.Places(ctx, h.Pool, p.Starts)
	if err != nil {
		return subject{}, err
	}
	var starts []int
	lo, hi := h.Split().Own()
	for _, j := range places {
		if lo <= j && j < hi {
			starts = append(starts, j-lo)
		}
	}
	settings := h.settings(chain.Settings{Settings: h.Settings, FewSolves: true})
	return subject{process.New(h.Operator(), everywhere, settings), h.Reader(h.Pool), starts}, nil
}

func (p Properties) listed(ctx context.Context, s solver.Settings) (subject, error) {
	l, err := p.List(ctx)
	if err != nil {
		return subject{}, err
	}
	settings := planned(chain.Settings{Settings: s, FewSolves: true})
	return subject{process.New(process.Listed(l.Chain), everywhere, settings), l.Reader, p.Starts}, nil
}

// subjects holds the chain of some properties in each way that has been needed.
type subjects struct {
	Properties
	settings solver.Settings
	held     *held // nil once a listing has been
	made     map[*unlisted.Chain]subject
}

func (p Properties) subjects(ctx context.Context, s solver.Settings) (*subjects, error) {
	h, err := p.hold(ctx, s)
	return &subjects{p, s, h, map[*unlisted.Chain]subject{}}, err
}

// ready is subjects, with the listing made if that is the choice. It returns nil if no property is sound.
func (p Properties) ready(ctx context.Context, s solver.Settings) (*subjects, error) {
	if len(p.Checker.Sound()) == 0 {
		return nil, nil
	}
	held, err := p.subjects(ctx, s)
	if err == nil && held.held == nil {
		_, err = held.on(ctx, nil)
	}
	return held, err
}

// on returns the subject of a network, or for nil that of the listing.
func (s *subjects) on(ctx context.Context, h *held) (on subject, err error) {
	var key *unlisted.Chain
	if h != nil {
		key = h.Chain
	}
	if on, made := s.made[key]; made {
		return on, nil
	}
	if h != nil {
		on, err = s.described(ctx, h)
	} else {
		on, err = s.listed(ctx, s.settings)
	}
	if err == nil {
		s.made[key] = on
	}
	return on, err
}

// onSubject calls answer with the chain as it is best held.
func onSubject[A any](ctx context.Context, s *subjects, values func(A) []ball.Ball, answer func(subject) (A, error)) (A, error) {
	ask := func(h *held) (none A, _ error) {
		on, err := s.on(ctx, h)
		if err != nil {
			return none, err
		}
		if h == nil {
			s.held = nil
		}
		return answer(on)
	}
	described := func() (A, error) { return onRanks(s.held, ask) }
	return orListed(s.held, values, described, func() (A, error) { return ask(nil) })
}

// Answer returns the results of the properties, and the faults of those that have none, both in their
// order. Once one has needed the listing, the later ones use it too. It stops early only if ctx ends.
func (p Properties) Answer(ctx context.Context, s solver.Settings) (all []property.Result, faults []error) {
	if len(p.Checker.Sound()) == 0 {
		return nil, p.Checker.Faults()
	}
	counted, others := p.count(ctx, s)
	held, unheld := others.ready(ctx, s)
	if unheld != nil && len(counted) == 0 {
		return nil, append(p.Checker.Faults(), unheld)
	}
	answer := func(q *property.Question) ([]property.Result, error) {
		ask := func(on subject) ([]property.Result, error) { return q.Answer(ctx, on.process, on.reader, on.starts) }
		c, isCounted := counted[q]
		switch {
		case c.err != nil:
			return nil, c.err
		case isCounted:
			return ask(c.subject)
		case unheld != nil:
			return nil, unheld
		}
		return onSubject(ctx, held, propertyValues, ask)
	}
	for _, q := range p.Checker.Questions {
		if q.Err != nil {
			faults = append(faults, q.Err)
			continue
		}
		found, err := answer(q)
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
	counted, others := p.count(ctx, s)
	held, unheld := others.ready(ctx, s)
	if unheld != nil && len(counted) == 0 {
		return nil, unheld
	}
	for _, q := range p.Checker.Questions {
		one := PropertyPlan{Name: q.Name, Average: q.Average()}
		predict := func(on subject) (solver.Plan, error) { return predictProperty(ctx, q, on.process) }
		c, isCounted := counted[q]
		switch {
		case q.Err != nil || c.err != nil:
			one.Refusal = cmp.Or(q.Err, c.err)
		case isCounted:
			one.Plan, one.Refusal = predict(c.subject)
		case unheld != nil:
			one.Refusal = unheld
		default:
			one.Plan, one.Refusal = onSubject(ctx, held, nil, predict)
		}
		plans = append(plans, one)
	}
	return plans, nil
}

func predictProperty(ctx context.Context, q *property.Question, run *process.Process) (solver.Plan, error) {
	if horizon := q.Horizon(); !math.IsInf(horizon, 1) {
		run = run.Until(nil, game.Before(horizon, run.Continuous))
	}
	switch {
	case q.Qualitative():
		return searchPlan(run), nil
	case q.Average():
		return PredictSolve(ctx, run, process.Gain)
	case run.OnNetwork():
		return PredictSolve(ctx, run, process.Adjoint)
	}
	return PredictSolve(ctx, run, process.Visits)
}

// searchPlan predicts a search of the graph, which takes about a product for each move of the way.
func searchPlan(p *process.Process) solver.Plan {
	const vectors = 4
	return solver.Plan{Method: p.Used, Work: p.ProductWork * float64(max(p.Diameter, 1)), Memory: p.Bytes(vectors)}
}

// Holding returns the first choice for the properties. It lists the chain if that is the choice.
func (p Properties) Holding(ctx context.Context, s solver.Settings) (Holding, error) {
	counted, others := p.count(ctx, s)
	if len(counted) > 0 && len(others.Checker.Questions) == 0 {
		return holdingOfLargest(p.Checker.Sound(), counted)
	}
	h, err := others.hold(ctx, s)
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
