package plan

import (
	"context"
	"math"
	"slices"

	"github.com/kronmask/kronmask/internal/formula"
	"github.com/kronmask/kronmask/internal/game"
	"github.com/kronmask/kronmask/internal/num/compact"
	"github.com/kronmask/kronmask/internal/prism/counted"
	"github.com/kronmask/kronmask/internal/prism/property"
	"github.com/kronmask/kronmask/internal/prism/unlisted"
	"github.com/kronmask/kronmask/internal/process"
	"github.com/kronmask/kronmask/internal/solver"
	"github.com/kronmask/kronmask/internal/solver/chain"
	"github.com/kronmask/kronmask/internal/space/lump"
	"github.com/kronmask/kronmask/internal/weigh/moments"
)

// This file asks the questions about a model in the PRISM language of the counts of its like modules.

// modules is some masks of a game, restated on those counts.
type modules struct {
	*job
	*lumped
	chain *counted.Chain
}

// countModules returns nil unless the counts serve some masks, and pay.
func countModules(
	ctx context.Context, g *game.Game, s Settings, asked purpose, masks []formula.Expr,
) (*modules, error) {
	model, _ := g.Implicit.(*unlisted.Model)
	if model == nil || s.held != nil || s.Method != solver.Auto || g.StartsEverywhere() {
		return nil, nil
	}
	if asked == forAverages {
		g, s.Given = g.WithoutEnd(), formula.Expr{}
	}
	q := unlisted.Question{Masks: masks, Given: s.Given, Stops: g.HasStop(), Means: asked != forVariances}
	c, err := model.Count(ctx, s.Pool, q)
	if c == nil || err != nil {
		return nil, err
	}
	s.Given = c.Given
	listed := &lump.Lumped{Game: g.ListedAs(c.Player), Raised: c.Raised, Steepest: make([]float64, len(masks))}
	listed.Masks, listed.Rel = c.Masks, slices.Repeat([]float64{c.Rel}, len(masks))
	j := &job{Settings: s, game: listed.Game, average: asked == forAverages}
	return &modules{j, &lumped{Lumped: listed, chance: 1}, c.Chain}, nil
}

// ready finds what widen needs.
func (m *modules) ready(ctx context.Context) error {
	if !m.Raised {
		return nil
	}
	for i, mask := range m.Masks {
		weights, err := formula.OnMoves(mask, m.chain.Moves)
		if err != nil {
			return formula.Blame(i, err)
		}
		m.Steepest[i] = lump.Steepest(weights)
	}
	return m.measure(ctx, m.job)
}

// moments allows for the restatement in the results of some order that the counts have given.
func (m *modules) moments(ctx context.Context, order int, results []Result, err error) ([]Result, error) {
	if err != nil {
		return nil, inPlayers(err)
	}
	if err := m.ready(ctx); err != nil {
		return nil, err
	}
	for i := range results {
		results[i].Ball, err = m.widen(results[i].Ball, order, i)
		if err != nil {
			return nil, formula.Blame(i, err)
		}
	}
	return results, nil
}

func (m *modules) sums(ctx context.Context) ([]Result, error) {
	results, err := Sums(ctx, m.game, m.Settings, m.average, m.Masks)
	return m.moments(ctx, 1, results, err)
}

func (m *modules) variances(ctx context.Context) ([]Result, error) {
	results, err := Variances(ctx, m.game, m.Settings, m.Masks)
	return m.moments(ctx, 2, results, err)
}

func (m *modules) law(ctx context.Context) (*moments.Law, error) {
	law, err := Law(ctx, m.game, m.Settings, m.Masks[0])
	slack, err := m.moments(ctx, 0, make([]Result, 1), err)
	if err != nil {
		return nil, err
	}
	law.Bound += slack[0].Rad
	return law, nil
}

func (m *modules) predict(ctx context.Context) (Plan, error) {
	return PredictSums(ctx, m.game, m.Settings, m.average, m.Masks)
}

func holdingOfCounts(c *counted.Chain) Holding {
	return Holding{States: c.Capped(), Transitions: float64(compact.CountMoves(c.Moves)), Counts: c.Len()}
}

// countedProperty is how the counts answer a property.
type countedProperty struct {
	subject
	chain *counted.Chain
	err   error // in place of those
}

// count returns the properties that the counts serve, and the others.
func (p Properties) count(ctx context.Context, s solver.Settings) (map[*property.Question]countedProperty, Properties) {
	if p.Unlisted == nil || s.Method != solver.Auto || !slices.Equal(p.Starts, []int{0}) {
		return nil, p
	}
	served, processes := map[*property.Question]countedProperty{}, map[*counted.Chain]*process.Process{}
	others := *p.Checker
	others.Questions = nil
	for _, q := range p.Checker.Sound() {
		c, rel, err := p.Unlisted.CountProperty(ctx, s.Pool, q)
		switch {
		case err != nil:
			served[q] = countedProperty{err: err}
		case c == nil:
			others.Questions = append(others.Questions, q)
		default:
			if processes[c] == nil {
				settings := planned(chain.Settings{Settings: s, FewSolves: true})
				processes[c] = process.New(process.Listed(c.Moves), everywhere, settings)
			}
			reader := property.OfCounts(p.Unlisted.Program(), c, rel, slackOf(c), s.Pool)
			served[q] = countedProperty{subject: subject{processes[c], reader, p.Starts}, chain: c}
		}
	}
	p.Checker = &others
	return served, p
}

// holdingOfLargest returns that of the most counts that any of some properties has.
func holdingOfLargest(all []*property.Question, served map[*property.Question]countedProperty) (h Holding, _ error) {
	for _, q := range all {
		c := served[q]
		if c.err != nil {
			return Holding{}, c.err
		}
		if c.chain.Len() > h.Counts {
			h = holdingOfCounts(c.chain)
		}
	}
	return h, nil
}

// slackOf returns that of lumped, for any process on a chain of counts.
func slackOf(c *counted.Chain) property.Slack {
	return func(ctx context.Context, p *process.Process, size float64) (_ float64, err error) {
		l := &lumped{Lumped: &lump.Lumped{Raised: true}, tau: p.Clock.Remaining(0), chance: 1}
		if math.IsInf(l.tau, 1) {
			all := slices.Repeat([]bool{true}, c.Len())
			l.tau, err = settlingTime(ctx, p.Pool(), c.Moves, all, p.Stop)
		}
		if err != nil {
			return 0, err
		}
		slack := l.slack(1, size)
		if !(slack < size/1000) {
			return 0, errTooRare
		}
		return slack, nil
	}
}
