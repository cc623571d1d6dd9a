package model

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/kronmask/kronmask/internal/file/modelfile"
	"github.com/kronmask/kronmask/internal/prism/property"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/solve"
)

// Properties is a chain that is asked only properties in PRISM's language. Unlike a Model, it
// need not list its transitions. One goroutine uses it at a time.
type Properties struct {
	held       *property.Held
	continuous bool
	warnings   []string
}

// LoadProperties is Load for a file of which only the properties of the options are asked. It
// finds the reachable states. A large model whose modules read only their own variables is then
// held as a Kronecker descriptor, as any such model is if the method is solve.Factored.
func LoadProperties(ctx context.Context, path string, opts Options, s mask.Settings) (*Properties, error) {
	if opts.PropertyFile == "" && opts.Properties == nil {
		return nil, errors.New("there is no property: give Options.PropertyFile or Options.Properties")
	}
	own := opts.forReader()
	own.Unlisted = opts.Start == "" && opts.StartFile == "" && opts.Players <= 1
	file, err := modelfile.Load(ctx, path, own)
	if err != nil {
		return nil, err
	}
	p := &Properties{warnings: file.Warnings}
	var checker *property.Checker
	if file.Program != nil {
		checker, err = property.OfProgram(file.Program, file.Properties)
		p.continuous = file.Program.Continuous
	} else if m, failure := newModel(file, opts.Players, "Options.Players"); failure == nil {
		checker, p.continuous = m.checker, m.game.Continuous()
	} else {
		err = failure
	}
	if err == nil && checker == nil {
		err = errors.New("Options.Only names no property: use Load for events")
	}
	if err == nil {
		p.held, err = checker.Hold(ctx, solver.ImportSettings(solveSettings(s)))
	}
	if err != nil {
		return nil, err
	}
	return p, nil
}

// States returns the number of reachable states.
func (p *Properties) States() int { return p.held.States }

// Transitions returns their number, and whether they are stored.
func (p *Properties) Transitions() (count float64, listed bool) {
	return p.held.Transitions, p.held.Listed()
}

// Continuous reports whether the chain is one of rates.
func (p *Properties) Continuous() bool { return p.continuous }

// Warnings tells what has been assumed or skipped so far.
func (p *Properties) Warnings() []string { return slices.Concat(p.warnings, p.held.Warnings) }

// Answers computes the properties, in their order. A truth is 1 or 0. A number that differs among
// several initial states gives two answers, its least and its greatest.
func (p *Properties) Answers(ctx context.Context) (answers []Answer, err error) {
	results, err := p.held.Results(ctx)
	for _, r := range results {
		result := solver.Result{Value: r.Mid, Bound: r.Rad, Method: r.Method, Note: r.Note}
		answers = append(answers, Answer{r.Name, r.Average, solver.ExportResult[solve.Method](result)})
	}
	return answers, err
}

// Plans returns what Answers would do, with a plan for each property.
func (p *Properties) Plans(ctx context.Context) (plans []Plan) {
	for _, one := range p.held.Plans(ctx) {
		cost := solver.ExportPlan[solve.Method](one.Plan)
		plans = append(plans, Plan{[]string{one.Name}, one.Average, mask.Plan{Plan: cost}, one.Refusal})
	}
	return plans
}

// compileProperties readies those that the model is asked beside its events.
func (m *Model) compileProperties() (err error) {
	if m.game.Players > 1 {
		return fmt.Errorf("properties are asked of one chain, and there are %d players: write them as events, or the players as modules", m.game.Players)
	}
	data := m.ChainFile(0).data
	if data.Initial == nil {
		data.Initial = []int{0}
	}
	m.checker, err = property.OfChain(data, data.Initial, m.file.Properties)
	return err
}

// withProperties asks a model's events, if it has any, and then its properties.
type withProperties struct{ eventList }

func (m withProperties) asEvents() (eventList, error) {
	return m.eventList, errors.New("properties are computed, not simulated: leave out Options.PropertyFile and Options.Properties, or use Model.Answers")
}

func (m withProperties) answers(ctx context.Context, s mask.Settings) ([]Answer, error) {
	events, err := m.eventList.answers(ctx, s)
	if err != nil {
		return nil, err
	}
	held, err := m.checker.Hold(ctx, solver.ImportSettings(solveSettings(s)))
	if err != nil {
		return nil, err
	}
	properties, err := (&Properties{held: held}).Answers(ctx)
	return append(events, properties...), err
}

func (m withProperties) plans(ctx context.Context, s mask.Settings) []Plan {
	held, err := m.checker.Hold(ctx, solver.ImportSettings(solveSettings(s)))
	if err != nil {
		return append(m.eventList.plans(ctx, s), Plan{Events: []string{"properties"}, Refusal: err})
	}
	return append(m.eventList.plans(ctx, s), (&Properties{held: held}).Plans(ctx)...)
}
