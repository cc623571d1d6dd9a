package model

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/kronmask/kronmask/internal/file/modelfile"
	"github.com/kronmask/kronmask/internal/plan"
	"github.com/kronmask/kronmask/internal/prism/property"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/mask"
	"github.com/kronmask/kronmask/solve"
)

// PropertyErrors is the faults of some properties, in their order. One property's fault does not keep
// the others, or the events, from being answered, so this error may come with results.
type PropertyErrors []error

func (e PropertyErrors) Error() string {
	lines := make([]string, len(e))
	for i, err := range e {
		lines[i] = err.Error()
	}
	return strings.Join(lines, "\n")
}

// Unwrap returns the faults.
func (e PropertyErrors) Unwrap() []error { return e }

// propertyErrors returns nil for no faults.
func propertyErrors(faults []error) error {
	if len(faults) == 0 {
		return nil
	}
	return PropertyErrors(faults)
}

// Properties is a Model of which only the properties are asked, under fixed settings.
// One goroutine uses it at a time.
type Properties struct {
	model    *Model
	settings mask.Settings
	holding  plan.Holding
}

// LoadProperties is Load for a file of which only the properties of the options are asked. It
// finds the reachable states. A large model whose modules read only their own variables is then
// held as a network, as any such model is if the method is solve.Factored.
func LoadProperties(ctx context.Context, path string, opts Options, s mask.Settings) (*Properties, error) {
	if opts.PropertyFile == "" && opts.Properties == nil {
		return nil, errors.New("there is no property: give Options.PropertyFile or Options.Properties")
	}
	opts.Pool = cmp.Or(opts.Pool, s.Pool)
	m, err := Load(ctx, path, opts)
	if err != nil {
		return nil, err
	}
	if m.checker == nil {
		return nil, errors.New("Options.Only names no property: use Load for events")
	}
	holding, err := m.properties().Holding(ctx, solveSettings(s))
	if err != nil {
		return nil, err
	}
	return &Properties{m, s, holding}, nil
}

// States returns the number of reachable states. Of a model that goes by counts it may give 2⁴⁰ for more.
func (p *Properties) States() int { return p.holding.States }

// Transitions returns their number, and whether they are stored.
func (p *Properties) Transitions() (count float64, listed bool) {
	unlisted := p.model.file.Unlisted()
	return p.holding.Transitions, p.holding.Listed || unlisted != nil && unlisted.Listed() != nil
}

// Continuous reports whether the chain is one of rates.
func (p *Properties) Continuous() bool { return p.model.game.Continuous() }

// Warnings tells what has been assumed or skipped.
func (p *Properties) Warnings() []string { return p.model.Warnings() }

// Answers computes the properties, in their order. A truth is 1 or 0. A number that differs among
// several initial states gives two answers, its least and its greatest. If some fail, it returns the
// answers of the others with PropertyErrors.
func (p *Properties) Answers(ctx context.Context) (answers []Answer, err error) {
	return withProperties{eventList{Model: p.model}}.answers(ctx, p.settings)
}

// Plans returns what Answers would do, with a plan for each property.
func (p *Properties) Plans(ctx context.Context) (plans []Plan) {
	return withProperties{eventList{Model: p.model}}.plans(ctx, p.settings)
}

// compileProperties readies those that the model is asked beside its events.
func (m *Model) compileProperties() (err error) {
	if m.game.Players > 1 {
		return fmt.Errorf("properties are asked of one chain, and there are %d players: write them as events, or the players as modules", m.game.Players)
	}
	if source := m.source(); source != nil {
		source.Compiling(func() {
			m.checker, err = property.OfProgram(source.Program, m.file.Properties)
			m.noteConstants()
		})
		return err
	}
	data := m.ChainFile(0).data
	data.Initial = m.starts()
	m.checker, m.columns, err = modelfile.PropertiesOfColumns(data, m.file.Properties)
	m.noteConstants()
	return err
}

// noteConstants works out those of the checker, while no other goroutine can use its scope.
func (m *Model) noteConstants() {
	if m.checker != nil {
		m.constants = constantsOf(m.checker.Scope)
	}
}

// Properties returns the name and the text of each property that is asked, in their order.
func (m *Model) Properties() (all []Definition) {
	if m.checker == nil {
		return nil
	}
	for _, q := range m.checker.Questions {
		all = append(all, Definition{Name: q.Name, Expr: q.Text, Average: q.Average()})
	}
	return all
}

// starts returns the states in which a lone player can start, in ascending order.
func (m *Model) starts() []int { return modelfile.Support(m.file.Game.Players[0].Start) }

// properties returns them as the planner takes them.
func (m *Model) properties() plan.Properties {
	asked := plan.Properties{Checker: m.checker, Starts: m.starts(), List: m.listForProperties}
	if p := m.program(); p != nil {
		asked.Unlisted = p.Model
	}
	return asked
}

func (m *Model) listForProperties(ctx context.Context) (property.Listing, error) {
	source := m.source()
	if source == nil {
		return property.Listing{Chain: m.chainOf(0), Reader: m.columns}, nil
	}
	data, err := source.List(ctx)
	if err != nil {
		return property.Listing{}, err
	}
	reader := property.OfGraph(source.Program, data.Explored, data.Chain, m.pool)
	return property.Listing{Chain: data.Chain, Reader: reader}, nil
}

// withProperties asks a model's events, if it has any, and then its properties.
type withProperties struct{ eventList }

func (m withProperties) asEvents() (eventList, error) {
	return m.eventList, errors.New("properties are computed, not simulated: leave out Options.PropertyFile and Options.Properties, or use Model.Answers")
}

func (m withProperties) answers(ctx context.Context, s mask.Settings) ([]Answer, error) {
	answers, err := m.eventList.answers(ctx, s)
	if err != nil {
		return nil, err
	}
	results, faults := m.properties().Answer(ctx, solveSettings(s))
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	for _, r := range results {
		answers = append(answers, Answer{r.Name, r.Average, resultOf(r.Result)})
	}
	return answers, propertyErrors(faults)
}

func (m withProperties) plans(ctx context.Context, s mask.Settings) []Plan {
	plans := m.eventList.plans(ctx, s)
	predicted, err := m.properties().Predict(ctx, solveSettings(s))
	if err != nil {
		return append(plans, Plan{Events: []string{"properties"}, Refusal: err})
	}
	for _, p := range predicted {
		cost := solver.ExportPlan[solve.Method](p.Plan)
		plans = append(plans, Plan{[]string{p.Name}, p.Average, mask.Plan{Plan: cost}, p.Refusal})
	}
	return plans
}
